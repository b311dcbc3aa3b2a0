"""Several results on the same axes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import pontryagin as pt


def overlay(results: Mapping[str, pt.Solution | pt.Simulation], names: Sequence[str], title: str, path: Path) -> None:
    """A panel for each named state or control, with a line for each solution or simulation."""
    figure = Figure(figsize=(7, 1 + 2.2 * len(names)), layout="constrained")
    panels = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
    for panel, name in zip(panels, names, strict=True):
        for label, result in results.items():
            times = np.linspace(result.start_time, result.final_time, 1000)
            panel.plot(times, result[name](times), label=label)
        panel.set_ylabel(name)
        panel.grid(alpha=0.3)
    panels[0].set_title(title)
    panels[0].legend()
    panels[-1].set_xlabel("t")
    figure.savefig(path, dpi=130)


def curves(
    lines: Mapping[str, Sequence], labels: tuple[str, str], title: str, path: Path, scale: str = "linear"
) -> None:
    """One panel. Each line is its values along and its values up."""
    figure = Figure(figsize=(7, 4.2), layout="constrained")
    panel = figure.add_subplot(xlabel=labels[0], ylabel=labels[1], yscale=scale, title=title)
    for label, (along, up) in lines.items():
        panel.plot(along, up, label=label)
    panel.grid(alpha=0.3)
    panel.legend()
    figure.savefig(path, dpi=130)
