"""An angle whose bounds allow a whole turn is solved for without them, and brought back inside them afterwards.

Kept as bounds, they would trap the angle where it ought to pass from one to the other.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pontryagin.numeric import Array
from pontryagin.transcription.trajectory import Trajectory

TURN = 2 * np.pi


def within_bounds(trajectory: Trajectory) -> Trajectory:
    """Split the mesh where such an angle passes a bound, and shift each interval by whole turns."""
    for index, (lower, upper) in trajectory.instance.free_turning.items():
        angle = trajectory.inputs.select([index])
        values = angle.on(np.linspace(0, 1, 41))
        if values.min() < lower or values.max() > upper:
            turns = np.arange((values.min() - lower) // TURN, (values.max() - lower) // TURN + 1)
            trajectory = _split(trajectory, *angle.cuts(lower + TURN * turns))
            means = trajectory.inputs.coefficients[:, 0, index]
            means -= TURN * ((means - lower) // TURN)
    return trajectory


def _split(trajectory: Trajectory, parents: Array, starts: Array) -> Trajectory:
    grid = trajectory.grid
    left, right = (fractions[parents] for fractions in grid.fractions)
    fractions, domains = left + starts * (right - left), []
    for index, domain in enumerate(grid.domains):
        own = grid.interval_domain[parents] == index
        domains.append(replace(domain, fractions=np.r_[fractions[own], 1.0], degrees=grid.degrees[parents[own]]))
    grid = grid.with_domains(domains)
    states, inputs, adjoints, densities = (
        replace(pieces.split(parents, starts), breaks=grid.breaks)
        for pieces in (trajectory.states, trajectory.inputs, trajectory.adjoints, trajectory.densities)
    )
    return replace(trajectory, grid=grid, states=states, inputs=inputs, adjoints=adjoints, densities=densities)
