"""`pontryagin sweep`: a problem or a parts list, at many values."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click
import numpy as np

import pontryagin as pt
from pontryagin.cli import options
from pontryagin.cli.outcome import Exit, JsonCommand, Outcome, prints_to_stderr, writing
from pontryagin.cli.targets import Target
from pontryagin.report.files import write_table, write_text

_PARTS = (".csv", ".tsv", ".txt", ".xlsx")


def _grid(context: click.Context, option: click.Parameter, settings: tuple[str, ...]) -> dict[str, list[float]]:
    grid = {}
    for setting in settings:
        name, _, text = (part.strip() for part in setting.rpartition("="))
        parts = text.split(":")
        try:
            if len(parts) == 1:
                values = [float(part) for part in text.split(",")]
            else:
                spacing = {(): np.linspace, ("log",): np.geomspace}[tuple(parts[3:])]
                values = spacing(float(parts[0]), float(parts[1]), min(int(parts[2]), 10**7)).tolist()  # type: ignore[operator]
        except (ValueError, LookupError):
            values = []
        if not name or not values or name in grid:
            twice = f"{name!r} is given twice."
            raise click.BadParameter(
                twice if name in grid else f"{setting!r} is not of the form m=1,2,5 or m=0:1:11 or m=1:100:5:log."
            )
        grid[name] = values
    return grid


@click.command(
    "sweep",
    cls=JsonCommand,
    epilog="Exit codes: 0 every case is optimal, 2 a mistake, 3 some cases fell short, 130 interrupted.",
)
@click.argument("target")
@click.option(
    "--vary",
    "grid",
    multiple=True,
    callback=_grid,
    metavar="NAME=VALUES",
    help="1,2,5 or FIRST:LAST:COUNT[:log]; repeat it for a grid.",
)
@click.option("--cases", type=click.Path(path_type=Path), metavar="FILE", help="A table with a row for each case.")
@options.parameters
@options.tol
@options.limits
@click.option("--minimize", metavar="NAME", help="For a parts list: use the least of this resource.")
@options.paths
@options.solver
@click.option("--time-limit", type=float, metavar="SECONDS", help="For each case; one that hangs beyond it is stopped.")
@click.option("--workers", type=int, metavar="COUNT", help="Processes to solve in: 1 by default, -1 for all cores.")
@click.option("--scheduler", metavar="ADDRESS", help="Solve on this Dask cluster.")
@click.option(
    "--store", type=click.Path(path_type=Path), metavar="FILE", help="Keep each row as it arrives, and resume from it."
)
@options.out("table.csv, plot.png, report.html and result.json")
@options.as_json
def sweep_target(as_json: bool, **settings: Any) -> None:
    """Solve a problem for each of many values of its parameters, or allocate a parts list for each of many limits.

    TARGET is as for `pontryagin solve`, or a CSV, TSV or xlsx file as for `pontryagin allocate`.
    """
    try:
        with prints_to_stderr(), warnings.catch_warnings():
            warnings.simplefilter("ignore", pt.SolveWarning)  # the table has every status
            outcome = _run(**settings)
    except (Exception, KeyboardInterrupt) as error:
        outcome = Outcome.of_error(error)
    outcome.finish(as_json)


def _run(
    target: str,
    grid: dict[str, list[float]],
    cases: Path | None,
    scheduler: str | None,
    out: Path | None,
    **settings: Any,
) -> Outcome:
    if bool(grid) == bool(cases):
        raise pt.ModelError("Give the cases with --vary or with --cases, and not with both.")
    if scheduler is None and settings["workers"] is None:
        settings["workers"] = 1
    paths = settings.pop("paths")
    given = {name: own for name, own in settings.items() if own not in (None, {})}
    subject: pt.Problem | pt.System
    if target.casefold().endswith(_PARTS):
        subject, grid = pt.read_system(target, paths), {name.casefold(): own for name, own in grid.items()}
        given |= {"minimize": given["minimize"].casefold()} if "minimize" in given else {}
    elif paths:
        raise pt.ModelError("--path is for a parts list.")
    else:
        subject, given = (found := Target.of(target)).problem, found.start(given.get("parameters")) | given
    if out is not None:
        with writing(out):
            out.mkdir(parents=True, exist_ok=True)
    with _client(scheduler) as client:
        try:
            result = pt.sweep(subject, cases or grid, client=client, **given)
        except KeyboardInterrupt as interrupt:
            if out is not None and hasattr(interrupt, "sweep"):
                write_table(interrupt.sweep.table, out / "interrupted.csv", index=False)
            raise
    good = bool((result.table["status"] == "optimal").all())
    facts = {"status": "optimal" if good else "approximate", "name": result.name, "swept": result.parameters}
    outcome = Outcome(
        Exit.OK if good else Exit.FELL_SHORT, repr(result), facts | {"rows": result.table.to_dict("records")}
    )
    if out is not None:
        with writing(out):
            write_table(result.table, out / "table.csv", index=False)
            write_text(outcome.json + "\n", out / "result.json")
            result.plot(out / "plot.png")
            result.report(out / "report.html")
            (out / "interrupted.csv").unlink(missing_ok=True)
    return outcome


@contextmanager
def _client(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise pt.ModelError("--scheduler needs Dask. Install it with: pip install 'dask[distributed]'") from None
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise pt.ModelError(f"No Dask scheduler answers at {address}: {error}") from None
    with client:
        yield client
