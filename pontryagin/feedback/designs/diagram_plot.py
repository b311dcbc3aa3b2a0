"""The figure of a performance diagram."""

from __future__ import annotations

from collections.abc import Sequence
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np

from pontryagin.numeric import Array
from pontryagin.report.style import BLUE, SMALL, new_figure, saved, short, tidy

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_LABELS = 6


def plot_performance(
    values: Sequence[float], squares: Sequence[tuple[str, Array]], path: str | PathLike[str] | None
) -> Figure:
    """`squares` are the effort's and the output's, with their names. Some points are marked with their values."""
    figure, ((effort, along), (output, up)) = new_figure((6.2, 3.8), path), squares
    axes, stable = figure.add_subplot(), np.flatnonzero(np.isfinite(up))
    axes.plot(along, up, color=BLUE, marker="o", markersize=3.5)
    for index in stable[:: max(1, len(stable) // _LABELS)]:
        axes.annotate(f"{values[index]:.3g}", (along[index], up[index]), (4, 4), textcoords="offset points", size=SMALL)
    axes.set_yscale("log" if len(stable) and up[stable].min() > 0 else "linear")
    tidy(axes, f"mean square of {short(effort)}", f"mean square of {short(output)}")
    return saved(figure, path)
