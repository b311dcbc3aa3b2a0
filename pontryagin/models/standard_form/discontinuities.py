"""The times at which a problem's equations jump or kink, read from its expressions."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable
from dataclasses import dataclass

import numpy as np

from pontryagin.models.expressions.expression import (
    INPUT,
    STATE,
    TIME,
    UNKNOWN,
    Expression,
    apply,
    as_expression,
    postorder,
)
from pontryagin.models.expressions.operations import COMPARISONS
from pontryagin.models.statement.declarations import Quantity
from pontryagin.numeric import Array

_SEARCH_POINTS = 16_384
_WHOLE_NUMBERS = np.arange(
    -1000.0, 1001.0
)  # the levels of floor and ceil: a motion passes far fewer, or too many to mesh

Line = tuple[Expression, Expression]  # slope and intercept


def branch(node: Expression) -> Expression | None:
    """An expression that is constant while this node stays on one smooth piece; None for a smooth operation."""
    if node.op in COMPARISONS or node.op in ("floor", "ceil", "sign"):
        return node
    if node.op in ("maximum", "minimum"):
        return apply("greater", *node.args)
    if node.op == "absolute":
        return apply("greater", node.args[0], 0)
    return Expression("piece", node.args, node.data) if node.op == "table" else None


def discontinuities(roots: Iterable[Expression]) -> tuple[list[Expression], list[Expression], set[Expression]]:
    """The times known in closed form, the branches whose changes must be searched for, and the nodes behind both."""
    times: list[Expression] = []
    searched: list[Expression] = []
    scheduled: set[Expression] = set()
    lines: dict[Expression, Line | None] = {}
    for node in postorder(roots):
        if node.depends & (STATE | INPUT):
            continue
        lines[node] = _line(node, [lines[arg] for arg in node.args])
        indicator = branch(node) if node.depends & TIME else None
        if indicator is None:
            continue
        line = _difference(*(lines[arg] for arg in node.args)) if len(node.args) == 2 else lines[node.args[0]]
        if line is not None and node.op not in ("floor", "ceil"):
            slope, intercept = line
            levels = node.data.knots if node.op == "table" else [0.0]
            if slope.op != "constant" or slope.data != 0:
                times += [(level - intercept) / slope for level in map(float, levels)]
        elif node.depends & UNKNOWN:
            continue
        else:
            searched.append(indicator)
        scheduled.add(node)
    return times, searched, scheduled


def changes(branches: Callable[[Array], Array], start: float, end: float) -> Array:
    """Where any of some piecewise constant functions changes, by sampling and bisection. They give a row a point."""
    points = np.linspace(start, end, _SEARCH_POINTS)
    values = branches(points)
    cell, which = np.nonzero((values[1:] != values[:-1]) & np.isfinite(values[1:] + values[:-1]))
    left, right = points[cell], points[cell + 1]
    for _ in range(50 if len(cell) else 0):
        middle = (left + right) / 2
        unchanged = branches(middle)[np.arange(len(cell)), which] == values[cell, which]
        left, right = np.where(unchanged, middle, left), np.where(unchanged, right, middle)
    return np.unique(right)


@dataclass(frozen=True, eq=False)
class Surface:
    """An equation or a constraint changes branch where this function of the states passes one of the levels."""

    node: Expression
    function: Expression
    levels: Array

    @property
    def kinks(self) -> Array:
        """The levels at which a slope jumps, as a cubic table's does only at its ends."""
        is_smooth = self.node.op == "table" and self.node.data.interpolation == "cubic"
        return self.levels[[0, -1]] if is_smooth else self.levels


def surfaces(
    roots: Iterable[Expression], states: Iterable[Quantity], delayed_states: Container[Expression] = ()
) -> list[Surface]:
    """Those of a field's values at its nodes are left out: such a kink moves through space, and makes no junction."""
    found, nodal = [], {state.symbol for state in states if state.field}
    sudden: set[Expression] = set()  # the nodes that can change at once
    for node in postorder(roots):
        if node.depends & INPUT and node not in delayed_states and not (node.args and sudden.isdisjoint(node.args)):
            sudden.add(node)
        elif node.depends & (STATE | INPUT) and branch(node) is not None:
            function = node.args[0] - node.args[1] if len(node.args) == 2 else node.args[0]
            if nodal and not nodal.isdisjoint(postorder([function], lambda own: own.op == "combination")):
                continue
            levels = _WHOLE_NUMBERS if node.op in ("floor", "ceil") else np.zeros(1)
            found.append(Surface(node, function, node.data.borders if node.op == "table" else levels))
    return found


def _difference(left: Line | None, right: Line | None) -> Line | None:
    return None if left is None or right is None else (left[0] - right[0], left[1] - right[1])


def _line(node: Expression, args: list[Line | None]) -> Line | None:
    """The node as an affine function of time, if it is one."""
    if not node.depends & TIME:
        return as_expression(0), node
    if node.op == "symbol":
        return as_expression(1), as_expression(0)
    first, last = args[0], args[-1]
    if first is None or last is None:
        return None
    if node.op in ("add", "subtract"):
        return apply(node.op, first[0], last[0]), apply(node.op, first[1], last[1])
    if node.op == "negative":
        return -first[0], -first[1]
    if node.op in ("multiply", "divide") and not node.args[1].depends & TIME:
        return apply(node.op, first[0], last[1]), apply(node.op, first[1], last[1])
    if node.op == "multiply" and not node.args[0].depends & TIME:
        return first[1] * last[0], first[1] * last[1]
    return None
