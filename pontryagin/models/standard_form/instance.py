"""A model with values for its parameters."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from pontryagin.errors import BadDataError, ModelError, unknown_name
from pontryagin.models.expressions.expression import INPUT, PARAMETER, Expression, as_expression, is_constant
from pontryagin.models.standard_form.discontinuities import changes
from pontryagin.models.standard_form.kinks import Kinks
from pontryagin.models.standard_form.model import Model
from pontryagin.models.standard_form.requirements import LOWER, UPPER, Requirement
from pontryagin.models.statement.declarations import Quantity, check_order, per_component
from pontryagin.models.statement.delays import negative_delay
from pontryagin.numeric import Array, call, call_rows, pattern

NOWHERE, AT_BREAKS, EVERYWHERE = range(3)


@dataclass(frozen=True)
class Box:
    """The tightest known bounds on some symbols, with the requirement that sets each (-1 where there is none)."""

    lower: Array
    upper: Array
    lower_owner: Array
    upper_owner: Array

    @property
    def values(self) -> Array:
        """NaN where the bounds leave a choice."""
        return np.where(self.lower == self.upper, self.lower, np.nan)


@dataclass(frozen=True)
class Roles:
    """How one phase treats each path constraint."""

    imposed: Array  # it holds in the phase, and no tighter bound hides it
    switching: Array  # an inequality that can turn on and off as time goes by
    implicit: frozenset[int]  # equalities in the states alone, which hold through their time derivatives


@dataclass(frozen=True, eq=False)
class Instance:
    model: Model
    parameters: Array
    reach: Mapping[str, int] = field(default_factory=dict)  # of the limits on fields that are not imposed everywhere

    @classmethod
    def of(cls, model: Model, overrides: Mapping[str, Any] | None = None) -> Instance:
        """The model with its parameters' own values, except those in `overrides`. Checks what depends on them."""
        instance = cls(model, parameter_values(model.parameters, model.vectors, overrides))
        instance.parameters.flags.writeable = False
        instance._check()
        return instance

    def __reduce__(self) -> tuple[Any, ...]:
        return Instance, (self.model, self.parameters, self.reach)

    def known(self, expressions: Iterable[Expression | None]) -> Array:
        """The values of those expressions that hold nothing but parameters; NaN for the others."""
        entries, equations = tuple(expressions), self.model.equations
        if entries not in equations.known:
            values = np.array([e.data if e is not None and is_constant(e) else np.nan for e in entries], dtype=float)
            rest = [i for i, e in enumerate(entries) if e is not None and e.depends == PARAMETER]
            function = equations.function_of_time(e for i in rest if (e := entries[i]) is not None) if rest else None
            equations.known[entries] = values, rest, function
        values, rest, function = equations.known[entries]
        values = values.copy()
        if rest:
            found = values[rest] = call(function, 0.0, np.zeros(len(self.model.constants)), self.parameters)[0]
            if math.isnan(found.min()):
                raise BadDataError(f"`{entries[rest[found.argmin()]]}` is NaN with these values of the parameters.")
        return values

    def static_gradients(self, constants: Array) -> Array:
        """By the constants: a row for the cost, and one for each condition."""
        function = self.model.equations.static_jacobian
        gradients = np.zeros(function.size_out(0))
        gradients[pattern(function)] = call(function, constants, self.parameters)[0]
        return gradients

    def fill_internal(self, constants: Array) -> None:
        """Set the internal variables, in place, to what the other constants make them."""
        model = self.model
        internal = {i: variable.guess[0] for i, variable in enumerate(model.variables) if variable.kind == "internal"}
        if internal:
            function = model.equations.function_of_time(internal.values())
            constants[list(internal)] = call(function, 0.0, constants, self.parameters)[0]

    def marks(self, constants: Array) -> Array:
        return call(self.model.equations.static, constants, self.parameters)[2]

    @cached_property
    def delays(self) -> Array:
        return self.known(delay.length for delay in self.model.delays)

    @cached_property
    def delay_groups(self) -> list[tuple[float, Array]]:
        """Each distinct length, with the delays that have it."""
        return [(length, np.flatnonzero(self.delays == length)) for length in np.unique(self.delays).tolist()]

    @cached_property
    def end_boxes(self) -> tuple[Box, Box]:
        """The known bounds that conditions put on the states at the start, and at the end."""
        model, boxes = self.model, []
        for mark in (0, len(model.phases)):
            samples = {sample.of: sample.symbol for sample in model.samples if sample.mark == mark}
            symbols = [samples.get(state.symbol, state.symbol) for state in model.states]
            boxes.append(_box(symbols, model.conditions, self.condition_limits, None))
        return boxes[0], boxes[1]

    @cached_property
    def initial_values(self) -> Array:
        return self.end_boxes[0].values

    @cached_property
    def final_values(self) -> Array:
        return self.end_boxes[1].values

    @cached_property
    def condition_limits(self) -> Array:
        return self.known(entry.limit for entry in self.model.conditions)

    @cached_property
    def path_limits(self) -> Array:
        return self.known(entry.limit for entry in self.model.path)

    @cached_property
    def boxes(self) -> list[Box]:
        """For each phase, the bounds on (states, inputs)."""
        model = self.model
        symbols = [quantity.symbol for quantity in model.states + model.inputs]
        for index in self.free_turning:
            symbols[len(model.states) + index] = model.time  # which nothing bounds
        return [_box(symbols, model.path, self.path_limits, phase) for phase in range(len(model.phases))]

    @cached_property
    def free_turning(self) -> dict[int, tuple[float, float]]:
        """The angles whose bounds allow a whole turn and so restrict nothing, with those bounds."""
        model = self.model
        if not model.angles:
            return {}
        box = _box([model.inputs[index].symbol for index in model.angles], model.path, self.path_limits, None)
        limits = zip(model.angles, box.lower.tolist(), box.upper.tolist(), strict=True)
        return {index: (lower, upper) for index, lower, upper in limits if 2 * np.pi - 1e-12 <= upper - lower < np.inf}

    @cached_property
    def widest_box(self) -> tuple[Array, Array]:
        """The lower and upper bounds on (states, inputs) that hold in every phase."""
        return np.min([box.lower for box in self.boxes], axis=0), np.max([box.upper for box in self.boxes], axis=0)

    @cached_property
    def variable_box(self) -> Box:
        symbols = [variable.symbol for variable in self.model.variables]
        return _box(symbols, self.model.conditions, self.condition_limits, None)

    @cached_property
    def moving(self) -> Array:
        """The path constraints over space that are in no regime: a contact that moves makes no junction."""
        moving, layout = np.zeros(len(self.model.path), dtype=bool), self.model.layout
        for name in layout.constraints.keys() - self.reach.keys() if layout else ():
            moving[layout.entries(name, self.model.path)] = True  # type: ignore[union-attr]
        return moving

    @cached_property
    def _waived(self) -> Array:
        waived, layout = np.zeros(len(self.model.path), dtype=bool), self.model.layout
        for name, reach in self.reach.items():
            assert layout is not None
            waived[(layout.entries if reach == NOWHERE else layout.nodal)(name, self.model.path)] = True
        return waived

    @cached_property
    def roles(self) -> list[Roles]:
        model, roles = self.model, []
        for phase, box in zip(model.equations.phases, self.boxes, strict=True):
            imposed = np.array([entry.holds_in(phase.index) and not entry.is_box for entry in model.path] + [False])
            imposed[np.r_[box.lower_owner, box.upper_owner]] = True
            imposed[:-1] &= ~self._waived
            switching = imposed & np.array([not entry.equality for entry in model.path] + [False])
            locked = box.lower == box.upper
            locked[[len(model.states) + held for held in model.holds]] = True
            switching[np.r_[box.lower_owner[locked], box.upper_owner[locked]]] = False
            switching[:-1] &= ~self.moving
            implicit = frozenset(
                i
                for i, entry in enumerate(model.path)
                if imposed[i] and entry.equality and not entry.residual.depends & INPUT and phase.order(i)
            )
            roles.append(Roles(imposed[:-1], switching[:-1], implicit))
        return roles

    @cached_property
    def kinks(self) -> list[Kinks]:
        """For each phase."""
        values = dict(zip((own.symbol for own in self.model.parameters), self.parameters.tolist(), strict=True))
        phases = zip(self.model.equations.phases, self.roles, strict=True)
        return [Kinks(phase, roles.switching, values) for phase, roles in phases]

    def at_end(self, end: int, function: ca.Function, output: int = 0) -> Array:
        """A function of a point in time at the start (0) or the end (1): NaN unless the end values alone fix it."""
        model = self.model
        point = np.full(function.nnz_in(0), np.nan)
        point[: len(model.states)] = self.final_values if end else self.initial_values
        time = model.equations.point.numel() - 2
        start, final = self.known([model.marks[0], model.marks[len(model.phases)]])
        point[time] = final if end else start
        point[time + 1] = np.nextafter(point[time], -np.inf if end else np.inf)
        return call(function, point, self.parameters)[output]

    @cached_property
    def settled(self) -> tuple[Array, Array]:
        """The path constraints that the initial values, and the final values, satisfy by themselves."""
        phases = self.model.equations.phases
        equality = np.array([entry.equality for entry in self.model.path], dtype=bool)
        equality[self.model.walls] = True  # away from its surface, an end value may be on the wrong side of a wall
        start, end = (self.at_end(end, phases[-end].values, output=3) for end in (0, 1))
        return np.where(equality, abs(start), start) <= 1e-12, np.where(equality, abs(end), end) <= 1e-12

    @cached_property
    def pattern(self) -> Array:
        """What the parameters settle of a program: which bounds count or leave no room, and which kinks meet."""
        boxes = (*self.boxes, *self.end_boxes, self.variable_box)
        parts = [part for box in boxes for part in (box.lower_owner, box.upper_owner, box.lower == box.upper)]
        parts += [np.array([hinge.above for own in self.kinks for hinges in own.shared for hinge in hinges])]
        return np.concatenate([*parts, *self.settled, list(self.free_turning), self.delays > 0])

    def searched_times(self, start: float, end: float) -> Array:
        """The discontinuities with no closed form, such as those of `t % 24 < 8`, found by sampling and bisection."""
        if not self.model.searched:
            return np.empty(0)
        function = self.model.equations.function_of_time(self.model.searched)
        return changes(
            lambda times: call_rows(function, len(times), times[:, None], 0.0, self.parameters)[0], start, end
        )

    def _check(self) -> None:
        model = self.model
        for delay, length in zip(model.delays, self.delays, strict=True):
            if length < 0:
                raise negative_delay(delay.source.symbol, length)
        for box in self.boxes:
            for quantity, lower, upper in zip(model.states + model.inputs, box.lower, box.upper, strict=True):
                check_order(quantity.name, lower, upper, {})
        # Only the declared bounds count here: a named constraint that the ends break makes a problem infeasible.
        declared = self.known(part for s in model.states for part in (s.lower, s.upper, s.initial, s.final))
        for state, (lower, upper, initial, final) in zip(model.states, declared.reshape(-1, 4), strict=True):
            ends = {"initial": initial, "final": final}
            check_order(state.name, np.fmax(lower, -np.inf), np.fmin(upper, np.inf), ends)
        for i, variable in enumerate(model.variables):
            check_order(variable.name, self.variable_box.lower[i], self.variable_box.upper[i], {})
        boundaries = self.known(model.marks[: len(model.phases) + 1])
        fixed = boundaries[~np.isnan(boundaries)]
        if np.any(np.diff(fixed) <= 0):
            times = ", ".join(f"{time:g}" for time in fixed)
            raise ModelError(f"The start time and the final times that follow it must rise, but they are {times}.")
        for sample, time in zip(model.samples, self.known(model.marks[s.mark] for s in model.samples), strict=True):
            slack = 1e-12 * abs(time)
            if time < boundaries[0] - slack or time > boundaries[-1] + slack:
                raise ModelError(f"`{sample.symbol}` asks for a value at t = {time:g}, which is outside the horizon.")


def parameter_values(
    parameters: Iterable[Quantity], vectors: Mapping[str, tuple[str, ...]], overrides: Mapping[str, Any] | None
) -> Array:
    values = {parameter.name: parameter.value for parameter in parameters}
    if overrides is not None and not hasattr(overrides, "items"):
        raise ModelError(f"parameters= must map names to values, as in {{'m': 0.5}}; not {overrides!r}.")
    for name, value in () if overrides is None else overrides.items():
        names = vectors.get(name, (name,))
        if names[0] not in values:
            raise unknown_name("parameter", name, values)
        what = f"The value of parameter {name!r}"
        entries = per_component(value, len(names) if name in vectors else None, what)
        for component, entry in zip(names, entries, strict=True):
            if not is_constant(number := as_expression(entry, what)):
                raise ModelError(f"{what} must be a number, not `{entry}`.")
            values[component] = number.data
    return np.array(list(values.values()))


def _box(symbols: list[Expression], entries: tuple[Requirement, ...], limits: Array, phase: int | None) -> Box:
    position = {symbol: i for i, symbol in enumerate(symbols)}
    bounds = {LOWER: np.full(len(symbols), -np.inf), UPPER: np.full(len(symbols), np.inf)}
    owners = {side: np.full(len(symbols), -1) for side in bounds}
    for index, entry in enumerate(entries):
        if entry.is_box and entry.bounded in position and (phase is None or entry.holds_in(phase)):
            i = position[entry.bounded]
            for side in bounds if entry.equality else [entry.side]:
                gain = side * (bounds[side][i] - limits[index])
                if gain > 0 or (gain == 0 and (owners[side][i] < 0 or not entries[owners[side][i]].equality)):
                    bounds[side][i], owners[side][i] = limits[index], index
    return Box(bounds[LOWER], bounds[UPPER], owners[LOWER], owners[UPPER])
