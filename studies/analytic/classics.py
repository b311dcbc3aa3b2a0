"""The benchmarks that have closed forms."""

from __future__ import annotations

import math

import numpy as np
from numpy.polynomial import Polynomial

from studies.analytic.extremal import Array, Extremal


def bryson_denham(l: float = 1 / 9) -> Extremal:  # noqa: E741
    """The path is a cubic up to the wall and symmetric about t = 1/2; it rides, touches or misses the wall."""
    if l < 1 / 6:
        reach, mass = 3 * l, 2 / (9 * l**2)
        x, cost = l * (1 - Polynomial([1, -1 / reach]) ** 3), 4 / (9 * l)
        kinds, masses = ["interior", "boundary", "interior"], [(reach, mass), (1 - reach, mass)]
        times = [0, reach, 1 - reach, 1]
    else:
        reach, push = 0.5, max(1 - 4 * l, 0)
        x, cost = Polynomial([0, 1, -1 - 3 * push, 4 * push]), 2 + 6 * push**2
        kinds, masses = (["interior", "touch", "interior"], [(reach, 48 * push)]) if push else (["interior"], [])
        times = [0, reach, reach, 1] if push else [0, 1]

    def derivative(order: int, t: float) -> float:
        near = min(t, 1 - t)
        if near > reach:
            return 0 if order else l
        return x.deriv(order)(near) * (1 if t < 0.5 else -1) ** order

    def state(t: float) -> Array:
        return np.array([derivative(0, t), derivative(1, t)])

    def adjoint(t: float) -> Array:
        return np.array([derivative(3, t), -derivative(2, t)])

    return Extremal(cost, "wall", kinds, times, ["x", "v"], state, lambda t: derivative(2, t), adjoint, masses=masses)


def hypersensitive() -> tuple[float, float, float]:
    """The cost and the adjoint at both ends for an endless horizon, where H = 0."""

    def area(w: float) -> float:
        return (w * math.sqrt(1 + w**2) + math.asinh(w)) / 2

    cost = area(1) - 1 / 2 + area(1.5**2) + 1.5**4 / 2
    return cost, 2 * (math.sqrt(2) - 1), -2 * (1.5**3 + 1.5 * math.sqrt(1 + 1.5**4))


def fuller() -> float:
    """The cost from (0, 1). Switches lie on x = -c v |v|, and each arc is a scaled mirror image of the one before."""
    c = math.sqrt((math.sqrt(33) - 1) / 24)

    def to_switch(x: float) -> tuple[float, float]:
        """The cost of braking from (x, 1) to the switching curve, and the speed there."""
        speed = math.sqrt((x + 0.5) / (c + 0.5))
        return (Polynomial([x, 1, -0.5]) ** 2).integ()(1 + speed), speed

    (first, speed), (repeated, ratio) = to_switch(0), to_switch(-c)
    return first + speed**5 * repeated / (1 - ratio**5)
