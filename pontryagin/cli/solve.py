"""`pontryagin solve`: its options, and where its results go."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

import click

from pontryagin.cli import options
from pontryagin.cli.outcome import JsonCommand, Outcome, prints_to_stderr, writing
from pontryagin.cli.targets import Target
from pontryagin.errors import SolveError, SolveWarning
from pontryagin.report.files import write_table, write_text
from pontryagin.results.solution import Solution
from pontryagin.simulation import Simulation


@click.command(
    "solve",
    cls=JsonCommand,
    epilog="Exit codes: 0 solved, 1 not solved, 2 a mistake in the command or the file, 3 tol not reached or"
    " certificate failed, 4 a bug in pontryagin, 130 interrupted.",
)
@click.argument("target")
@options.parameters
@options.tol
@options.solver
@click.option("--mesh", type=int, metavar="INTERVALS", help="The mesh to start from.")
@click.option("--time-limit", type=float, metavar="SECONDS", help="Return the best result so far after this long.")
@click.option("--certify", "certified", is_flag=True, help="Check the maximum principle with an integrator.")
@options.out("trajectory.csv, plot.png, report.html, solution.npz and result.json")
@options.as_json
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
        if isinstance(history, Solution):
            history.save(out / "solution.npz")
            history.report(out / "report.html")
        failure.unlink(missing_ok=True)
    write_text(outcome.json + "\n", failure if history is None else out / "result.json")
