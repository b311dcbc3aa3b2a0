"""A choice of one design for each stage: the designs worth keeping, and their 0-1 program in Pyomo."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pontryagin.models.reliability import Stage
from pontryagin.numeric import Array


@dataclass(frozen=True)
class Menu:
    """A stage's designs, the most reliable first. `use` has a column for each limit, signed so that less is better."""

    counts: Array
    unreliability: Array
    use: Array

    @classmethod
    def of(cls, stage: Stage, resources: Sequence[str], signs: Array) -> Menu:
        counts = stage.configurations()
        whole = cls(counts, stage.unreliability(counts), stage.use(counts, resources) * signs)
        return whole[undominated(np.column_stack([whole.unreliability, whole.use]))]

    def __getitem__(self, which: Array) -> Menu:
        return Menu(self.counts[which], self.unreliability[which], self.use[which])

    @property
    def hazard(self) -> Array:
        """Minus the logarithm of the reliability, which adds up along a series."""
        return -np.log1p(-np.minimum(self.unreliability, 1 - 1e-16))


def undominated(points: Array) -> Array:
    """The rows that no other is as low as in every column, but for one of equal ones; in order of the first column."""
    order, kept = np.lexsort(points.T[::-1]), list[Array]()

    def covered(some: Array, others: Array) -> Array:
        below = np.ones((len(some), len(others)), dtype=bool)
        for column in points.T:
            below &= column[others] <= column[some, None]
        return below

    while len(order):
        size = int(np.clip(4e6 // len(order), 16, 512))
        head, order = order[:size], order[size:]
        kept.append(head[~np.tril(covered(head, head), -1).any(axis=1)])
        order = order[~covered(order, kept[-1]).any(axis=1)]
    return np.concatenate([order, *kept])


def zero_one_model(costs: Sequence[Array], use: Sequence[Array], limits: Array, barred: Sequence[Sequence[int]]) -> Any:
    """Minimise the sum of the chosen designs' costs, with the sums of their uses within the limits."""
    import pyomo.environ as pyo

    model = pyo.ConcreteModel("allocation")
    model.chosen = pyo.Var(
        [(stage, design) for stage, own in enumerate(costs) for design in range(len(own))], domain=pyo.Binary
    )

    def total(values: Sequence[Array]) -> Any:
        return pyo.quicksum(
            value * variable
            for value, variable in zip(np.concatenate(values).tolist(), model.chosen.values(), strict=True)
        )

    model.objective, model.rows = pyo.Objective(expr=total(costs)), pyo.ConstraintList()
    for stage, own in enumerate(costs):
        model.rows.add(pyo.quicksum(model.chosen[stage, design] for design in range(len(own))) == 1)
    for column in np.flatnonzero(np.isfinite(limits)):
        model.rows.add(total([own[:, column] for own in use]) <= float(limits[column]))
    for choice in barred:
        model.rows.add(pyo.quicksum(model.chosen[pair] for pair in enumerate(choice)) <= len(choice) - 1)
    return model
