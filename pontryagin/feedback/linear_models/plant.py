"""The entry point that linearises a problem, and its result."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pontryagin.errors import ModelError, unknown_name
from pontryagin.feedback.linear_models.expansion import Cost, Expansion
from pontryagin.feedback.linear_models.linear import Linear
from pontryagin.feedback.linear_models.meshes import design_mesh
from pontryagin.feedback.linear_models.nominal import Path, phase_at, steady_point
from pontryagin.feedback.linear_models.system import System, SystemRecord
from pontryagin.internals import internals
from pontryagin.models.expressions.arrays import ExpressionArray, as_objects
from pontryagin.models.expressions.expression import SPACE, Expression, postorder
from pontryagin.models.statement.declarations import ANYTHING, quantity_value
from pontryagin.models.statement.problem import Problem
from pontryagin.models.statement.statement import component_names
from pontryagin.numeric import Array
from pontryagin.results.history import History
from pontryagin.simulation.scenario import carried_parameters
from pontryagin.steady_states.state import SteadyState
from pontryagin.transcription.preparation import Preparation
from pontryagin.transcription.space.resolution import Resolution, Sample

_PROFILE_TOL, _MOST_NODES = 1e-6, 100


@dataclass(frozen=True, eq=False)
class PlantRecord(SystemRecord):
    whole: Linear  # with every input and output, also those that are not shown
    controls: list[str]
    loads: list[str]
    readings: list[str]  # the outputs that a controller may measure
    values: dict[str, float]  # that the signals deviate from, and of the parameters
    expressions: dict[str, Expression]  # of the outputs that the problem has no name for
    cost: Cost | None  # the problem's own running cost, if it is the same at all times
    around: Callable[[str, Callable[[Plant], Linear]], tuple[Linear, Linear, float]]  # a system's `Variation`


class Plant(System):
    """A problem's equations in the deviations from `point`. Its inputs are the controls and then the loads."""

    def __init__(
        self,
        expansion: Expansion,
        point: Array,
        time: float | None,
        outputs: _Outputs,
        again: Callable[[Mapping[str, float]], Plant],
    ) -> None:
        model = expansion.model
        roots = [*(rate for phase in model.phases for rate in phase.rates), *expansion.outputs.values()]
        roots += [own.residual for own in model.path if own.equality]
        expansion.check_constants(roots, "Give it in at=, or linearise about a solution.")
        whole, cost, values = expansion.about(point, time or 0.0, 0 if time is None else phase_at(expansion, time))
        timeless = time is not None or model.time not in set(postorder([model.phases[0].running_cost]))
        self._whole, self._cost = whole, cost if timeless and np.isfinite(cost.matrix).all() else None
        self._controls, self._loads = expansion.controls, expansion.loads
        self._expressions, self._again = outputs.expressions, again
        parameters = dict(zip(expansion.of_kind("parameter"), expansion.instance.parameters.tolist(), strict=True))
        self._values = dict(zip(expansion.labels, point.tolist(), strict=False)) | parameters
        self._values |= zip(expansion.outputs, values.tolist(), strict=True)
        self._parameters = list(parameters)
        names = replace(expansion.names, vectors={**expansion.names.vectors, **outputs.vectors})
        self._readings = shown = [own for own in whole.outputs if _is_shown(expansion, own)]
        if outputs.names is not None:
            shown = [
                label for name in outputs.names for label in names.find(name, shown, "state or algebraic variable")
            ]
        linear = whole.between([*self._controls, *self._loads], shown)
        super().__init__(
            model.name, linear, names, lambda name: self._around(name, lambda plant: internals(plant).linear)
        )

    @property
    def point(self) -> dict[str, Any]:
        """The values that the states, controls, loads and outputs deviate from."""
        labels = [*self._readings, *self._controls, *self._loads]
        return self._names.profiles({label: self._values[label] for label in labels})

    @property
    def _internals(self) -> PlantRecord:
        return PlantRecord(
            self._linear,
            self._names,
            self._whole,
            self._controls,
            self._loads,
            self._readings,
            self._values,
            self._expressions,
            self._cost,
            self._around,
        )

    def _around(self, parameter: str, system: Callable[[Plant], Linear]) -> tuple[Linear, Linear, float]:
        if parameter not in self._parameters:
            raise unknown_name("parameter", parameter, self._parameters)
        value = self._values[parameter]
        step = 1e-5 * (abs(value) or 1.0)
        below, above = (system(self._again({parameter: own})) for own in (value - step, value + step))
        if below.matrix.shape != above.matrix.shape:
            raise ModelError(f"The mesh or the delays of {self.name!r} change with {parameter!r} at {value:g}.")
        return below, above, 2 * step


def linearize(
    problem: Problem,
    at: Mapping[Any, Any] | SteadyState | History | None = None,
    *,
    time: float | None = None,
    loads: Sequence[Any] = (),
    outputs: Sequence[Any] | Mapping[str, Any] | None = None,
    parameters: Mapping[str, Any] | None = None,
    nodes: int | None = None,
) -> Plant:
    """The problem's equations to first order, as a `control.StateSpace` in its own names.

    Args:
        at: Values of controls, states and variables by name, from which the rest of a steady state is found; a control
            that is left out is at its guess or 0. Or a `pt.steady` result. Or a solution or simulation, with `time`.
        time: Where on that trajectory. For a steady state, when to hold equations that change with time.
        loads: The controls and parameters that disturb the plant, and that no controller sets.
        outputs: Names, or expressions by new names. By default the states and algebraic variables.
        parameters: Values that override the problem's own, by name.
        nodes: About how many nodal values stand for a field.
    """
    if not (at is None or isinstance(at, Mapping | SteadyState | History)):
        raise ModelError(f"at= must map names to values, or be a steady state, a solution or a simulation; not {at!r}.")
    if isinstance(at, History) and not (isinstance(time, numbers.Real) and at.start_time <= time <= at.final_time):
        raise ModelError(
            f"On this result, time= must be from {at.start_time:.9g} to {at.final_time:.9g}, not {time!r}."
        )
    overrides = carried_parameters(problem, at if isinstance(at, History) else None, parameters)
    if isinstance(at, SteadyState) and hasattr(overrides or {}, "items"):
        overrides = {**internals(at).overrides, **(overrides or {})}
    preparation = Preparation(problem, overrides)
    wanted, mesh = _Outputs(problem, outputs), design_mesh(preparation, nodes, at)

    def again(changed: Mapping[str, float]) -> Plant:
        changed = {**(overrides or {}), **changed}
        return linearize(problem, at, time=time, loads=loads, outputs=outputs, parameters=changed, nodes=nodes)

    if isinstance(at, History):
        expansion = Expansion(preparation, mesh, as_list(loads), wanted.expressions, endless=False)
        return Plant(expansion, Path.of(expansion, at).points(np.array([time]))[0], time, wanted, again)
    while True:
        expansion = Expansion(preparation, mesh, as_list(loads), wanted.expressions, endless=True, frozen=time)
        with np.errstate(all="ignore"):
            point = steady_point(expansion, {} if at is None else at)
        found = _resolution(expansion, point)
        if nodes or found.error <= _PROFILE_TOL or max(len(own.nodes) for own in mesh.values()) > _MOST_NODES:
            return Plant(expansion, point, None, wanted, again)
        mesh = found.refined(_PROFILE_TOL)


def as_list(names: Any) -> list[Any]:
    """One name stands for a list of it, and a vector of symbols for its components."""
    entries = names if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    return [own for name in entries for own in (name if isinstance(name, ExpressionArray) else [name])]


def check_plant(plant: Any, controlled: bool = True) -> Plant:
    if not isinstance(plant, Plant):
        raise ModelError(f"Expected what pt.feedback.linearize returns, not a {type(plant).__name__}.")
    if controlled and not internals(plant).controls:
        raise ModelError(f"{plant.name!r} has no control that is not a load.")
    return plant


class _Outputs:
    """`names` is None for the default. `expressions` are by label."""

    def __init__(self, problem: Problem, given: Any) -> None:
        self.names = None if given is None else list(map(str, as_list(given)))
        self.expressions: dict[str, Expression] = {}
        self.vectors: dict[str, list[str]] = {}
        statement = internals(problem).statement
        for name, value in given.items() if isinstance(given, Mapping) else ():
            entries, what = as_objects(value), f"Output {name!r}"
            labels = component_names(name, entries.size if entries.ndim else None)
            if name in statement.names:
                if list(map(str, entries.flat)) != labels:
                    raise ModelError(f"{what} has a name that {problem.name!r} uses for something else.")
                continue
            self.vectors |= {name: labels} if entries.ndim else {}
            for label, entry in zip(labels, entries.flat, strict=True):
                own = self.expressions[label] = quantity_value(entry, what, statement.owner, ANYTHING & ~SPACE)
                if late := [node for node in postorder([own]) if node.op in ("at", "integral", "peak", "steady")]:
                    raise ModelError(f"{what} can use present and delayed values only, which `{late[0]}` is not.")
        if self.names == []:
            raise ModelError("outputs= is empty. Leave it out for all states.")


def _is_shown(expansion: Expansion, label: str) -> bool:
    own = expansion.quantities.get(label)
    return own is None or not own.hidden or (bool(own.field) and not own.field.startswith("_"))


def _resolution(expansion: Expansion, point: Array) -> Resolution:
    values, layout = dict(zip(expansion.labels, point, strict=False)), expansion.model.layout
    profiles = {field: np.array([values[label] for label in field.labels]) for field in expansion.names.fields.values()}
    # A profile of rounding errors has no shape to resolve.
    floor = 1e-7 * abs(point).max() + 1e-9
    samples = [Sample(field.space, own[None] / max(abs(own).max(), floor)) for field, own in profiles.items()]
    return Resolution(layout.mesh if layout else {}, samples)
