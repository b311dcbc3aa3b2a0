"""How far a parameter can move before the switching structure changes, as the tangent foresees it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pontryagin.numeric import Array, call
from pontryagin.parametric.sensitivity.tangent import Tangent, weighted
from pontryagin.transcription.polynomials import derivative
from pontryagin.transcription.scaling import Scales
from pontryagin.transcription.trajectory import Trajectory, residual_polynomials

_TAUS = (np.arange(100) + 0.5) / 100


@dataclass(frozen=True)
class Change:
    distance: float = np.inf
    cause: str = ""


def changes(tangent: Tangent, scales: Scales, noise: float) -> tuple[Change, Change]:
    """The nearest below the parameter's value, and the nearest above. Margins count only beyond the noise."""
    nearest = [Change(), Change()]
    for cause, *margins in _aligned(tangent, scales):
        slope = weighted(tangent.stencil, margins)
        room = np.maximum(margins[0], 0) + noise * max(abs(margins[0]).max(initial=0), 1)
        for side, falling in enumerate((slope, -slope)):
            closing = falling > noise * max(tangent.rate, abs(slope).max(initial=0))
            if (distance := (room[closing] / falling[closing]).min(initial=np.inf)) < nearest[side].distance:
                nearest[side] = Change(float(distance), cause)
    return nearest[0], nearest[1]


def _aligned(tangent: Tangent, scales: Scales) -> Iterator[tuple]:
    for margins in zip(*(_margins(own, scales) for own in tangent.trajectories), strict=True):
        yield margins[0][0], *(values for _, values in margins)
    grid = tangent.trajectories[0].grid
    times = (grid.times + own.offset * tangent.edge_speeds for own in tangent.stencil)
    yield "an arc vanishes", *(np.diff(own[grid.essential]) / scales.time for own in times)


def _margins(trajectory: Trajectory, scales: Scales) -> Iterator[tuple[str, Array]]:
    """What must stay positive, scaled, and at the same fractions of each interval so that it moves with the arcs."""
    instance, grid, model = trajectory.instance, trajectory.grid, trajectory.instance.model
    residuals = residual_polynomials(trajectory)
    masses = np.zeros((len(grid.edges), len(model.path)))
    for mass in trajectory.masses:
        masses[abs(grid.times - mass.time).argmin(), mass.constraint] += mass.size
    # A contact inside a field moves from node to node all the time, and changes no structure.
    for index in np.flatnonzero(
        ~instance.moving & np.array([not entry.equality for entry in model.path], dtype=bool)
    ).tolist():
        name = "the threshold of a jump" if index in model.walls else repr(model.path[index].name)
        size = scales.path[index]
        yield f"{name} starts to bind", -residuals.select([index]).on(_TAUS).ravel() / size
        densities = trajectory.densities.select([index]).on(_TAUS).ravel() * scales.time
        yield f"{name} ceases to bind", np.r_[densities, masses[:, index]] * size / scales.objective
        if touches := [edge.time for edge in grid.edges if index in edge.touching]:
            before = residuals.locate(np.array(touches) - 1e-3 * grid.lengths.max())[0]
            twice = np.linalg.matrix_power(derivative(residuals.coefficients.shape[1]), 2)
            bends = (twice @ residuals.coefficients[before, :, index].T).sum(axis=0)
            yield f"the touch of {name} opens into an arc", -bends * (scales.time / grid.lengths[before]) ** 2 / size
    slacks = -call(model.equations.static, trajectory.constants, instance.parameters)[1] / scales.conditions
    forces = trajectory.condition_multipliers * scales.conditions / scales.objective
    for index, entry in enumerate(model.conditions):
        if not entry.equality and not (model.layout and entry.name in model.layout.constraints):
            yield f"{entry.name!r} starts to bind", slacks[[index]]
            yield f"{entry.name!r} ceases to bind", forces[[index]]
