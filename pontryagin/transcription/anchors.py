"""Edges on the flanks of a narrow feature, which keep the fine mesh on it while the motion changes.

A mesh that is fixed in time would let the solver pass the feature a little earlier or later, between coarse nodes.
"""

from __future__ import annotations

import numpy as np

from pontryagin.numeric import Array
from pontryagin.transcription.grid import Anchor, Edge, Grid
from pontryagin.transcription.scaling import Scales, local_adjoint_sizes
from pontryagin.transcription.trajectory import Trajectory

_FLANK = 2.0  # how far off an anchor lies, in lengths of the shortest interval that missed the feature
_NARROW = 0.025  # of the horizon: a longer interval misses nothing that the solver could slip past
_MOST = 40
_STRAIN = 1e-2  # the relative jump of an adjoint at which an anchor is holding the motion back


def anchors(grid: Grid, motion: Trajectory, missed: list[tuple[float, float, int]], states: Array) -> dict[int, Edge]:
    """By break. `missed` has the length, the middle and the term of intervals; `states` says which a term holds."""
    edges, covered = dict[int, Edge](), list[tuple[float, float]]()
    ranges = np.ptp(motion.states.on([0.0, 0.5, 1.0]), axis=(0, 1)) + 1e-300
    for length, middle, term in sorted(missed):
        if length > _NARROW * grid.horizon or any(abs(middle - time) < length + reach for time, reach in covered):
            continue
        covered.append((middle, _FLANK * length))
        for time in middle + _FLANK * length * np.array([-1, 1]):
            index = int(abs(grid.breaks - time).argmin())
            if any(abs(edge.time - time) < 4 * length for edge in grid.marked) or index in grid.first_interval:
                continue
            place = grid.breaks[[index]]
            speeds = abs(motion.at_times(place).evaluate(lambda own: own.values)[0][0]) / ranges * states[term]
            if speeds.max() * grid.horizon > _NARROW:
                state = int(speeds.argmax())
                edges[index] = Anchor(float(place[0]), "tied", state=state, level=float(motion.states(place)[0, state]))
            elif not states[term].any() and any(edge.kind != "known" for edge in grid.edges):
                edges[index] = Edge(float(place[0]), "known")
    return edges if len(edges) + sum(isinstance(edge, Anchor) for edge in grid.edges) <= _MOST else {}


def is_strained(trajectory: Trajectory, scales: Scales) -> bool:
    """Whether an anchor acts as a constraint, because the motion would rather not pass its level there."""
    grid = trajectory.grid
    anchored = [
        (i, edge.state) for i, edge in zip(grid.first_interval, grid.edges, strict=True) if isinstance(edge, Anchor)
    ]
    if not anchored:
        return False
    ends, sizes = trajectory.adjoints.on([0.0, 1.0]), local_adjoint_sizes(trajectory, scales)
    is_pushed = any(abs(ends[i, 0, own] - ends[i - 1, 1, own]) > _STRAIN * sizes[i, own] for i, own in anchored)
    return (is_pushed and grid.is_structured) or any(grid.lengths[i - 1 : i + 1].min() <= 0 for i, _ in anchored)
