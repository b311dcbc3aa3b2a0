"""Functions that take numbers and expressions alike, and the integrators that turn them into reference values."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.integrate import OdeSolution, quad, solve_ivp
from scipy.optimize import brentq

Curve = Callable[[Any], Any]

_ACCURACY = 1e-12  # of reference values, far below any error that is judged
_LEAST_STEPS = 50  # so that an integrator cannot step over a short arc

# Each is 1 at 0, and at most 1 / (1 + z^2).
PEAKS: tuple[Curve, ...] = (lambda z: np.exp(-(z**2)), lambda z: 1 / (1 + z**2), lambda z: 1 - np.tanh(z) ** 2)


def zero(_: Any) -> float:
    return 0.0


def one(_: Any) -> float:
    return 1.0


@dataclass(frozen=True)
class Wave:
    mean: float
    amplitude: float
    frequency: float
    phase: float

    def __call__(self, t: Any) -> Any:
        return self.mean + self.amplitude * np.sin(self.frequency * t + self.phase)

    @property
    def slope(self) -> Wave:
        return Wave(0.0, self.amplitude * self.frequency, self.frequency, self.phase + np.pi / 2)

    def passes(self, level: float, end: float) -> list[float]:
        """The times between 0 and `end` at which it takes a value within its range."""
        angle = np.arcsin((level - self.mean) / self.amplitude)
        turns = 2 * np.pi * np.arange((self.frequency * end + self.phase) / (2 * np.pi) + 1)
        times = (np.r_[angle + turns, np.pi - angle + turns] - self.phase) / self.frequency
        return times[(times > 0) & (times < end)].tolist()


@dataclass(frozen=True)
class Peak:
    shape: Curve
    centre: float
    width: float

    def __call__(self, at: Any) -> Any:
        return self.shape((at - self.centre) / self.width)

    @property
    def marks(self) -> list[float]:
        """Places that lead an integrator to the peak."""
        return [self.centre, *(self.centre + side * self.width * 3**power for side in (-1, 1) for power in range(6))]


def _pieces(end: float, marks: Iterable[float]) -> list[tuple[float, float]]:
    return list(pairwise(sorted({0.0, end, *(mark for mark in marks if 0 < mark < end)})))


def area(curve: Curve, end: float, marks: Iterable[float] = ()) -> float:
    """The integral from 0 to `end`."""
    return sum(quad(curve, *piece, epsabs=_ACCURACY, epsrel=_ACCURACY, limit=200)[0] for piece in _pieces(end, marks))


def integrated(
    rate: Callable[[float, Any], Sequence[float]], start: Sequence[float], end: float, marks: Iterable[float] = ()
) -> OdeSolution:
    """The solution of a differential equation from 0 to `end`, begun afresh at each mark."""
    times, steps = [0.0], []
    for piece in _pieces(end, marks):
        accuracy = {"rtol": _ACCURACY, "atol": _ACCURACY / 100, "max_step": end / _LEAST_STEPS}
        run = solve_ivp(rate, piece, start, "DOP853", dense_output=True, **accuracy)
        assert run.success, run.message
        start = run.y[:, -1]
        times += list(run.sol.ts[1:])
        steps += run.sol.interpolants
    return OdeSolution(times, steps)


def inverse(rising: Curve, end: float) -> Curve:
    """Of a function that rises from 0 to `end`."""
    least, most = rising(0.0), rising(end)

    def argument(value: float) -> float:
        return brentq(lambda at: rising(at) - min(max(value, least), most), 0, end, xtol=_ACCURACY)

    return np.vectorize(argument, otypes=[float])
