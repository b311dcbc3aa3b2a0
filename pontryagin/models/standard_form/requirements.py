"""Constraints in one normal form: a residual that is at most zero, or zero."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

from pontryagin.models.expressions.expression import INPUT, STATE, UNKNOWN, VARYING, Expression, is_constant

LOWER, UPPER = -1, 1


@dataclass(frozen=True, eq=False)
class Requirement:
    """`residual <= 0` or `residual == 0`. A bound has `residual = side * (bounded - limit)`."""

    name: str
    residual: Expression
    equality: bool = False
    phase: int | None = None  # None: in every phase
    bounded: Expression | None = None
    side: int = UPPER
    limit: Expression | None = None
    weight: float = 1.0  # turns its multiplier into that of the constraint as the user wrote it

    @cached_property
    def is_box(self) -> bool:
        """Whether it bounds one symbol by a known number, which a solver can keep to at every iterate."""
        return self.limit is not None and not self.limit.depends & (VARYING | UNKNOWN)

    @property
    def text(self) -> str:
        sign = "==" if self.equality else "<=" if self.side == UPPER else ">="
        return f"{self.residual} {sign} 0" if self.bounded is None else f"{self.bounded} {sign} {self.limit}"

    def holds_in(self, phase: int) -> bool:
        return self.phase is None or self.phase == phase


def bound(name: str, symbol: Expression, side: int, limit: Expression, **fields: object) -> Requirement:
    residual = symbol - limit if side == UPPER else limit - symbol
    return Requirement(name, residual, bounded=symbol, side=side, limit=limit, **fields)  # type: ignore[arg-type]


def requirements(name: str, relation: Expression, phase: int | None = None) -> list[Requirement]:
    """A relation in normal form.

    `k * abs(e) <= c` and `e**2 <= c` become the two halves that they stand for, and a norm loses its root, which has
    no derivative at zero.
    """
    small, large = relation.args[::-1] if relation.op == "greater_equal" else relation.args
    if relation.op == "equal":
        return [_compare(name, small, large, equality=True, phase=phase)]
    weight = 1.0
    for factor, other in (small.args, small.args[::-1]) if small.op == "multiply" else ():
        if is_constant(factor) and factor.data > 0 and other.op == "absolute":
            small = abs(factor * other.args[0])
    if small.op == "sqrt" and is_constant(large) and large.data > 0:
        return [_compare(name, small.args[0], large**2, phase=phase, weight=2 * large.data)]
    if small.op == "power" and is_constant(small.args[1], 2) and is_constant(large) and large.data > 0:
        weight = 1 / (2 * math.sqrt(large.data))
        large = large**0.5
    elif small.op != "absolute":
        return [_compare(name, small, large, phase=phase)]
    inner = small.args[0]
    return [_compare(name, *pair, phase=phase, weight=weight) for pair in ((inner, large), (-large, inner))]


def _compare(name: str, small: Expression, large: Expression, **fields: object) -> Requirement:
    for symbol, side, limit in ((small, UPPER, large), (large, LOWER, small)):
        rivals = {INPUT: INPUT, STATE: STATE | INPUT, UNKNOWN: UNKNOWN | VARYING}.get(symbol.depends)
        if symbol.op == "symbol" and rivals is not None and not limit.depends & rivals:
            return bound(name, symbol, side, limit, **fields)
    return Requirement(name, small - large, **fields)  # type: ignore[arg-type]
