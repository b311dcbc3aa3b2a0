"""Controls that ring along a singular arc, and so hide it."""

from __future__ import annotations

import numpy as np

from pontryagin.numeric import runs
from pontryagin.solving.switching.reading import Reader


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


def rattles(nodes: Reader) -> bool:
    """Whether a smoothed control still visits its bounds many times, and hardly presses on them."""
    weak = 0
    for bounds in map(nodes.bounds, nodes.trajectory.grid.smoothed):
        visits = [nodes.force[slice(*run), bound].max() for bound in bounds for run in runs(nodes.active[:, bound])]
        weak += sum(force < 0.1 * max(visits) for force in visits)
    return weak > 3
