"""Results as HTML pages that need no other file, no script and no network."""

from __future__ import annotations

import base64
import io
import math
from collections.abc import Callable, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple

from pontryagin.report.files import write_text
from pontryagin.report.text import Row, number
from pontryagin.version import __version__

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_MOST_ROWS = 500


class Section(NamedTuple):
    text: str = ""
    rows: Sequence[Row] = ()
    equations: Sequence[Row] = ()
    image: str = ""
    table: pd.DataFrame | None = None


class Page(NamedTuple):
    title: str
    verdict: str
    good: bool
    sections: dict[str, Section]  # by title
    packages: tuple[str, ...] = ("casadi", "numpy", "scipy")

    def write(self, path: str | PathLike[str]) -> None:
        from importlib.metadata import version
        from platform import python_version

        import jinja2

        versions = {"pontryagin": __version__, **{name: version(name) for name in self.packages}}
        versions["Python"] = python_version()
        templates = jinja2.Environment(
            loader=jinja2.PackageLoader(__package__), autoescape=True, trim_blocks=True, lstrip_blocks=True
        )
        text = templates.get_template("page.html").render(page=self, versions=versions, cell=_cell, most=_MOST_ROWS)
        write_text(text, path)


def embedded(plot: Callable[[Any], Figure]) -> str:
    """What a function saves to the file that it is given, as a section's image."""
    plot(file := io.BytesIO())
    return base64.b64encode(file.getvalue()).decode()


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else number(value, 8)
    return "" if value is None else str(value)
