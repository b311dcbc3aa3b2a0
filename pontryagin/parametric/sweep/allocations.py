"""A reliability system as the subject of a sweep."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from pontryagin.allocation import Allocation, allocate
from pontryagin.allocation.allocation import stage_design
from pontryagin.allocation.description import system_rows
from pontryagin.allocation.goal import Goal
from pontryagin.errors import NoDesignError, SolveError, unknown_name
from pontryagin.internals import internals
from pontryagin.models.reliability import Stage, System
from pontryagin.parametric.sweep.cases import Values
from pontryagin.parametric.sweep.subjects import Row, Subject
from pontryagin.solvers.milp import SOLVERS

_TARGETS = ("max_unreliability", "min_reliability")


class AllocationSubject(Subject):
    model: System
    swept, accepted = "resource or target", ("limits", "minimize", *_TARGETS, "solver")

    @property
    def name(self) -> str:
        return "reliability"

    @property
    def names(self) -> dict[str, tuple[str, ...]]:
        return {name: (name,) for name in (*self.model.resources, *_TARGETS)}

    @property
    def statement(self) -> list[Any]:
        return system_rows(self.model)

    def check(self, first: Values) -> None:
        Goal.of(self.model, self.settings.get("limits") or {}, self.settings.get("minimize"), 1.0, math.inf)
        if (solver := self.settings.get("solver", "cbc")) not in SOLVERS:
            raise unknown_name("solver for allocation", solver, SOLVERS)

    def _description(self) -> Any:
        settings = {name: own for name, own in self.settings.items() if own}
        return (
            list(map(_described, self.model.stages)),
            internals(self.model).blocks,
            sorted(map(sorted, self.model.paths)),
            settings,
        )

    def _solve(self, values: Values, earlier: None) -> Allocation:
        limits = dict(self.settings.get("limits") or {})
        for name in values.keys() - _TARGETS:
            least = limits[name][0] if isinstance(limits.get(name), tuple | list) else None
            limits[name] = least, values[name]
        targets = {name: values[name] for name in _TARGETS if name in values}
        settings = self.settings | targets | {"limits": dict(sorted(limits.items())), "time_limit": self.time_limit}
        return allocate(self.model, **settings)

    def run(self, values: Values, earlier: None, reported: bool) -> tuple[Row | None, None]:
        """No design starts from another, so there is nothing to retrace."""
        return super().run(values, None, True)[0] if reported else None, None

    def _failure(self, error: SolveError) -> str:
        return "infeasible" if isinstance(error, NoDesignError) else "failed"

    def _row(self, result: Allocation, values: Values) -> Row:
        return {
            "status": "optimal" if result.proven else "approximate",
            "reliability": result.reliability,
            "unreliability": result.unreliability,
            **{f"{name} used": used for name, used in result.use.items()},
            "design": "; ".join(f"{stage}: {stage_design(result, stage)}" for stage in result.counts),
            "message": "",
        }


def _described(stage: Stage) -> Any:
    """A resource's function is known by its values for the designs with one type of unit."""
    units = range(max(stage.units[0], 1), min(stage.units[1], stage.units[0] + 8) + 1)
    counts = np.vstack([number * np.eye(len(stage.components), dtype=int) for number in units])
    failing = 1 - float(np.mean(stage.components[0].range or ())) if stage.is_continuous else None
    uses = stage.use(counts, tuple(stage.resources), failing)
    return {**vars(stage), "components": list(map(vars, stage.components)), "resources": [*stage.resources, uses]}
