"""The figure of a trade-off."""

from __future__ import annotations

from os import PathLike
from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from pontryagin.report.plots import new_figure
from pontryagin.report.style import PLAIN, SMALL, short

if TYPE_CHECKING:
    from pontryagin.analysis.reliability import TradeOff


def plot_trade_off(curve: TradeOff, path: str | PathLike[str] | None) -> Figure:
    """Each design is still there at any higher limit, hence the steps."""
    figure, table = new_figure((6.2, 3.8), path), curve.table
    axes = figure.add_subplot()
    axes.step(table["limit"], table["unreliability"], where="post", color="#0072b2", marker="o", markersize=3.5)
    axes.set_yscale("log" if table["unreliability"].min() > 0 else "linear")
    axes.set_xlabel(f"limit on {short(curve.resource)}", fontsize=9, **PLAIN)
    axes.set_ylabel("least unreliability", fontsize=9)
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=SMALL, which="both")
    if path is not None:
        figure.savefig(path, dpi=150)
    return figure
