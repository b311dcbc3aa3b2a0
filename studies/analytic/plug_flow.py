"""The plug-flow exchanger along its characteristics: full heat until one time, and then the target's own."""

from __future__ import annotations

import numpy as np
from scipy.integrate import quad
from scipy.optimize import minimize_scalar

_HORIZON = 0.5


def _error(x: float, switch: float, K: float, thmax: float, thd: float) -> float:
    """Of the final temperature at x. Fluid that came in after the switch is on target."""
    entered = min(max(_HORIZON - x, 0), switch)
    surplus = (thmax - thd) * (np.exp(-K * (_HORIZON - switch)) - np.exp(-K * (_HORIZON - entered)))
    return surplus - thd * (np.exp(-K * min(x, _HORIZON)) - np.exp(-K * x))


def optimum(power: int, K: float = 1, thmax: float = 4, thd: float = 0.5) -> tuple[float, float]:
    """The least integral of the error's size to that power, and the switch time."""

    def cost(switch: float) -> float:
        def size(x: float) -> float:
            return abs(_error(x, switch, K, thmax, thd)) ** power

        return quad(size, _HORIZON - switch, 1, points=[_HORIZON], epsabs=1e-14, limit=200)[0]

    best = minimize_scalar(cost, bounds=(0, _HORIZON), method="bounded", options={"xatol": 1e-10})
    return best.fun, best.x


def adjoint(t: float, x: float, switch: float, K: float = 1, thmax: float = 4, thd: float = 0.5) -> float:
    """Of the squared error. Fluid that leaves before the end does not count."""
    final = x + _HORIZON - t
    return 2 * np.exp(-K * (_HORIZON - t)) * _error(final, switch, K, thmax, thd) if final <= 1 else 0.0


def impulsive(K: float = 1, thd: float = 0.5) -> float:
    """The least squared error with no bound: the fluid that was there at the start ends at the target's mean."""
    first, second = ((np.exp(-n * K * _HORIZON) - np.exp(-n * K)) / (n * K) for n in (1, 2))
    return thd**2 * (second - first**2 / (1 - _HORIZON))
