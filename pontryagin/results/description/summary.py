"""A solution in a few lines, for the terminal and for Jupyter."""

from __future__ import annotations

import html
import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

from pontryagin.results.description.facts import Facts, solution_facts

if TYPE_CHECKING:
    from pontryagin.results.solution import Solution

Row = tuple[str, Sequence[str]]  # a label, and the items that follow it

_WIDTH, _LONGEST_LABEL, _DIGITS = 100, 24, 9
_MOST_ITEMS, _MOST_ROWS = 8, 6


def summary_text(solution: Solution) -> str:
    facts = solution_facts(solution)
    return table_text(_title(facts), solution_rows(facts))


def summary_html(solution: Solution) -> str:
    facts = solution_facts(solution)

    def cell(tag: str, text: str) -> str:
        # Jupyter would typeset whatever lies between two dollar signs in one element.
        escaped = html.escape(text).replace("$", "<span>$</span>")
        return f'<{tag} style="text-align: left; vertical-align: top">{escaped}</{tag}>'

    rows = (cell("th", label) + cell("td", ", ".join(items)) for label, items in solution_rows(facts) if items)
    return f"<table>{cell('caption', _title(facts))}{''.join(f'<tr>{row}</tr>' for row in rows)}</table>"


def table_text(title: str, rows: Sequence[Row]) -> str:
    """Labels in one column and items in the other. Rows with no items are left out."""
    shown = [(label, items) for label, items in rows if items]
    indent = min(max((len(label) for label, _ in shown), default=0), _LONGEST_LABEL)
    lines = [title]
    for label, items in shown:
        # A list breaks between its items, and a sentence between its words.
        words = [*(f"{item}," for item in items[:-1]), items[-1]] if len(items) > 1 else items[0].split()
        lines.append(f"  {label:{indent}} ")
        for index, word in enumerate(words):
            if index and len(lines[-1]) + len(word) >= _WIDTH:
                lines.append(" " * (indent + 3))
            lines[-1] += f" {word}"
    return "\n".join(lines)


def history_rows(facts: Facts) -> list[Row]:
    clock = _clock(facts)
    return [
        ("start time", [clock(facts["start_time"])] if facts["start_time"] else []),
        ("final time", [clock(facts["final_time"])]),
        ("phase ends", assignments(facts["phase_ends"], clock)),
        ("parameters", assignments(facts["parameters"])),
        ("variables", assignments(facts["variables"])),
    ]


def number(value: float, digits: int = _DIGITS) -> str:
    return f"{value + 0.0:.{digits}g}"


def assignments(values: Mapping[str, float], text: Callable[[float], str] = number) -> list[str]:
    return abridged([f"{name} = {text(value)}" for name, value in values.items()])


def abridged(items: Sequence[str]) -> list[str]:
    if len(items) <= _MOST_ITEMS:
        return list(items)
    return [*items[: _MOST_ITEMS - 3], f"... {len(items) - _MOST_ITEMS + 1} more ...", *items[-2:]]


def _clock(facts: Facts) -> Callable[[float], str]:
    """Writes times, with more digits where the horizon is short for its distance from zero."""
    remoteness = abs(facts["start_time"]) / (facts["final_time"] - facts["start_time"] or 1.0)
    digits = min(_DIGITS + int(math.log10(max(remoteness, 1.0))), 15)
    return lambda time: number(time, digits)


def _title(facts: Facts) -> str:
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
