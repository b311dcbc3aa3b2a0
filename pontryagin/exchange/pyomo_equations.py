"""A `pyomo.dae` model's constraints as relations that hold at all times, or once."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pyomo.core.expr as nodes
import pyomo.environ as pyo

from pontryagin.exchange.pyomo_bounds import is_open
from pontryagin.exchange.pyomo_clock import Pieces
from pontryagin.exchange.pyomo_series import Series, position, unreadable
from pontryagin.exchange.pyomo_translation import Translation
from pontryagin.models.expressions.expression import Expression, apply, as_expression, postorder, rebuild

Sides = tuple[Any, Any]


@dataclass(frozen=True)
class Relation:
    """`left == right` or `left <= right`, in Pyomo's expressions. It has one pair of sides between any two breaks."""

    name: str
    equality: bool
    sides: list[Sides | None]  # None where the rule skips
    breaks: list[float]
    at_all_times: bool = False
    skips_start: bool = False

    def translated(self, translate: Translation) -> tuple[Expression, Expression]:
        pairs = [[translate(side, self.name) for side in pair or (-1, 0)] for pair in self.sides]
        left, right = (translate.joined(parts, self.breaks) for parts in zip(*pairs, strict=True))
        return left, right


def relations(model: Any, time: Any) -> Iterator[Relation]:
    for constraint in model.component_objects(pyo.Constraint, active=True):
        if constraint.is_reference():
            continue
        if position(constraint, time) is None:
            for entry in constraint.values():
                yield from _once(entry)
        for series in Series.all_of(constraint, time):
            yield from _over_time(series)


def _once(entry: Any) -> Iterator[Relation]:
    for suffix, sides in _halves(entry.expr, entry.name).items() if entry.active else ():
        yield Relation(entry.name + suffix.strip("="), suffix == "=", [sides], [])


def _over_time(series: Series) -> Iterator[Relation]:
    rule, entries = series.rule(series.component.rule), series.entries()
    if entries and not any(entry.active for entry in entries.values()):
        return
    pieces = rule and Pieces(rule, series.time, series.name)
    for when, entry in entries.items():
        if not pieces or pieces.differs_at(when):
            yield from _once(entry)
    if not pieces:
        return
    halves, first = [_halves(result, series.name) for result in pieces.results], entries.get(series.time.first())
    for suffix in dict.fromkeys(suffix for own in halves for suffix in own):
        sides = [own.get(suffix) for own in halves]
        if suffix == "=" and any(pair is None for pair in sides):
            raise unreadable(series.name, "it is an equation over only a part of the horizon.")
        skips_start = first is None or not first.active
        yield Relation(series.name + suffix.strip("="), suffix == "=", sides, pieces.breaks, True, skips_start)


def _halves(result: Any, name: str) -> dict[str, Sides]:
    """The sides of what a rule returned: under "=" for an equation, "" for an inequality, and for a range both ends."""
    if result is pyo.Constraint.Skip or result is pyo.Constraint.Feasible:
        return {}
    if isinstance(result, nodes.InequalityExpression):
        return {"": result.args}
    if not isinstance(result, nodes.EqualityExpression | nodes.RangedExpression | tuple):
        raise unreadable(name, f"its rule gives {result!r}, which is no relation.")
    parts = result if isinstance(result, tuple) else result.args
    if len(parts) == 2:
        return {"=": (parts[0], parts[1])}
    lower, body, upper = parts
    if is_open(lower):
        return {} if is_open(upper) else {"": (body, upper)}
    if is_open(upper):
        return {"": (lower, body)}
    return {"=": (body, upper)} if str(lower) == str(upper) else {".lower": (lower, body), ".upper": (body, upper)}


def solved_for(unknown: Expression, left: Expression, right: Expression) -> Expression | None:
    """The unknown as a function of the rest, if the equation is affine in it."""
    zero, one = as_expression(0), as_expression(1)
    slopes: dict[Expression, Expression] = {unknown: one}
    rests: dict[Expression, Expression] = {unknown: zero}
    for node in postorder([left, right]):
        inside = [arg in slopes for arg in node.args]
        if not any(inside):
            continue
        own = [slopes.get(arg, zero) for arg in node.args]
        if node.op in ("add", "subtract", "negative"):
            slopes[node] = apply(node.op, *own)
        elif node.op == "where" and not inside[0]:
            slopes[node] = own[1] if own[1] is own[2] else apply("where", node.args[0], *own[1:])
        elif (node.op == "multiply" and not all(inside)) or (node.op == "divide" and not inside[1]):
            slopes[node] = apply(node.op, *(slopes.get(arg, arg) for arg in node.args))
        else:
            return None
        rests[node] = rebuild(node, tuple(rests.get(arg, arg) for arg in node.args))
    if left not in slopes:
        left, right = right, left
    slope = slopes.get(left, zero) - slopes.get(right, zero)
    rest = rests.get(right, right) - rests.get(left, left)
    if slope.op == "constant" and slope.data in (0, 1):
        return rest if slope.data else None
    return rest / slope
