"""A problem whose horizon starts at any time, from any state."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pontryagin.errors import DataError, ModelError
from pontryagin.internals import internals
from pontryagin.models.expressions.expression import PARAMETER, SPACE, Expression, postorder
from pontryagin.models.standard_form.instance import Instance, parameter_values
from pontryagin.models.statement.declarations import Free, Quantity, checked
from pontryagin.models.statement.problem import Problem
from pontryagin.results.field_signals import Profile
from pontryagin.transcription.guess import stated_guess
from pontryagin.transcription.preparation import restated

_NOW = "time of measurement"


class MovingProblem:
    """The start time and the initial values are parameters, so that each solve can follow the one before.

    The ends of the horizon and of its phases, and the times of held steps, keep their distance from the start.
    """

    def __init__(self, problem: Problem, instance: Instance) -> None:
        stated = internals(problem).statement.snapshot()
        self._instance, self._stated = instance, stated
        self._check()
        self._problem = restated(problem, stated.snapshot())
        statement, now = internals(self._problem).statement, self._problem.parameter(_NOW, 0.0)
        self._shift = now - stated.times[stated.start]
        statement.times = {own: self._moved(time) for own, time in stated.times.items()} | {stated.start: now}
        for place, quantity in enumerate(stated.quantities):
            if quantity.kind == "state" and not quantity.symbol.depends & SPACE:
                measured = self._problem.parameter(f"measured {quantity.name}", 0.0)
                statement.quantities[place] = replace(quantity, initial=measured)
            elif isinstance(quantity.hold, tuple):
                statement.quantities[place] = replace(quantity, hold=tuple(map(self._moved, quantity.hold)))

    @property
    def controls(self) -> list[Quantity]:
        return [own for own in self._stated.quantities if own.kind == "control"]

    def guessed_controls(self) -> Mapping[str, float]:
        guess, model = stated_guess(self._instance), self._instance.model
        start = self._instance.marks(guess.constants)[:1]
        values = guess.values(start, start)[0].tolist()
        return {own.name: value for own, value in zip(model.states + model.inputs, values, strict=True)}

    def posed(self, time: float, states: Any, parameters: Mapping[str, Any]) -> tuple[Problem, dict[str, Any]]:
        """The problem and its parameters' values. Raises `DataError` if a measurement is NaN or infinite."""
        model, problem = self._instance.model, self._problem
        box = Instance(model, parameter_values(model.parameters, model.vectors, parameters)).boxes[0]
        bounds = {own.name: limits for own, *limits in zip(model.states, box.lower, box.upper, strict=False)}
        values = {**parameters, _NOW: time}
        for place, state in enumerate(self._stated.quantities):
            if state.kind != "state":
                continue
            measured = self._measured(states, state.name)
            if state.symbol.depends & SPACE:
                # A profile has a mesh of its own, so a model with fields is built anew.
                problem = restated(problem, internals(problem).statement.snapshot())
                internals(problem).statement.quantities[place] = replace(state, initial=self._profile(state, measured))
            else:
                # A plant that rides on a bound passes it between samples, and from there no plan is feasible.
                values[f"measured {state.name}"] = float(np.clip(_number(state.name, measured), *bounds[state.name]))
        return problem, values

    def _measured(self, states: Any, name: str) -> Any:
        vector = next((own for own, parts in self._stated.vectors.items() if name in parts), None)
        try:
            return states[name]
        except KeyError:
            try:
                whole = states[vector]
            except KeyError:
                raise ModelError(
                    f"The controller for {self._problem.name!r} needs the state {vector or name!r}, which is not among"
                    " those measured. If the plant has other states, give measure= to compute it from them."
                ) from None
        parts = self._stated.vectors[str(vector)]
        if np.shape(whole) != (len(parts),):
            raise ModelError(f"The measurement of {vector!r} must have {len(parts)} components, not {whole!r}.")
        return whole[parts.index(name)]

    def _profile(self, field: Quantity, measured: Any) -> Expression:
        space = self._stated.space_of(field.symbol).symbol
        if isinstance(measured, Profile):
            _number(field.name, internals(measured).nodal.sum())
        value = measured(space) if callable(measured) else _number(field.name, measured)
        return checked(value, f"The measurement of {field.name!r}", self._stated.owner, PARAMETER | space.depends)

    def _moved(self, time: Any) -> Any:
        if isinstance(time, Free):
            return Free(*map(self._moved, (time.lower, time.upper, time.guess)))
        return time if time is None or self._moves(time) else time + self._shift

    def _moves(self, time: Expression) -> bool:
        return not self._stated.times.keys().isdisjoint(postorder([time]))

    def _check(self) -> None:
        reasons = [f"the delay in {own.source.field or own.source.name!r}." for own in self._instance.model.delays]
        reasons += [f"the distributed control {own.name!r}." for own in self.controls if own.symbol.depends & SPACE]
        reasons += [
            f"`{node}`, which the horizon would leave behind. Count that time from p.start_time."
            for node in postorder(self._stated.expressions())
            if node.op == "at" and not self._moves(node.args[1])
        ]
        reasons += ["a problem with no control."] * (not self.controls)
        if reasons:
            raise ModelError(f"Problem {self._stated.owner.name!r}: a receding horizon cannot take {reasons[0]}")


def _number(name: str, measured: Any) -> float:
    value = np.asarray(measured)
    if value.shape or value.dtype.kind not in "biuf":
        raise ModelError(f"The measurement of {name!r} must be a number, not {measured!r}.")
    if not np.isfinite(value):
        raise DataError(f"The measurement of {name!r} is {measured}.")
    return float(value)
