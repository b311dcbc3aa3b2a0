"""Controls that ring along a singular arc, and so hide it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pontryagin.numeric import runs
from pontryagin.solving.geometry import linear_controls
from pontryagin.solving.switching.reading import Reader
from pontryagin.transcription.grid import Grid
from pontryagin.transcription.scaling import Scales
from pontryagin.transcription.trajectory import Trajectory


def ringing(nodes: Reader) -> frozenset[int]:
    """The controls that are singular at more nodes than a switch explains, or that rattle between their bounds."""
    if not nodes.switching.any():
        return frozenset()
    singular, found = nodes.singular(nodes.active, idle=False), []
    for control in np.flatnonzero(nodes.singular(np.zeros_like(nodes.active)).any(axis=0)).tolist():
        unsettled = singular[:, control].copy()
        for first, last in (run for bound in nodes.bounds(control) for run in runs(nodes.active[:, bound])):
            unsettled[first:last] = last - first <= 2
        unsettled[nodes.at_mark] = False  # where data step, a control may well switch at every step
        found += [control] * any(last - first > 4 for first, last in runs(unsettled))
    return frozenset(found)


def smoothed(trajectory: Trajectory, scales: Scales, controls: frozenset[int]) -> Grid:
    """The grid on which these controls cannot ring.

    Several linear controls still ring against each other and make the solver crawl, unless each is constant in each
    interval. Constants could not follow a mixed limit, so with one they stay straight.
    """
    grid, model = trajectory.grid, trajectory.instance.model
    is_general = np.array([not limit.is_box for limit in model.path], dtype=bool)
    is_mixed = any((phase.direct & is_general).any() for phase in model.equations.phases)
    if model.layout is None and not is_mixed and len(linear := linear_controls(trajectory, scales)) > 1:
        return replace(grid, smoothed=controls | linear, flattened=True)
    return replace(grid, smoothed=controls)


def rattles(nodes: Reader) -> bool:
    """Whether a smoothed control still visits its bounds many times, and hardly presses on them."""
    weak = 0
    for bounds in map(nodes.bounds, nodes.trajectory.grid.smoothed):
        visits = [nodes.force[slice(*run), bound].max() for bound in bounds for run in runs(nodes.active[:, bound])]
        weak += sum(force < 0.1 * max(visits) for force in visits)
    return weak > 3
