"""Collocation schemes, each a small table on the unit interval."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import legendre

from pontryagin.numeric import Array
from pontryagin.transcription.polynomials import antiderivative, basis, derivative

HIGHEST_DEGREE = 20


@dataclass(frozen=True)
class Scheme:
    """A family of nodes: `series(n)` is the Legendre series whose roots are its n nodes."""

    series: Callable[[int], list[int]]
    has_start: bool
    has_end: bool

    @property
    def lowest_degree(self) -> int:
        return max(1, self.has_start + self.has_end)

    def order(self, degree: int) -> int:
        """Of the states and adjoints at the ends of intervals, and of the cost."""
        return 2 * degree - self.has_start - self.has_end


SCHEMES = {
    "radau": Scheme(lambda n: [0] * (n - 1) + [-1, 1], has_start=False, has_end=True),
    "gauss": Scheme(lambda n: [0] * n + [1], has_start=False, has_end=False),
    "lobatto": Scheme(lambda n: [0] * (n - 2) + [-1, 0, 1], has_start=True, has_end=True),
}


@dataclass(frozen=True)
class Table:
    """One scheme at one degree. States live at the `points`: the nodes and both ends.

    With X the states at the points and F the rates at the nodes times the interval's length, the collocation
    equations are `rate_rows @ F = state_rows @ X`, and the state's coefficients are `from_states @ X + from_rates @ F`.
    """

    nodes: Array
    weights: Array
    points: Array
    fit: Array  # from values at the nodes to Legendre coefficients
    state_rows: Array
    rate_rows: Array
    from_states: Array
    from_rates: Array

    @cached_property
    def rate_inverse(self) -> Array:
        return np.linalg.pinv(self.rate_rows)


@cache
def table(name: str, degree: int) -> Table:
    scheme = SCHEMES[name]
    series = scheme.series(degree)
    roots = legendre.legroots(series).real
    roots -= legendre.legval(roots, series) / legendre.legval(roots, legendre.legder(series))
    inner = (roots[int(scheme.has_start) : degree - scheme.has_end] + 1) / 2
    points = np.r_[0.0, inner, 1.0]
    nodes = points[1 - scheme.has_start : len(points) - 1 + scheme.has_end]
    fit = np.linalg.inv(basis(nodes, degree))
    weights = fit[0]
    from_states, from_rates = np.zeros((degree + 1, len(points))), np.zeros((degree + 1, degree))
    if scheme.has_start:
        # The points are too few to fix the state's polynomial, so it is the integral of the rates'.
        from_states[0, 0], from_rates = 1, antiderivative(degree) @ fit
        values = basis(points[1:], degree + 1)
        state_rows, rate_rows = np.eye(len(points))[1:] - values @ from_states, values @ from_rates
    else:
        from_states[:, : degree + 1] = np.linalg.inv(basis(points[: degree + 1], degree + 1))
        slopes = basis(nodes, degree + 1) @ derivative(degree + 1) @ from_states
        state_rows, rate_rows = weights[:, None] * slopes, np.diag(weights)
        if not scheme.has_end:
            closing = np.eye(len(points))[-1] - from_states.sum(axis=0)
            state_rows, rate_rows = np.vstack([state_rows, closing]), np.vstack([rate_rows, np.zeros(degree)])
    return Table(nodes, weights, points, fit, state_rows, rate_rows, from_states, from_rates)


def stacked(name: str, degrees: Array, field: str) -> Array:
    """One field of the tables of many intervals, padded with zeros to a common shape."""
    distinct, which = np.unique(degrees, return_inverse=True)
    entries = [getattr(table(name, int(degree)), field) for degree in distinct]
    padded = np.zeros((len(entries), *entries[-1].shape))
    for target, entry in zip(padded, entries, strict=True):
        target[tuple(map(slice, entry.shape))] = entry
    return padded[which]
