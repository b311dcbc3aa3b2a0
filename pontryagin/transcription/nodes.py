"""The slack and the multiplier of every path constraint at the nodes of a result."""

from __future__ import annotations

import numpy as np

from pontryagin.transcription.layout import Layout
from pontryagin.transcription.scaling import Scales
from pontryagin.transcription.trajectory import Trajectory

ON_LIMIT = 1e-7  # a relative slack that a solver cannot tell from zero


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
        self.force /= scales.worth_at(grid, self.times)[:, None]
        self.switching = np.array([roles.switching for roles in instance.roles])[self.phases]
        self.direct = np.array([phase.direct for phase in self.model.equations.phases])[self.phases]
        self.active = self.switching & (((self.force > self.slack) & (self.slack < 1e-2)) | (self.slack < ON_LIMIT))
