"""A solution known arc by arc, and the root finding and integration that build one."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, root

Array = NDArray[Any]
Piece = Callable[[float], Any]
Field = Callable[[float, Array], ArrayLike]


@dataclass(frozen=True)
class Extremal:
    """Signs follow the minimum principle. `kinds` are the arcs of `subject`, and `times` their ends from 0 on."""

    objective: float
    subject: str  # a control or a path constraint
    kinds: Sequence[str]
    times: Sequence[float]
    states: Sequence[str]
    state: Piece
    control: Piece
    adjoint: Piece | None = None
    # A state constraint's multiplier, adjoined directly.
    density: Piece = lambda t: 0.0
    masses: Sequence[tuple[float, float]] = field(default_factory=list)

    @property
    def final_time(self) -> float:
        return self.times[-1]

    @property
    def junctions(self) -> list[float]:
        return sorted(set(self.times[1:-1]))


def piecewise(times: Sequence[float], pieces: Sequence[Piece]) -> Piece:
    """The function that follows pieces[i] from times[i] on."""
    return lambda t: pieces[int(np.searchsorted(times[1:-1], t, side="right"))](t)


def steps(times: Sequence[float], levels: Sequence[float]) -> Piece:
    return lambda t: levels[int(np.searchsorted(times[1:-1], t, side="right"))]


def crossing(function: Callable[[float], float], lower: float, upper: float) -> float:
    return brentq(function, lower, upper, xtol=1e-15)


def zero(residuals: Callable[[Array], ArrayLike], guess: ArrayLike) -> Array:
    """A root near `guess`. The solver's own verdict is no use at rounding level, so the residual decides."""
    found = root(residuals, guess, tol=1e-14)
    if abs(found.fun).max() > 1e-11:
        raise ArithmeticError(f"The arc equations have no root near {guess!r}; the residuals are {found.fun}.")
    return found.x


def integrate(rates: Field, start: float, end: float, initial: ArrayLike, **options: Any) -> Any:
    return solve_ivp(rates, (start, end), initial, "DOP853", dense_output=True, rtol=1e-13, atol=1e-14, **options)


def shoot(fields: Sequence[Field], times: Sequence[float], initial: ArrayLike) -> Piece:
    """Integrate one field on each arc."""
    pieces = []
    for rates, (start, end) in zip(fields, pairwise(times), strict=True):
        pieces.append(integrate(rates, start, end, initial).sol)
        initial = pieces[-1](end)
    return piecewise(times, pieces)
