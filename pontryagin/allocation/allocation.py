"""The result of an allocation."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from os import PathLike
from typing import TYPE_CHECKING, NamedTuple

from pontryagin.allocation.description import goal_rows, system_rows
from pontryagin.allocation.goal import Found, Goal
from pontryagin.allocation.plots import plot_stages
from pontryagin.models.reliability import System
from pontryagin.report.pages import Page, Section, embedded
from pontryagin.report.text import Row, assignments, table_text

if TYPE_CHECKING:
    import pandas as pd


class AllocationRecord(NamedTuple):
    page: Callable[[], Page]


@dataclass(frozen=True, repr=False)
class Allocation:
    """A design, with its figures computed afresh outside the solver. It is `proven` if no better one exists.

    `counts` gives the units of each type in each stage, and `chosen` the reliability of the units in each stage that
    has it free.
    """

    unreliability: float
    counts: dict[str, dict[str, int]]
    chosen: dict[str, float]
    use: dict[str, float]
    proven: bool
    solver: str
    _stages: dict[str, dict[str, float]]
    _system: System = field(compare=False)
    _goal: Goal = field(compare=False)

    @classmethod
    def of(cls, system: System, goal: Goal, found: Found, solver: str) -> Allocation:
        assert found.counts is not None
        stages, names = system.stages, system.resources
        unreliabilities, use = found.evaluated(system, tuple(names))
        return cls(
            float(system.unreliability(unreliabilities)),
            {
                stage.name: {own.name: int(count) for own, count in zip(stage.components, counts, strict=True)}
                for stage, counts in zip(stages, found.counts, strict=True)
            },
            {stage.name: 1 - own for stage, own in zip(stages, found.failing, strict=False) if own is not None},
            dict(zip(names, use.sum(axis=0).tolist(), strict=True)),
            found.proven,
            solver,
            {
                stage.name: {"unreliability": float(own), **dict(zip(names, row.tolist(), strict=True))}
                for stage, own, row in zip(stages, unreliabilities, use, strict=True)
            },
            system,
            goal,
        )

    @property
    def reliability(self) -> float:
        return 1 - self.unreliability

    def to_frame(self) -> pd.DataFrame:
        """A row for each stage: its design in words, its unreliability and its use."""
        import pandas as pd

        rows = {name: {"design": stage_design(self, name), **figures} for name, figures in self._stages.items()}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("stage")

    def report(self, path: str | PathLike[str]) -> None:
        """Write one HTML page with the request, the components and the design, which needs no other file."""
        self._page().write(path)

    def __repr__(self) -> str:
        return table_text(f"Allocation: {self._verdict}", self._rows())

    @property
    def _internals(self) -> AllocationRecord:
        return AllocationRecord(self._page)

    @property
    def _verdict(self) -> str:
        return "proven optimal" if self.proven else "not proven optimal"

    def _rows(self) -> list[Row]:
        return [
            ("reliability", [f"{self.reliability:.12g} (unreliability {self.unreliability:.9g})"]),
            ("use", assignments(self.use)),
            *((f"stage {name}", [stage_design(self, name)]) for name in self.counts),
            ("solver", [self.solver]),
        ]

    def _page(self) -> Page:
        table = self.to_frame()
        sections = {
            "Result": Section(rows=self._rows()),
            "Problem": Section(equations=[*goal_rows(self._goal), *system_rows(self._system)]),
            "Stages": Section(image=embedded(partial(plot_stages, table)), table=table.reset_index()),
        }
        packages = ("pyomo", "highspy", "casadi", "scipy")
        return Page("Reliability allocation", self._verdict, self.proven, sections, packages)


def stage_design(design: Allocation, stage: str) -> str:
    """The units of one stage, in words."""
    units = " + ".join(f"{count} x {name}" for name, count in design.counts[stage].items() if count) or "empty"
    return units + (f" with r = {design.chosen[stage]:.9g}" if stage in design.chosen else "")
