"""The entry point that allocates reliability."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pontryagin.allocation.allocation import Allocation
from pontryagin.allocation.continuous import best_continuous
from pontryagin.allocation.goal import Found, Goal
from pontryagin.allocation.network import best_in_network
from pontryagin.allocation.series import best_in_series
from pontryagin.errors import ModelError, NoDesignError, SolveError, SolveWarning, check_time_limit, unknown_name
from pontryagin.models.reliability import System
from pontryagin.models.reliability.component import probability
from pontryagin.solvers.milp import SOLVERS
from pontryagin.transcription.zero_one import Menu


def allocate(
    system: System,
    limits: Mapping[str, Any] | None = None,
    *,
    minimize: str | None = None,
    max_unreliability: float | None = None,
    min_reliability: float | None = None,
    solver: str = "cbc",
    time_limit: float | None = None,
) -> Allocation:
    """The most reliable design within the limits, or the one that meets a target with the least of a resource.

    Raises `SolveError` if there is none, saying what can be had.

    Args:
        limits: For each resource the most that may be used, or a pair (least, most) with None for an open side.
        minimize: The resource to save. Of the designs that use least, the most reliable is returned.
        max_unreliability, min_reliability: The target, in either form.
        solver: "cbc" or "highs", for stages in series.
        time_limit: Seconds after which to return the best design so far.
    """
    if not isinstance(system, System):
        raise ModelError(f"Expected a pt.System, not {system!r}.")
    if solver not in SOLVERS:
        raise unknown_name("solver for allocation", solver, SOLVERS)
    if not isinstance(limits or {}, Mapping):
        raise ModelError(f"limits= must map resources to numbers, as in {{'cost': 130}}; not {limits!r}.")
    check_time_limit(time_limit)
    targets = [] if max_unreliability is None else [probability(max_unreliability, "max_unreliability")]
    targets += [] if min_reliability is None else [1 - probability(min_reliability, "min_reliability")]
    if minimize is not None and not targets:
        raise ModelError(f"The least {minimize} needs a target. Give max_unreliability= or min_reliability=.")
    goal = Goal.of(
        system, limits or {}, minimize, min(targets, default=1.0), time.monotonic() + (time_limit or math.inf)
    )
    search = Search(system, goal, solver)
    if (found := search.best(goal)).counts is None:
        raise (NoDesignError if found.proven else SolveError)(search.shortfall(found.proven))
    if not found.proven and search.menus:
        warnings.warn("The search was cut short, so a better design may exist.", SolveWarning, stacklevel=2)
    return Allocation.of(system, goal, found, search.method)


class Search:
    """For goals that differ only in the values of their limits and targets, and in what they minimise."""

    def __init__(self, system: System, goal: Goal, solver: str) -> None:
        self.system, self.goal, self.solver = system, goal, solver
        continuous = any(stage.is_continuous for stage in system.stages)
        self.menus = [] if continuous else [Menu.of(stage, goal.resources, goal.signs) for stage in system.stages]
        self.method = "slsqp" if continuous else solver if system.is_series else "dynamic programming"

    def best(self, goal: Goal) -> Found:
        if not self.menus:
            found = best_continuous(self.system, goal)
        elif not self.system.is_series:
            found = best_in_network(self.system, self.menus, goal)
        else:
            found = best_in_series(self.menus, goal, self.solver)
            if found.counts is not None and goal.least is not None:
                tied = goal.limited(goal.least, found.totals(self.system, goal)[1][goal.least])
                found = replace(found, counts=best_in_series(self.menus, tied, self.solver).counts or found.counts)
        return found if found.counts is None or goal.allows(*found.totals(self.system, goal)) else Found(None, False)

    def least(self, column: int, goal: Goal) -> float | None:
        """The least use in one column, signed, that keeps the other limits."""
        found = self.best(replace(goal.limited(column, np.inf), least=column))
        return None if found.counts is None else float(found.totals(self.system, goal)[1][column])

    def shortfall(self, proven: bool) -> str:
        goal, none = (
            replace(self.goal, least=None, max_unreliability=1.0),
            "No design" if proven else "No design was found that",
        )
        if goal.seconds <= 0:
            return "The time limit passed before any design was found."
        if self.goal.max_unreliability < 1 and (found := self.best(goal)).counts is not None:
            best = found.totals(self.system, goal)[0]
            return (
                f"{none} reaches an unreliability of {self.goal.max_unreliability:.9g} within the limits."
                f" The best is {best:.9g}, a reliability of {1 - best:.12g}."
            )
        for others, within in (
            (goal, " within the other limits"),
            (replace(goal, limits=np.full(len(goal.limits), np.inf)), ""),
        ):
            within *= int(np.isfinite(goal.limits).sum() > 1)
            hints = [
                f"the {'least' if sign > 0 else 'most'} {name}{within} is {sign * least:.9g}"
                for column, (name, sign, limit) in enumerate(zip(goal.resources, goal.signs, goal.limits, strict=True))
                if np.isfinite(limit) and (least := self.least(column, others)) is not None
            ]
            if hints:
                return f"{none} keeps the limits: {'; '.join(hints)}."
        return f"{none} keeps the limits."
