"""Pyomo's expressions as those of a problem."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
import pyomo.core.expr as nodes
import pyomo.environ as pyo
from pyomo.common.numeric_types import native_types
from pyomo.core.base.initializer import Initializer
from pyomo.dae import Integral

from pontryagin.errors import ModelError
from pontryagin.exchange.pyomo_clock import Clock, Pieces
from pontryagin.exchange.pyomo_rules import integrand_rule, value_rule
from pontryagin.exchange.pyomo_series import Series, unreadable
from pontryagin.models.expressions.expression import Expression, apply, as_expression
from pontryagin.models.expressions.operations import SYMBOLIC
from pontryagin.models.expressions.tables import table
from pontryagin.models.statement.problem import Problem

_OPERATIONS: dict[type, Callable[..., Any]] = {
    nodes.SumExpression: lambda *terms: reduce(operator.add, terms, as_expression(0)),
    nodes.ProductExpression: operator.mul,
    nodes.DivisionExpression: operator.truediv,
    nodes.PowExpression: operator.pow,
    nodes.NegationExpression: operator.neg,
    nodes.MaxExpression: lambda *terms: reduce(np.maximum, terms),
    nodes.MinExpression: lambda *terms: reduce(np.minimum, terms),
    nodes.Expr_ifExpression: lambda *operands: apply("where", *operands),
    nodes.EqualityExpression: operator.eq,
}
_FUNCTIONS = {"abs": "absolute"} | {f"a{name}": f"arc{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")}


def free_name(name: str) -> str:
    return f"{name}_" if name in ("t", "start_time", "final_time") else name


class Translation:
    """`varying` and `constant` give what stands for a variable with and without time in its index."""

    def __init__(
        self, problem: Problem, time: Any, varying: Callable[[Series], Any], constant: Callable[[Any], Any]
    ) -> None:
        self.problem, self.time, self._varying, self._constant = problem, time, varying, constant
        self._parameters: dict[str, Expression] = {}
        self._data: dict[Series, Expression] = {}

    def __call__(self, expression: Any, owner: str) -> Expression:
        """`owner` names the component that errors are about."""

        def before(_: Any, node: Any, __: int) -> tuple[bool, Any]:
            leaf = self._leaf(node, owner)
            return leaf is None, leaf

        walker = nodes.StreamBasedExpressionVisitor(
            initializeWalker=lambda root: before(None, root, 0),
            beforeChild=before,
            exitNode=lambda node, operands: _operation(node, operands, owner),
        )
        return walker.walk_expression(expression)

    def of_pieces(self, pieces: Pieces, owner: str) -> Expression:
        return self.joined([self(result, owner) for result in pieces.results], pieces.breaks)

    def joined(self, parts: Sequence[Expression], breaks: Sequence[float]) -> Expression:
        result = parts[-1]
        for part, end in zip(parts[-2::-1], breaks[::-1], strict=True):
            result = apply("where", self.problem.t < end, part, result)
        return result

    def at(self, expression: Any, when: float) -> Expression:
        if when in (self.time.first(), self.time.last()):
            return (self.problem.initial if when == self.time.first() else self.problem.final)(expression)
        return self.problem.at(expression, self.problem.t, when)

    def known(self, name: str, values: dict[float, float], adjustable: bool = False) -> Expression:
        """Straight lines through values at the model's own times. One that is constant may become a parameter."""
        first, *others = values.values()
        if any(value != first for value in others):
            return table(list(values), [first, *others])(self.problem.t)
        return self.parameter(name, first) if adjustable else as_expression(first)

    def parameter(self, name: str, value: Any) -> Expression:
        if name not in self._parameters:
            if value is None:
                raise unreadable(name, "it has no value.")
            self._parameters[name] = self.problem.parameter(free_name(name), value)
        return self._parameters[name]

    def _of_rule(self, rule: Callable[[Any], Any], owner: str) -> Expression:
        return self.of_pieces(Pieces(rule, self.time, owner), owner)

    def _leaf(self, node: Any, owner: str) -> Expression | None:
        if type(node) in native_types:
            return as_expression(node, f"A number in {owner!r}")
        if isinstance(node, Clock):
            return self.problem.t
        if isinstance(node, nodes.GetItemExpression):
            return self._indexed(node, owner)
        if node.is_named_expression_type() and isinstance(node.parent_component(), Integral):
            return self._integral(node)
        if node.is_expression_type():
            return None
        if not node.is_component_type():  # a constant, or a unit
            return as_expression(pyo.value(node))
        split = Series.split(node.parent_component(), node.index(), self.time)
        if node.is_variable_type():
            return self._constant(node) if split is None else self.at(self._varying(split[0]), split[1])
        if not node.parent_component().mutable:
            return as_expression(pyo.value(node))
        if split is None:
            return self.parameter(node.name, pyo.value(node, exception=False))
        return self.at(self._series(split[0]), split[1])

    def _indexed(self, node: Any, owner: str) -> Expression:
        component, *index = node.args
        plain = all(isinstance(part, Clock) or type(part) in native_types for part in index)
        split = Series.split(component, tuple(index), self.time) if plain and hasattr(component, "ctype") else None
        if split is None or not isinstance(split[1], Clock):
            raise unreadable(owner, f"in `{node}`, time may only stand alone, as the index of its own set.")
        series = split[0]
        if series.index(self.time.first()) not in component.index_set():
            raise unreadable(owner, f"{series.name!r} is not in the model.")
        return (self._varying if isinstance(component, pyo.Var) else self._series)(series.original())

    def _series(self, series: Series) -> Expression:
        if series not in self._data:
            if series.component.ctype is pyo.Param:
                self._data[series] = self._param(series)
            elif (rule := series.rule(value_rule(series.component))) is not None:
                self._data[series] = self._of_rule(rule, series.name)
            else:
                raise unreadable(series.name, "it has no rule, so it is unknown between the times that it has.")
        return self._data[series]

    def _param(self, series: Series) -> Expression:
        """Its rule, if that still gives its values and works between the model's times; else those values."""
        component, entries = series.component, series.entries()
        values = {when: pyo.value(entry, exception=False) for when, entry in entries.items()}
        values = {when: value for when, value in values.items() if value is not None}
        if not values:
            raise unreadable(series.name, "it has no value.")
        between = (self.time.at(1) + math.pi * self.time.at(2)) / (1 + math.pi)
        default = None if component.default() is pyo.Param.NoValue else Initializer(component.default())
        for rule in filter(None, map(series.rule, (value_rule(component), default))):
            if _gives(rule, values, between):
                return self._of_rule(rule, series.name)
        return self.known(series.name, values, component.mutable)

    def _integral(self, entry: Any) -> Expression:
        integral, index = entry.parent_component(), entry.index()
        parts = () if not integral.is_indexed() else index if isinstance(index, tuple) else (index,)
        integrand, place = integrand_rule(integral), integral.loc

        def rule(when: Any) -> Any:
            return integrand(integral.parent_block(), *parts[:place], when, *parts[place:])

        return self.problem.integral(self._of_rule(rule, entry.name))


def _gives(rule: Callable[[Any], Any], values: dict[float, float], between: float) -> bool:
    try:
        rule(between)
        return all(pyo.value(rule(when)) == value for when, value in values.items())
    except (LookupError, ValueError):  # a look-up in data
        return False


def _operation(node: Any, operands: list[Expression], owner: str) -> Expression:
    if node.is_named_expression_type():
        return operands[0]
    if (
        isinstance(node, nodes.UnaryFunctionExpression)
        and (name := _FUNCTIONS.get(node.getname(), node.getname())) in SYMBOLIC
    ):
        return apply(name, *operands)
    if isinstance(node, nodes.InequalityExpression | nodes.RangedExpression):
        strict = np.atleast_1d(node.strict)
        sides = [apply("less" if own else "less_equal", *operands[i : i + 2]) for i, own in enumerate(strict)]
        return reduce(operator.and_, sides)
    for kind, operation in _OPERATIONS.items():
        if isinstance(node, kind):
            try:
                return operation(*operands)
            except ModelError as error:
                raise unreadable(owner, str(error)) from None
    raise unreadable(owner, f"`{node}` is a {type(node).__name__}, which has no counterpart here.")
