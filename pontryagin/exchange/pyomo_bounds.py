"""The bounds of a Pyomo variable over time, which the model holds only at the times that it has."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from pontryagin.exchange.pyomo_clock import Pieces
from pontryagin.exchange.pyomo_rules import bounds_rule
from pontryagin.exchange.pyomo_series import Series, unreadable
from pontryagin.exchange.pyomo_translation import Translation
from pontryagin.models.expressions.expression import Expression

SIDES = ("lower", "upper")


@dataclass(frozen=True)
class Bound:
    throughout: Expression | None
    exceptions: dict[float, Expression]  # at single times


def is_open(limit: Any) -> bool:
    return limit is None or (isinstance(limit, float) and math.isinf(limit))


def bound_of(series: Series, side: int, translate: Translation) -> Bound:
    """Its rule's, unless a bound was set afterwards. Then the widest holds throughout."""
    entries, name = series.entries(), f"{series.name}.{SIDES[side]}"
    numbers = {when: entry.bounds[side] for when, entry in entries.items()}
    limits = {
        when: translate(getattr(entry, SIDES[side]), name)
        for when, entry in entries.items()
        if numbers[when] is not None
    }
    rule = series.rule(bounds_rule(series.component))
    if rule is not None and all(_number(rule(when)[side]) == number for when, number in numbers.items()):
        found = Pieces(lambda when: rule(when)[side], series.time, name)
        if any(map(is_open, found.results)) and not all(map(is_open, found.results)):
            raise unreadable(name, "it holds over only a part of the horizon. Write it as a Constraint.")
        throughout = None if is_open(found.results[0]) else translate.of_pieces(found, name)
        return Bound(throughout, {when: limits[when] for when in limits if found.differs_at(when)})
    if len(limits) < len(entries) or not limits:
        return Bound(None, limits)
    widest = (max if side else min)(numbers, key=numbers.__getitem__)
    return Bound(limits[widest], {when: limits[when] for when in limits if numbers[when] != numbers[widest]})


def _number(limit: Any) -> float | None:
    return None if is_open(limit) else pyo.value(limit)
