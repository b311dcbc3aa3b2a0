"""A result's equations between its nodes, where nothing has made them hold."""

from __future__ import annotations

import numpy as np

from pontryagin.transcription.polynomials import gauss_fit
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
