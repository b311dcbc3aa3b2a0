"""Published, analytic and computed figures side by side, and the command line that every study shares."""

from __future__ import annotations

import argparse
import textwrap
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import pandas as pd

import pontryagin as pt
from pontryagin.models import catalog
from studies.cases import Case, Figures


class Comparison:
    """A row for each figure of each case."""

    def __init__(self) -> None:
        self._rows: list[dict[str, Any]] = []

    def add(self, case: Case, status: str, computed: Figures, analytic: Figures | None = None) -> None:
        columns = {"published": case.published, "analytic": analytic or {}, "computed": computed}
        names = dict.fromkeys([*computed, *columns["analytic"], *case.published])
        self._rows += [
            {"problem": case.id, "case": case.setting, "status": status, "figure": name}
            | {column: float(figures.get(name, "nan")) for column, figures in columns.items()}
            | {"remark": case.remark}
            for name in names
        ]

    def solve(self, case: Case, more: Callable[[pt.Solution], Figures] = lambda s: {}, **settings: Any) -> pt.Solution:
        """Solve and add the objective, the final time, what the case's extremal gives, and `more`."""
        solution = case.solve(**settings)
        computed = {"objective": solution.objective, "final time": solution.final_time}
        analytic = {}
        if case.exact:
            exact = case.extremal
            analytic = {"objective": exact.objective, "final time": exact.final_time} | junctions(exact.junctions)
            computed |= junctions(solution.switch_times(exact.subject))
            for name, value in zip(exact.states, exact.adjoint(0) if exact.adjoint else (), strict=False):
                figure = f"adjoint({name})(0)"
                analytic[figure], computed[figure] = value, solution.adjoint(name)(0)
        if "objective" not in case.published and abs(solution.objective / solution.final_time - 1) < 1e-12:
            # In least time the objective would only repeat the final time.
            del computed["objective"]
            analytic.pop("objective", None)
        self.add(case, solution.status, computed | dict(more(solution)), analytic)
        return solution

    @property
    def frame(self) -> pd.DataFrame:
        frame = pd.DataFrame(self._rows)
        frame.insert(frame.columns.size - 1, "error", frame["computed"] - frame["analytic"])
        return frame

    def __str__(self) -> str:
        return "\n\n".join(self._section(str(id), rows) for id, rows in self.frame.groupby("problem", sort=False))

    def _section(self, id: str, rows: pd.DataFrame) -> str:
        entry = catalog.ENTRIES[id]
        shown, remarks = with_marks(rows)
        labels = ["case", "status"] if shown["case"].any() else ["status"]
        shown = shown.set_index([*labels, "figure"]).drop(columns="case", errors="ignore").dropna(axis=1, how="all")
        table = shown.to_string(na_rep="", float_format="{:.10g}".format, formatters={"error": "{:.0e}".format})
        notes = [f"Data: {entry.note}"] * bool(entry.note) + [f"[{n}] {text}" for n, text in enumerate(remarks, 1)]
        return "\n".join([f"{id}: {entry.title}. {entry.source}.", table, *(textwrap.fill(n, 110) for n in notes)])


def junctions(times: Iterable[float]) -> dict[str, float]:
    return {f"junction {n}": time for n, time in enumerate(times, 1)}


def with_marks(rows: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """One problem's rows with the number of each remark beside its cases, and those remarks."""
    remarks = [remark for remark in rows["remark"].unique() if remark]
    marks = rows["remark"].map({"": ""} | {remark: f" [{n}]" for n, remark in enumerate(remarks, 1)})
    return rows.assign(case=(rows["case"] + marks).str.strip()).drop(columns=["problem", "remark"]), remarks


def parsed_with_folder(parser: argparse.ArgumentParser, default: str) -> argparse.Namespace:
    parser.add_argument("--out", type=Path, default=Path(default), help="where to write (default: %(default)s)")
    arguments = parser.parse_args()
    try:
        arguments.out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot write to {arguments.out}: {error.strerror}")
    return arguments


def output_folder(name: str, description: str | None) -> Path:
    parser = argparse.ArgumentParser(f"python -m studies.{name}", description=description)
    return parsed_with_folder(parser, "results").out


def main(study: Callable[[Comparison, Path], None], name: str) -> None:
    """Run a study, which fills the comparison and writes its plots into the folder."""
    out, comparison = output_folder(name, study.__doc__), Comparison()
    study(comparison, out)
    comparison.frame.to_csv(out / f"{name}.csv", index=False)
    print(f"{comparison}\n\nThe table and the plots are in {out}/")
