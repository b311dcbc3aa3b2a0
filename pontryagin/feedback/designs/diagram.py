"""The performance diagram: what each degree of regulation costs in effort."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.optimize import brentq

from pontryagin.errors import ModelError, unknown_name
from pontryagin.feedback.designs.controllers import Stationary, close
from pontryagin.feedback.designs.diagram_plot import plot_performance
from pontryagin.feedback.linear_models.loads import Load
from pontryagin.feedback.linear_models.plant import Plant
from pontryagin.feedback.linear_models.system import is_stable
from pontryagin.internals import internals

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Performance:
    """The mean squares of a family of closed loops."""

    _rows: dict[float, dict[str, float]]
    _evaluate: Callable[[float], dict[str, float]]

    @property
    def table(self) -> pd.DataFrame:
        """A row for each value, and a column for each output and control. An unstable loop has infinite entries."""
        import pandas as pd

        return pd.DataFrame.from_dict(self._rows, orient="index").rename_axis("value")

    def meeting(self, name: Any, mean_square: float) -> float:
        """The first value, between two of the table's, at which an output or a control has this mean square."""
        values, gaps = list(self._rows), self._column(name) - mean_square
        crossed = np.flatnonzero((np.sign(gaps[:-1]) != np.sign(gaps[1:])) & np.isfinite(gaps[:-1] + gaps[1:]))
        if not len(crossed):
            low, high = self._column(name).min(), self._column(name).max()
            raise ModelError(
                f"The mean square of {str(name)!r} runs from {low:.4g} to {high:.4g}, never at {mean_square:g}."
            )
        ends = values[crossed[0] : crossed[0] + 2]
        return brentq(
            lambda value: self._evaluate(value)[str(name)] - mean_square, *ends, xtol=1e-12 * max(map(abs, ends))
        )

    def plot(self, output: Any, effort: Any, path: str | PathLike[str] | None = None) -> Figure:
        """One mean square against another; saved to `path` if one is given."""
        return plot_performance(list(self._rows), [(str(own), self._column(own)) for own in (effort, output)], path)

    def __repr__(self) -> str:
        return f"Mean squares\n{self.table.to_string()}"

    def _column(self, name: Any) -> Any:
        rows = list(self._rows.values())
        if str(name) not in rows[0]:
            raise unknown_name("output or control", str(name), rows[0])
        return np.array([row.get(str(name), math.nan) for row in rows])


def performance(
    plant: Plant, design: Callable[[float], Stationary], values: Iterable[float], loads: Mapping[Any, Load]
) -> Performance:
    """Close the loop with `design(value)` for each value of a weight or a gain, under these loads and noises."""
    if not callable(design) or not isinstance(values, Iterable):
        raise ModelError("A performance diagram needs a function from a value to a controller, and then the values.")

    def evaluate(value: float) -> dict[str, float]:
        loop = close(plant, design(value))
        if is_stable(loop):
            return loop.mean_squares(loads)
        return dict.fromkeys(internals(loop).names.parts(internals(loop).linear.outputs), math.inf)

    rows = {float(value): evaluate(float(value)) for value in values}
    if not rows:
        raise ModelError("A performance diagram needs at least one value.")
    return Performance(rows, evaluate)
