"""Heat conduction by eigenfunctions: linear-quadratic optima, and the slab's response to its furnace."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.integrate import quad
from scipy.linalg import expm, solve_continuous_are, solve_continuous_lyapunov
from scipy.optimize import brentq, minimize

Array = NDArray[np.float64]

_ORDERS = np.arange(160)


@dataclass(frozen=True)
class Optimum:
    objective: float
    adjoint: Callable[[ArrayLike], Array]  # at the start, of places


def _modes(places: ArrayLike) -> Array:
    """The insulated rod's orthonormal cosines, a row for each place."""
    return np.where(_ORDERS, np.sqrt(2), 1) * np.cos(np.pi * np.outer(places, _ORDERS))


def _regulator(inputs: Array, weights: Array, start: list[float], horizon: float, factor: float) -> Optimum:
    """Minimise `factor` times the integral of |a|^2 + u' diag(weights) u, with a' = -(n pi)^2 a + inputs @ u."""
    dynamics, identity = np.diag(-((np.pi * _ORDERS) ** 2)), np.eye(len(_ORDERS))
    stationary = solve_continuous_are(dynamics, inputs, identity, np.diag(weights), balanced=False)
    spread = inputs / weights @ inputs.T
    closed = dynamics - spread @ stationary
    flow, gramian = expm(closed * horizon), solve_continuous_lyapunov(closed, -spread)
    gramian -= flow @ gramian @ flow.T
    riccati = stationary - flow.T @ stationary @ np.linalg.solve(identity - gramian @ stationary, flow)
    modal = np.pad(start, (0, len(_ORDERS) - len(start)))
    return Optimum(factor * modal @ riccati @ modal, lambda places: _modes(places) @ (2 * factor * riccati @ modal))


def slab_lq(r: float = 0.1) -> Optimum:
    return _regulator(-_modes([0.0]).T, np.array([r]), [-1], 1, 1)


def rod_lq(E: float = 0.25, Sf: float = 0.0) -> Optimum:
    """Only the first mode is excited, and its Riccati equation is scalar."""
    rate = np.pi**2
    closed = np.sqrt(rate**2 + 1 / E)
    reach = np.tanh(4 * closed)
    gain = (Sf * (closed - rate * reach) + reach) / (closed + (rate + Sf / E) * reach)
    return Optimum(gain / 2, lambda places: gain * _modes(places)[:, 1])


def rod_points(z1: float = 0.25, z2: float = 0.75, E: float = 0.01) -> Optimum:
    return _regulator(_modes([z1, z2]).T, np.array([E, E]), [1, 1, 1], 1, 0.5)


def rod_zones(edge: float = 0.3, E: float = 0.01) -> Optimum:
    first = np.where(_ORDERS, np.sqrt(2), 1) * edge * np.sinc(_ORDERS * edge)
    return _regulator(
        np.column_stack([first, (_ORDERS == 0) - first]), E * np.array([edge, 1 - edge]), [1, 1, 1], 1, 0.5
    )


def rod_dirichlet(E: float = 0.25) -> float:
    """The cost over an endless horizon, by spectral factorisation."""
    rate = np.pi**2 + 3

    def power(frequency: float) -> float:
        """The integral of the squared response to an oscillation of the end."""
        k = np.sqrt(3 + 1j * frequency)
        a, b = 2 * k.real, 2 * k.imag
        return (np.tanh(a) / a - np.sinc(b / np.pi) / np.cosh(a)) / (1 - np.cos(b) / np.cosh(a)) if a < 50 else 1 / a

    exponent = quad(lambda angle: np.log1p(power(rate * np.tan(angle)) / E), 0, np.pi / 2, epsabs=1e-12)[0] / np.pi
    gain = np.sqrt(2 / E) * np.pi / (rate * np.exp(exponent))
    return (1 - E * gain**2) / (4 * rate)


def slab_step_response(times: ArrayLike, places: Array, alpha: float = 10, gamma: float = 0.04) -> Array:
    """A row for each time after a unit step in the fuel (Sakawa 1964)."""
    roots = np.array(
        [brentq(lambda b: b * np.sin(b) - alpha * np.cos(b), n * np.pi, (n + 0.5) * np.pi) for n in range(60)]
    )
    k, ages = gamma**-0.5, np.reshape(times, (-1, 1))
    lag = np.cos(k * (1 - places)) * np.exp(-(k**2) * ages) / (np.cos(k) - k / alpha * np.sin(k))
    sizes = 2 * k**2 / ((k**2 - roots**2) * (roots**2 / alpha + 1 + alpha) * np.cos(roots))
    return 1 - lag - (sizes * np.exp(-(roots**2) * ages)) @ np.cos(np.outer(roots, 1 - places))


def slab_heating() -> tuple[float, Array]:
    """The least L1 error of full fuel, none, full and none, and the three switch times."""
    places = (np.arange(4000) + 0.5) / 4000

    def error(switches: Array) -> float:
        final = np.array([1, -1, 1, -1]) @ slab_step_response(0.2 - np.r_[0, switches], places)
        return float(abs(final - 0.2).mean())

    best = minimize(
        error, [0.1, 0.19, 0.197], method="Nelder-Mead", bounds=[(0, 0.2)] * 3, options={"xatol": 1e-7, "fatol": 1e-12}
    )
    return best.fun, best.x
