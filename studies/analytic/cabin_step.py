"""The cabin under a step in its heat load, in the coefficients of the Kansas State report."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from scipy.integrate import quad

from studies.analytic.extremal import Array, Extremal, Piece, crossing, piecewise
from studies.analytic.linear import System

HORIZON = 2


def holding_load(sigma: float = 0.75) -> float:
    return 2 * sigma - 0.8


def one_pool(sigma: float = 0.75, Kb: float = 0.625, Kg: float = 0.625) -> System:
    return System(["x1"], np.array([[-0.2, -0.8 * Kb, 0.3 + sigma - 0.8 * Kg]]), [1])


def one_pool_lag(sigma: float = 0.75, Kb: float = 0.625, Kg: float = 0.625, r: float = 10) -> System:
    return System(["x1", "x2"], np.array([[-1, 0.8, 0, 0.3 + sigma], [r, -r, -r * Kb, -r * Kg]]), [1, 0.875])


def two_pools() -> System:
    return System(["x11", "x12"], np.array([[-2, 1.6, -1, 0.35], [2, -2, 0, 0.75]]), [1, 1])


def two_pools_lag() -> System:
    matrix = [[-2, 0, 1.6, 0, 1.35], [2, -2, 0, 0, 0.75], [0, 10, -10, -6.25, -6.25]]
    return System(["x11", "x12", "x2"], np.array(matrix), [1, 1, 0.875])


def quadratic(sigma: float = 0.75, returns: bool = False) -> Extremal:
    """The cost is the integral of 10 y^2 + theta^2 with y = x1 - 1, and theta = min(1, adjoint/4)."""
    load = sigma - 0.4
    # (y, adjoint) as one linear system; while theta is saturated it enters through the input column.
    interior = System(["y", "adjoint"], np.array([[-0.2, -0.125, 0, load], [-20, 0.2, 0, 0]]), [])
    saturated = System(["y", "adjoint"], np.array([[-0.2, 0, -0.5, load], [-20, 0.2, 0, 0]]), [])

    def from_time(time: float) -> Piece:
        """The interior arc that follows saturation until `time` and meets the end condition."""
        y, ended = saturated.arc(1, 0, [0, 0])(time)[0], 0 if returns else 1
        miss = [interior.arc(0, time, [y, adjoint])(HORIZON)[ended] for adjoint in (0, 1)]
        return interior.arc(0, time, [y, miss[0] / (miss[0] - miss[1])])

    kinds, times, path = ["interior"], [0.0, HORIZON], from_time(0)
    peak = max(np.linspace(0, HORIZON, 101), key=lambda t: path(t)[1])
    if path(peak)[1] > 4:
        junction = crossing(lambda t: from_time(t)(t)[1] - 4, peak, 0.99 * HORIZON)
        kinds, times, later = ["upper", "interior"], [0, junction, HORIZON], from_time(junction)
        path = piecewise(times, [saturated.arc(1, junction, later(junction)), later])
        if path(0)[1] < 4:
            raise ArithmeticError(f"With sigma = {sigma} the control saturates only after the start.")

    def control(t: float) -> float:
        return min(1, path(t)[1] / 4)

    def state(t: float) -> Array:
        return path(t)[:1] + 1

    cost = sum(quad(lambda t: 10 * path(t)[0] ** 2 + control(t) ** 2, *arc)[0] for arc in pairwise(times))
    return Extremal(cost, "theta", kinds, times, ["x1"], state, control, lambda t: path(t)[1:])
