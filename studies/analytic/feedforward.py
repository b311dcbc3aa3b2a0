"""West's tank in closed form, and his designs by spectral factorisation."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.polynomial import Polynomial
from scipy.integrate import quad
from scipy.optimize import brentq

BETA, VARIANCE, RATE = 2.0, 25.0, 1.5


def tank_gains(rho: float, alpha: float = RATE) -> tuple[float, float]:
    """Qc and Qd of m = Qd d - Qc x."""
    pole = np.sqrt(BETA**2 + rho)
    return pole - BETA, (BETA - pole) / (pole + alpha)


def tank_squares(Qc: float, Qd: float, alpha: float = RATE, KD: float = 1.0) -> tuple[float, float]:
    """The mean squares of x and m under any gains."""
    pole, left = BETA + Qc, KD + Qd
    state = VARIANCE * left**2 / (pole * (pole + alpha))
    return state, VARIANCE * Qd * (Qd - 2 * Qc * left / (pole + alpha)) + Qc**2 * state


def tank_integral(rho: float, rhoI: float) -> dict[str, float]:
    integral = np.sqrt(rhoI)
    damping = np.sqrt(BETA**2 + rho + 2 * integral)
    at_rate = RATE**2 + damping * RATE + integral
    left = RATE * (RATE + BETA) / at_rate
    state = VARIANCE * left**2 * RATE / (damping * at_rate)
    summed = state * (RATE + damping) / (RATE * integral)
    return {"kp": damping - BETA, "ki": integral, "Qd": left - 1, "ms x": state, "ms integral": summed}


def tank_noise(rho: float, variance: float, rate: float) -> float:
    Qc, Qd = tank_gains(rho)
    return tank_squares(Qc, Qd)[0] + variance * Qc**2 / ((BETA + Qc) * (BETA + Qc + rate))


def critical_gain(pole: float, delay: float) -> tuple[float, float]:
    """The gain at which a loop through exp(-delay s) / (s + pole) oscillates, and the frequency."""
    frequency = brentq(lambda w: w * delay + np.arctan(w / pole) - np.pi, 0, np.pi / delay, xtol=1e-14)
    return np.hypot(frequency, pole), frequency


def tank_control_delay(rho: float, tau: float) -> dict[str, float]:
    def response(lag: float) -> float:
        return (np.exp(-RATE * lag) - np.exp(-BETA * lag)) / (BETA - RATE)

    Qc, Qd = tank_gains(rho)
    floor = 2 * RATE * VARIANCE * quad(lambda lag: response(lag) ** 2, 0, tau)[0]
    # The prediction is the undelayed loop, kicked by news of the load as it will have acted one delay later.
    pole, kick, load = BETA + Qc, response(tau), np.exp(-RATE * tau)
    square = VARIANCE * load**2
    cross = ((1 + Qd) * square + 2 * RATE * VARIANCE * kick * load) / (pole + RATE)
    state = ((1 + Qd) * cross + RATE * VARIANCE * kick**2) / pole
    effort = Qc**2 * state - 2 * Qc * Qd * cross + Qd**2 * square
    return {"cd": Qd * load - Qc * kick, "ms x": state + floor, "ms m": effort, "floor": floor}


def spectral_design(lags: Polynomial, weight: float, alpha: float) -> tuple[Polynomial, float]:
    """For lags(s) y = v + load and the cost weight y^2 + v^2: k and f of v = -k(s) y - f load."""
    roots = (lags * _mirrored(lags) + weight).roots()
    gains = Polynomial(Polynomial.fromroots(roots[roots.real < 0]).coef.real) - lags
    return gains.cutdeg(lags.degree() - 1), feedforward_share(lags, gains, alpha)


def feedforward_share(lags: Polynomial, gains: Polynomial, alpha: float) -> float:
    return gains(alpha) / (gains + lags)(alpha)


def implied_weights(lags: Polynomial, gains: Polynomial) -> np.ndarray:
    """On y and its derivatives, for which these gains are optimal. A negative one shows that they are not."""
    even = ((lags + gains) * _mirrored(lags + gains) - lags * _mirrored(lags)).coef[::2][: lags.degree()]
    return even * (-1.0) ** np.arange(len(even))


def mean_square(transfer: Callable[[complex], complex], alpha: float) -> float:
    """Of the response to a random load of unit variance."""
    return 2 / np.pi * quad(lambda angle: abs(transfer(1j * alpha * np.tan(angle))) ** 2, 0, np.pi / 2, epsabs=0)[0]


def _mirrored(polynomial: Polynomial) -> Polynomial:
    return polynomial(Polynomial([0, -1]))
