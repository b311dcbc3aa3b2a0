"""Second-order systems brought to rest in least time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from studies.analytic.extremal import Array, Extremal, Piece, shoot, steps, zero
from studies.analytic.linear import System, bang_bang, least_time

STATES = ("x1", "x2")


def lag(x0: Sequence[float] = (-((math.e - 1) ** 2), (math.e - 1) ** 2)) -> Extremal:
    system = System(STATES, np.array([[0, 1, 0, 0], [0, -1, 1, 0]]), x0)
    return least_time(system, "u", [0, 0], [1 + abs(sum(x0)), 0.7])


def oscillator() -> Extremal:
    """From (3, 1), half a turn lies between the switches and a quarter of a turn after them."""
    first = 2 * math.atan(1 / 4)
    system = System(STATES, np.array([[0, 1, 0, 0], [-1, 0, 1, 0]]), [3, 1])
    return bang_bang(system, "u", [-1, 1, -1], [0, first, first + math.pi, first + 1.5 * math.pi])


def _van_der_pol_rates(u: float, t: float, y: Array) -> list[float]:
    x1, x2, adjoint1, adjoint2 = y
    damping = 0.1 * (x1**2 - 1)
    return [x2, u - damping * x2 - x1, adjoint2 * (0.2 * x1 * x2 + 1), damping * adjoint2 - adjoint1]


def _van_der_pol(x0: Sequence[float], first: float, guess: Sequence[float]) -> Extremal:
    """Shoot for the initial adjoint, two switches and the final time, given the first arc's control."""
    levels = [first, -first, first]
    fields = [partial(_van_der_pol_rates, u) for u in levels]

    def path(unknowns: Array) -> Piece:
        return shoot(fields, [0, *unknowns[2:]], [*x0, *unknowns[:2]])

    def residuals(unknowns: Array) -> list[float]:
        switch1, switch2, end = map(path(unknowns), unknowns[2:])
        return [switch1[3], switch2[3], end[0], end[1], 1 + end[3] * first]

    found = zero(residuals, guess)
    times, y = [0, *found[2:]], path(found)
    kinds = ["upper" if u > 0 else "lower" for u in levels]
    return Extremal(times[-1], "u", kinds, times, STATES, lambda t: y(t)[:2], steps(times, levels), lambda t: y(t)[2:])


def van_der_pol_a() -> Extremal:
    return _van_der_pol([1.14, 1.35], -0.5, [1, 2, 1, 4, 6])


def van_der_pol_b() -> Extremal:
    return _van_der_pol([0, -2], 0.5, [0, -2, 1.5, 4.5, 6.5])
