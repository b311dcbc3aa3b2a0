"""The slack and the multiplier of every path constraint at the nodes of a result."""

from __future__ import annotations

from operator import methodcaller

import numpy as np

from pontryagin.numeric import Array
from pontryagin.transcription.layout import Layout
from pontryagin.transcription.scaling import Scales
from pontryagin.transcription.trajectory import Trajectory

ON_LIMIT = 1e-7  # a relative slack that a solver cannot tell from zero
_ALONG = (
    1e-2  # of the distance that their speed at a crossing would give: closer than this, the states lie along a wall
)


class Nodes:
    """Each node stands for a cell as long as its quadrature weight."""

    def __init__(self, trajectory: Trajectory, scales: Scales) -> None:
        self.trajectory, self.scales = trajectory, scales
        instance, grid = trajectory.instance, trajectory.grid
        self.model, layout = instance.model, Layout(instance.model, grid)
        interval, tau = layout.nodes.interval, layout.nodes.tau
        self.points = trajectory.at(interval, tau)
        self.times, self.phases = self.points.points[:, -2], self.points.phases
        self.inputs = trajectory.inputs.at(interval, tau) / scales.inputs
        self.lengths = np.diff(grid.breaks)[interval] * layout.node_weight
        self.cells = grid.times[0] + np.r_[0.0, np.cumsum(self.lengths)]
        self.cells[np.r_[layout.first_node, len(tau)]] = grid.breaks
        self.at_mark = np.isin(tau, (0, 1)) & np.isin(interval + tau, grid.first_interval)
        self.slack = -self.points.evaluate(lambda phase: phase.values)[3] / scales.path
        self.force = trajectory.densities.at(interval, tau) * scales.path * scales.time / scales.objective
        self.force /= scales.worth_at(self.times).path
        self.switching = np.array([roles.switching for roles in instance.roles])[self.phases]
        self.switching[:, self.model.walls] &= bool(grid.sides.size)
        self.direct = np.array([phase.direct for phase in self.model.equations.phases])[self.phases]
        self.active = self.switching & (((self.force > self.slack) & (self.slack < 1e-2)) | (self.slack < ON_LIMIT))
        # A slack that costs nothing for a while, as within a dead band, is taken to stay on its floor.
        for phase, kinks in enumerate(instance.kinks):
            for floors in map(np.array, kinks.floors()):
                loose = np.flatnonzero(~self.active[:, floors].any(axis=1) & (self.phases == phase))
                gaps = self.slack[loose][:, floors] * scales.path[floors]
                self.active[loose, floors[gaps.argmin(axis=1)]] = True
        # A limit on a state or a control can be written so that outside its zone it reads 0 <= 0.
        for constraint in {index for own in self.model.jumping for index in own}:
            slopes = self.points.evaluate(methodcaller("derivative_gradients", constraint))[0]
            self.active[:, constraint] &= slopes.any(axis=1)
        for wall in self.model.walls:
            self.active[:, wall] &= ~self._is_passing(wall)

    def _is_passing(self, wall: int) -> Array:
        """Where the states are near a wall only on their way to or from a crossing, and the barrier makes it press."""
        assert self.points.sides is not None
        changes = np.flatnonzero((self.points.sides[1:] != self.points.sides[:-1]).any(axis=1))
        if not len(changes):
            return np.zeros(len(self.times), dtype=bool)
        distances = abs(self.times[:, None] - self.cells[changes + 1])
        nearest = distances.argmin(axis=1)
        beside = changes[nearest] + (np.arange(len(self.times)) > changes[nearest])
        speeds = abs(self.points.evaluate(methodcaller("derivative_values", wall))[0][beside, 1])
        reach = _ALONG * speeds / self.scales.path[wall] * distances.min(axis=1)
        return (self.slack[:, wall] >= reach) & (speeds * self.scales.time > ON_LIMIT * self.scales.path[wall]) | (
            distances.min(axis=1) < ON_LIMIT * self.lengths
        )
