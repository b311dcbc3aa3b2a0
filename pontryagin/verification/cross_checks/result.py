"""The result of a cross-check."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pontryagin.errors import ModelError
from pontryagin.numeric import Array, call
from pontryagin.report.text import number, table_text
from pontryagin.results.description.facts import history_facts
from pontryagin.results.description.panels import plot_history
from pontryagin.results.description.summary import history_rows
from pontryagin.results.field_signals import density
from pontryagin.results.history import History
from pontryagin.results.record import HistoryRecord
from pontryagin.results.signals import Signal
from pontryagin.transcription.polynomials import Piecewise
from pontryagin.transcription.trajectory import Motion
from pontryagin.transcription.turns import TURN
from pontryagin.verification.cross_checks.mayer import Mayer

if TYPE_CHECKING:
    from os import PathLike

    from matplotlib.figure import Figure

_BRIEF = 1e-7  # of the horizon: an arc that short comes from rounding, where a switching function ends at zero


class CrossCheckRecord(HistoryRecord):
    def __init__(self, motion: Motion, adjoints: Piecewise | None) -> None:
        super().__init__(motion)
        self.adjoints = adjoints


@dataclass(frozen=True, eq=False, repr=False)
class CrossCheck(History):
    """What a classical method found, and the work that it took.

    `status` is "converged" if the method's own test was met, and otherwise "approximate", with the reason in `notes`.
    `objectives` has the start's objective and each iteration's. `integrations` counts passes over the horizon, of the
    states or of the adjoints.
    """

    _adjoints: Piecewise | None  # of the states, and then the integrals' multipliers
    method: str
    objectives: tuple[float, ...]
    integrations: int
    notes: tuple[str, ...]

    @property
    def objective(self) -> float:
        return self.objectives[-1]

    @property
    def iterations(self) -> int:
        return len(self.objectives) - 1

    @property
    def status(self) -> str:
        return "approximate" if self.notes else "converged"

    def adjoint(self, state: Any) -> Any:
        """The adjoint of a state, with the signs of a solution's. That of a field is a density."""
        states = self._instance.model.states
        if self._adjoints is None:
            raise ModelError(f"The {self.method} method computes no adjoints.")
        if (field := self._internals.field(state, states)) is not None:
            return density(f"adjoint({field[0]})", *field[1:], self._adjoints)
        label, which, vector = self._internals.find(state, [entry.name for entry in states], "state")
        return Signal(f"adjoint({label})", self._adjoints.select(which), vector)

    def switch_times(self, control: Any) -> list[float]:
        """The times at which a control reaches or leaves a bound. Only shooting places them between its steps."""
        model, inputs, box = self._instance.model, self._motion.inputs, self._instance.boxes[0]
        which = self._internals.find(
            control, [entry.name for entry in model.inputs if entry.kind == "control"], "control"
        )[1]
        lasting = np.diff(inputs.breaks) > _BRIEF * np.ptp(inputs.breaks)
        values = inputs.select(which).on([0.0, 0.5, 1.0])[lasting]
        gaps = np.array([abs(values - side[len(model.states) + which]).max(axis=1) for side in (box.lower, box.upper)])
        changes = np.diff(gaps <= 1e-12 * abs(values).max(axis=(0, 1)), axis=1).any(axis=(0, 2))
        return inputs.breaks[:-1][lasting][1:][changes].tolist()

    def plot(self, path: str | PathLike[str] | None = None) -> Figure:
        """States and controls against time; saved to `path` if one is given."""
        return plot_history(self, path)

    def __repr__(self) -> str:
        rows = [
            ("objective", [number(self.objective)]),
            *history_rows(history_facts(self)),
            ("work", [f"{self.iterations} iterations", f"{self.integrations} integrations"]),
            *(("note", [note]) for note in self.notes),
        ]
        return table_text(f"Cross-check of {self.name!r} by the {self.method} method: {self.status}", rows)

    @property
    def _internals(self) -> CrossCheckRecord:
        return CrossCheckRecord(self._motion, self._adjoints)


@dataclass(frozen=True)
class Course:
    """A method's last iterate in the terms of Mayer's form, with polynomials on the same breaks."""

    first: Array
    last: Array
    states: Piecewise
    inputs: Piecewise
    adjoints: Piecewise | None

    def result(self, mayer: Mayer, objectives: list[float], integrations: float, shortfall: str = "") -> CrossCheck:
        constants, (start, end) = call(mayer.unscaled, self.first, self.last)
        course, entries = self, np.arange(len(mayer.sizes))
        for index, (lower, _) in mayer.instance.free_turning.items():
            course = course._turned(index, lower / mayer.input_sizes[index], TURN / mayer.input_sizes[index])

        def unscaled(pieces: Piecewise, which: Array, factors: Array) -> Piecewise:
            return Piecewise(start + (end - start) * pieces.breaks, pieces.select(which).coefficients * factors[which])

        states = unscaled(course.states, entries[: mayer.count], mayer.sizes)
        inputs = unscaled(course.inputs, np.arange(len(mayer.input_sizes)), mayer.input_sizes)
        kept = np.r_[entries[: mayer.count], entries[mayer.integrals]]
        return CrossCheck(
            Motion(mayer.instance, states, inputs, constants),
            course.adjoints and unscaled(course.adjoints, kept, mayer.sizes[-1] / mayer.sizes),
            mayer.method,
            tuple(map(mayer.objective, objectives)),
            round(integrations),
            (shortfall,) if shortfall else (),
        )

    def _turned(self, index: int, lower: float, turn: float) -> Course:
        """With an angle, which was free to pass its bounds, brought back inside them."""
        angle = self.inputs.select([index])
        turns = (angle.on(np.linspace(0, 1, 41)) - lower) // turn
        cuts = angle.cuts(lower + turn * np.arange(turns.min(), turns.max() + 1))
        inputs = self.inputs.split(*cuts)
        inputs.coefficients[:, 0, index] = lower + (inputs.coefficients[:, 0, index] - lower) % turn
        return replace(self, states=self.states.split(*cuts), inputs=inputs)
