"""The derivatives of a solution by one parameter."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pontryagin.internals import internals
from pontryagin.parametric.sensitivity.tangent import Tangent, weighted
from pontryagin.report.text import abridged, number, table_text
from pontryagin.results.field_signals import FieldSignal
from pontryagin.results.signals import Signal
from pontryagin.results.solution import Solution
from pontryagin.transcription.polynomials import Piecewise, derivative, gauss_fit


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity:
    """It is asked like a solution, and answers with derivatives. Those of signals are at a fixed time and place.

    `range` is where the parameter leaves the switching structure as it is, to first order. If its `value` is at or
    very near an end of that, the derivatives are `one_sided`, and `notes` says what changes.
    """

    parameter: str
    value: float
    range: tuple[float, float]
    one_sided: bool
    notes: tuple[str, ...]
    _solution: Solution
    _tangent: Tangent

    @property
    def objective(self) -> float:
        return float(internals(self._solution).model.sense * self._tangent.objective) + 0.0

    @property
    def final_time(self) -> float:
        return float(self._tangent.edge_speeds[-1]) + 0.0

    def switch_times(self, name: Any) -> list[float]:
        """One for each of the solution's. NaN for a switch that was only read off the mesh."""
        grid, times = self._tangent.trajectories[0].grid, np.array(self._solution.switch_times(name))
        gaps = abs(times[:, None] - grid.times)
        speeds = self._tangent.edge_speeds[gaps.argmin(axis=1)]
        return np.where(gaps.min(axis=1) <= 1e-9 * grid.horizon, speeds, np.nan).tolist()

    def __getitem__(self, name: Any) -> Any:
        return self._derivative(lambda solution: solution[name])

    __iter__ = None

    def adjoint(self, state: Any) -> Any:
        return self._derivative(lambda solution: solution.adjoint(state))

    def __repr__(self) -> str:
        record = internals(self._solution)
        controls = record.model.shown(record.control_names)
        rows = [
            ("objective", [number(self.objective)]),
            ("final time", [number(self.final_time)]),
            *((f"switches of {name}", abridged(list(map(number, self.switch_times(name))))) for name in controls),
            ("same arcs", ["from about {:.4g} to {:.4g}".format(*self.range)]),
            *(("note", [note]) for note in self.notes),
        ]
        return table_text(f"Derivatives of {self._solution.name!r} by {self.parameter}, at {number(self.value)}", rows)

    @cached_property
    def _neighbours(self) -> list[Solution]:
        return [replace(self._solution, _motion=trajectory) for trajectory in self._tangent.trajectories]

    def _sum(self, values: list[Any]) -> Any:
        return weighted(self._tangent.stencil, values)

    def _derivative(self, read: Callable[[Solution], Any]) -> Any:
        first, *_ = found = [read(solution) for solution in self._neighbours]
        if not isinstance(first, Signal | FieldSignal):
            return self._sum(found)
        name = f"d {first.name}/d {self.parameter}"
        records = [internals(signal) for signal in found]
        pieces = self._at_fixed_time([record.pieces for record in records])
        if isinstance(first, Signal):
            return Signal(name, pieces, internals(first).vector)
        space, elements, nodal, _ = internals(first)
        drift = self._sum([record.elements.nodes for record in records])
        change = pieces.coefficients - drift * elements.slopes(nodal.coefficients)
        return FieldSignal(name, space, elements, Signal(name, replace(pieces, coefficients=change), True))

    def _at_fixed_time(self, pieces: list[Piecewise]) -> Piecewise:
        """The coefficients change as the intervals move along, and what that motion alone accounts for is taken off."""
        base, count = pieces[0], pieces[0].coefficients.shape[1]
        (taus, fit), speeds, lengths = gauss_fit(count), self._sum([own.breaks for own in pieces]), np.diff(base.breaks)
        motion = (speeds[:-1, None] + np.outer(np.diff(speeds), taus)) / np.where(lengths > 0, lengths, np.inf)[:, None]
        slopes = replace(base, coefficients=derivative(count) @ base.coefficients).on(taus)
        change = self._sum([own.coefficients for own in pieces]) - fit @ (slopes * motion[..., None])
        return Piecewise(base.breaks, change)
