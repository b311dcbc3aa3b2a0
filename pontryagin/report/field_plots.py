"""Fields and their adjoints, as maps over time and space and as profiles."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from pontryagin.report.panels import FieldPanel
from pontryagin.report.style import PLAIN, SMALL, colour_map, short

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure

_PROFILES = 5


def draw_fields(figure: Figure | SubFigure, fields: list[FieldPanel]) -> None:
    for row, field in zip(figure.subplots(len(fields), 2, squeeze=False), fields, strict=True):
        breaks = field.breaks
        times = np.unique(np.r_[np.linspace(breaks[0], breaks[-1], 241), breaks[:: 1 + len(breaks) // 100]])
        places = np.linspace(field.ends[0], field.ends[1], 201)
        _draw_map(row[0], field, times, places)
        _draw_profiles(row[1], field, np.linspace(breaks[0], breaks[-1], _PROFILES), places)
        for axes in row:
            axes.tick_params(labelsize=SMALL)


def _draw_map(axes: Axes, field: FieldPanel, times: Any, places: Any) -> None:
    values = field.values(times, places[:, None])
    # An adjoint can hold a spike that would take up all the colours.
    low, high = np.nanquantile(values, [0.001, 0.999])
    colours: dict[str, Any] = {"cmap": "viridis", "vmin": low, "vmax": high}
    if min(-low, high) > 0.1 * (high - low):
        colours = {"cmap": "RdBu_r", "vmin": min(low, -high), "vmax": max(high, -low)}
    image = axes.pcolormesh(times, places, values, shading="gouraud", rasterized=True, **colours)
    axes.figure.colorbar(image, ax=axes, pad=0.02).ax.tick_params(labelsize=SMALL)
    axes.set_title(short(field.name), fontsize=9, loc="left", **PLAIN)
    axes.set_xlabel("time", fontsize=9)
    axes.set_ylabel(short(field.space), fontsize=9, **PLAIN)


def _draw_profiles(axes: Axes, field: FieldPanel, times: Any, places: Any) -> None:
    for time, colour in zip(times, colour_map("plasma", np.linspace(0, 0.85, len(times))), strict=True):
        axes.plot(places, field.values(time, places), color=colour, linewidth=1.4, label=f"t = {time:.3g}")
    axes.set_xlabel(short(field.space), fontsize=9, **PLAIN)
    axes.set_ylabel(short(field.name), fontsize=9, **PLAIN)
    axes.spines[["top", "right"]].set_visible(False)
    style: dict[str, Any] = {
        "frameon": False,
        "borderaxespad": 0,
        "columnspacing": 0.9,
        "handlelength": 1,
        "handletextpad": 0.4,
    }
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=len(times), fontsize=7, **style)
