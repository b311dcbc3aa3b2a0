"""The result of a sweep."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any

from pontryagin.parametric.sweep.plot import plot_sweep
from pontryagin.parametric.sweep.subjects import OBJECTIVE_ERROR
from pontryagin.report.pages import Page, Section, embedded

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_TEXTS = ("status", "structure", "design", "message")


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """`table` has a row for each case, in the order given. Its first columns are the swept `parameters`."""

    name: str
    parameters: tuple[str, ...]
    table: pd.DataFrame
    _problem: list[Any]  # labels, each with its lines of text

    @classmethod
    def of(cls, name: str, parameters: list[str], problem: list[Any], rows: Iterable[list[dict[str, Any]]]) -> Sweep:
        """From each case's values, labels and results."""
        import pandas as pd

        given: dict[str, list[Any]] = {}
        found: dict[str, list[Any]] = {}
        order: list[str] = []
        for count, (values, labels, results) in enumerate(rows):
            for column, cell in ({own: values[own] for own in parameters} | labels).items():
                given.setdefault(column, []).append(cell)
            for before, column in zip([None, *results], results, strict=False):
                if column not in found:
                    # A second switch stands beside the first, wherever it turns up.
                    order.insert(0 if before is None else order.index(before) + 1, column)
                    found[column] = ["" if column in _TEXTS else math.nan] * count
            for column, cells in found.items():
                cells.append(results.get(column, "" if column in _TEXTS else math.nan))
        names = {own: f"{own} (given)" if own in found else own for own in given}
        columns = {names[own]: cells for own, cells in given.items()} | {own: found[own] for own in order}
        table = pd.DataFrame(columns)
        if "objective_error" not in table:
            table = table.rename(columns={OBJECTIVE_ERROR: "objective_error"})
        return cls(name, tuple(names[own] for own in parameters), table, problem)

    def plot(self, path: str | PathLike[str] | None = None) -> Figure:
        """Curves against one parameter, or maps over two, with the regions of each structure; saved to any `path`."""
        errors = {"error_estimate", self._objective_error} - set(self.parameters)
        shown = self.table.drop(columns=list(errors), errors="ignore")
        return plot_sweep(f"{self.name}: {tally(self.table)}", shown, self.parameters, path)

    def report(self, path: str | PathLike[str]) -> None:
        """Write one HTML page with the plot and the table, which needs no other file."""
        table = self.table
        short = table[table["status"] != "optimal"]
        causes = short[[*self.parameters, "status", *["message"] * ("message" in table)]]
        rest = table.drop(columns="message", errors="ignore") if len(short) else table.loc[:, (table != "").any()]
        sections = {
            "Plots": Section(image=embedded(self.plot)),
            "Problem": Section(equations=self._problem),
            "Cases that fell short": Section(table=causes),
            "Cases": Section(table=rest),
        }
        Page(f"Sweep of {self.name}", tally(table), short.empty, sections).write(path)

    def __repr__(self) -> str:
        shown = self.table.drop(columns=["error_estimate", "message"], errors="ignore")
        if self._objective_error in shown:
            shown[self._objective_error] = shown[self._objective_error].map("{:.1e}".format, na_action="ignore")
        text = shown.to_string(max_rows=20, na_rep="", float_format="{:.7g}".format, line_width=120, max_colwidth=60)
        return f"Sweep of {self.name!r}: {tally(self.table)}\n{text}"

    @property
    def _objective_error(self) -> str:
        """The heading of that column. Only a row with a structure has one."""
        return OBJECTIVE_ERROR if OBJECTIVE_ERROR in self.table or "structure" not in self.table else "objective_error"


def tally(table: pd.DataFrame) -> str:
    """How many cases have each status."""
    return ", ".join(f"{count} {status}" for status, count in table["status"].value_counts().items())
