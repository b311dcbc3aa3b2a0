"""Error against time, with a panel for each problem."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from benchmarks.peers.ladders import LADDERS, OURS
from benchmarks.peers.measurement import Measurement
from benchmarks.peers.targets import TARGETS, ladder

_ROUNDING = 1e-15  # keeps an error of zero on the logarithmic axis


def draw(measurements: Sequence[Measurement], path: Path) -> None:
    problems = [problem for problem in TARGETS if any(own.problem == problem for own in measurements)]
    columns = min(len(problems) + 1, 4)
    rows = len(problems) // columns + 1  # with a panel to spare for the legend
    figure, lines = Figure((3.2 * columns, 3 * rows), layout="constrained"), {}
    for place, problem in enumerate(problems, 1):
        axes = figure.add_subplot(rows, columns, place, xscale="log", yscale="log")
        name, limit = next(iter(TARGETS[problem].accuracy.items()))
        lines["accuracy asked for"] = axes.axhline(limit, color="grey", linestyle=":")
        for index, (tool, marker) in enumerate(zip(LADDERS, "osD^v", strict=True)):
            rungs = [own for own in ladder(measurements, tool, problem) if not own.failure]
            if rungs:
                seconds, errors = np.transpose(sorted((own.seconds, max(own.errors[name], _ROUNDING)) for own in rungs))
                # The line joins only the settings that no faster one beats.
                front, color = errors == np.minimum.accumulate(errors), "black" if tool == OURS else f"C{index - 1}"
                axes.plot(seconds, errors, marker, color=color, markersize=5)
                (lines[tool],) = axes.plot(seconds[front], errors[front], marker=marker, color=color, markersize=5)
        axes.set(title=problem, xlabel="CPU seconds", ylabel=f"error in the {name}")
        axes.xaxis.set(major_locator=LogLocator(subs=(1, 3)), major_formatter="{x:g}", minor_formatter=NullFormatter())
    spare = figure.add_subplot(rows, columns, len(problems) + 1)
    spare.set_axis_off()
    spare.legend(lines.values(), lines, loc="center", frameon=False)
    figure.savefig(path, dpi=100)
