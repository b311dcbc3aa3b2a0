"""What the studies of feedback have in common."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import pontryagin as pt
from studies.cases import Case, Figures
from studies.comparison import Comparison


class Design(NamedTuple):
    """The case's parameters are the design's settings, not all of which are the problem's."""

    case: Case
    computed: Figures
    analytic: Figures | None = None


Designs = Iterator[Design]


def plant(id: str, *at: Any, **options: Any) -> pt.feedback.Plant:
    return pt.feedback.linearize(pt.catalog.problem(id), *at, **options)


def squares(system: pt.feedback.System, loads: Any, *names: str, label: str = "") -> dict[str, float]:
    found = system.mean_squares(loads)
    return {f"ms {name}{label}": found[name] for name in names}


def numbered(name: str, values: Iterable[float], first: int = 0) -> dict[str, float]:
    return {f"{name} {n}": value for n, value in enumerate(values, first)}


def add_all(comparison: Comparison, *tables: Callable[[], Designs]) -> None:
    for table in tables:
        for design in table():
            comparison.add(design.case, "designed", design.computed, design.analytic)
