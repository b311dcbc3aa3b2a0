"""Receding-horizon control: solve from each measured state, and apply the first part of the plan."""

from __future__ import annotations

import math
import numbers
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from pontryagin.errors import DataError, Error, ModelError, SolveWarning, unknown_name
from pontryagin.feedback.receding_horizon.horizon import MovingProblem
from pontryagin.internals import internals
from pontryagin.models.expressions.arrays import as_objects
from pontryagin.models.expressions.expression import INPUT, symbol
from pontryagin.models.expressions.functions import clip
from pontryagin.models.statement.declarations import Quantity, per_component
from pontryagin.models.statement.problem import Problem
from pontryagin.models.statement.statement import Statement
from pontryagin.results.history import History
from pontryagin.results.solution import Solution
from pontryagin.simulation.controllers import Installable
from pontryagin.simulation.feedback import States
from pontryagin.solving.request import Request
from pontryagin.solving.solve import solve
from pontryagin.transcription.polynomials import gauss_fit
from pontryagin.transcription.space.lumping import Lumping

_ON_TIME = 1e-6  # of a period


@dataclass(frozen=True, eq=False)
class Step:
    """The `controls` to hold from `time` on. After a failure `plan` is None, and `failure` says why."""

    time: float
    controls: dict[str, Any]
    plan: Solution | None
    failure: str


class RecedingHorizon(Installable):
    """A sampled controller, which solves `problem` over a horizon that starts anew at each measurement.

    Give it to `pt.simulate` as a control or as all of them, or call `step` from a loop of your own.

    Args:
        period: The time between two samples, for which the controls are held.
        parameters: Values that override the model's own. Those given to `pt.simulate` are the plant's.
        measure: In a simulation, a function `(t, x)` from the plant's states to a mapping of the model's.
        guess: A solution or a simulation for the first solve to start from.
        tol, time_limit: As for `pt.solve`, for each step.
    """

    def __init__(
        self,
        problem: Problem,
        period: float,
        *,
        parameters: Mapping[str, Any] | None = None,
        measure: Callable[[float, Any], Mapping[Any, Any]] | None = None,
        guess: History | None = None,
        tol: float | None = None,
        time_limit: float | None = None,
    ) -> None:
        if not (_is_number(period) and period > 0):
            raise ModelError(f"The period must be a positive number, not {period!r}.")
        if measure is not None and not callable(measure):
            raise ModelError(f"measure= takes a function (t, x) that returns the model's states, not {measure!r}.")
        if guess is not None and not isinstance(guess, History):
            raise ModelError(f"guess= takes a solution or a simulation, not {guess!r}.")
        request = Request.of(problem, tol, parameters, time_limit=time_limit)
        self._model, self._vectors = MovingProblem(problem, request.instance), internals(problem).statement.vectors
        self._period, self._measure, self._guess = float(period), measure, guess
        self._parameters = {own.data: value for own, value in request.preparation.parameters.items()}
        self._solve, self._name = partial(solve, tol=tol, time_limit=time_limit), problem.name
        self.reset()

    @property
    def controls(self) -> list[str]:
        """The names of those that it sets."""
        return list(self._by_vector(self._held))

    @property
    def steps(self) -> tuple[Step, ...]:
        """All since the last `reset`, with which every simulation begins."""
        return tuple(self._steps)

    def reset(self) -> None:
        """Forget the steps so far, and the last plan."""
        guessed = self._model.guessed_controls()
        self._held = {own.name: _admissible(own, guessed[own.name]) for own in self._model.controls}
        self._steps: list[Step] = []
        self._plan: Solution | None = None

    def step(self, time: float, states: Any, parameters: Mapping[str, Any] | None = None) -> Step:
        """Plan from the states, by name, that were measured at this time. `parameters` hold for this step alone.

        If no plan is found, the last one goes on; past its end, or with none, the controls stay as they are.
        """
        if not _is_number(time):
            raise ModelError(f"The time of a step must be a number, not {time!r}.")
        states = states if isinstance(states, States) else _by_name("states", states)
        values = self._parameters | _by_name("parameters", {} if parameters is None else parameters)
        plan, failure = self._planned(float(time), states, values)
        self._plan = plan or self._plan
        if self._plan is not None and self._plan.start_time <= time < self._plan.final_time - _ON_TIME * self._period:
            span = time, min(time + self._period, self._plan.final_time)
            self._held = {own.name: _level(self._plan, own, *span) for own in self._model.controls}
        first_failure = failure and not (self._steps and self._steps[-1].failure)
        self._steps.append(Step(float(time), self._by_vector(self._held), plan, failure))
        if first_failure:
            message = f"The controller for {self._name!r} found no plan at t = {time:.6g}, and goes on. {failure}"
            warnings.warn(message, SolveWarning, stacklevel=2)
        return self._steps[-1]

    def __repr__(self) -> str:
        failed = sum(bool(step.failure) for step in self._steps)
        return f"<RecedingHorizon on {self._name!r}, every {self._period:g}: {len(self._steps)} steps, {failed} failed>"

    def _planned(self, time: float, states: Any, parameters: Mapping[str, Any]) -> tuple[Solution | None, str]:
        try:
            problem, values = self._model.posed(time, states, parameters)
        except DataError as error:
            if isinstance(error, ModelError):
                raise
            return None, str(error)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", SolveWarning)  # the plan's status and notes tell of any shortfall
                return self._solve(problem, parameters=values, guess=self._plan or self._guess), ""
        except Error as error:
            return None, str(error)

    def _by_vector(self, values: Mapping[str, float]) -> dict[str, Any]:
        vectors = {name: parts for name, parts in self._vectors.items() if parts[0] in values}
        parts = {part for own in vectors.values() for part in own}
        grouped = {name: np.array([values[part] for part in own]) for name, own in vectors.items()}
        return {name: value for name, value in values.items() if name not in parts} | grouped

    def _installed(
        self, statement: Statement, lumping: Lumping | None, names: Sequence[str]
    ) -> tuple[Statement, dict[Any, Any]]:
        """Each control is a hidden command, clipped to the plant's bounds.

        A hidden count of the periods makes the integration restart at each sample. So a law's first call in a period
        has the true state at its start, and every later call gets the answer that was stored then.
        """
        self.reset()
        statement, samples = replace(statement, quantities=list(statement.quantities)), dict[int, dict[str, float]]()
        settable = {own.name: own for own in statement.quantities if own.kind == "control" and not own.field}

        def command(name: str, time: float, states: Any) -> float:
            if (count := math.floor(time / self._period)) not in samples:
                if time / self._period - count < _ON_TIME:
                    time = count * self._period
                elif samples:
                    raise ModelError(f"The period {self._period:g} is too short for so long a simulation.")
                self.step(time, states if self._measure is None else self._measure(time, states))
                samples[count] = self._held
            return samples[count][name]

        def hidden(text: str) -> Any:
            own = symbol(f"{text} of the controller for {names[0]}", INPUT, statement.owner)
            statement.quantities.append(Quantity("control", own, hidden=True))
            return own

        values = {hidden("clock"): np.floor(statement.time / self._period)}
        for name in (part for own in names for part in self._vectors.get(own, [own])):
            if name not in self._held or name not in settable:
                place = "the plant" if name in self._held else f"the model {self._name!r}"
                raise unknown_name(f"control of {place}", name, settable if name in self._held else self._held)
            control, wanted = settable[name], hidden(f"command {name}")
            values |= {wanted: partial(command, name), control.symbol: clip(wanted, control.lower, control.upper)}
        return statement, values


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and math.isfinite(value)


def _by_name(what: str, given: Any) -> dict[str, Any]:
    if not hasattr(given, "items"):
        raise ModelError(f"The {what} of a step must map names to values, as in {{'x': 0.5}}; not {given!r}.")
    values: dict[str, Any] = {}
    for key, value in given.items():
        parts = as_objects(key)
        own = per_component(value, parts.size, f"The value of `{key}`") if parts.ndim else [value]
        values |= dict(zip(map(str, parts.flat), own, strict=True))
    return values


def _level(plan: Solution, control: Quantity, start: float, end: float) -> float:
    """The control's mean over a stretch; in its middle, if a mean of its values need not be one of them."""
    model, signal = internals(plan).model, plan[control.name]
    if control.choice or control.name in (model.inputs[index].name for index in model.angles):
        return signal((start + end) / 2)
    pieces = internals(signal).pieces
    breaks = np.unique(np.clip(pieces.breaks, start, end))
    taus, fit = gauss_fit(pieces.coefficients.shape[1])
    values = signal(breaks[:-1, None] + np.outer(np.diff(breaks), taus))
    return float(np.clip(np.diff(breaks) @ values @ fit[0] / (end - start), values.min(), values.max()))


def _admissible(control: Quantity, value: float) -> float:
    return min(control.choice.values, key=lambda own: abs(own - value)) if control.choice else value
