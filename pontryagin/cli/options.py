"""The options that several commands have."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click


def _parameters(context: click.Context, option: click.Parameter, settings: tuple[str, ...]) -> dict[str, Any]:
    parameters = {}
    for setting in settings:
        name, _, text = setting.rpartition("=")
        try:
            values = [float(part) for part in text.strip("[]() ").split(",")]
        except ValueError:
            values = []
        if not name or not values:
            raise click.BadParameter(f"{setting!r} is not of the form m=-0.4, or x0=1,0 for a vector.")
        parameters[name.strip()] = values if len(values) > 1 else values[0]
    return parameters


def _limits(context: click.Context, option: click.Parameter, settings: tuple[str, ...]) -> dict[str, Any]:
    limits = {}
    for setting in settings:
        name, _, text = setting.rpartition("=")
        try:
            values = [float(part) if part.strip() else None for part in text.split(":")]
        except ValueError:
            values = []
        if not name.strip() or len(values) not in (1, 2) or values == [None]:
            raise click.BadParameter(f"{setting!r} is not of the form cost=130, or cost=100:130 for a range.")
        limits[name.strip().casefold()] = values if len(values) > 1 else values[0]
    return limits


def _paths(context: click.Context, option: click.Parameter, paths: tuple[str, ...]) -> list[list[str]] | None:
    return [[name.strip() for name in path.split(",")] for path in paths] or None


def out(files: str) -> Any:
    folder = click.Path(file_okay=False, path_type=Path)
    return click.option("--out", type=folder, metavar="DIR", help=f"Write {files} here.")


parameters = click.option(
    "--set",
    "parameters",
    multiple=True,
    callback=_parameters,
    metavar="NAME=VALUE",
    help="Set a parameter; repeatable.",
)
limits = click.option(
    "--limit", "limits", multiple=True, callback=_limits, metavar="NAME=MOST", help="Limit a resource; repeatable."
)
paths = click.option(
    "--path",
    "paths",
    multiple=True,
    callback=_paths,
    metavar="A,B",
    help="Stages that are enough to work; repeatable. By default all.",
)
tol = click.option("--tol", type=float, help="The relative error allowed; by default 1e-6, and 1e-4 with fields.")
solver = click.option("--solver", metavar="NAME", help="The back end; by default the one that suits.")
as_json = click.option("--json", "as_json", is_flag=True, help="Print the result, or the failure, as JSON.")
