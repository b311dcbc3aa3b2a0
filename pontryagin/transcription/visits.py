"""Which sides of the jumps a motion visits, however briefly, as its states tell. Its model must have walls."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, pairwise

import numpy as np

from pontryagin.numeric import Array, runs
from pontryagin.transcription.nodes import Nodes
from pontryagin.transcription.scaling import Scales
from pontryagin.transcription.sides import INSTANT, Sides, Stretch, Whereabouts, whereabouts
from pontryagin.transcription.trajectory import Snapshot, Trajectory

_MOST_STRETCHES = 100  # with more, a domain for each costs more than refining the mesh
RESTING = 1e-7  # relative to its size: a function that stays this close to a level is resting there, not crossing it
_CLOSE = 1e-3  # the relative distance from a surface at which a solver that is stuck on it may have stopped
_ZOOM, _ZOOMS = 8, 13  # into so many parts a doubtful span is cut, and so often: down to 1e-12 of its length
_JUMP = 1e-6  # a relative change between two sides that no rounding explains
_PRESSED = 1e-6  # the share of the objective's scale that a wall's multiplier must be worth, to be more than noise
_TAUS = np.linspace(0, 1, 5)


def visited(trajectory: Trajectory, depth: float = RESTING) -> list[Stretch]:
    """The sides that the states enter by more than a relative `depth`, however briefly; none if they are too many."""
    grid = trajectory.grid
    taus = np.linspace(0, 1, 2 * grid.degrees.max() + 2)[:-1]
    times = np.unique(np.r_[(grid.breaks[:-1, None] + grid.lengths[:, None] * taus).ravel(), grid.breaks[-1]])
    for zoom in range(_ZOOMS + 1):
        found = whereabouts(trajectory, trajectory.at_times(times))
        depths = _distances(trajectory, found)
        changes = (found.sides[1:] != found.sides[:-1]).any(axis=1)
        if changes.sum() > _ZOOM * _MOST_STRETCHES or not np.isfinite(found.sides).all():
            return []
        # A function that turns round near a level may reach it between two samples.
        steps = np.diff(found.functions, axis=0)
        reach = np.maximum(abs(steps[1:]), abs(steps[:-1]))
        turns = (steps[1:] * steps[:-1] <= 0) & (depths[1:-1] < 2 * reach) & (reach > RESTING * found.sizes[1:-1])
        turns = np.pad(turns.any(axis=1), 1)
        if zoom < _ZOOMS:
            cells = np.flatnonzero(changes | turns[1:] | turns[:-1])
            times = np.union1d(times, times[cells, None] + np.diff(times)[cells, None] * np.arange(_ZOOM) / _ZOOM)
    # A side counts once the states are clear of the surface, and then from where they went over to it.
    sides, places = found.sides.copy(), np.arange(len(times))
    for own, clear in zip(sides.T, (depths > depth * found.sizes).T, strict=True):
        visits = np.cumsum(np.r_[0, own[1:] != own[:-1]])
        counts = np.bincount(visits, clear)[visits] > 0
        own[:] = own[np.maximum.accumulate(np.where(counts, places, 0))]
    starts = np.flatnonzero(np.r_[True, (sides[1:] != sides[:-1]).any(axis=1)])
    stretches = [Stretch(float(times[start]), tuple(sides[start].tolist())) for start in starts]
    return stretches if len(stretches) <= _MOST_STRETCHES else []


def _distances(trajectory: Trajectory, found: Whereabouts) -> Array:
    """Of each partition's function from its nearest level."""
    model = trajectory.instance.model
    levels = (model.surfaces[partition.surface].levels for partition in model.partitions)
    nearest = [
        own[np.searchsorted((own[1:] + own[:-1]) / 2, values)]
        for own, values in zip(levels, found.functions.T, strict=True)
    ]
    return abs(found.functions - np.transpose(nearest))


def meets_a_partition(trajectory: Trajectory) -> bool:
    """Whether the states cross one, or come close to it."""
    return len(visited(trajectory)) != 1 or bool(list(_approaches(trajectory, _CLOSE)))


def meets_a_jump(trajectory: Trajectory, close: float = _CLOSE) -> bool:
    """Whether an equation or a limit really jumps on a surface that the states cross, or come `close` to."""
    if not (model := trajectory.instance.model).partitions:
        return False
    if not (stretches := visited(trajectory)):
        return True

    def values(points: Snapshot, sides: Sides | None = None) -> Array:
        points = replace(points, sides=None if sides is None else np.array([sides]))
        return np.hstack(points.evaluate(lambda phase: phase.values))[:, : -len(model.walls)]

    crossings = (
        (trajectory.at_times(np.array([after.start])), before.sides, after.sides)
        for before, after in pairwise(stretches)
    )
    sizes = np.nan_to_num(abs(values(trajectory.on(_TAUS)))).max(axis=0)
    return any(
        (abs(values(point, one) - values(point, other)) > _JUMP * sizes).any()
        for point, one, other in chain(crossings, _approaches(trajectory, close))
    )


def _approaches(trajectory: Trajectory, close: float) -> Iterator[tuple[Snapshot, Sides, Sides]]:
    """For each partition that the states come close to, the nearest point on its surface, and the two sides there."""
    for own, other, distances in _projections(trajectory):
        if distances[place := distances.argmin()] < close:
            assert own.sides is not None and other.sides is not None
            yield own[np.array([place])], tuple(own.sides[place]), tuple(other.sides[place])


def invitations(trajectory: Trajectory) -> Iterator[tuple[int, float, float, float]]:
    """A partition, a side of it, and a span of time in which H would be lower there, however far off the states are."""
    for index, (own, other, _) in enumerate(_projections(trajectory)):
        assert other.sides is not None
        here, there = (points.evaluate(lambda phase: phase.gradient)[0][:, 0] for points in (own, other))
        gains, times = np.nan_to_num(here - there), own.points[:, -2]
        if spans := runs(gains > _JUMP * np.nanmax(abs(np.r_[here, there]), initial=0)):
            first, last = max(spans, key=lambda span: gains[slice(*span)].sum())
            yield index, float(other.sides[first, index]), float(times[first]), float(times[last - 1])


def _projections(trajectory: Trajectory) -> Iterator[tuple[Snapshot, Snapshot, Array]]:
    """For each partition: samples moved onto its nearest surface, on their own side and the other, and how far."""
    instance, samples = trajectory.instance, trajectory.on(_TAUS)
    found, count = whereabouts(trajectory, samples), len(instance.model.states)
    samples.weights[:, -len(instance.model.walls) :] = 0  # the walls are no part of the problem
    sides = trajectory.grid.sides.repeat(len(_TAUS), axis=0) if trajectory.grid.sides.size else found.sides
    for index, partition in enumerate(instance.model.partitions):
        others = np.array([[partition.beyond(wall, own) for wall in partition.walls] for own in sides[:, index]])
        levels = np.vectorize(partition.level)(sides[:, [index]], others)
        nearer = np.arange(len(sides)), abs(levels - found.functions[:, [index]]).argmin(axis=1)
        gaps, sizes = abs(levels[nearer] - found.functions[:, index]), found.sizes[:, index]
        own = Snapshot(instance, samples.phases, samples.points.copy(), samples.weights)
        for _ in range(2):  # of Newton's steps
            _, functions, slopes = own.evaluate(lambda phase: phase.sides)
            slopes = slopes.reshape(len(sides), -1, count)[:, index]
            squares = np.maximum((slopes**2).sum(axis=1), 1e-300)
            own.points[:, :count] += slopes / squares[:, None] * (levels[nearer] - functions[:, index])[:, None]
        beyond = sides.copy()
        beyond[:, index] = others[nearer]
        distances = np.divide(gaps, sizes, np.full(len(gaps), np.inf), where=sizes > 0)
        yield replace(own, sides=sides), replace(own, sides=beyond), distances


def strays(trajectory: Trajectory, scales: Scales) -> bool:
    """Whether the states leave their sides between the nodes, other than by rippling along a wall."""
    grid, nodes, stretches = trajectory.grid, Nodes(trajectory, scales), visited(trajectory)
    times = np.union1d([own.start for own in stretches], grid.times)
    masses = [own for own in trajectory.masses if own.size * scales.path[own.constraint] > _PRESSED * scales.objective]
    slopes = whereabouts(trajectory, trajectory.at_times(times)).slopes
    for span in np.flatnonzero(np.diff(times) > INSTANT * grid.horizon) if stretches else ():
        time = times[span : span + 2].mean(keepdims=True)
        interval = trajectory.states.locate(time)[0][0]
        start, end = grid.breaks[np.clip([interval - 1, interval + 2], 0, len(grid.degrees))]
        nearby = (start <= nodes.times) & (nodes.times <= end)
        pressed = nodes.lengths[nearby] @ nodes.force[nearby] > _PRESSED * scales.time
        pressed[list(grid.domains[grid.interval_domain[interval]].active)] = True
        pressed[[own.constraint for own in masses if start <= own.time <= end]] = True
        found = whereabouts(trajectory, trajectory.at_times(time))
        is_clear = _distances(trajectory, found) > RESTING * found.sizes
        astray = np.flatnonzero((grid.sides[interval] != found.sides) & is_clear)
        # A ripple comes back through the face by which it left.
        returns = (slopes[span] * slopes[span + 1]).sum(axis=1) > 0
        if not all(returns[index] and pressed[nodes.model.partitions[index].walls].any() for index in astray):
            return True
    return False
