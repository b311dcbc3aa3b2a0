"""The roots of a system with exact delays, and the value of a setting at which they cross the imaginary axis."""

from __future__ import annotations

import numbers
import warnings
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg import matrix_balance
from scipy.optimize import brentq

from pontryagin.errors import ModelError, SolveWarning
from pontryagin.feedback.linear_models.linear import Linear
from pontryagin.numeric import Array

_LOWEST_ORDER, _HIGHEST_ORDER = 12, 160  # of the delay lines
_SCAN = 12  # values at which a range is tried before a crossing is closed in on


class HasRoots(Protocol):
    """A plant or a closed loop."""

    def roots(self) -> Array: ...


class StabilityLimit(NamedTuple):
    """`frequency` is that of the oscillation which sets in, in radians a unit of time."""

    value: float
    frequency: float


def stability_limit(system: Callable[[float], HasRoots], start: float, end: float) -> StabilityLimit:
    """The first value from `start` towards `end` at which `system(value)` becomes stable or ceases to be.

    The value can be anything that the system depends on: a gain, a weight, a delay.
    """

    def rightmost(value: float) -> complex:
        built = system(float(value))
        if not hasattr(built, "roots"):
            raise ModelError(f"The function must return what linearize or close does, not a {type(built).__name__}.")
        return complex(built.roots()[0])

    if start == end or not all(isinstance(own, numbers.Real) and np.isfinite(float(own)) for own in (start, end)):
        raise ModelError(f"The range to search needs two different finite ends, not {start!r} and {end!r}.")
    values, stable = (np.geomspace if start * end > 0 else np.linspace)(start, end, _SCAN), rightmost(start).real < 0
    crossed = next((i for i in range(1, _SCAN) if (rightmost(values[i]).real < 0) != stable), None)
    if crossed is None:
        raise ModelError(
            f"The system is {'' if stable else 'un'}stable at all {_SCAN} values tried from {start:g} to {end:g}."
        )
    ends = values[crossed - 1 : crossed + 1]
    value = brentq(lambda own: rightmost(own).real, *ends, xtol=1e-12 * abs(ends).max())
    return StabilityLimit(value, abs(rightmost(value).imag))


def roots(system: Linear) -> Array:
    """From right to left. Of the endless roots that delays give, those on which two orders of delay line agree."""
    if not system.channels:
        return _rightmost_first(np.linalg.eigvals(system.dynamics))
    order = _order(system)
    coarse, fine = (_without_cancelled(system, own) for own in (order, order + 4 + order // 4))
    distances = abs(fine[:, None] - coarse).min(axis=1)
    agreed = distances < 1e-5 * (abs(fine) + 1 / system.delays.max())
    # A loop too fast for any line must not pass for stable.
    return _rightmost_first(fine[agreed | (fine.real > 0) | (not agreed.any())])


def rounding(dynamics: Array) -> float:
    """How near the imaginary axis an eigenvalue counts as on it."""
    return 1e-14 * float(abs(matrix_balance(dynamics, permute=False)[0]).sum(axis=0).max()) if dynamics.size else 0.0


def _rightmost_first(values: Array) -> Array:
    return values[np.lexsort((-values.imag, -values.real))].astype(complex)


def _without_cancelled(system: Linear, order: int) -> Array:
    values: Array = np.linalg.eigvals(system.between([], []).rational(order).dynamics)
    for root in system.cancelled:
        values = np.delete(values, abs(values - root).argmin())
    return values


def _order(system: Linear) -> int:
    """Enough for every frequency at which a signal comes back through the delays at half its size or more."""
    longest, opened = system.delays.max(), system.between([], []).opened()
    resonances = np.linalg.eigvals(system.dynamics).imag * (1 + 1e-6)
    frequencies = np.r_[np.geomspace(4, 3 * _HIGHEST_ORDER, 60) / longest, resonances[resonances * longest > 4]]
    gains = opened.transfer(1j * frequencies) * np.exp(-1j * np.outer(frequencies, system.delays))[:, None]
    sizes, phases = abs(np.linalg.eigvals(gains)).max(axis=1), frequencies * longest
    if (sizes[phases > 2 * _HIGHEST_ORDER] > 1).any():
        message = "The loop's gain exceeds 1 far beyond the frequency of its longest delay; roots there are not found."
        warnings.warn(message, SolveWarning, stacklevel=4)
    return min(_LOWEST_ORDER + int(0.6 * phases[sizes > 0.5].max(initial=0)), _HIGHEST_ORDER)
