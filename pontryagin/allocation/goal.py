"""What is asked of a design, with every limit as an upper one."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pontryagin.errors import ModelError, unknown_name
from pontryagin.models.reliability import System
from pontryagin.models.reliability.component import amount
from pontryagin.numeric import Array


@dataclass(frozen=True)
class Goal:
    """`signs * use <= limits`, with a column for each entry of `resources`."""

    resources: tuple[str, ...]
    signs: Array
    limits: Array
    least: int | None  # the column to minimise; None for the unreliability
    max_unreliability: float
    deadline: float

    @classmethod
    def of(
        cls, system: System, limits: Mapping[str, Any], minimize: str | None, max_unreliability: float, deadline: float
    ) -> Goal:
        if unknown := [name for name in [*limits, *filter(None, [minimize])] if name not in system.resources]:
            raise unknown_name("resource", unknown[0], system.resources)
        rows = {} if minimize is None else {(minimize, 1): np.inf}
        for name, limit in limits.items():
            pair = tuple(limit) if isinstance(limit, tuple | list) else (None, limit)
            if len(pair) != 2:
                raise ModelError(f"The limit on {name!r} must be a number or a pair (least, most), not {limit!r}.")
            for sign, value in zip((-1, 1), pair, strict=True):
                if value is not None and value != sign * np.inf:
                    rows[name, sign] = sign * amount(value, f"The limit on {name!r}")
        signs, values = np.array([sign for _, sign in rows], dtype=float), np.array(list(rows.values()), dtype=float)
        return cls(
            tuple(name for name, _ in rows), signs, values, None if minimize is None else 0, max_unreliability, deadline
        )

    @property
    def ceilings(self) -> Array:
        """The limits are inclusive, so a sum that only rounding puts above one passes."""
        return self.limits + 1e-12 * abs(np.nan_to_num(self.limits, posinf=0))

    @property
    def seconds(self) -> float:
        return self.deadline - time.monotonic()

    def allows(self, unreliability: float, use: Array) -> bool:
        return bool(unreliability <= self.max_unreliability * (1 + 1e-12) and (use <= self.ceilings).all())

    def limited(self, column: int, limit: float) -> Goal:
        """The most reliable design with another limit in one column."""
        return replace(self, limits=np.where(np.arange(len(self.limits)) == column, limit, self.limits), least=None)


@dataclass(frozen=True)
class Found:
    """With no `counts` there is no design: certainly, if that is `proven`."""

    counts: list[Array] | None  # of each type, in each stage
    proven: bool
    failing: tuple[float | None, ...] = ()  # a unit's chosen unreliability in each stage

    def evaluated(self, system: System, resources: tuple[str, ...]) -> tuple[Array, Array]:
        """Each stage's unreliability and use, afresh from the model."""
        assert self.counts is not None
        parts = list(zip(system.stages, self.counts, self.failing or [None] * len(self.counts), strict=True))
        return (
            np.array([stage.unreliability(counts[None], failing)[0] for stage, counts, failing in parts]),
            np.array([stage.use(counts[None], resources, failing)[0] for stage, counts, failing in parts]),
        )

    def totals(self, system: System, goal: Goal) -> tuple[float, Array]:
        unreliabilities, use = self.evaluated(system, goal.resources)
        return float(system.unreliability(unreliabilities)), use.sum(axis=0) * goal.signs
