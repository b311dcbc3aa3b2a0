"""Direct search on the performance index, one step of the controls at a time (Hahn, Fan and Hwang 1970)."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pontryagin.numeric import Array
from pontryagin.verification.cross_checks.index import Index
from pontryagin.verification.cross_checks.passes import Trial

_FIRST_WIDTH, _LEAST_WIDTH = 0.1, 1e-4
_REACH = 10  # how many widths away a parabola's vertex is trusted


def sweeps(index: Index, trial: Trial) -> Iterator[Trial]:
    """Each sweep goes through the decisions in order of time, and then on along the moves of the last two sweeps.

    Those pattern moves (Hooke and Jeeves 1961) follow the valleys that single decisions only zigzag down.
    """
    passes, visited = index.passes, [trial.decisions]
    spans = passes.upper - passes.lower
    widths = np.where(np.isfinite(spans), np.minimum(spans / 4, 5 * _FIRST_WIDTH), _FIRST_WIDTH)
    while True:
        before = trial
        for i in np.flatnonzero(spans > 0):
            value, width = trial.decisions[i], min(widths[i], spans[i] / 4)
            reach = (passes.lower[i] - value) / width, (passes.upper[i] - value) / width
            trial = _least_along(index, trial, width * (np.arange(len(widths)) == i), *reach)
            widths[i] = max(abs(trial.decisions[i] - value), width / 4, _LEAST_WIDTH)
        if trial is before:
            if widths.max(initial=0) <= _LEAST_WIDTH:
                return
            continue
        for earlier in visited[:-3:-1]:
            trial = _least_along(index, trial, (trial.decisions - earlier) / 2, -np.inf, np.inf)
        visited.append(trial.decisions)
        yield trial


def _least_along(index: Index, start: Trial, change: Array, lowest: float, highest: float) -> Trial:
    """The best of the start, two neighbours and the vertex of their parabola, at multiples of `change` in a range."""
    trials = {0.0: start}

    def tried(multiple: float) -> float:
        if multiple not in trials:
            trials[multiple] = index.moved(start, multiple * change)
        return index(trials[multiple]) - index(start)

    first = 1.0 if highest >= 1 else -1.0
    second = -first if lowest <= -first <= highest else 2 * first
    slopes = tried(first) / first, tried(second) / second
    curvature = (slopes[1] - slopes[0]) / (second - first)
    if np.isfinite(curvature):
        slope = slopes[0] - curvature * first
        vertex = -slope / (2 * curvature) if curvature > 0 else -np.sign(slope) * _REACH
        tried(float(np.clip(vertex, max(lowest, -_REACH), min(highest, _REACH))))
    return min(trials.values(), key=index)
