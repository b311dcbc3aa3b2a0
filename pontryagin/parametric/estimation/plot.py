"""The figure of a fit."""

from __future__ import annotations

from os import PathLike
from typing import TYPE_CHECKING

from pontryagin.internals import internals
from pontryagin.parametric.estimation.measurements import Measurements
from pontryagin.report.style import BLUE, INK, PLAIN, RED, new_figure, saved, short, tidy
from pontryagin.results.evaluation import values_at
from pontryagin.results.history import History

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_fit(
    history: History, measurements: Measurements, sum_of_squares: float, path: str | PathLike[str] | None
) -> Figure:
    series = measurements.series
    figure, times = new_figure((9.4, 0.8 + 1.9 * len(series)), path), internals(history).sample_times()
    figure.suptitle(f"{history.name}: sum of squares {sum_of_squares:.7g}", fontsize=11, **PLAIN)
    for own, (left, right) in zip(series, figure.subplots(len(series), 2, sharex=True, squeeze=False), strict=True):
        size, across = 4 if len(own.times) < 200 else 1.5, "time" * (own is series[-1])
        left.plot(own.times, own.values, "o", color=RED, markersize=size)
        left.plot(times, values_at(history, own.expression, times), color=BLUE, linewidth=1.6)
        right.axhline(0, color=INK, linewidth=0.6)
        right.plot(
            own.times, own.values - values_at(history, own.expression, own.times), "o", color=RED, markersize=size
        )
        tidy(left, across, short(own.name))
        tidy(right, across, "measured less fitted")
    figure.align_ylabels()
    return saved(figure, path)
