"""The points between the collocation nodes at which a solution is examined."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pontryagin.numeric import Array
from pontryagin.transcription.grid import Grid
from pontryagin.transcription.polynomials import antiderivative, basis, gauss_fit

_FEWEST_POINTS = 1000  # in the horizon, so that a coarse mesh cannot step over a narrow feature
_MOST_PANELS = 16


@dataclass(frozen=True)
class Quadrature:
    """A composite Gauss rule on [0, 1] of far higher order than the mesh's own."""

    taus: Array
    weights: Array
    running: Array  # from values at the taus to their integral from 0 up to each

    @classmethod
    def finer_than(cls, grid: Grid) -> Quadrature:
        count = 2 * int(grid.degrees.max()) + 4
        panels = min(-(-_FEWEST_POINTS // (count * len(grid.degrees))), _MOST_PANELS)
        taus, fit = gauss_fit(count)
        within = basis(taus, count + 1) @ antiderivative(count) @ fit
        running = np.kron(np.eye(panels), within) + np.kron(np.tri(panels, k=-1), np.tile(fit[0], (count, 1)))
        return cls(
            (np.arange(panels)[:, None] + taus).ravel() / panels, np.tile(fit[0], panels) / panels, running / panels
        )

    def integrals(self, values: Array, lengths: Array) -> Array:
        """Over each interval, of values indexed by interval, tau and function. An empty interval adds nothing."""
        return np.where(lengths[:, None] > 0, lengths[:, None] * (self.weights @ values), 0.0)
