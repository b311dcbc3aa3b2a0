"""The result of a fit."""

from __future__ import annotations

from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pontryagin.numeric import Array
from pontryagin.parametric.estimation.experiment import Unknown
from pontryagin.parametric.estimation.measurements import Measurements
from pontryagin.parametric.estimation.plot import plot_fit
from pontryagin.parametric.estimation.uncertainty import Uncertainty
from pontryagin.results.evaluation import values_at
from pontryagin.results.history import History

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A local least-squares optimum. `fit["k"]` is a constant's value, and `fit["x"]` a state's signal."""

    _history: History
    notes: tuple[str, ...]
    _unknowns: list[Unknown]
    _values: Array
    _spread: Uncertainty
    _measurements: Measurements

    def __getitem__(self, name: Any) -> Any:
        return self._history[name]

    __iter__ = None

    @property
    def sum_of_squares(self) -> float:
        """Of the residuals, each times its weight."""
        return self._spread.sum_of_squares

    @property
    def degrees_of_freedom(self) -> int:
        return self._spread.degrees_of_freedom

    @property
    def table(self) -> pd.DataFrame:
        """A row for each constant: its value, its standard error, and the ends of its 95% confidence interval."""
        from scipy.special import stdtrit

        values, errors = self._values, self._spread.errors
        reach = stdtrit(self.degrees_of_freedom, 0.975) * errors
        columns = {"value": values, "standard_error": errors, "lower": values - reach, "upper": values + reach}
        return pd.DataFrame(columns, self._index)

    @property
    def correlations(self) -> pd.DataFrame:
        return pd.DataFrame(self._spread.correlations, self._index, self._index)

    @property
    def residuals(self) -> pd.DataFrame:
        """Measured less fitted, without weights: a row for each of the data's, with NaN for its gaps."""
        times, columns = self._measurements.times, {}
        for own in self._measurements.series:
            columns[own.name] = np.full(len(times), np.nan)
            columns[own.name][own.rows] = own.values - values_at(self._history, own.expression, own.times)
        return pd.DataFrame(columns, pd.Index(times, name="t"))

    def plot(self, path: str | PathLike[str] | None = None) -> Figure:
        """Each measured column with its fitted curve, beside its residuals; saved to `path` if one is given."""
        return plot_fit(self._history, self._measurements, self.sum_of_squares, path)

    def __repr__(self) -> str:
        title = f"sum of squares {self.sum_of_squares:.9g}, {self.degrees_of_freedom} degrees of freedom"
        return "\n".join(
            [f"Fit of {self._history.name!r}: {title}", self.table.to_string(), *(f"note: {own}" for own in self.notes)]
        )

    @property
    def _index(self) -> pd.Index:
        return pd.Index([own.name for own in self._unknowns], name="constant")
