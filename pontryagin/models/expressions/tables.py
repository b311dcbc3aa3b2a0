"""Tabulated data as a function of one argument."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from pontryagin.errors import BadDataError, ModelError
from pontryagin.models.expressions.arrays import each, is_symbolic
from pontryagin.models.expressions.expression import Expression, as_expression
from pontryagin.numeric import Array


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """A piecewise polynomial. Piece 0 lies before the first knot, and the last piece after the last knot."""

    knots: Array
    coefficients: Array  # a row a piece, in rising powers of the distance from the piece's origin
    interpolation: str

    @property
    def origins(self) -> Array:
        return np.concatenate([self.knots[:1], self.knots])

    @property
    def borders(self) -> Array:
        """Where a piece gives way to the next. A state that rests on an end stays inside, despite rounding."""
        margin = 1e-9 * np.ptp(self.knots) * (self.interpolation != "step")
        return np.r_[self.knots[0] - margin, self.knots[1:-1], self.knots[-1] + margin]

    def __call__(self, argument: Any) -> Any:
        if is_symbolic(argument):
            return each(lambda entry: Expression("table", (as_expression(entry),), self), argument)
        x = np.asarray(argument, dtype=float)
        piece = np.searchsorted(self.knots, x, side="right")
        powers = (x - self.origins[piece])[..., None] ** np.arange(self.coefficients.shape[1])
        return (self.coefficients[piece] * powers).sum(axis=-1)[()]

    def __repr__(self) -> str:
        return f"<{self.interpolation} table of {len(self.knots)} rows on [{self.knots[0]:g}, {self.knots[-1]:g}]>"


def table(xs: ArrayLike, ys: ArrayLike, interpolation: Literal["linear", "step", "cubic"] = "linear") -> Table:
    """A function through the points (xs, ys), to call on an expression or on numbers.

    "step" holds each value until the next x; "cubic" is a not-a-knot spline. Outside the table the end values
    hold, and a result that goes there says so.
    """
    x, y = _numbers(xs, "xs"), _numbers(ys, "ys")
    if len(x) != len(y) or len(x) < 2:
        raise BadDataError(f"A table needs at least two xs and as many ys; it has {len(x)} xs and {len(y)} ys.")
    if np.all(np.diff(x) < 0) and interpolation != "step":
        x, y = x[::-1], y[::-1]
    if np.any(np.diff(x) <= 0):
        row = int(np.argmax(np.diff(x) <= 0)) + 1
        raise BadDataError(f"A table's xs must rise, but xs[{row}] = {x[row]:g} follows {x[row - 1]:g}.")
    if interpolation == "step":
        inner = y[:-1, None]
    elif interpolation == "linear":
        inner = np.column_stack([y[:-1], np.diff(y) / np.diff(x)])
    elif interpolation == "cubic":
        from scipy.interpolate import CubicSpline

        inner = CubicSpline(x, y).c[::-1].T
    else:
        raise ModelError(f"interpolation must be 'linear', 'step' or 'cubic', not {interpolation!r}.")
    coefficients = np.pad(inner, ((1, 1), (0, 0)))
    coefficients[[0, -1], 0] = y[[0, -1]]
    return Table(x, coefficients, interpolation)


def _numbers(values: ArrayLike, name: str) -> Array:
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError, ModelError):
        raise BadDataError(f"A table's {name} must be plain numbers.") from None
    if array.ndim != 1:
        raise BadDataError(f"A table's {name} must be one column of numbers, not of shape {array.shape}.")
    if not np.isfinite(array).all():
        row = int(np.argmin(np.isfinite(array)))
        raise BadDataError(f"A table's {name}[{row}] is {'NaN' if np.isnan(array[row]) else 'infinite'}.")
    return array
