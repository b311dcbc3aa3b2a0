"""The optimal control problem as the user states it."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from pontryagin.errors import ModelError, unknown_name
from pontryagin.models.expressions.arrays import ExpressionArray, as_objects, each
from pontryagin.models.expressions.expression import (
    FIRST_SPACE,
    INPUT,
    PARAMETER,
    SPACE,
    STATE,
    TIME,
    UNKNOWN,
    Expression,
    Owner,
    is_constant,
    symbol,
)
from pontryagin.models.statement.declarations import (
    ANYTHING,
    CONSTANT,
    Free,
    Quantity,
    caller,
    check_numbers,
    checked,
    per_component,
    quantity_value,
    read_bounds,
    read_guess,
    read_hold,
    vector_size,
)
from pontryagin.models.statement.delays import delayed
from pontryagin.models.statement.fields import GEOMETRIES, Boundary, Space, diff, fields_in, is_field, read_order
from pontryagin.models.statement.integers import read_choice
from pontryagin.models.statement.phase import Phase, Span
from pontryagin.models.statement.statement import Statement, component_names
from pontryagin.models.statement.steady import steady

_DEPENDS = {"state": STATE, "control": INPUT, "algebraic": INPUT, "variable": UNKNOWN}


class ProblemRecord(NamedTuple):
    statement: Statement
    restated: Callable[[Statement], Problem]  # a copy of the problem with another statement


class Problem(Span):
    """An optimal control problem. Solving never changes it.

    `final_time` is a number or `pt.free(...)`. To make either end of the horizon a parameter, assign it afterwards:
    `p.final_time = p.parameter("T", 2.0)`.
    """

    def __init__(self, name: str = "problem", final_time: Any = None, start_time: Any = 0.0) -> None:
        if not isinstance(name, str):
            raise ModelError(f"A problem's first argument is its name, not {name!r}.")
        owner = Owner(name)
        self._index = None
        self._start, self._end = symbol("start_time", PARAMETER, owner), symbol("final_time", UNKNOWN, owner)
        self._statement = Statement(owner, symbol("t", TIME, owner), self._start, self._end)
        self._statement.times[self._end] = None
        self.start_time = start_time
        if final_time is not None:
            self.final_time = final_time

    @property
    def name(self) -> str:
        return self._statement.owner.name

    @property
    def t(self) -> Expression:
        """Time, on the user's clock."""
        return self._statement.time

    @property
    def start_time(self) -> Expression:
        return self._start

    @start_time.setter
    def start_time(self, time: Any) -> None:
        if isinstance(time, Free):
            raise ModelError("The start time cannot be free. Begin with a waiting phase whose end is free.")
        self._set_horizon(self._start, checked(time, "The start time", self._statement.owner, PARAMETER))

    @property
    def final_time(self) -> Expression:
        return self._end

    @final_time.setter
    def final_time(self, time: Any) -> None:
        self._set_horizon(self._end, self._read_time(time, "The final time"))

    def parameter(self, name: str, value: Any) -> Any:
        """A known constant, or a vector of them, that a solve can override by name."""
        owner, what = self._statement.owner, f"The value of parameter {name!r}"
        size = vector_size(name, None, value)
        values = [checked(entry, what, owner, 0).data for entry in per_component(value, size, what)]
        parameters = [
            Quantity("parameter", symbol(component, PARAMETER, owner), value=entry)
            for component, entry in zip(component_names(name, size), values, strict=True)
        ]
        return self._register(name, size, parameters)

    def space(self, name: str, start: Any, end: Any, geometry: str = "slab") -> Expression:
        """A coordinate for fields to vary over: along a "slab", or the radius of a "cylinder" or a "sphere"."""
        statement = self._statement
        if not isinstance(geometry, str) or geometry not in GEOMETRIES:
            raise unknown_name("geometry", geometry, GEOMETRIES)
        first, last = (
            checked(value, f"An end of space {name!r}", statement.owner, PARAMETER) for value in (start, end)
        )
        coordinate = symbol(name, FIRST_SPACE << len(statement.spaces), statement.owner)
        space = Space(coordinate, (first, last), GEOMETRIES[geometry])
        if is_constant(first) and is_constant(last):
            space.check_ends(first.data, last.data)
        self._claim(name, None)
        statement.spaces.append(space)
        return coordinate

    def state(
        self,
        name: str,
        *,
        over: Any = None,
        initial: Any = None,
        final: Any = None,
        bounds: Any = None,
        guess: Any = None,
        history: Any = None,
        size: int | None = None,
    ) -> Any:
        """A state, or a vector of `size` states. An end that is left out, or None, is free.

        `guess` is a number, a pair (first, last) or an expression in `p.t`. `history` gives the values before the
        start, for `p.delayed`. With `over`, a space, it is a field, and all these may vary over that space.
        """
        size = vector_size(name, size, initial, final)
        return self._declare(
            "state", name, size, bounds, guess, {}, over, initial=initial, final=final, history=history
        )

    def control(
        self,
        name: str,
        *,
        over: Any = None,
        bounds: Any = None,
        guess: Any = None,
        hold: Any = None,
        history: Any = None,
        values: Any = None,
        max_switches: int | None = None,
        min_dwell: float | None = None,
        size: int | None = None,
    ) -> Any:
        """A control. With `hold` it is constant on that many equal steps, or between the times in a list.

        With `values` it takes only those, in at most `max_switches` switches that are at least `min_dwell` apart.
        """
        owner = self._statement.owner
        choice = read_choice(name, owner, values, max_switches, min_dwell)
        traits = {"hold": read_hold(hold, name, owner), "choice": choice}
        if choice is not None:
            if bounds is not None:
                raise ModelError(f"Control {name!r} has both values= and bounds=. Its values bound it already.")
            if over is not None:
                raise ModelError(f"Control {name!r} has both values= and over=. Declare one control for each zone.")
            bounds = choice.values[0], choice.values[-1]
        return self._declare("control", name, size, bounds, guess, traits, over, history=history)

    def algebraic(
        self,
        name: str,
        *,
        over: Any = None,
        bounds: Any = None,
        guess: Any = None,
        history: Any = None,
        size: int | None = None,
    ) -> Any:
        """A variable that an equation such as `p.constrain(g == 0)` determines at every time."""
        return self._declare("algebraic", name, size, bounds, guess, {}, over, history=history)

    def variable(
        self, name: str, *, bounds: Any = None, guess: Any = None, integer: bool = False, size: int | None = None
    ) -> Any:
        """An unknown constant that the solver chooses; a whole number if `integer`."""
        return self._declare("variable", name, size, bounds, guess, {"integer": bool(integer)})

    def delayed(self, expression: Any, delay: Any) -> Any:
        """The value a constant time ago. Before the start, states and controls take their `history`."""
        return each(lambda entry: delayed(entry, delay, self._statement.owner), expression)

    def phase(self, name: str, final_time: Any = None) -> Phase:
        """The next phase of the horizon. The last phase takes no `final_time`: it ends with the problem.

        States are continuous from phase to phase unless `Phase.jump` says otherwise.
        """
        statement = self._statement
        start = statement.phases[-1][1] if statement.phases else self._start
        if start is self._end:
            raise ModelError(
                f"Phase {statement.phases[-1][0]!r} runs to the end of the problem, so {name!r} cannot follow it."
                " Give every phase but the last a final_time."
            )
        time = None if final_time is None else self._read_time(final_time, f"The final time of phase {name!r}")
        statement.claim(name)
        end = self._end
        if time is not None:
            end = symbol(f"{name}.final_time", UNKNOWN, statement.owner)
            statement.times[end] = time
        statement.phases.append((name, end))
        return Phase(statement, len(statement.phases) - 1, start, end)

    def at(self, expression: Any, coordinate: Any, value: Any) -> Any:
        """The value at one time, `p.at(x, p.t, 0.3)`, or at one place, `p.at(T, z, 1.0)`. At a jump, that after it."""
        if coordinate is not self.t:
            space = self._statement.read_space(coordinate, "If it is not p.t, the second argument of p.at")
            place = checked(value, "The place given to p.at", self._statement.owner, CONSTANT)
            what = "The expression to evaluate"
            return each(
                lambda entry: Expression("place", (self._over(space, entry, what), coordinate, place)), expression
            )
        time = checked(value, "The time given to p.at", self._statement.owner, CONSTANT)
        return self._value_at(expression, time, "right")

    def diff(self, expression: Any, coordinate: Any, order: int = 1) -> Any:
        """The first or second derivative over a space."""
        if coordinate is self.t:
            raise ModelError("p.diff differentiates over space. State a time derivative with p.rate(x, ...).")
        space = self._statement.read_space(coordinate, "The second argument of p.diff")
        for _ in range(read_order(order)):
            expression = each(
                lambda entry: diff(self._over(space, entry, "The argument of p.diff"), coordinate), expression
            )
        return expression

    def delta(self, coordinate: Any, place: Any) -> Expression:
        """A unit source at one place: its integral over the space is 1."""
        self._statement.read_space(coordinate, "The first argument of p.delta")
        return Expression(
            "delta", (coordinate, checked(place, "The place of a point source", self._statement.owner, PARAMETER))
        )

    def boundary(self, field: Any, place: Any, condition: Any) -> None:
        """State a field's condition at one end of its space: an equation in its value and its derivative there."""
        statement, fields = self._statement, as_objects(field)
        conditions = per_component(
            condition, len(fields) if fields.ndim else None, f"The boundary condition of {field}"
        )
        position = checked(place, "The place of a boundary condition", statement.owner, PARAMETER)
        new = []
        for entry, relation in zip(fields.flat, conditions, strict=True):
            if not is_field(entry := checked(entry, "The first argument of p.boundary", statement.owner)):
                raise ModelError(f"`{entry}` is not a field, so it has no boundary. Declare it with over=.")
            space, relation = statement.space_of(entry), self._relation(relation)
            what, end = f"The boundary condition of {entry.data!r} at {space.name} = {position}", space.end_at(position)
            if end is None:
                raise ModelError(
                    f"{what} is not at an end of the space, which runs from {space.ends[0]} to {space.ends[1]}."
                )
            if relation.op != "equal":
                raise ModelError(f"{what} must be an equation, with ==. State a limit with p.constrain.")
            residual = self._over(space, relation.args[0] - relation.args[1], what)
            if entry not in set(fields_in(residual)):
                raise ModelError(f"{what} must hold {entry} itself or its derivative, which `{relation}` does not.")
            if any(own.field is entry and own.end == end for own in statement.boundaries):
                raise ModelError(f"{what} is already stated. An end takes one at most.")
            new.append(Boundary(entry, end, residual))
        statement.boundaries += new

    def steady(self, expression: Any, controls: Mapping[Any, Any] | None = None) -> Any:
        """The value at the steady state that these constant controls lead to, for use as a target or a start."""
        return each(lambda entry: steady(self._statement, self.__getitem__, entry, controls), expression)

    def minimize(self, objective: Any) -> None:
        """State what to minimise: a function of integrals, end values, point values, times and variables."""
        self._set_objective(objective, 1)

    def maximize(self, objective: Any) -> None:
        """State what to maximise. Adjoints and multipliers are those of minimising its negative."""
        self._set_objective(objective, -1)

    @property
    def _internals(self) -> ProblemRecord:
        return ProblemRecord(self._statement, self._restated)

    def _restated(self, statement: Statement) -> Problem:
        problem: Problem = copy.copy(self)
        problem._statement = statement
        return problem

    def __getitem__(self, name: str) -> Any:
        """What `state`, `control`, `algebraic`, `variable`, `parameter` or `space` returned for this name."""
        symbols = {quantity.name: quantity.symbol for quantity in self._statement.quantities}
        symbols |= {space.name: space.symbol for space in self._statement.spaces}
        components = self._statement.names.get(name)
        if (components or [name])[0] not in symbols:
            raise unknown_name("state, control, variable or parameter", name, symbols)
        if components is None:
            return symbols[name]
        return ExpressionArray(np.array([symbols[component] for component in components], dtype=object))

    __iter__ = None

    def __repr__(self) -> str:
        kinds = [quantity.kind for quantity in self._statement.quantities]
        counts = [f"{kinds.count(kind)} {kind}{'s' * (kinds.count(kind) > 1)}" for kind in dict.fromkeys(kinds)]
        return f"<Problem {self.name!r}: {', '.join(counts) or 'empty'}>"

    def _set_objective(self, objective: Any, sense: int) -> None:
        statement = self._statement
        if statement.objective is not None:
            raise ModelError(f"The objective is already `{statement.objective}`. State one, as a sum if need be.")
        statement.objective = quantity_value(objective, "The objective", statement.owner, CONSTANT)
        statement.sense = sense

    def _read_time(self, time: Any, what: str) -> Expression | Free:
        owner = self._statement.owner
        if not isinstance(time, Free):
            return checked(time, what, owner, CONSTANT)
        lower, upper = read_bounds((time.lower, time.upper), "final_time", None, owner, PARAMETER)[0]
        guess = None if time.guess is None else checked(time.guess, f"{what}'s guess", owner, PARAMETER)
        return Free(lower, upper, guess)

    def _set_horizon(self, which: Expression, time: Expression | Free) -> None:
        times = self._statement.times | {which: time}
        start, end = times[self._start], times[self._end]
        latest = end.upper if isinstance(end, Free) else end
        numeric = all(isinstance(entry, Expression) and is_constant(entry) for entry in (start, latest))
        if numeric and latest.data <= start.data:  # type: ignore[union-attr]
            raise ModelError(f"The final time, {latest}, must come after the start time, {start}.")
        self._statement.times[which] = time

    def _declare(
        self,
        kind: str,
        name: str,
        size: int | None,
        bounds: Any,
        guess: Any,
        traits: dict[str, Any],
        over: Any = None,
        **ends: Any,
    ) -> Any:
        owner, size, constant = self._statement.owner, vector_size(name, size), kind == "variable"
        names = component_names(name, size)
        space = 0 if over is None else self._statement.read_space(over, f"over= of {name!r}").symbol.depends
        limits = read_bounds(bounds, name, size, owner, PARAMETER if constant else ANYTHING & ~SPACE | space)
        guesses = read_guess(guess, name, size, owner, PARAMETER if constant else CONSTANT | TIME | space)
        values: list[dict[str, Any]] = [{} for _ in names]
        for end, given in ends.items():
            past = end == "history"
            what = f"The history of {name!r}" if past else f"The {end} value of {name!r}"
            for fields, entry in zip(values, per_component(given, size, what), strict=True):
                fields[end] = None if entry is None else checked(entry, what, owner, CONSTANT | TIME * past | space)
        line = caller()
        quantities = [
            Quantity(
                kind,
                symbol(part, _DEPENDS[kind] | space, owner),
                lower,
                upper,
                start,
                declared_at=line,
                **traits,
                **fields,
            )
            for part, (lower, upper), start, fields in zip(names, limits, guesses, values, strict=True)
        ]
        for quantity in quantities:
            check_numbers(quantity)
        return self._register(name, size, quantities)

    def _claim(self, name: str, size: int | None) -> None:
        if name in ("t", "start_time", "final_time"):
            raise ModelError(f"The name {name!r} is kept for the problem's own p.{name}; choose another.")
        self._statement.claim(name, size)

    def _register(self, name: str, size: int | None, quantities: list[Quantity]) -> Any:
        self._claim(name, size)
        self._statement.quantities += quantities
        symbols = [quantity.symbol for quantity in quantities]
        return symbols[0] if size is None else ExpressionArray(np.array(symbols, dtype=object))
