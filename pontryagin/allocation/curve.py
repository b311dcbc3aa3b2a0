"""The best reliability as a function of one resource's limit."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from pontryagin.allocation.allocation import Allocation
from pontryagin.allocation.goal import Goal
from pontryagin.allocation.plots import plot_trade_off
from pontryagin.allocation.search import Search, allocate
from pontryagin.models.reliability import System
from pontryagin.models.reliability.component import amount
from pontryagin.report.pages import Section, embedded

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_POINTS = 25


@dataclass(frozen=True, repr=False)
class TradeOff:
    """The best design for each limit on a resource; None where there is none."""

    resource: str
    designs: dict[float, Allocation | None]

    @property
    def table(self) -> pd.DataFrame:
        """A row for each limit, with NaN where no design keeps it."""
        import pandas as pd

        def row(design: Allocation | None) -> dict[str, Any]:
            if design is None:
                return {"reliability": math.nan, "unreliability": math.nan, "proven": False}
            return {
                "reliability": design.reliability,
                "unreliability": design.unreliability,
                "proven": design.proven,
                **design.use,
            }

        return pd.DataFrame([{"limit": limit, **row(design)} for limit, design in self.designs.items()])

    def plot(self, path: str | PathLike[str] | None = None) -> Figure:
        """Unreliability against the limit; saved to `path` if one is given."""
        return plot_trade_off(self.table, self.resource, path)

    def __repr__(self) -> str:
        return f"Reliability against {self.resource}\n{self.table.to_string(index=False)}"


def trade_off(
    system: System,
    resource: str,
    values: Iterable[float] | None = None,
    *,
    limits: Mapping[str, Any] | None = None,
    solver: str = "cbc",
) -> TradeOff:
    """Allocate for each of these limits on one resource, within the `limits` on the others.

    By default they are 25, from the least that any design uses to what the most reliable one does.
    """
    widest = allocate(system, limits, solver=solver)
    goal = Goal.of(system, limits or {}, resource, 1.0, math.inf)
    search = Search(system, goal, solver)
    if values is None:
        values = np.unique(np.linspace(search.least(0, goal) or 0.0, widest.use[resource], _POINTS)).tolist()
    designs = {}
    for value in sorted({amount(value, f"A limit on {resource!r}") for value in values}):
        found = search.best(limited := goal.limited(0, min(value, goal.limits[0])))
        designs[value] = None if found.counts is None else Allocation.of(system, limited, found, search.method)
    return TradeOff(resource, designs)


def trade_off_sections(curve: TradeOff) -> dict[str, Section]:
    """For the page of an allocation."""
    return {f"Reliability against {curve.resource}": Section(image=embedded(curve.plot), table=curve.table)}
