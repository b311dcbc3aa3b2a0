"""What a simulation starts from: parameters, variables, the phases' ends and the initial states."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pontryagin.errors import ModelError
from pontryagin.internals import internals
from pontryagin.models.expressions.expression import Expression
from pontryagin.models.standard_form.freezing import standard_form
from pontryagin.models.standard_form.instance import Instance
from pontryagin.models.standard_form.model import Model
from pontryagin.models.statement.declarations import Free, checked, per_component
from pontryagin.models.statement.problem import Problem
from pontryagin.numeric import Array, call
from pontryagin.results.history import History
from pontryagin.results.signals import Signal
from pontryagin.simulation.controls import by_name
from pontryagin.transcription.guess import stated_guess
from pontryagin.transcription.preparation import restated


@dataclass(frozen=True)
class Scenario:
    instance: Instance
    constants: Array  # NaN for those that are read off the motion
    states: Array
    inputs: Array  # where the search for the algebraic variables' initial values starts

    @property
    def boundaries(self) -> Array:
        """The start, and the end of each phase."""
        return self.instance.marks(self.constants)[: len(self.instance.model.phases) + 1]


def model_until(problem: Problem, final_time: Any, extras: Sequence[Expression] = ()) -> Model:
    """The problem's model, in which `final_time`, if it is given, replaces a fixed or missing one."""
    if final_time is not None and isinstance(problem, Problem):
        statement = internals(problem).statement
        end = checked(final_time, "final_time=", statement.owner, 0)
        if not isinstance(statement.times[statement.end], Free):
            time = Free(None, None, end) if statement.objective is statement.end else end
            problem = restated(problem, replace(statement, times=statement.times | {statement.end: time}))
    return standard_form(problem, needs_objective=False, extras=extras)


def read_scenario(
    instance: Instance,
    source: History | None,
    variables: Mapping[Any, Any] | None,
    final_time: float | None,
    signals: Iterable[Signal],
) -> Scenario:
    """What is given by name comes first, then what the problem fixes, then what an earlier result, `source`, holds."""
    model = instance.model
    given = _given(model, variables)
    if final_time is not None:
        given["final_time"] = float(final_time)
    guess = stated_guess(instance)
    fallback = {} if source is None else _carried(source)
    if ends := [internals(signal).pieces.breaks[-1] for signal in signals]:
        fallback["final_time"] = min(ends)
    constants = np.full(len(model.constants), np.nan)
    for i, variable in enumerate(model.variables):
        default = guess.constants[i] if variable.name == "final_time" else np.nan
        constants[i] = given.get(variable.name, fallback.get(variable.name, default))
        if np.isnan(constants[i]) and variable.kind != "internal":
            raise _free(repr(variable.name), variable.name)
    start = instance.marks(constants)[:1]
    values = guess.values(start, start)[0]
    for i, quantity in enumerate(model.states + model.inputs):
        values[i] = given.get(quantity.name, fallback.get(quantity.name, values[i]))
    states = _initial_states(instance, constants, given, fallback)
    scenario = Scenario(instance, constants, states, values[len(states) :])
    times = scenario.boundaries
    if not (np.diff(times) >= -1e-9 * abs(times[-1] - times[0])).all() or times[-1] <= times[0]:
        listed = ", ".join(f"{time:.9g}" for time in times)
        raise ModelError(f"The start time and the final times that follow it must rise, but they are {listed}.")
    return scenario


def carried_parameters(
    problem: Problem, source: History | None, parameters: Mapping[str, Any] | None
) -> Mapping[str, Any] | None:
    """Those that are given, and the others that an earlier result overrode."""
    if source is None or not isinstance(problem, Problem) or not (parameters is None or hasattr(parameters, "items")):
        return parameters
    names = {own.name for own in internals(problem).statement.quantities if own.kind == "parameter"}
    earlier = zip(internals(source).model.parameters, internals(source).instance.parameters, strict=True)
    overrides = {old.name: value for old, value in earlier if old.name in names and value != old.value}
    given = {} if parameters is None else dict(parameters.items())
    return {name: value for name, value in overrides.items() if name not in given} | given


def _given(model: Model, variables: Mapping[Any, Any] | None) -> dict[str, float]:
    quantities = model.variables + model.states + model.inputs
    known = [quantity.name for quantity in quantities if quantity.kind not in ("internal", "control", "delayed")]
    assert model.time.owner is not None
    given = {}
    for name, components, value in by_name(model, variables, "variables", "variable, state or free time", known):
        what = f"The value of {name!r} in variables="
        entries = per_component(value, None if list(components) == [name] else len(components), what)
        for component, entry in zip(components, entries, strict=True):
            given[component] = checked(entry, what, model.time.owner, 0).data
    return given


def _carried(source: History) -> dict[str, float]:
    model, motion = internals(source).model, internals(source).motion
    start = motion.values(np.array([source.start_time]))[0]
    pairs = [
        *zip(model.variables, motion.constants, strict=False),
        *zip(model.states + model.inputs, start, strict=True),
    ]
    ends = {name: value for name, value in internals(source).numbers().items() if name.endswith(".final_time")}
    values = {quantity.name: value for quantity, value in pairs if quantity.kind != "internal"}
    return ends | values | {"final_time": source.final_time}


def _initial_states(instance: Instance, constants: Array, given: dict[str, float], fallback: dict[str, float]) -> Array:
    model = instance.model
    starts = {sample.symbol: sample.of for sample in model.samples if sample.mark == 0}
    stated = {
        starts[entry.bounded]: entry.limit
        for entry in model.conditions
        if entry.equality and entry.bounded in starts and entry.limit is not None
    }
    limits = call(model.equations.function_of_time(stated.values()), 0.0, constants, instance.parameters)[0]
    fixed = {str(symbol): value for symbol, value in zip(stated, limits, strict=True) if not np.isnan(value)}
    values = fallback | fixed | given
    for state in model.states:
        if state.name not in values:
            raise _free(f"The initial value of {state.name!r}", state.name)
    return np.array([values[state.name] for state in model.states])


def _free(what: str, name: str) -> ModelError:
    return ModelError(f"{what} is free, and a simulation cannot choose it. Give variables={{{name!r}: ...}}.")
