"""The figures of an allocation and of a trade-off."""

from __future__ import annotations

from os import PathLike
from typing import TYPE_CHECKING

from pontryagin.report.style import BLUE, PLAIN, new_figure, saved, short, tidy

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


def plot_trade_off(table: pd.DataFrame, resource: str, path: str | PathLike[str] | None) -> Figure:
    """Each design is still there at any higher limit, hence the steps."""
    figure = new_figure((6.2, 3.8), path)
    axes = figure.add_subplot()
    axes.step(table["limit"], table["unreliability"], where="post", color=BLUE, marker="o", markersize=3.5)
    axes.set_yscale("log" if table["unreliability"].min() > 0 else "linear")
    tidy(axes, f"limit on {short(resource)}", "least unreliability")
    return saved(figure, path)


def plot_stages(table: pd.DataFrame, path: str | PathLike[str] | None) -> Figure:
    """Each stage's unreliability, which shows the weakest."""
    stages = table["unreliability"]
    figure = new_figure((6.2, 0.9 + 0.25 * min(len(stages), 60)), path)
    axes = figure.add_subplot()
    axes.barh(range(len(stages)), stages, height=0.65, color=BLUE)
    axes.set_yticks(range(len(stages)), [short(name) for name in stages.index], **PLAIN)
    axes.set_ylim(len(stages) - 0.5, -0.5)
    tidy(axes, "unreliability")
    return saved(figure, path)
