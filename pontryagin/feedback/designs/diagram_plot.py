"""The figure of a performance diagram."""

from __future__ import annotations

from collections.abc import Sequence
from os import PathLike

import numpy as np
from matplotlib.figure import Figure

from pontryagin.numeric import Array
from pontryagin.report.plots import new_figure
from pontryagin.report.style import PLAIN, SMALL, short

_LABELS = 6


def plot_performance(
    values: Sequence[float], squares: Sequence[tuple[str, Array]], path: str | PathLike[str] | None
) -> Figure:
    """`squares` are the effort's and the output's, with their names. Some points are marked with their values."""
    figure, ((effort, along), (output, up)) = new_figure((6.2, 3.8), path), squares
    axes, stable = figure.add_subplot(), np.flatnonzero(np.isfinite(up))
    axes.plot(along, up, color="#0072b2", marker="o", markersize=3.5)
    for index in stable[:: max(1, len(stable) // _LABELS)]:
        axes.annotate(f"{values[index]:.3g}", (along[index], up[index]), (4, 4), textcoords="offset points", size=SMALL)
    axes.set_yscale("log" if len(stable) and up[stable].min() > 0 else "linear")
    axes.set_xlabel(f"mean square of {short(effort)}", fontsize=9, **PLAIN)
    axes.set_ylabel(f"mean square of {short(output)}", fontsize=9, **PLAIN)
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=SMALL, which="both")
    if path is not None:
        figure.savefig(path, dpi=150)
    return figure
