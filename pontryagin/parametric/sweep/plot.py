"""The figure of a sweep: curves against one parameter, or maps over two."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from pontryagin.numeric import Array
from pontryagin.report.style import BLUE, COLOURS, PLAIN, SMALL, colour_map, new_figure, saved, short, tidy

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


_MOST_PANELS, _MOST_REGIONS = 8, 8
_UNSOLVED, _OTHER = "#bbbbbb", "#f2f2f2"


def plot_sweep(title: str, table: pd.DataFrame, swept: Sequence[str], path: str | PathLike[str] | None) -> Figure:
    from matplotlib.colors import ListedColormap

    varied = [name for name in swept if table[name].nunique() > 1] or [swept[0]]
    panels, regions = _panels(table, swept), _Regions(table)
    count = max(1, {1: len(panels), 2: 1 + min(len(panels), 3)}.get(len(varied), len(varied) * bool(panels)))
    rows, columns = -(-count // 2), min(count, 2)
    height = 0.9 + (2.9 if len(varied) == 2 else 2.1) * rows + 0.2 * len(regions.names)
    figure = new_figure((3 + 3.2 * columns, height), path)
    figure.suptitle(title, fontsize=11, **PLAIN)
    cells = [figure.add_subplot(rows, columns, place + 1) for place in range(count)]
    if len(varied) == 1:
        for axes, panel in zip(cells, panels or [("", [])], strict=True):
            _curves(axes, table, varied[0], *panel, regions)
    elif len(varied) == 2:
        colours = {"cmap": ListedColormap(regions.colours), "vmin": -0.5, "vmax": len(regions.names) - 0.5}
        _map(cells[0], table, varied, regions.codes, regions.title, **colours)
        for axes, (_, names) in zip(cells[1:], panels, strict=False):
            image = _map(axes, table, varied, table[names[0]].to_numpy(float), names[0], cmap="viridis")
            figure.colorbar(image, ax=axes).ax.tick_params(labelsize=SMALL)
    else:
        for axes, name in zip(cells, varied if panels else (), strict=False):
            axes.scatter(
                table[name],
                table[panels[0][1][0]],
                14,
                np.array(regions.colours)[regions.codes],
                edgecolors="#666666",
                linewidths=0.3,
            )
            tidy(axes, short(name), short(panels[0][1][0]))
    regions.legend(figure)
    return saved(figure, path)


def _panels(table: pd.DataFrame, swept: Sequence[str]) -> list[tuple[str, list[str]]]:
    """A label and its columns: the results that vary, with each control's switches together."""
    panels: dict[str, list[str]] = {}
    unplotted = (*swept, "reliability")
    for name, column in table.items():
        head, _, tail = str(name).rpartition(" switch ")
        hidden = name in unplotted or str(name).startswith("d final_time/d ")
        if hidden or column.dtype.kind not in "fi" or not column.notna().any():
            continue
        if head and tail.isdigit():
            panels.setdefault(f"switches of {head}", []).append(str(name))
        elif name in ("objective", "unreliability") or column.nunique() > 1:
            panels[str(name)] = [str(name)]
    if "final_time" in panels and np.allclose(table["final_time"], table["objective"], equal_nan=True):
        del panels["final_time"]
    return sorted(panels.items(), key=lambda panel: panel[0].startswith("d objective/d "))[:_MOST_PANELS]


class _Regions:
    """Each row's structure, or its status where it has none, as a number into `names`."""

    def __init__(self, table: pd.DataFrame) -> None:
        import pandas as pd
        from matplotlib.colors import to_hex

        self.title = "structure" if "structure" in table else "status"
        solved = table["status"].isin(["optimal", "approximate", "time_limit"])
        kinds = table[self.title].where(solved, table["status"]).replace("", "no arcs")
        common = set(kinds[solved].value_counts().index[:_MOST_REGIONS])
        kinds = kinds.where(~solved | kinds.isin(common), "other structures")
        self.codes, names = pd.factorize(kinds)
        palette = map(to_hex, colour_map("Pastel1", [1, 4, 2, 3, 5, 0, 6, 7]))
        self.names = list(names)
        self.colours = [
            next(palette) if own in common else _OTHER if own == "other structures" else _UNSOLVED for own in names
        ]

    def legend(self, figure: Figure) -> None:
        from matplotlib.patches import Patch

        patches = [Patch(facecolor=colour, edgecolor="#999999", linewidth=0.5) for colour in self.colours]
        legend = figure.legend(
            patches, ["name"] * len(patches), loc="outside lower left", frameon=False, fontsize=SMALL
        )
        for text, name in zip(legend.get_texts(), self.names, strict=True):
            text.set(text=textwrap.shorten(name, int(14 * figure.get_figwidth()), placeholder=" …"), **PLAIN)


def _curves(axes: Axes, table: pd.DataFrame, swept: str, label: str, names: list[str], regions: _Regions) -> None:
    order = np.argsort(table[swept].to_numpy(), kind="stable")
    places, codes = table[swept].to_numpy()[order], regions.codes[order]
    changes = np.flatnonzero(np.diff(codes)) + 1
    for index, name in enumerate(names):
        values, colour = table[name].to_numpy(float)[order], COLOURS[index % len(COLOURS)] if len(names) > 1 else BLUE
        # In another structure the second switch is another switch, so its line is broken there.
        gaps = changes if label != name else changes[:0]
        style: dict[str, Any] = {"color": colour, "marker": "o" if len(places) <= 60 else "", "markersize": 3}
        axes.plot(np.insert(places, gaps, np.nan), np.insert(values, gaps, np.nan), **style)
    ends = np.r_[places[0], (places[changes - 1] + places[changes]) / 2, places[-1]]
    for code, start, end in zip(codes[np.r_[0, changes]], ends, ends[1:], strict=False):
        axes.axvspan(start, end, color=regions.colours[code], alpha=0.6, linewidth=0, zorder=0)
    axes.set_xscale(_scale(places))
    if label == "unreliability" and table[label].min() > 0:
        axes.set_yscale("log")
    tidy(axes, short(swept), short(label))


def _map(axes: Axes, table: pd.DataFrame, swept: list[str], values: Array, title: str, **colours: Any) -> Any:
    (across, column), (upwards, row) = (np.unique(table[name].to_numpy(), return_inverse=True) for name in swept)
    if title == "unreliability" and np.nanmin(values) > 0:
        colours["norm"] = "log"
    if len(across) * len(upwards) <= 2 * len(table):
        cells = np.full((len(upwards), len(across)), np.nan)
        cells[row, column] = values
        image: Any = axes.pcolormesh(_edges(across), _edges(upwards), cells, **colours)
    else:
        image = axes.scatter(across[column], upwards[row], 18, values, edgecolors="#666666", linewidths=0.3, **colours)
    axes.set(xscale=_scale(across), yscale=_scale(upwards))
    axes.set_title(short(title), loc="left", fontsize=9, **PLAIN)
    tidy(axes, *map(short, swept))
    return image


def _scale(values: Array) -> Any:
    """Logarithmic for values that crowd towards zero."""
    own = np.unique(values)
    return "log" if own[0] > 0 and own[-1] > 50 * own[0] and np.median(own) < 0.15 * own[-1] else "linear"


def _edges(centres: Array) -> Array:
    middles = np.sqrt(centres[1:] * centres[:-1]) if _scale(centres) == "log" else (centres[1:] + centres[:-1]) / 2
    return np.r_[centres[0], middles, centres[-1]]
