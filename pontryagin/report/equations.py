"""A problem as lines of text, in the user's names."""

from __future__ import annotations

from collections.abc import Mapping

from pontryagin.models.expressions.expression import SPACE, Expression, as_text
from pontryagin.models.statement.declarations import Free, Quantity
from pontryagin.models.statement.fields import GEOMETRIES
from pontryagin.models.statement.statement import Statement
from pontryagin.report.text import Row, first_lines, number

_LONGEST = 2000  # characters of one expression


def equation_rows(statement: Statement, parameters: Mapping[str, float]) -> list[Row]:
    def within(phase: int | None) -> str:
        return "" if phase is None else f"   in phase {statement.phases[phase][0]}"

    quantities = [own for own in statement.quantities if not own.hidden]
    geometries = {power: name for name, power in GEOMETRIES.items()}
    rows: list[Row] = [
        ("minimise" if statement.sense > 0 else "maximise", [_text(statement.objective)]),
        ("rates", [f"d {state}/dt = {_text(rate)}{within(phase)}" for (phase, state), rate in statement.rates.items()]),
        ("jumps", [f"{state} = {_text(value)}{within(phase)}" for (phase, state), value in statement.jumps.items()]),
        (
            "boundary conditions",
            [
                f"{_equation(own.residual)}   at {statement.space_of(own.field).label(own.end)}"
                for own in statement.boundaries
            ],
        ),
        (
            "constraints",
            [
                f"{own.name}:  " * (not own.name.startswith(str(own.relation)))
                + _text(own.relation)
                + within(own.phase)
                for own in statement.constraints
                if not own.name.startswith("_")
            ],
        ),
        *(
            (label, [_declaration(own, statement) for own in quantities if own.kind == kind])
            for kind, label in (
                ("state", "states"),
                ("control", "controls"),
                ("algebraic", "algebraic variables"),
                ("variable", "variables"),
            )
        ),
        (
            "times",
            [
                _time(name, time)
                for name, time in sorted(statement.times.items(), key=lambda own: own[0] is statement.end)
            ],
        ),
        (
            "spaces",
            [f"{own.name} from {own.ends[0]} to {own.ends[1]} ({geometries[own.power]})" for own in statement.spaces],
        ),
        ("parameters", [f"{name} = {number(value, 12)}" for name, value in parameters.items()]),
    ]
    return [(label, first_lines(list(lines))) for label, lines in rows]


def _text(expression: Expression | None) -> str:
    return "" if expression is None else as_text(expression, _LONGEST)


def _equation(residual: Expression) -> str:
    return " = ".join(map(_text, residual.args)) if residual.op == "subtract" else f"{_text(residual)} = 0"


def _range(name: object, lower: Expression | None, upper: Expression | None) -> str:
    return f"{_text(lower)} <= " * (lower is not None) + str(name) + f" <= {_text(upper)}" * (upper is not None)


def _declaration(own: Quantity, statement: Statement) -> str:
    parts = [_range(own.name, own.lower, own.upper)]
    if own.choice is not None:
        parts = [f"{own.name} in {{{', '.join(map(number, own.choice.values))}}}"]
        parts += [f"at most {own.choice.max_switches} switches"] * (own.choice.max_switches is not None)
        parts += [f"switches at least {number(own.choice.min_dwell)} apart"] * bool(own.choice.min_dwell)
    if own.symbol.depends & SPACE:
        parts.append(f"over {statement.space_of(own.symbol).name}")
    parts += [
        f"{word} {_text(getattr(own, word))}"
        for word in ("initial", "final", "history")
        if getattr(own, word) is not None
    ]
    if own.hold is not None:
        parts.append(f"held on {own.hold} steps" if isinstance(own.hold, int) else f"steps at {list(own.hold)}")
    return ",  ".join(parts + ["integer"] * own.integer)


def _time(name: Expression, time: Expression | Free | None) -> str:
    if isinstance(time, Free):
        return f"{_range(name, time.lower, time.upper)},  free"
    return f"{name} = {_text(time)}"
