"""Sensitivities in a few lines, and as a tornado."""

from __future__ import annotations

from os import PathLike
from typing import TYPE_CHECKING

import numpy as np

from pontryagin.report.style import BLUE, INK, PLAIN, RED, SMALL, short, tidy
from pontryagin.results.description.summary import abridged, number, table_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from pontryagin.parametric.sensitivity import Sensitivities, Sensitivity

_MOST_BARS = 25


def sensitivity_text(own: Sensitivity) -> str:
    solution = own._solution
    controls = solution._instance.model.shown(solution._control_names)
    rows = [
        ("objective", [number(own.objective)]),
        ("final time", [number(own.final_time)]),
        *((f"switches of {name}", abridged(list(map(number, own.switch_times(name))))) for name in controls),
        ("same arcs", ["from about {:.4g} to {:.4g}".format(*own.range)]),
        *(("note", [note]) for note in own.notes),
    ]
    return table_text(f"Derivatives of {solution.name!r} by {own.parameter}, at {number(own.value)}", rows)


def plot_tornado(sensitivities: Sensitivities, path: str | PathLike[str] | None) -> Figure:
    from pontryagin.report.plots import new_figure, saved

    table = sensitivities.table.head(_MOST_BARS)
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
