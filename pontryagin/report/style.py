"""What all figures share."""

from __future__ import annotations

from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pontryagin.numeric import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = BLUE, RED, *_ = "#0072b2", "#d55e00", "#009e73", "#cc79a7"
INK = "#444444"
SMALL = 8  # points
# Names are the user's: Matplotlib must not read them as formulas.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
_LONGEST_NAME = 28


def new_figure(size: tuple[float, float], path: str | PathLike[str] | None) -> Figure:
    """A figure that is saved stays out of pyplot, which would keep it alive. Any other is there for `plt.show()`."""
    from pontryagin.report.notebook_figure import NotebookFigure

    if path is not None:
        return NotebookFigure(figsize=size, layout="constrained")
    from matplotlib import pyplot

    return pyplot.figure(FigureClass=NotebookFigure, figsize=size, layout="constrained")


def saved(figure: Figure, path: str | PathLike[str] | None) -> Figure:
    if path is not None:
        figure.savefig(path, dpi=150)
    return figure


def colour_map(name: str, places: ArrayLike) -> Array:
    """Colours from one of Matplotlib's maps."""
    from matplotlib import colormaps

    return np.asarray(colormaps[name](np.asarray(places)))


def tidy(axes: Axes, across: str = "", upwards: str = "") -> None:
    """Label the axes, and take away the frame."""
    axes.set_xlabel(across, fontsize=9, **PLAIN)
    axes.set_ylabel(upwards, fontsize=9, **PLAIN)
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=SMALL, which="both")


def short(name: str) -> str:
    half = _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME + 4 else f"{name[:half]}…{name[-half:]}"
