"""Stretches of time on which rates, constraints and integrals are stated: the whole horizon, or one phase."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from pontryagin.errors import ModelError
from pontryagin.models.arrays import as_objects, each
from pontryagin.models.declarations import Constraint, checked, per_component, quantity_value
from pontryagin.models.expression import STATE, VARYING, Expression, as_expression, postorder, substitute

if TYPE_CHECKING:
    from pontryagin.models.statement import Statement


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

    def integral(self, expression: Any) -> Any:
        """The integral over time."""
        owner = self._statement.owner
        return each(
            lambda entry: Expression("integral", (checked(entry, "An integrand", owner),), self._index, owner=owner),
            expression,
        )

    def _value_at(self, expression: Any, time: Expression, side: str) -> Any:
        def is_fixed(node: Expression) -> bool:
            return not node.depends & VARYING

        def value(entry: Any) -> Expression:
            entry = checked(entry, "The expression to evaluate", self._statement.owner)
            values = {
                node: time if node is self._statement.time else Expression("at", (node, time), side)
                for node in postorder([entry], lambda node: is_fixed(node) or node.op == "delayed")
                if node.op in ("symbol", "delayed") and not is_fixed(node)
            }
            return substitute(entry, values, is_fixed)

        return each(value, expression)

    def _assign(self, equations: dict[Any, Expression], what: str, state: Any, value: Any) -> None:
        entries = as_objects(state)
        states = [checked(entry, f"The state of a {what}", self._statement.owner) for entry in entries.flat]
        label = f"The {what} of {state}"
        values = per_component(value, len(states) if entries.ndim else None, label)
        new = {}
        for target, entry in zip(states, values, strict=True):
            if target.op != "symbol" or target.depends != STATE:
                raise ModelError(f"`{target}` is not a state, so it has no {what}. Declare states with p.state(...).")
            if (self._index, target) in equations or (self._index, target) in new:
                raise ModelError(f"The {what} of {target.data!r} is already stated.")
            new[self._index, target] = quantity_value(entry, label, self._statement.owner)
        equations.update(new)

    def _relation(self, relation: Any) -> Expression:
        if isinstance(relation, bool | np.bool_):
            raise ModelError(
                f"The constraint is a plain {relation}: Python compared two numbers."
                " One side must involve a state, a control or a variable, as in p.constrain(x <= 1)."
            )
        relation = checked(relation, "A constraint", self._statement.owner)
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
