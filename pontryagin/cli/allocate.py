"""`pontryagin allocate`: the best design for a list of components."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

import click

from pontryagin import allocation
from pontryagin.allocation.curve import trade_off_sections
from pontryagin.cli import options
from pontryagin.cli.outcome import Exit, JsonCommand, Outcome, writing
from pontryagin.errors import SolveWarning
from pontryagin.internals import internals
from pontryagin.models.reliability.reading import read_system
from pontryagin.report.files import write_table, write_text


@click.command("allocate", cls=JsonCommand, epilog="Exit codes: 0 proven, 1 no design, 2 a mistake, 3 not proven.")
@click.argument("parts", type=click.Path(path_type=Path))
@options.limits
@click.option("--minimize", metavar="NAME", help="Use the least of this resource for a target.")
@click.option("--max-unreliability", type=float, help="The target.")
@click.option("--min-reliability", type=float, help="The target, the other way round.")
@options.paths
@click.option("--trade-off", metavar="NAME", help="Also tabulate the best reliability against this resource.")
@click.option("--solver", default="cbc", metavar="NAME", help="cbc (the default) or highs.")
@click.option("--time-limit", type=float, metavar="SECONDS", help="Return the best design so far after this long.")
@click.option("--decimal", type=click.Choice([".", ","]), help="The file's decimal mark, if its numbers do not tell.")
@click.option("--sheet", metavar="NAME", help="The sheet of a workbook that has several.")
@click.option("--encoding", metavar="NAME", help="The file's code page, if it is not recognised.")
@options.out("design.csv, report.html and result.json")
@options.as_json
def allocate_parts(as_json: bool, **settings: Any) -> None:
    """Choose the units of each stage from PARTS, a CSV, TSV or xlsx file with a row for each type of component."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SolveWarning)  # the summary says whether it is proven
            outcome = _run(**settings)
    except (Exception, KeyboardInterrupt) as error:
        outcome = Outcome.of_error(error)
    outcome.finish(as_json)


def _run(
    parts: Path,
    paths: list[list[str]] | None,
    minimize: str | None,
    trade_off: str | None,
    out: Path | None,
    **settings: Any,
) -> Outcome:
    reading = {name: settings.pop(name) for name in ("decimal", "sheet", "encoding")}
    system = read_system(parts, paths, **reading)
    design = allocation.allocate(system, minimize=minimize and minimize.casefold(), **settings)
    names = ("reliability", "unreliability", "proven", "counts", "use", "solver")
    facts = {"status": "optimal" if design.proven else "approximate"} | {name: getattr(design, name) for name in names}
    curve = (
        allocation.trade_off(system, trade_off.casefold(), limits=settings["limits"], solver=settings["solver"])
        if trade_off
        else None
    )
    if curve:
        facts["trade_off"] = curve.table.to_dict("records")
    outcome = Outcome(
        Exit.OK if design.proven else Exit.FELL_SHORT, f"{design}\n\n{curve}" if curve else str(design), facts
    )
    if out is not None:
        page = internals(design).page()
        page.sections.update(trade_off_sections(curve) if curve else {})
        with writing(out):
            out.mkdir(parents=True, exist_ok=True)
            write_table(design.to_frame(), out / "design.csv")
            write_text(outcome.json + "\n", out / "result.json")
            page.write(out / "report.html")
            if curve:
                write_table(curve.table.set_index("limit"), out / "trade-off.csv")
                curve.plot(out / "trade-off.png")
    return outcome
