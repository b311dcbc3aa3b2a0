"""Delayed problems by closed forms and by the method of steps."""

from __future__ import annotations

from math import factorial

import numpy as np
from scipy.integrate import quad, solve_bvp

from studies.analytic.extremal import Array, Extremal


def retarded_free() -> Extremal:
    """The control acts on [0, 1] only, and the state answers on [2, 3]."""

    def adjoint(t: float) -> list[float]:
        return [2 * np.sinh(min(3 - t, 1)) / np.cosh(1) + 2 * max(2 - t, 0) + advanced(max(t, 1))]

    def advanced(t: float) -> float:
        """The integral of adjoint(s + 1) u(s - 1) from t to 2."""
        rest = max(2 - t, 0)
        return (rest - np.sinh(2 * rest) / 2) / np.cosh(1) ** 2

    return Extremal(
        2 + np.tanh(1),
        "u",
        ["interior"],
        [0, 3],
        ["x"],
        lambda t: [np.cosh(min(3 - t, 1)) / np.cosh(1)],
        lambda t: -np.sinh(max(1 - t, 0)) / np.cosh(1),
        adjoint,
    )


def exchanger(K2: float = 0.5, beta: float = 10) -> Extremal:
    """The state and adjoint equations on all steps of one delay, side by side, are an ordinary boundary problem."""
    steps = round(80 / beta)
    if steps * beta != 80:
        raise ValueError("The delay must divide the horizon.")

    def controls(values: Array) -> Array:
        adjoint = values.reshape(4, steps, -1)[3]
        return 0.4 - (adjoint - K2 * np.vstack([adjoint[1:], 0 * adjoint[:1]])) / 12_000

    def rates(time: Array, values: Array) -> Array:
        (x, slope, first, second), u = values.reshape(4, steps, -1), controls(values)
        t, steam = time + beta * np.arange(steps)[:, None], u - K2 * np.vstack([0 * u[:1], u[:-1]])
        adjoints = -2 * t**2 * (x - 0.2) + second / 600, -first + 55 * second / 600
        return np.vstack([slope, (steam - x - 55 * slope) / 600, *adjoints])

    def joins(starts: Array, ends: Array) -> Array:
        starts, ends = starts.reshape(4, steps), ends.reshape(4, steps)
        return np.r_[starts[:2, 0], ends[2:, -1], (starts[:, 1:] - ends[:, :-1]).ravel()]

    found = solve_bvp(rates, joins, np.linspace(0, beta, 101), np.zeros((4 * steps, 101)), tol=1e-8, max_nodes=5000)
    if not found.success:
        raise RuntimeError(found.message)

    def at(t: float) -> Array:
        """The states, the adjoints and the control."""
        step = min(int(t // beta), steps - 1)
        values = found.sol(t - step * beta)
        return np.r_[values[step::steps], controls(values)[step]]

    cost = quad(
        lambda t: (t * (at(t)[0] - 0.2)) ** 2 + 10 * (at(t)[4] - 0.4) ** 2, 0, 80, points=beta * np.arange(steps)
    )[0]
    return Extremal(
        cost, "u", ["interior"], [0, 80], ["z1", "z2"], lambda t: at(t)[:2], lambda t: at(t)[4], lambda t: at(t)[2:4]
    )


def mixing_tank(t: float, K: float = 3.52) -> float:
    """The step response is a sum over the passages round the loop, each through one more lag and delay."""

    def lags(count: int, time: float) -> float:
        return 1 - np.exp(-time) * sum(time**k / factorial(k) for k in range(count))

    return -sum((-K) ** count * lags(count, (t - 2 * count) / 10) for count in range(1, int(t // 2) + 1))


def recycle_steady_state(k1: float = 3, k2: float = 3.5, r1: float = 0.5, r2: float = 1, d: float = 0) -> Array:
    return np.linalg.solve([[2 + 0.4 * k1, -0.5], [-0.5, 2 + 0.5 * k2]], [0.4 * k1 * r1 + 0.1 * d, 0.5 * k2 * r2])


def column_steps(t: float) -> list[float]:
    """The outputs after steps of 1, 2 and 3 in the inputs."""

    def rise(lag: float, delay: float) -> float:
        return 1 - np.exp(-max(t - delay, 0) / lag)

    return [
        0.7 * rise(9, 2),
        2 * rise(8, 5) + 0.8 * rise(6, 2),
        2.3 * rise(10, 6) + 4.6 * rise(8, 4) + 6.3 * rise(7, 2),
    ]
