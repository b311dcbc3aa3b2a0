"""An angle whose bounds allow a whole turn is solved for without them, and brought back inside them afterwards.

Kept as bounds, they would trap the angle where it ought to pass from one to the other.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pontryagin.transcription.polynomials import Piecewise, exceeding, gauss_fit
from pontryagin.transcription.trajectory import Trajectory

TURN = 2 * np.pi


def within_bounds(trajectory: Trajectory) -> Trajectory:
    """Split the mesh where such an angle passes a bound, and shift each interval by whole turns."""
    ranges, grid = trajectory.instance.free_turning, trajectory.grid
    if not ranges:
        return trajectory
    cuts = [[0.0] for _ in grid.degrees]
    for index, (lower, upper) in ranges.items():
        values = trajectory.inputs.on(np.linspace(0, 1, 41))[..., index]
        if values.min() >= lower and values.max() <= upper:
            continue
        turns = np.floor((values - lower) / TURN).astype(int)
        for interval, (fewest, most) in enumerate(zip(turns.min(axis=1), turns.max(axis=1), strict=True)):
            for turn in range(fewest + 1, most + 1):
                stretches = exceeding(trajectory.inputs.coefficients[interval, :, index], lower + turn * TURN)
                cuts[interval] += [tau for stretch in stretches for tau in stretch[:2] if 1e-9 < tau < 1 - 1e-9]
    parent = np.repeat(np.arange(len(cuts)), [len(own) for own in cuts])
    starts = np.concatenate([sorted(own) for own in cuts])
    ends = np.where(np.r_[starts[1:], 0.0] > 0, np.r_[starts[1:], 0.0], 1.0)
    left, right = (fractions[parent] for fractions in grid.fractions)
    domains = [
        replace(domain, fractions=np.r_[(left + starts * (right - left))[own], 1.0], degrees=grid.degrees[parent[own]])
        for domain, own in zip(
            grid.domains, grid.interval_domain[parent] == np.arange(len(grid.domains))[:, None], strict=True
        )
    ]
    grid = grid.with_domains(domains)

    def split(pieces: Piecewise) -> Piecewise:
        taus, fit = gauss_fit(pieces.coefficients.shape[1])
        values = pieces.at(np.repeat(parent, len(taus)), (starts[:, None] + np.outer(ends - starts, taus)).ravel())
        return Piecewise(grid.breaks, fit @ values.reshape(len(parent), len(taus), values.shape[1]))

    inputs = split(trajectory.inputs)
    for index, (lower, upper) in ranges.items():
        values = inputs.on(np.linspace(0, 1, 41))[..., index]
        if values.min() < lower or values.max() > upper:
            inputs.coefficients[:, 0, index] -= TURN * np.floor((inputs.coefficients[:, 0, index] - lower) / TURN)
    parts = {name: split(getattr(trajectory, name)) for name in ("states", "adjoints", "densities")}
    return replace(trajectory, grid=grid, inputs=inputs, **parts)  # type: ignore[arg-type]
