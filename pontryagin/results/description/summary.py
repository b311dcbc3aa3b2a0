"""The facts of a result in a few labelled rows."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from pontryagin.report.files import Facts
from pontryagin.report.text import DIGITS, Row, abridged, assignments, number

_MOST_ROWS = 6


def history_rows(facts: Facts) -> list[Row]:
    clock = _clock(facts)
    return [
        ("start time", [clock(facts["start_time"])] if facts["start_time"] else []),
        ("final time", [clock(facts["final_time"])]),
        ("phase ends", assignments(facts["phase_ends"], clock)),
        ("parameters", assignments(facts["parameters"])),
        ("variables", assignments(facts["variables"])),
    ]


def _clock(facts: Facts) -> Callable[[float], str]:
    """Writes times, with more digits where the horizon is short for its distance from zero."""
    remoteness = abs(facts["start_time"]) / (facts["final_time"] - facts["start_time"] or 1.0)
    digits = min(DIGITS + int(math.log10(max(remoteness, 1.0))), 15)
    return lambda time: number(time, digits)


def solution_title(facts: Facts) -> str:
    return f"Solution of {facts['name']!r}: {facts['status']}"


def solution_rows(facts: Facts) -> list[Row]:
    kind = "minimum" if facts["sense"] == "minimize" else "maximum"
    claim = f"a local {kind}" if facts["status"] == "optimal" else f"not confirmed as a local {kind}"
    clock = _clock(facts)
    controls: list[Row] = [(f"control {name}", _arcs(arcs, clock)) for name, arcs in facts["controls"].items()]
    constraints: list[Row] = [
        (f"constraint {name}", _arcs(own["arcs"], clock) + _masses(own["masses"], clock))
        for name, own in facts["active_constraints"].items()
    ]
    points = facts["active_point_constraints"]
    mesh = "{intervals} intervals, {nodes} nodes".format(**facts["mesh"])
    objective_error = f"{facts['objective_error']:.1e}" if math.isfinite(facts["objective_error"]) else "unknown"
    return [
        ("objective", [f"{number(facts['objective'])} ({claim}; pt.multistart looks for others)"]),
        ("integers", _integers(facts)),
        *history_rows(facts),
        (
            "fields",
            abridged(["{} over {space} ({nodes} nodes)".format(name, **own) for name, own in facts["fields"].items()]),
        ),
        *_first(controls, "controls"),
        *_first(constraints, "active constraints"),
        ("active limits", abridged([f"{name} (multiplier {number(value)})" for name, value in points.items()])),
        ("initial adjoints", assignments(facts["initial_adjoints"])),
        (
            "error estimate",
            [f"{facts['error_estimate']:.1e} (tol {facts['tol']:g})", f"objective error {objective_error}"],
        ),
        ("solver", [facts["solver"], f"{facts['iterations']} iterations", mesh]),
        ("time", [f"{facts['build_time']:.2g} s building", f"{facts['solve_time']:.2g} s solving"]),
        *(("note", [note]) for note in facts["notes"]),
    ]


def _integers(facts: Facts) -> list[str]:
    if "gap" not in facts:
        return []
    proved = "no gap is proved" if facts["gap"] is None else f"proved gap {facts['gap']:.1e}"
    figures = [f"{word} {number(facts[f'{word}_objective'])}" for word in ("simulated", "relaxed")]
    return [*figures, proved, "the status and the adjoints are for the integers fixed"]


def _arcs(arcs: Sequence[Facts], clock: Callable[[float], str]) -> list[str]:
    def text(kind: str, start: float, end: float) -> str:
        return f"touch at {clock(start)}" if kind == "touch" else f"{kind} [{clock(start)}, {clock(end)}]"

    return abridged([text(**arc) for arc in arcs])


def _masses(masses: Sequence[Facts], clock: Callable[[float], str]) -> list[str]:
    return abridged([f"mass {number(own['mass'])} at {clock(own['time'])}" for own in masses])


def _first(rows: list[Row], what: str) -> list[Row]:
    if len(rows) <= _MOST_ROWS:
        return rows
    return [*rows[: _MOST_ROWS - 1], ("...", [f"{len(rows) - _MOST_ROWS + 1} more {what}"])]
