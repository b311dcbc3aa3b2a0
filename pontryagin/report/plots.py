"""A figure of panels against time, below any fields."""

from __future__ import annotations

from collections.abc import Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from pontryagin.numeric import Array
from pontryagin.report.curves import joint_range
from pontryagin.report.field_plots import draw_fields
from pontryagin.report.panels import Panel, Sheet, Stretch
from pontryagin.report.style import COLOURS, INK, PLAIN, SMALL, colour_map, new_figure, saved, short, tidy

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure
    from matplotlib.lines import Line2D

_SHADES = {"upper": "#fbe9dc", "lower": "#e0eef8", "singular": "#dcf1e8", "boundary": "#ececec"}
_MOST_JUNCTIONS, _MOST_LABELS, _MOST_FIELDS = 24, 4, 10
_FAR = 3  # a bound further away than this many times a curve's range would flatten the curve


def plot_sheet(sheet: Sheet, path: str | PathLike[str] | None) -> Figure:
    rows, fields = sheet.rows, sheet.fields[:_MOST_FIELDS]
    ordered = _paired(rows)
    columns = 1 if len(ordered) == len(rows) <= 3 and not fields else 2
    height = -(-len(ordered) // columns)
    figure = new_figure((3 + 3.2 * columns, 0.7 + 1.75 * height + 2.2 * len(fields)), path)
    figure.suptitle(sheet.title, fontsize=11, **PLAIN)
    part: Figure | SubFigure = figure
    if fields and ordered:
        top, part = figure.subfigures(2, 1, squeeze=False, height_ratios=(2.2 * len(fields), 0.3 + 1.75 * height))[:, 0]
        draw_fields(top, fields)
    elif fields:
        draw_fields(figure, fields)
    if ordered:
        _draw_panels(part, sheet, ordered, columns)
    return saved(figure, path)


def _draw_panels(figure: Figure | SubFigure, sheet: Sheet, ordered: list[Panel], columns: int) -> None:
    junctions, height = sheet.junctions, -(-len(ordered) // columns)
    for place, panel in enumerate(ordered):
        axes = figure.add_subplot(height, columns, place + 1, sharex=figure.axes[0] if place else None)
        _draw(axes, panel, sheet.times)
        for time in junctions if len(junctions) <= _MOST_JUNCTIONS else ():
            axes.axvline(time, color="#999999", linewidth=0.6, linestyle=":", zorder=1)
        if place + columns >= len(ordered):
            axes.set_xlabel("time", fontsize=9)
        else:
            axes.tick_params(labelbottom=False)
            axes.xaxis.get_offset_text().set_visible(False)
    # The margin keeps the frame from hiding a thin layer or a short arc at either end.
    start, end = sheet.times[[0, -1]]
    margin = 0.02 * (end - start) or 0.5
    figure.axes[0].set_xlim(start - margin, end + margin)
    figure.align_ylabels()


def _paired(rows: list[list[Panel]]) -> list[Panel]:
    """In reading order for two columns: panels that came alone pair up, and the odd one goes last."""
    ordered: list[Panel] = []
    waiting: list[Panel] = []
    for row in rows:
        (waiting if len(row) == 1 else ordered).extend(row)
        if len(waiting) == 2:
            ordered, waiting = ordered + waiting, []
    return ordered + waiting


def _draw(axes: Axes, panel: Panel, times: Array) -> None:
    count = len(panel.curves)
    family = count > len(COLOURS)
    colours: Sequence[Any] = list(colour_map("viridis", np.linspace(0, 0.9, count))) if family else COLOURS
    lines = [
        axes.plot(times, curve.values, color=colour, linewidth=0.8 if family else 1.6, label=curve.name, zorder=3)[0]
        for curve, colour in zip(panel.curves, colours, strict=False)
    ]
    named = np.linspace(0, count - 1, min(count, _MOST_LABELS)).round().astype(int)
    keys = {panel.curves[i].name: lines[i] for i in named} if count > 1 else {}
    low, high = _view(panel)
    reach = _FAR * (high - low)
    bottom, top = low, high
    for place, limit in panel.limits:
        colour = INK if count == 1 or family else colours[place]
        line = axes.plot(times, limit.values, color=colour, linewidth=0.9, linestyle="--", label=limit.name)[0]
        near = limit.range[0] <= high + reach and limit.range[1] >= low - reach
        if near:
            bottom, top = min(bottom, max(limit.range[0], low - reach)), max(top, min(limit.range[1], high + reach))
        if len(panel.limits) <= _MOST_LABELS:
            name = "bounds" if limit.name.endswith((".lower", ".upper")) and count == 1 else limit.name
            keys[name if near else f"{limit.name} {limit.range[0]:.4g} (off scale)"] = line
    if panel.shows_zero:
        axes.axhline(0, color=INK, linewidth=0.6, zorder=2)
    _draw_masses(axes, panel.masses, top)
    shaded = [arc for arc in panel.arcs if arc.kind in _SHADES]
    _draw_arcs(axes, shaded, times[0], times[-1])
    headroom = 0.08 + 0.18 * (bool(shaded) + bool(panel.masses))
    axes.set_ylim(bottom - 0.08 * (top - bottom), top + headroom * (top - bottom))
    tidy(axes, upwards=_label(panel))
    axes.ticklabel_format(axis="y", scilimits=(-3, 6))
    for axis in (axes.xaxis, axes.yaxis):
        axis.get_offset_text().set_fontsize(SMALL)
    _draw_legend(axes, keys)


def _view(panel: Panel) -> tuple[float, float]:
    """The range of the curves, widened where they are constant so that their noise does not fill the panel."""
    low, high = joint_range(panel.curves)
    if all(curve.is_zero for curve in panel.curves):
        size = max(curve.size for curve in panel.curves)
        return (0.0, max(abs(mass) for _, mass in panel.masses)) if panel.masses else (-size, size)
    if all(curve.is_constant for curve in panel.curves):
        margin = max(0.5 * max(abs(low), abs(high)), *(50 * curve.noise for curve in panel.curves))
        low, high = low - margin, high + margin
    return (min(low, 0.0), max(high, 0.0)) if panel.shows_zero else (low, high)


def _draw_arcs(axes: Axes, arcs: Sequence[Stretch], start: float, end: float) -> None:
    """Shade the arcs, name those that have room and flag those too short to see."""
    style: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "color": INK}
    brief = [arc for arc in arcs if arc.end - arc.start < 0.01 * (end - start)]
    for arc in arcs:
        axes.axvspan(arc.start, arc.end, color=_SHADES[arc.kind], linewidth=0, zorder=0)
        if arc.end - arc.start > 0.017 * len(arc.kind) * (end - start):
            axes.text((arc.start + arc.end) / 2, 0.97, arc.kind, ha="center", va="top", fontsize=SMALL, **style)
    for arc in brief:
        axes.plot(arc.start, 0.95, marker="v", markersize=4, **style)
        if len(brief) == 1:
            side = "right" if arc.start > (start + end) / 2 else "left"
            axes.text(
                arc.start,
                0.87,
                f" {arc.kind} for {arc.end - arc.start:.2g} ",
                ha=side,
                va="center",
                fontsize=7,
                **style,
            )


def _draw_masses(axes: Axes, masses: Sequence[tuple[float, float]], height: float) -> None:
    """Arrows in proportion to one another. A mass is not in a density's units, so its size is written beside it."""
    largest = sorted(masses, key=lambda pair: -abs(pair[1]))[:_MOST_LABELS]
    for time, mass in masses:
        tip = height * abs(mass / largest[0][1])
        axes.plot([time, time], [0, tip], color=COLOURS[1], linewidth=1.4, marker="^", markevery=[1], zorder=4)
        if (time, mass) in largest and tip > 0.02 * height:
            axes.annotate(
                f"mass {mass:.4g}", (time, tip), (0, 5), textcoords="offset points", ha="center", fontsize=SMALL
            )


def _draw_legend(axes: Axes, keys: dict[str, Line2D]) -> None:
    """Above the panel, where it covers no curve."""
    if not keys:
        return
    names = [short(name) for name in keys]
    legend = axes.legend(
        list(keys.values()),
        ["name"] * len(keys),  # a label that starts with an underscore would be dropped
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=max(1, 68 // (max(map(len, names)) + 6)),
        fontsize=SMALL,
        frameon=False,
        borderaxespad=0,
        columnspacing=1.2,
        handlelength=1.6,
        handletextpad=0.5,
    )
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=name, **PLAIN)


def _label(panel: Panel) -> str:
    if (count := len(panel.curves)) > 1:
        return f"{panel.kind} ({count} curves)" if count > _MOST_LABELS else panel.kind
    name = short(panel.curves[0].name)
    return (" " if len(panel.kind + name) < 20 else "\n").join(filter(None, (panel.kind, name)))
