"""Linear-quadratic feedback over a problem's own horizon, with feedforward of all that is known to come."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pontryagin.errors import ModelError
from pontryagin.feedback.designs.controllers import Controller
from pontryagin.feedback.designs.gains import Gains, with_lines
from pontryagin.feedback.designs.installation import Circuit, Terminals
from pontryagin.feedback.designs.prediction import estimated, recorder
from pontryagin.feedback.designs.riccati_sweep import swept
from pontryagin.feedback.designs.subproblem import TRACK, Subproblem
from pontryagin.feedback.linear_models.expansion import Expansion
from pontryagin.feedback.linear_models.linear import ONE, joined
from pontryagin.feedback.linear_models.meshes import design_mesh
from pontryagin.feedback.linear_models.plant import as_list
from pontryagin.internals import internals
from pontryagin.models.expressions.expression import Expression, combination
from pontryagin.models.statement.problem import Problem
from pontryagin.numeric import Array
from pontryagin.results.history import History
from pontryagin.results.signals import Signal
from pontryagin.results.solution import Solution
from pontryagin.simulation.scenario import carried_parameters
from pontryagin.transcription.polynomials import Piecewise
from pontryagin.transcription.preparation import Preparation


class FiniteHorizon(Controller):
    """Gains that change with time. `states` names the entries of `x`: the problem's, then any delay lines."""

    def __init__(self, task: Subproblem, riccati: Piecewise, gains: Piecewise) -> None:
        expansion, count = task.expansion, len(task.expansion.model.states)
        self.states: list[str] = task.states
        signals = [*self.states, ONE]
        parts, memories = recorder(expansion.channels, signals)
        measured = dict.fromkeys([*self.states[:count], *(own.source for own in expansion.channels), ONE])
        linear = joined(parts, list(measured), estimated(signals))
        rest = Piecewise(riccati.breaks[[0, -1]], np.zeros((1, 1, count)))
        values = task.path.values if task.path else rest
        references = {
            label: Signal(label, values.select([i])) if task.path else 0.0
            for i, label in enumerate(expansion.labels[: expansion.model.delayed_columns.start])
        }
        terminals = Terminals(expansion.names, expansion.controls, references, {})
        # A trajectory's own history is no deviation from it.
        super().__init__(terminals, linear, () if task.path else memories)
        self._gains = Gains(with_lines(expansion.names, expansion.channels), expansion.controls, signals)
        self._riccati, self._nominal = Signal("P", riccati, True), Signal("x", values.select(range(count)), True)
        self._adjoints = Signal("adjoints", task.adjoints or rest, True)
        self._matrices = replace(gains, coefficients=-gains.coefficients)

    def P(self, time: ArrayLike) -> Array:
        """The adjoints are `P(t) @ x + s(t)`. A field's are its density times the weights of its nodes."""
        return self._square(time)[..., :-1, :-1]

    def s(self, time: ArrayLike) -> Array:
        square, nominal = self._square(time), self._nominal(time)
        offsets = square[..., :-1, -1] - (square[..., :-1, : nominal.shape[-1]] @ nominal[..., None])[..., 0]
        offsets[..., : nominal.shape[-1]] += self._adjoints(time)
        return offsets

    def K(self, time: ArrayLike) -> Array:
        """The controls fall by `K(t) @ dx` when the states are off by `dx`."""
        values = Signal("K", self._matrices, True)(time)
        return -values.reshape(*values.shape[:-1], len(self._gains.controls), -1)[..., :-1]

    def gain(self, control: Any, signal: Any) -> Any:
        """What multiplies a state in a control, as a signal. For a field or "delayed(u, 2)" it is a density."""
        return self._gains.varying(self._matrices, control, signal)

    def _square(self, time: ArrayLike) -> Array:
        values, size = self._riccati(time), len(self.states) + 1
        return values.reshape(*values.shape[:-1], size, size)

    def _wire(self, circuit: Circuit, signals: list[Expression]) -> None:
        linear, matrices = self._linear, self._matrices
        columns = circuit.run(linear, signals, self._memories)
        deviations = [combination(row, columns) for row in linear.rows(linear.outputs)]
        factors = [
            circuit.signal(Signal("The controller", matrices.select([i])) if series.any() else 0.0)
            for i, series in enumerate(matrices.coefficients.T)
        ]
        rows = np.array(factors, dtype=object).reshape(-1, len(deviations))
        circuit.apply(list(rows @ np.array(deviations, dtype=object)))


def riccati(
    problem: Problem,
    about: History | None = None,
    *,
    weights: Mapping[Any, Any] | None = None,
    final_weights: Mapping[Any, Any] | None = None,
    loads: Sequence[Any] = (),
    parameters: Mapping[str, Any] | None = None,
    nodes: int | None = None,
) -> FiniteHorizon:
    """The optimal feedback of a linear-quadratic problem, or that of any problem near a trajectory.

    Args:
        about: A solution, whose neighbouring optima the feedback gives to first order; with `weights`, any result.
        weights, final_weights: On the squares of the deviations from `about`, in place of the problem's own objective.
        loads: The controls that disturb the plant. They are expected to go as they do in `about`.
        parameters: Values that override the problem's own, by name.
        nodes: About how many nodal values stand for a field.
    """
    if not (about is None or isinstance(about, History)):
        raise ModelError(f"The second argument must be a solution or a simulation, not {about!r}.")
    if about is None and (weights is not None or loads):
        raise ModelError("weights= and loads= refer to a trajectory. Give a solution or a simulation to go by.")
    if weights is None and (final_weights is not None or not isinstance(about, Solution | None)):
        raise ModelError("With final_weights=, or about a simulation, weights= are needed too.")
    preparation = Preparation(problem, carried_parameters(problem, about, parameters))
    statement = internals(problem).statement
    if weights is None and (statement.objective is None or statement.times[statement.end] is None):
        raise ModelError(f"Problem {problem.name!r} needs an objective and a final time. {TRACK}")
    expansion = Expansion(
        preparation, design_mesh(preparation, nodes, about), as_list(loads), {}, endless=about is None
    )
    task = Subproblem(expansion, about, weights)
    final = task.own_final() if weights is None else task.weighted_final({} if final_weights is None else final_weights)
    with np.errstate(all="ignore"):
        return FiniteHorizon(task, *swept(task.coefficients, final, task.breaks))
