"""Steepest descent (Hahn, Fan and Hwang 1970) and conjugate gradients (Nenonen and Pagurek 1969) in function space."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pontryagin.numeric import Array
from pontryagin.verification.cross_checks.index import Index
from pontryagin.verification.cross_checks.passes import Trial

_FIRST_MOVE, _TRIALS = 0.1, 12


def descent(index: Index, trial: Trial, conjugate: bool) -> Iterator[Trial]:
    """The controls are clipped to their bounds, and saturated stretches are left out of the inner products."""
    passes, step = index.passes, 0.0
    direction = earlier = np.zeros_like(trial.decisions)
    while True:
        slopes, decisions = passes.gradient(trial, index.weights(trial)), trial.decisions
        at_lower, at_upper = decisions <= passes.lower, decisions >= passes.upper
        free = ~((at_lower & (slopes > 0)) | (at_upper & (slopes < 0)))
        gradient = free * slopes / passes.masses
        if not gradient.any():
            return
        directions = [-gradient]
        if conjugate and (norm := (free * earlier**2) @ passes.masses):
            # Polak and Ribiere's factor, which restarts by itself when the saturated stretches change.
            bent = max(slopes @ (gradient - free * earlier) / norm, 0) * free * direction - gradient
            bent[(at_lower & (bent < 0)) | (at_upper & (bent > 0))] = 0
            directions = [bent] * bool(slopes @ bent < 0) + directions
        for direction in directions:
            first = step or _FIRST_MOVE / abs(direction).max()
            if found := _line_search(index, trial, direction, slopes, first):
                break
        else:
            return
        (trial, step), earlier = found, gradient
        yield trial


def _line_search(
    index: Index, start: Trial, direction: Array, slopes: Array, step: float
) -> tuple[Trial, float] | None:
    """Each trial is at the vertex of the parabola through the start, its slope and the trial before."""
    best, least = None, index(start)
    for _ in range(_TRIALS):
        trial = index.moved(start, step * direction)
        if lower := index(trial) < least:
            best, least = (trial, step), index(trial)
        # The slope is taken along the clipped move, or controls that are near a bound would jam the search.
        promise = slopes @ (start.decisions - trial.decisions)
        excess = index(trial) - index(start) + promise
        factor = promise / (2 * excess) if excess > 0 else np.inf * promise
        if best and (not lower or abs(factor - 1) < 0.05):
            break
        step *= float(np.fmin(np.fmax(factor, 0.05), 20))
    return best
