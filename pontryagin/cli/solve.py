"""`pontryagin solve`: its options, and where its results go."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

import click

from pontryagin.analysis.simulation import Simulation
from pontryagin.analysis.solution import Solution
from pontryagin.cli.outcome import JsonCommand, Outcome, prints_to_stderr, writing
from pontryagin.cli.targets import Target
from pontryagin.errors import SolveError, SolveWarning
from pontryagin.report.files import write_table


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


@click.command(
    "solve",
    cls=JsonCommand,
    epilog="Exit codes: 0 solved, 1 not solved, 2 a mistake in the command or the file, 3 tol not reached or"
    " certificate failed, 4 a bug in pontryagin, 130 interrupted.",
)
@click.argument("target")
@click.option(
    "--set",
    "parameters",
    multiple=True,
    callback=_parameters,
    metavar="NAME=VALUE",
    help="Set a parameter; repeatable.",
)
@click.option("--tol", type=float, help="The relative error allowed; by default 1e-6, and 1e-4 with fields.")
@click.option("--solver", metavar="NAME", help="The back end; by default the one that suits.")
@click.option("--mesh", type=int, metavar="INTERVALS", help="The mesh to start from.")
@click.option("--time-limit", type=float, metavar="SECONDS", help="Return the best result so far after this long.")
@click.option("--certify", "certified", is_flag=True, help="Check the maximum principle with an integrator.")
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Write trajectory.csv, plot.png and result.json here.",
)
@click.option("--json", "as_json", is_flag=True, help="Print the result, or the failure, as JSON.")
def solve_target(target: str, out: Path | None, as_json: bool, **settings: Any) -> None:
    """Solve a problem from the catalog or from a file.

    TARGET is an id from `pontryagin list`, FILE.py for that file's only Problem, or FILE.py:NAME for a Problem or a
    function that returns one.
    """
    try:
        with prints_to_stderr(), warnings.catch_warnings():
            warnings.simplefilter("ignore", SolveWarning)  # the summary has them as notes
            outcome = _run(Target.of(target), out, settings)
    except (Exception, KeyboardInterrupt) as error:
        outcome = Outcome.of_error(error)
    outcome.finish(as_json)


def _run(target: Target, out: Path | None, settings: dict[str, Any]) -> Outcome:
    if out is not None:
        with writing(out):
            out.mkdir(parents=True, exist_ok=True)
    try:
        outcome, history = target.run(**settings)
    except SolveError as error:
        outcome, history = Outcome.of_error(error), None
    if out is not None:
        with writing(out):
            _write(out, outcome, history)
    return outcome


def _write(out: Path, outcome: Outcome, history: Solution | Simulation | None) -> None:
    # A failure has a file of its own, so that it costs nobody an earlier result.
    failure = out / "failure.json"
    if history is not None:
        write_table(history.to_frame(), out / "trajectory.csv")
        history.plot(out / "plot.png")
        failure.unlink(missing_ok=True)
    (failure if history is None else out / "result.json").write_text(outcome.json + "\n", encoding="utf-8")
