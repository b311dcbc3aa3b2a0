"""Results as HTML pages that need no other file, no script and no network."""

from __future__ import annotations

import base64
import io
import math
import platform
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from os import PathLike
from typing import TYPE_CHECKING, Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from pontryagin import __version__
from pontryagin.errors import Error
from pontryagin.parametric.sensitivity.request import differentiated
from pontryagin.report.equations import equation_rows, system_rows
from pontryagin.report.files import write_text
from pontryagin.results.description.facts import solution_facts
from pontryagin.results.description.summary import Row, number, solution_rows
from pontryagin.results.solution import Solution
from pontryagin.verification.certificate import Certificate, certify

if TYPE_CHECKING:
    from pontryagin.allocation import Allocation, TradeOff
    from pontryagin.parametric.sweep import Sweep

_MOST_ROWS, _MOST_PARAMETERS = 500, 50
_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader(__package__), autoescape=True, trim_blocks=True, lstrip_blocks=True
)


@dataclass(frozen=True)
class Section:
    title: str
    text: str = ""
    rows: Sequence[Row] = ()
    equations: Sequence[Row] = ()
    image: str = ""
    table: pd.DataFrame | None = None


@dataclass(frozen=True)
class Page:
    title: str
    verdict: str
    good: bool
    sections: list[Section]
    packages: tuple[str, ...] = ("casadi", "numpy", "scipy")

    def write(self, path: str | PathLike[str]) -> None:
        versions = {"pontryagin": __version__, **{name: version(name) for name in self.packages}}
        versions["Python"] = platform.python_version()
        write_text(
            _TEMPLATES.get_template("page.html").render(page=self, versions=versions, cell=_cell, most=_MOST_ROWS), path
        )


def solution_page(solution: Solution) -> Page:
    facts = solution_facts(solution)
    arcs = [(f"control {name}", arc) for name, own in facts["controls"].items() for arc in own]
    arcs += [(f"constraint {name}", arc) for name, own in facts["active_constraints"].items() for arc in own["arcs"]]
    sections = [
        Section("Result", rows=solution_rows(facts)),
        Section("Problem", equations=equation_rows(solution._statement, facts["parameters"])),
        Section("Arcs", table=pd.DataFrame([{"of": name, **arc} for name, arc in arcs])),
        Section("Plots", image=_image(solution.plot)),
        _attempted("Certificate", lambda: _certificate(certify(solution))),
        _attempted("Sensitivities", lambda: _sensitivities(solution, list(facts["parameters"]))),
    ]
    return Page(solution.name, solution.status, solution.status == "optimal", sections)


def sweep_page(sweep: Sweep) -> Page:
    table = sweep.table
    short = table[table["status"] != "optimal"]
    causes = short[[*sweep.parameters, "status", *["message"] * ("message" in table)]]
    rest = table.drop(columns="message", errors="ignore") if len(short) else table.loc[:, (table != "").any()]
    sections = [
        Section("Plots", image=_image(sweep.plot)),
        Section("Problem", equations=sweep._problem),
        Section("Cases that fell short", table=causes),
        Section("Cases", table=rest),
    ]
    return Page(f"Sweep of {sweep.name}", sweep._tally, short.empty, sections)


def allocation_page(design: Allocation, curve: TradeOff | None = None) -> Page:
    from pontryagin.allocation.plots import plot_stages

    sections = [
        Section("Result", rows=design._rows()),
        Section("Problem", equations=_request(design)),
        Section("Stages", image=_image(lambda file: plot_stages(design, file)), table=design.to_frame().reset_index()),
    ]
    if curve is not None:
        sections.append(Section(f"Reliability against {curve.resource}", image=_image(curve.plot), table=curve.table))
    return Page(
        "Reliability allocation", design._verdict, design.proven, sections, ("pyomo", "highspy", "casadi", "scipy")
    )


def _request(design: Allocation) -> list[Row]:
    goal, system = design._goal, design._system
    aim = "the unreliability" if goal.least is None else goal.resources[goal.least]
    limits = [
        f"{name} {'<=' if sign > 0 else '>='} {number(sign * limit)}"
        for name, sign, limit in zip(goal.resources, goal.signs, goal.limits, strict=True)
        if math.isfinite(limit)
    ]
    limits += [f"unreliability <= {number(goal.max_unreliability)}"] * (goal.max_unreliability < 1)
    return [("minimise", [aim]), ("limits", limits), *system_rows(system)]


def _attempted(title: str, build: Callable[[], dict[str, Any]]) -> Section:
    """A part that cannot be had must not cost the user the page."""
    try:
        return Section(title, **build())
    except Error as error:
        return Section(title, f"Not available. {error}")


def _certificate(certificate: Certificate) -> dict[str, Any]:
    verdict = "Every check passed." if certificate.passed else f"These checks failed: {', '.join(certificate.failed)}."
    table = certificate.to_frame().reset_index()
    for column in ("residual", "threshold"):
        table[column] = [float(f"{value:.1e}") for value in table[column]]
    return {
        "text": f"The maximum principle, checked with an integrator and between the nodes. {verdict}",
        "table": table,
    }


def _sensitivities(solution: Solution, names: list[str]) -> dict[str, Any]:
    if not names:
        return {"text": "The problem has no parameters."}
    found = differentiated(solution, names[:_MOST_PARAMETERS])
    text = (
        "Derivatives of the objective and the final time. The elasticity is the objective's change in percent for one"
        " percent more of the parameter. To first order, the arcs stay the same from the lowest value to the highest."
    )
    text += f" Only the first {_MOST_PARAMETERS} parameters are shown." * (len(names) > _MOST_PARAMETERS)
    notes = [("note", [note]) for own in found.values() for note in own.notes]
    return {"text": text, "rows": notes, "image": _image(found.plot), "table": found.table.reset_index()}


def _image(plot: Callable[[Any], Figure]) -> str:
    plot(file := io.BytesIO())
    return base64.b64encode(file.getvalue()).decode()


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else number(value, 8)
    return "" if value is None else str(value)
