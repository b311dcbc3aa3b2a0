"""Grids on which every domain keeps to one side of each surface where the equations can jump.

The states pass from one side to the next at an edge whose time is free, so a zone is a domain however short it is.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from operator import methodcaller
from typing import NamedTuple

import numpy as np

from pontryagin.models.standard_form.model import Model
from pontryagin.numeric import Array
from pontryagin.transcription.grid import Crossing, Edge, Grid, realigned
from pontryagin.transcription.polynomials import gauss_fit
from pontryagin.transcription.trajectory import Snapshot, Trajectory

Sides = tuple[float, ...]

INSTANT = 2e-7  # of the horizon: a barrier alone keeps two edges about this far apart
# The distance from a surface beyond which rounding cannot change the side: relative to a state's size, and in units of
# the last place, which count where it has an offset.
_CLEARANCE, _ROUNDINGS = 1e-12, 4
_RIPPLE = 1e-6  # the most that a polynomial is shifted to keep it on its side, relative to the states


class Stretch(NamedTuple):
    start: float
    sides: Sides


def stretches_of(grid: Grid) -> list[Stretch]:
    """Those that a grid has fixed, if any."""
    starts = grid.times.tolist()
    found = [Stretch(start, own.sides) for start, own in zip(starts, grid.domains, strict=False) if own.sides]
    return lasting(found, grid.marked)


def lasting(stretches: Sequence[Stretch], marked: Sequence[Edge]) -> list[Stretch]:
    """Without those that have no length or change nothing. One that starts next to a mark starts on it."""
    marks, kept = np.array([edge.time for edge in marked]), list[Stretch]()
    near = INSTANT * np.ptp(marks)
    for (start, sides), end in zip(stretches, [*(own.start for own in stretches[1:]), marks[-1]], strict=False):
        if min(end, marks[-1]) - start > near and not (kept and kept[-1].sides == sides):
            mark = float(marks[abs(marks - start).argmin() if kept else 0])
            kept.append(Stretch(start if kept and abs(mark - start) > near else mark, sides))
    return kept


def sides_at(stretches: Sequence[Stretch], time: float) -> Sides:
    return stretches[max(bisect_right([own.start for own in stretches], time) - 1, 0)].sides if stretches else ()


def with_crossings(marked: Sequence[Edge], stretches: Sequence[Stretch], trajectory: Trajectory) -> list[Edge]:
    """The marked edges, and a crossing at the start of each stretch. At a mark the walls on both sides stand in."""
    edges, marks = list(marked), {edge.time for edge in marked}
    for before, after in pairwise(stretches):
        if after.start not in marks:
            # Of several partitions the innermost comes first, and its change may be what changes the others.
            index = int(np.flatnonzero(np.subtract(before.sides, after.sides))[0])
            partition = trajectory.instance.model.partitions[index]
            size = whereabouts(trajectory, trajectory.at_times(np.array([after.start]))).sizes[0, index]
            level = partition.level(before.sides[index], after.sides[index])
            edges.append(Edge(after.start, crossing=Crossing(partition.surface, level, float(size) or 1.0)))
    return sorted(edges, key=lambda edge: edge.time)


def divided(grid: Grid, marked: Sequence[Edge], stretches: Sequence[Stretch], trajectory: Trajectory) -> Grid:
    """The same mesh between the marked edges and the crossings, with no regimes."""
    stretches = lasting(stretches, marked)
    grid = realigned(grid, with_crossings(marked, stretches, trajectory), len(trajectory.instance.model.phases))
    middles = (grid.times[:-1] + grid.times[1:]) / 2
    return grid.with_domains(
        [replace(own, sides=sides_at(stretches, time)) for own, time in zip(grid.domains, middles, strict=True)]
    )


def changes_sides(grid: Grid) -> Array:
    """At which edges."""
    return np.array([False, *(one.sides != other.sides for one, other in pairwise(grid.domains)), False])


def imposed_times(grid: Grid) -> Array:
    """Of the marks and the changes of side: the edges that stand whatever the arcs are, and can carry a mass."""
    return np.union1d([edge.time for edge in grid.marked], grid.times[changes_sides(grid)])


def crossed_walls(model: Model, grid: Grid) -> dict[int, tuple[int, int]]:
    """For each edge at which the states cross a partition, the wall that they meet, and the same from behind."""
    walls = {}
    for index in np.flatnonzero(changes_sides(grid)).tolist():
        crossing, (before, after) = grid.edges[index].crossing, grid.domains[index - 1 : index + 1]
        for partition, step in zip(model.partitions, np.subtract(after.sides, before.sides), strict=True):
            if crossing and crossing.surface == partition.surface:
                walls[index] = partition.wall(step), partition.wall(-step)
    return walls


def walled(trajectory: Trajectory) -> Trajectory:
    """As a motion of the model with walls, on which it does not press."""
    model, densities = trajectory.instance.model, trajectory.densities
    if model.walled is model:
        return trajectory
    coefficients = np.pad(densities.coefficients, ((0, 0), (0, 0), (0, len(model.walled.walls))))
    instance = replace(trajectory.instance, model=model.walled)
    return replace(trajectory, instance=instance, densities=replace(densities, coefficients=coefficients))


class Whereabouts(NamedTuple):
    """By point and partition. The slopes tell how much a function changes as each state moves through its range."""

    sides: Array
    functions: Array
    slopes: Array

    @property
    def sizes(self) -> Array:
        return abs(self.slopes).sum(axis=2)


def whereabouts(trajectory: Trajectory, points: Snapshot) -> Whereabouts:
    """As the states themselves tell them, whatever sides the points were given."""
    sides, functions, slopes = replace(points, sides=None).evaluate(lambda phase: phase.sides)
    slopes = np.nan_to_num(slopes.reshape(*sides.shape, -1), posinf=0, neginf=0)
    return Whereabouts(sides, functions, slopes * _state_ranges(trajectory))


def _state_ranges(trajectory: Trajectory) -> Array:
    values = trajectory.states.on([0.0, 0.5, 1.0])
    return np.maximum(np.ptp(values, axis=(0, 1)), _RIPPLE * abs(values).max(axis=(0, 1)))


def on_own_sides(trajectory: Trajectory) -> Trajectory:
    """With each interval's states shifted off the walls that they touch, by no more than their own error.

    Whoever evaluates the problem along the result, at any time, then finds the branch that it was solved with.
    """
    states, count = trajectory.states.coefficients.copy(), len(trajectory.grid.degrees)
    if trajectory.source is None or not trajectory.grid.sides.size:
        return trajectory
    sizes, taus = trajectory.source.scales.states, np.linspace(0, 1, 6 * states.shape[1])
    roundings = _ROUNDINGS * np.spacing(abs(states).sum(axis=1).max(axis=0)) / sizes
    places, fit = gauss_fit(states.shape[1])
    for wall in trajectory.instance.model.walls:
        residuals = trajectory.on(taus).evaluate(lambda phase: phase.values)[3][:, wall].reshape(count, -1)
        slopes = trajectory.on(places).evaluate(methodcaller("derivative_gradients", wall))[0]
        normals = np.nan_to_num(slopes[:, : len(sizes)].reshape(count, len(places), -1)) * sizes
        norms = np.linalg.norm(normals, axis=2, keepdims=True)
        units = np.where(norms > 0, norms, np.inf)
        clearance = _CLEARANCE + (abs(normals) / units @ roundings).max()
        excess = np.nan_to_num(residuals) / units.min(axis=1) + clearance
        # A straight line above the excess moves only the end at a crossing, and all of an arc along a wall.
        line = np.maximum(excess[:, [0, -1]], 0) @ np.array([1 - taus, taus])
        line += np.maximum(excess - line, 0).max(axis=1, keepdims=True)
        # The whole interval moves a little too, so that a motion that is integrated from its start keeps clear.
        highest = line.max(axis=1, keepdims=True)
        shifts = 2 * line[:, [0, -1]] @ np.array([1 - places, places]) + clearance
        shifts *= (highest > 0) & (highest < _RIPPLE + clearance)
        states -= fit @ (shifts[..., None] * normals / units * sizes)
    return replace(trajectory, states=replace(trajectory.states, coefficients=states))
