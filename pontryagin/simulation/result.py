"""The result of a simulation."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any

from pontryagin.report.files import Facts
from pontryagin.report.text import abridged, assignments, number, table_text
from pontryagin.results.description.facts import history_facts
from pontryagin.results.description.panels import plot_history
from pontryagin.results.description.summary import history_rows
from pontryagin.results.diagnosis import Violation
from pontryagin.results.history import History
from pontryagin.results.signals import Signal

if TYPE_CHECKING:
    from os import PathLike

    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(History):
    """The motion under given controls.

    `stopped` says whether `stop_when` ended the run. `objective` is None if the problem has none. `violations` are
    the broken bounds and constraints, the worst first, and `notes` are the warnings that were given.
    """

    stopped: bool
    objective: float | None
    violations: tuple[Violation, ...]
    notes: tuple[str, ...]

    def __getitem__(self, name: Any) -> Any:
        found = super().__getitem__(name)
        # The controls are shown as they were applied, even beyond their bounds.
        return replace(found, _limits=None) if isinstance(found, Signal) else found

    def plot(self, path: str | PathLike[str] | None = None) -> Figure:
        """States and controls against time; saved to `path` if one is given."""
        return plot_history(self, path)

    def __repr__(self) -> str:
        facts = history_facts(self)
        rows = [
            ("objective", [] if self.objective is None else [number(self.objective)]),
            *history_rows(facts),
            ("final states", assignments(facts["final_states"])),
            ("violations", abridged([str(violation) for violation in self.violations]) or ["none"]),
            *(("note", [note]) for note in self.notes),
        ]
        return table_text(f"Simulation of {self.name!r}: {'stopped' if self.stopped else 'ran to the end'}", rows)


def simulation_facts(simulation: Simulation) -> Facts:
    return {
        **history_facts(simulation),
        "status": "simulated",
        "objective": simulation.objective,
        "stopped": simulation.stopped,
        "violations": [asdict(violation) for violation in simulation.violations],
        "notes": list(simulation.notes),
    }
