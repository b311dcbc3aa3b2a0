"""One run of a catalog problem, with what is known about its result."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pontryagin as pt
from pontryagin.models import catalog
from studies.analytic.extremal import Extremal

Figures = Mapping[str, float]

_TIME_LIMIT = 120  # seconds, so that one case cannot stall a study


@dataclass(frozen=True)
class Case:
    """`exact` takes the same parameters as the problem. `remark` records an erratum or a reading of the source."""

    id: str
    parameters: Mapping[str, Any] = field(default_factory=dict)
    exact: Callable[..., Extremal | None] | None = None
    published: Figures = field(default_factory=dict)
    remark: str = ""

    @property
    def setting(self) -> str:
        return ", ".join(f"{name}={_short(value)}" for name, value in self.parameters.items())

    def __str__(self) -> str:
        return f"{self.id} {self.setting}".strip()

    @cached_property
    def extremal(self) -> Extremal:
        found = self.exact and self.exact(**self.parameters)
        if found is None:
            raise LookupError(f"{self} has no analytic solution.")
        return found

    def solve(self, tol: float | None = None, guess: pt.Solution | pt.Simulation | None = None) -> pt.Solution:
        """With default options, from the entry's simulated start if it has one. The status tells of any shortfall."""
        problem, start = catalog.problem(self.id), catalog.ENTRIES[self.id].start
        if guess is None and start:
            guess = pt.simulate(problem, parameters=self.parameters, **start(problem))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pt.SolveWarning)
            return pt.solve(problem, tol=tol, parameters=self.parameters, guess=guess, time_limit=_TIME_LIMIT)

    def simulate(self, **run: Any) -> pt.Simulation:
        """The entry's own run, unless arguments of `pt.simulate` are given."""
        problem, own = catalog.problem(self.id), catalog.ENTRIES[self.id].simulation
        return pt.simulate(problem, parameters=self.parameters, **(own(problem) if own and not run else run))


def _short(value: Any) -> str:
    return f"({', '.join(map(_short, value))})" if isinstance(value, tuple) else f"{value:.6g}"
