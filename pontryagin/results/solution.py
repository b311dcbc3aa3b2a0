"""The result of a solve."""

from __future__ import annotations

from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any

from pontryagin.report.text import table_html, table_text
from pontryagin.results.description.facts import solution_facts
from pontryagin.results.description.page import solution_page
from pontryagin.results.description.panels import plot_solution
from pontryagin.results.description.summary import solution_rows, solution_title
from pontryagin.results.optimum import Optimum
from pontryagin.results.saving import save

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Optimum):
    """A local optimum with its adjoints, multipliers and arcs, in the user's names, units and clock.

    `status` is "optimal" when `error_estimate` is within `tol` and the switching structure is confirmed. Otherwise
    it is "approximate" or "time_limit", and `notes` says why. `objective_error` estimates the relative error of the
    objective alone, whatever the status; it is infinite if nothing is known. `build_time` and `solve_time` are the
    seconds spent building programs and solving them.
    """

    def plot(self, path: str | PathLike[str] | None = None) -> Figure:
        """States, controls, adjoints, multipliers and the Hamiltonian against time; saved to `path` if one is given."""
        return plot_solution(self, path)

    def report(self, path: str | PathLike[str]) -> None:
        """Write one HTML page with the equations, results, plots, certificate and sensitivities."""
        solution_page(self).write(path)

    def save(self, path: str | PathLike[str]) -> None:
        """Write it with its problem to one file, which `pt.load` reads in this and every later version."""
        save(self, path, self._more_to_save())

    def __repr__(self) -> str:
        facts = solution_facts(self)
        return table_text(solution_title(facts), solution_rows(facts))

    def _repr_html_(self) -> str:
        facts = solution_facts(self)
        return table_html(solution_title(facts), solution_rows(facts))

    def _more_to_save(self) -> dict[str, Any]:
        """What a special kind of solution adds to the header of its file."""
        return {}
