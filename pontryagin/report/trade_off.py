"""The figure of a trade-off."""

from __future__ import annotations

from os import PathLike
from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from pontryagin.report.plots import new_figure, saved
from pontryagin.report.style import BLUE, short, tidy

if TYPE_CHECKING:
    from pontryagin.analysis.reliability import TradeOff


def plot_trade_off(curve: TradeOff, path: str | PathLike[str] | None) -> Figure:
    """Each design is still there at any higher limit, hence the steps."""
    figure, table = new_figure((6.2, 3.8), path), curve.table
    axes = figure.add_subplot()
    axes.step(table["limit"], table["unreliability"], where="post", color=BLUE, marker="o", markersize=3.5)
    axes.set_yscale("log" if table["unreliability"].min() > 0 else "linear")
    tidy(axes, f"limit on {short(curve.resource)}", "least unreliability")
    return saved(figure, path)
