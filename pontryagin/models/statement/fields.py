"""Space, and the operations on expressions that vary over it."""

from __future__ import annotations

import numbers
from dataclasses import dataclass
from typing import Any

from pontryagin.errors import ModelError
from pontryagin.models.expressions.calculus import derivative
from pontryagin.models.expressions.expression import INPUT, SPACE, STATE, Expression, apply, is_constant, postorder

# The power of the radius in each geometry's measure.
GEOMETRIES = {"slab": 0, "cylinder": 1, "sphere": 2}
ENDS = (0, 1)


@dataclass(frozen=True, eq=False)
class Space:
    symbol: Expression
    ends: tuple[Expression, Expression]
    power: int

    @property
    def name(self) -> str:
        return self.symbol.data

    def end_at(self, position: Expression) -> int | None:
        return next((end for end in ENDS if str(self.ends[end]) == str(position)), None)

    def is_centre(self, end: int) -> bool:
        return end == 0 and self.power > 0 and is_constant(self.ends[0], 0)

    def check_ends(self, start: float, end: float) -> None:
        if not start < end:
            raise ModelError(f"Space {self.name!r} must end above its start, but runs from {start:g} to {end:g}.")
        if self.power and start < 0:
            raise ModelError(f"Space {self.name!r} is a radius, so it cannot start below 0, at {start:g}.")

    def label(self, end: int) -> str:
        return f"{self.name} = {self.ends[end]}"


@dataclass(frozen=True, eq=False)
class Boundary:
    """`residual == 0` at one end of a field's space."""

    field: Expression
    end: int
    residual: Expression


def is_field(node: Expression) -> bool:
    return node.op == "symbol" and bool(node.depends & SPACE and node.depends & (STATE | INPUT))


def fields_in(root: Expression) -> list[Expression]:
    """Those whose values at the same place it uses; integrals over space and values at other places are left out."""
    return list(filter(is_field, postorder([root], lambda node: not node.depends & SPACE)))


def diff(expression: Expression, coordinate: Expression) -> Expression:
    """Sums and uniform factors are taken apart, so that each term gets the numerical flux that suits it."""
    done: dict[Expression, Expression] = {}

    def is_term(node: Expression) -> bool:
        uniform = [not arg.depends & coordinate.depends for arg in node.args]
        scaled = (node.op == "multiply" and any(uniform)) or (node.op == "divide" and uniform[1])
        return not node.depends & coordinate.depends or not (scaled or node.op in ("add", "subtract", "negative"))

    for node in postorder([expression], is_term):
        if not is_term(node):
            linear = node.op in ("add", "subtract")
            args = (done[arg] if linear or arg.depends & coordinate.depends else arg for arg in node.args)
            done[node] = apply(node.op, *args)
        elif node.depends & coordinate.depends and fields_in(node):
            done[node] = Expression("diff", (node, coordinate))
        else:
            done[node] = expanded(node, coordinate)
    return done[expression]


def expanded(expression: Expression, coordinate: Expression) -> Expression:
    """The derivative over space by the chain rule, in which `diff` applies only to fields and to their derivatives."""

    def given(node: Expression) -> Expression | float | None:
        if not node.depends & coordinate.depends or node is coordinate:
            return float(node is coordinate)
        if node.op == "delta":
            raise ModelError(f"`{node}` has no derivative.")
        if node.op == "diff" and not is_plain(node):
            return expanded(expanded(*node.args), coordinate)
        return Expression("diff", (node, coordinate)) if node.op == "diff" or is_field(node) else None

    return derivative(expression, given)


def is_plain(node: Expression) -> bool:
    """Whether it is a field, or a derivative of nothing but a field."""
    while node.op == "diff":
        node = node.args[0]
    return is_field(node)


def read_order(order: Any) -> int:
    if not isinstance(order, numbers.Integral) or order not in (1, 2):
        raise ModelError(f"The order of a derivative must be 1 or 2, not {order!r}.")
    return int(order)


def check_space(expression: Expression, what: str, allowed: int) -> Expression:
    """Refuse an expression that varies over another space than the one whose bit is in `allowed`."""
    if stray := expression.depends & SPACE & ~allowed:
        nodes = postorder([expression], lambda node: not node.depends & stray)
        culprit = next(node for node in nodes if node.depends & stray)
        raise ModelError(
            f"{what} depends on `{culprit}`, which varies over {'another space' if allowed & SPACE else 'space'}."
            " Take its value at a place with p.at(e, z, place), or its integral with p.integral(e, z)."
        )
    return expression


def check_one_space(expression: Expression, what: str) -> Expression:
    spaces = expression.depends & SPACE
    return check_space(expression, what, spaces & -spaces)
