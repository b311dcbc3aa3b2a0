"""A result's equations between its nodes, where nothing has made them hold."""

from __future__ import annotations

import numpy as np

from pontryagin.numeric import Array
from pontryagin.transcription.polynomials import basis, gauss_fit
from pontryagin.transcription.trajectory import Trajectory


class Samples:
    """At Gauss points. Arrays are indexed by interval, point and function; `spans` are the quadrature's weights."""

    def __init__(self, trajectory: Trajectory) -> None:
        self.trajectory, grid = trajectory, trajectory.grid
        self.taus, self.fit = gauss_fit(int(grid.degrees.max()) + 3)
        self.spans = (grid.lengths[:, None] * self.fit[0])[..., None]
        points, shape = trajectory.on(self.taus), (len(grid.degrees), len(self.taus), -1)
        path = points.evaluate(lambda own: own.values)[3]
        self.points = trajectory.where_defined(points)
        parts = [
            *self.points.evaluate(lambda own: own.values)[:3],
            path,
            self.points.evaluate(lambda own: own.gradient)[1],
        ]
        self.rates, self.cost, self.integrands, self.path, self.gradient = (part.reshape(shape) for part in parts)
        self.equality = np.array([entry.equality for entry in trajectory.instance.model.path], dtype=bool)
        self.direct = np.array([own.direct for own in trajectory.instance.model.equations.phases])[grid.interval_phase]
        imposed = np.array([roles.imposed for roles in trajectory.instance.roles])[grid.interval_phase, None]
        self.excess = np.nan_to_num(np.where(self.equality, abs(self.path), np.maximum(self.path, 0))) * imposed
        # By interval and constraint: the largest excess, between the points too, and the multiplier's mass.
        between = np.nan_to_num(basis(np.linspace(0, 1, 4 * len(self.taus)), len(self.taus)) @ self.fit @ self.path)
        highest = _highest(between)
        self.peaks = np.maximum(self.excess.max(axis=1), highest * imposed[:, 0])
        self.masses = abs(trajectory.densities.coefficients[:, 0]) * grid.lengths[:, None]
        # How far the polynomial may be off, where a limit on the states is close enough for that to matter.
        tails = abs(np.nan_to_num(self.fit[-2:] @ self.path)).sum(axis=1) * imposed[:, 0] * ~self.direct
        self.blur = np.where(highest > -10 * tails, tails, 0.0) * ~self.equality


def _highest(values: Array) -> Array:
    """Along the second axis, with the top of a parabola through each peak's three points."""
    before, middle, after = values[:, :-2], values[:, 1:-1], values[:, 2:]
    bends = np.where((middle > before) & (middle >= after), 2 * middle - before - after, np.inf)
    return np.maximum(values.max(axis=1), (middle + (after - before) ** 2 / (8 * bends)).max(axis=1))
