"""Ranked elasticities as a tornado."""

from __future__ import annotations

from os import PathLike
from typing import TYPE_CHECKING

import numpy as np

from pontryagin.report.style import BLUE, INK, PLAIN, RED, SMALL, new_figure, saved, short, tidy

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


_MOST_BARS = 25


def plot_tornado(ranked: pd.DataFrame, path: str | PathLike[str] | None) -> Figure:
    table = ranked.head(_MOST_BARS)
    figure, rows = new_figure((6.2, 1.3 + 0.3 * len(table)), path), np.arange(len(table))
    axes, elasticities = figure.add_subplot(), table["elasticity"].fillna(0).to_numpy()
    axes.barh(rows, elasticities, height=0.65, color=RED, label="1% higher")
    axes.barh(rows, -elasticities, height=0.65, color=BLUE, label="1% lower")
    labels = [short(str(name)) + " (one-sided)" * bool(flag) for name, flag in table["one_sided"].items()]
    axes.set_yticks(rows, labels, **PLAIN)
    axes.set_ylim(len(table) - 0.5, -0.5)
    axes.axvline(0, color=INK, linewidth=0.6)
    tidy(axes, "change of the objective, %")
    figure.legend(loc="outside upper right", ncols=2, frameon=False, fontsize=SMALL)
    return saved(figure, path)
