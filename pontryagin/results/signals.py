"""Results as functions of time."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pontryagin.errors import ModelError
from pontryagin.numeric import Array
from pontryagin.transcription.polynomials import Piecewise

# As shares of the time elapsed: how near to a jump counts as on it, and how far beyond the ends counts as at them.
_ON_JUMP, _AT_END = 1e-11, 1e-3


class SignalRecord(NamedTuple):
    pieces: Piecewise
    vector: bool
    limits: tuple[Array, Array] | None  # that its values are clipped to


@dataclass(frozen=True, eq=False, repr=False)
class Signal:
    """Call it with a time or an array of times. A vector's components make the last axis."""

    name: str
    _pieces: Piecewise
    _vector: bool = False
    _limits: tuple[Array, Array] | None = None

    def __call__(self, time: ArrayLike, side: Literal["right", "left"] = "right") -> Any:
        """At a jump this is the limit from `side`; at either end of the horizon, the limit from inside."""
        if side not in ("right", "left"):
            raise ModelError(f"side must be 'right' or 'left', not {side!r}.")
        times = np.asarray(time, dtype=float)
        start, end = self._pieces.breaks[[0, -1]]
        outside = ~(abs(times - (start + end) / 2) <= (0.5 + _AT_END) * (end - start) + 1e-12 * abs(end))
        if outside.any():
            raise ModelError(
                f"{self.name} is known from t = {start:.9g} to {end:.9g}, not at {times[outside].flat[0]:.9g}."
            )
        nudge = (_ON_JUMP * abs(times - start) + 2 * np.spacing(abs(times))).ravel()
        values = self._pieces(times.ravel(), times.ravel() + (nudge if side == "right" else -nudge))
        if self._limits is not None:
            values = np.clip(values, *self._limits)
        values = values.reshape((*times.shape, values.shape[1]) if self._vector else times.shape)
        return values if values.ndim else float(values)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name} on [{self._pieces.breaks[0]:.6g}, {self._pieces.breaks[-1]:.6g}]>"

    @property
    def _internals(self) -> SignalRecord:
        return SignalRecord(self._pieces, self._vector, self._limits)


@dataclass(frozen=True, eq=False, repr=False)
class Multiplier(Signal):
    """A path constraint's multiplier: calling it gives the density, and the point masses come beside that."""

    _masses: tuple[tuple[float, Any], ...] = ()

    @property
    def masses(self) -> list[tuple[float, Any]]:
        """(time, mass) pairs, in order of time."""
        return list(self._masses)

    @property
    def total(self) -> Any:
        """The density's integral plus the masses: by how much the minimum falls for each unit of relaxation."""
        integral = self._pieces.integral()
        return (integral if self._vector else float(integral[0])) + sum(mass for _, mass in self._masses)
