"""Junction times from a control on a mesh, for the tools that report none."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from numpy.polynomial import Polynomial
from numpy.polynomial.legendre import legvander

from benchmarks.peers.tools import Answer
from studies.analytic.extremal import Array, Extremal

_SMEARED, _FITTED = 3, 4  # the most nodes on each side of a jump that it spoils, and that give the arc's course


def read_junctions(answer: Answer, extremal: Extremal) -> list[float]:
    """With the final time. The reference only says where to look, as a glance at a plot would."""
    breaks, times, control = map(np.asarray, (answer.breaks, answer.times, answer.control))
    weights, found = quadrature_weights(breaks, times), []
    for (start, near), (_, end) in pairwise(pairwise(extremal.times)):
        level = (extremal.control(near - 1e-9) + extremal.control(near + 1e-9)) / 2
        found.append(_jump_time(times, weights, control, level, near, (near - start, end - near)))
    return [*found, breaks[-1]]


def quadrature_weights(breaks: Array, times: Array) -> Array:
    """Each node's share of the horizon, for any scheme. A Radau interval gives its neighbour's node a weight of 0."""
    weights = np.zeros(len(times))
    for start, end in pairwise(breaks):
        places = 2 * (times - start) / (end - start) - 1
        own = abs(places) < 1 + 1e-9
        weights[own] += (end - start) * np.linalg.inv(legvander(places[own], own.sum() - 1))[0]
    return weights


def _jump_time(
    times: Array, weights: Array, control: Array, level: float, near: float, arcs: tuple[float, float]
) -> float:
    """The time of a sharp jump with the smeared one's integral, which is far finer than the nodes' spacing."""
    edges, crossings = np.r_[0, np.cumsum(weights)], 1 + np.flatnonzero(np.diff(control > level))
    if not crossings.size:
        return np.inf
    crossing = crossings[abs(edges[crossings] - near).argmin()]
    edge, surplus, levels = edges[crossing], 0.0, []
    for nodes, arc in zip((np.arange(crossing)[::-1], np.arange(crossing, len(times))), arcs, strict=True):
        reach = abs(times[nodes] - edge) / arc
        smeared = nodes[reach < 0.25][:_SMEARED]
        fitted = nodes[reach < 0.75][len(smeared) :][:_FITTED]
        if not fitted.size:
            return edge
        course = Polynomial.fit(times[fitted], control[fitted], min(1, len(fitted) - 1), domain=[edge, edge + arc])
        surplus += weights[smeared] @ (control[smeared] - course(times[smeared]))
        levels.append(course(edge))
    # Ringing can spoil the fits, and the crossing is then the better reading.
    shifted = edge + surplus / (levels[0] - levels[1])
    return shifted if edges[crossing - 1] <= shifted <= edges[crossing + 1] else edge
