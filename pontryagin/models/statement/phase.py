"""Stretches of time on which rates, constraints and integrals are stated: the whole horizon, or one phase."""

from __future__ import annotations

from typing import Any

import numpy as np

from pontryagin.errors import ModelError
from pontryagin.models.expressions.arrays import as_objects, each
from pontryagin.models.expressions.expression import (
    IN_TIME,
    SPACE,
    STATE,
    TIME,
    Expression,
    as_expression,
    postorder,
    substitute,
)
from pontryagin.models.statement.declarations import ANYTHING, Constraint, checked, per_component, quantity_value
from pontryagin.models.statement.fields import Space, check_one_space
from pontryagin.models.statement.statement import Statement


def value_at(expression: Expression, time: Expression, side: str) -> Expression:
    """The same expression of its symbols' values at one time."""

    def is_leaf(node: Expression) -> bool:
        # Derivatives and values at a place may draw on the boundary conditions, which hold time and controls.
        return not node.depends & IN_TIME or node.op in ("symbol", "delayed", "diff", "place")

    values = {
        node: time if node.op == "symbol" and node.depends == TIME else Expression("at", (node, time), side)
        for node in postorder([expression], is_leaf)
        if is_leaf(node) and node.depends & IN_TIME
    }
    return substitute(expression, values, is_leaf)


class Span:
    """What can be stated about a stretch of time."""

    _statement: Statement
    _index: int | None  # of the phase; None for the whole horizon
    _start: Expression
    _end: Expression

    def rate(self, state: Any, derivative: Any) -> None:
        """State the time derivative of a state or a vector of them. A phase's own rate overrides the problem's."""
        self._assign(self._statement.rates, "rate", state, derivative)

    def constrain(self, relation: Any, name: str | None = None) -> None:
        """Require `a <= b`, `a >= b` or `a == b`: at all times if it varies with time, else once."""
        entries = as_objects(relation)
        relations = [self._relation(entry) for entry in entries.flat]
        if name is None:
            names = self._statement.spare_names(map(str, relations))
        else:
            names = self._statement.claim(name, len(relations) if entries.ndim else None)
        self._statement.constraints += [Constraint(*pair, self._index) for pair in zip(names, relations, strict=True)]

    def initial(self, expression: Any) -> Any:
        """The value at the start."""
        return self._value_at(expression, self._start, "right")

    def final(self, expression: Any) -> Any:
        """The value at the end."""
        return self._value_at(expression, self._end, "left")

    def integral(self, expression: Any, over: Any = None) -> Any:
        """The integral over time, or over a space in its geometry's measure: dz, r dr or r^2 dr."""
        statement, owner = self._statement, self._statement.owner
        if over is None or over is statement.time:
            return each(
                lambda entry: Expression(
                    "integral", (checked(entry, "An integrand", owner),), self._index, owner=owner
                ),
                expression,
            )
        space = statement.read_space(over, "The second argument of p.integral")
        return each(
            lambda entry: Expression("space_integral", (self._over(space, entry, "An integrand"), over)), expression
        )

    def peak(self, expression: Any) -> Any:
        """The largest value over time, and over space if it varies there: to minimise, or to bound from above."""
        owner = self._statement.owner

        def largest(entry: Any) -> Expression:
            entry = check_one_space(quantity_value(entry, "The argument of p.peak", owner), "The argument of p.peak")
            return Expression("peak", (entry,), self._index, owner=owner)

        return each(largest, expression)

    def _over(self, space: Space, expression: Any, what: str) -> Expression:
        return quantity_value(expression, what, self._statement.owner, ANYTHING & ~SPACE | space.symbol.depends)

    def _value_at(self, expression: Any, time: Expression, side: str) -> Any:
        what, owner = "The expression to evaluate", self._statement.owner
        return each(lambda entry: value_at(checked(entry, what, owner), time, side), expression)

    def _assign(self, equations: dict[Any, Expression], what: str, state: Any, value: Any) -> None:
        entries = as_objects(state)
        states = [checked(entry, f"The state of a {what}", self._statement.owner) for entry in entries.flat]
        label = f"The {what} of {state}"
        values = per_component(value, len(states) if entries.ndim else None, label)
        new = {}
        for target, entry in zip(states, values, strict=True):
            if target.op != "symbol" or target.depends & ~SPACE != STATE:
                raise ModelError(f"`{target}` is not a state, so it has no {what}. Declare states with p.state(...).")
            if (self._index, target) in equations or (self._index, target) in new:
                raise ModelError(f"The {what} of {target.data!r} is already stated.")
            new[self._index, target] = quantity_value(
                entry, label, self._statement.owner, ANYTHING & ~SPACE | target.depends
            )
        equations.update(new)

    def _relation(self, relation: Any) -> Expression:
        if isinstance(relation, bool | np.bool_):
            raise ModelError(
                f"The constraint is a plain {relation}: Python compared two numbers."
                " One side must involve a state, a control or a variable, as in p.constrain(x <= 1)."
            )
        relation = check_one_space(checked(relation, "A constraint", self._statement.owner), "A constraint")
        if relation.op in ("less", "greater"):
            raise ModelError(f"`{relation}` is strict, so an optimum on it would not exist. Write <= or >=.")
        if relation.op not in ("less_equal", "greater_equal", "equal"):
            raise ModelError(f"A constraint is one comparison by <=, >= or ==, which `{relation}` is not.")
        return relation


class Phase(Span):
    """One stretch of a problem's horizon, made by `Problem.phase`."""

    def __init__(self, statement: Statement, index: int, start: Expression, end: Expression) -> None:
        self._statement, self._index, self._start, self._end = statement, index, start, end

    @property
    def start_time(self) -> Expression:
        return self._start

    @property
    def final_time(self) -> Expression:
        return self._end

    @property
    def duration(self) -> Expression:
        return as_expression(self._end - self._start)

    def jump(self, state: Any, value: Any) -> None:
        """Start this phase with `state` at `value`, an expression in the values that the previous phase ended with."""
        if self._index == 0:
            raise ModelError("The first phase cannot start with a jump. Give the state an initial= value.")
        self._assign(self._statement.jumps, "jump", state, self._value_at(value, self._start, "left"))
