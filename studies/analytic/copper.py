"""The copper converter: no feed, a singular arc at constant temperature, then a bound."""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.polynomial import Polynomial

from studies.analytic.extremal import Array, Extremal, Piece, piecewise, shoot, zero

HORIZON, FEED_TEMPERATURE, SET_POINT, SLAG = 30, 540, 2600, 0.000272 * 1300


def converter(CF: float = 0.0058, CR: float = 1, C0: float = 60_000, C1: float = 12, C4: float = 1.6e-10) -> Extremal:
    powers = Polynomial([C0, -C1, -0.001, 0, -C4])
    slopes, last = powers.deriv(), 23 if CF else 0

    def heat(x1: float) -> tuple[float, float]:
        """The net heat flow and its slope."""
        return powers(x1) - 2e6 / x1, slopes(x1) + 2e6 / x1**2

    def holding(x1: float) -> float:
        return heat(x1)[0] / (x1 - FEED_TEMPERATURE)

    def rates(feed: float | None, t: float, y: Array) -> list[float]:
        x1, x2, adjoint1, _, _ = y
        u, (flow, slope), capacity = holding(x1) if feed is None else feed, heat(x1), 2500 + 10 * t + x2
        warming, error = (flow + u * (FEED_TEMPERATURE - x1)) / capacity, x1 - SET_POINT
        adjoints = [-2 * CR * error - adjoint1 * (slope - u) / capacity, adjoint1 * warming / capacity]
        return [warming, u, *adjoints, CR * error**2]

    def path(unknowns: Array) -> Piece:
        fields = [partial(rates, feed) for feed in (0, None, last)]
        return shoot(fields, [0, *unknowns[2:], HORIZON], [2580, 0, *unknowns[:2], 0])

    def residuals(unknowns: Array) -> Array:
        y, entry = path(unknowns), unknowns[2]
        (x1, x2, adjoint1, adjoint2, _), end = y(entry), y(HORIZON)
        weight = adjoint1 / (2500 + 10 * entry + x2)
        switching = adjoint2 + weight * (FEED_TEMPERATURE - x1)
        its_rate = 2 * CR * (x1 - SET_POINT) + weight * (heat(x1)[1] + 10)
        # Relative to adjoints of order 100.
        return np.array([switching, its_rate, end[2] + CF * end[1] + SLAG, end[3] + CF * end[0]]) / 100

    found = zero(residuals, [-50, -2600 * CF, 3.5, 26 if CF else 29.5])
    times, y = [0, *found[2:], HORIZON], path(found)
    x1, x2, _, _, penalty = y(HORIZON)
    return Extremal(
        objective=x1 * (CF * x2 + SLAG) - penalty,
        subject="u",
        kinds=["lower", "singular", "upper" if CF else "lower"],
        times=times,
        states=["x1", "x2"],
        state=lambda t: y(t)[:2],
        control=piecewise(times, [lambda t: 0, lambda t: holding(y(t)[0]), lambda t: last]),
        adjoint=lambda t: y(t)[2:4],
    )
