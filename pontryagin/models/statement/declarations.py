"""What a problem records about each thing that is declared, and the checks on the arguments that declare it."""

from __future__ import annotations

import inspect
import math
import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np

from pontryagin.errors import ModelError
from pontryagin.models.expressions.arrays import as_objects, is_open
from pontryagin.models.expressions.expression import (
    INPUT,
    PARAMETER,
    SPACE,
    STATE,
    TIME,
    UNKNOWN,
    VARYING,
    Expression,
    Owner,
    as_expression,
    foreign_symbol,
    is_constant,
    is_relation,
    postorder,
)
from pontryagin.models.statement.fields import check_space

MAX_HOLD_STEPS = 100_000
ANYTHING = PARAMETER | UNKNOWN | VARYING
CONSTANT = PARAMETER | UNKNOWN
_ALLOWED = {
    0: "plain numbers",
    PARAMETER: "numbers and parameters",
    CONSTANT: "constants: numbers, parameters, variables, and values such as p.final(...) or p.integral(...)",
    CONSTANT | TIME: "time and constants",
}


@dataclass(frozen=True, eq=False)
class Free:
    lower: Any
    upper: Any
    guess: Any


def free(lower: Any = None, upper: Any = None, *, guess: Any = None) -> Free:
    """A final time, or a phase's end, that the solver chooses. It never precedes the start."""
    if all(isinstance(limit, numbers.Real) for limit in (lower, upper)) and lower > upper:
        raise ModelError(f"The bounds of a free time are crossed: {lower:g} is above {upper:g}.")
    return Free(lower, upper, guess)


@dataclass(frozen=True, eq=False)
class Quantity:
    """One scalar state, control, algebraic variable, unknown constant or parameter."""

    kind: str
    symbol: Expression
    lower: Expression | None = None
    upper: Expression | None = None
    guess: tuple[Expression, ...] = ()  # nothing, one expression, or the first and last values of a ramp
    initial: Expression | None = None
    final: Expression | None = None
    hold: int | tuple[Expression, ...] | None = None
    history: Expression | None = None  # its values before the start time
    choice: Any = None  # the values that an integer control may take, and the limits on its switching
    integer: bool = False
    hidden: bool = False  # made by a reformulation, so results do not list it
    field: str = ""  # the field that it is a nodal value of
    peers: str = ""  # names a group, such as a controller's copy of a field, whose errors are judged together
    share: float = 1.0  # of that field's space, which its node stands for
    value: float = math.nan
    declared_at: str = ""

    @property
    def name(self) -> str:
        return self.symbol.data


@dataclass(frozen=True, eq=False)
class Constraint:
    name: str
    relation: Expression
    phase: int | None


def caller() -> str:
    """The line outside this package that led here, for errors that can only be found later."""
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame = frame.f_back
    return f"{frame.f_code.co_filename}, line {frame.f_lineno}" if frame else "an unknown line"


def checked(value: Any, what: str, owner: Owner, allowed: int = ANYTHING) -> Expression:
    """A scalar expression of this problem that depends only on what is allowed."""
    expression = as_expression(value, what)
    if expression.owner is not None and expression.owner is not owner:
        raise foreign_symbol(expression, owner)
    check_space(expression, what, allowed)
    if expression.depends & ~allowed:
        nodes = postorder([expression], stop=lambda node: node.op in ("at", "integral"))
        culprit = next(node for node in nodes if node.depends & ~allowed)
        hint = " Take p.integral(...) or p.final(...) of it." if culprit.depends & (STATE | INPUT) else ""
        raise ModelError(f"{what} depends on `{culprit}`, but may use only {_ALLOWED[allowed & ~SPACE]}.{hint}")
    return expression


def quantity_value(value: Any, what: str, owner: Owner, allowed: int = ANYTHING) -> Expression:
    expression = checked(value, what, owner, allowed)
    if is_relation(expression):
        raise ModelError(f"{what} must be a quantity, not the comparison `{expression}`.")
    return expression


def per_component(value: Any, size: int | None, what: str) -> list[Any]:
    """One value for each component; a single value serves them all."""
    entries = as_objects(value)
    if entries.ndim == 0:
        return [entries.item()] * (size or 1)
    if size is None or entries.shape != (size,):
        expected = "one value" if size is None else f"one value or {size}"
        raise ModelError(f"{what} has shape {entries.shape}, where {expected} should stand.")
    return list(entries)


def vector_size(name: str, size: int | None, *values: Any) -> int | None:
    """The stated size, or else the length of the first of these values that is a vector."""
    if size is None:
        size = next((len(entries) for entries in map(as_objects, values) if entries.ndim), None)
    if size is not None and (not isinstance(size, numbers.Integral) or size < 1):
        raise ModelError(f"The size of {name!r} must be a positive whole number, not {size!r}.")
    return size


def read_bounds(
    bounds: Any, name: str, size: int | None, owner: Owner, allowed: int
) -> list[tuple[Expression | None, Expression | None]]:
    if bounds is None:
        bounds = (None, None)
    if not isinstance(bounds, tuple | list | np.ndarray) or len(bounds) != 2:
        raise ModelError(f"The bounds of {name!r} must be a pair (lower, upper), with None for an open side.")
    sides = []
    for limits, side, infinity in zip(bounds, ("lower", "upper"), (-math.inf, math.inf), strict=True):
        what = f"The {side} bound of {name!r}"
        entries = per_component(limits, size, what)
        sides.append([None if is_open(limit, infinity) else checked(limit, what, owner, allowed) for limit in entries])
    return list(zip(*sides, strict=True))


def read_guess(guess: Any, name: str, size: int | None, owner: Owner, allowed: int) -> list[tuple[Expression, ...]]:
    if guess is None:
        return [()] * (size or 1)
    what = f"The guess for {name!r}"
    # For a vector a list means its components, so only a tuple can mean a ramp.
    ramp = allowed & TIME and isinstance(guess, tuple if size else tuple | list) and len(guess) == 2
    ends = [per_component(end, size, what) for end in (guess if ramp else [guess])]
    return [tuple(checked(end, what, owner, allowed) for end in pair) for pair in zip(*ends, strict=True)]


def read_hold(hold: Any, name: str, owner: Owner) -> int | tuple[Expression, ...] | None:
    if hold is None:
        return None
    if isinstance(hold, numbers.Integral) and not isinstance(hold, bool) and 1 <= int(hold) <= MAX_HOLD_STEPS:
        return int(hold)
    if as_objects(hold).ndim != 1:
        raise ModelError(
            f"hold for {name!r} must be from 1 to {MAX_HOLD_STEPS:,} steps, or a list of times; not {hold!r}."
        )
    times = tuple(checked(time, f"A hold time of {name!r}", owner, CONSTANT) for time in hold)
    if np.any(np.diff([time.data for time in times if is_constant(time)]) <= 0):
        raise ModelError(f"The hold times of {name!r} must rise.")
    return times


def check_order(name: str, lower: float, upper: float, ends: dict[str, float]) -> None:
    if lower > upper:
        raise ModelError(f"The bounds of {name!r} are crossed: the lower, {lower:g}, is above the upper, {upper:g}.")
    for end, value in ends.items():
        if max(lower - value, value - upper) > 1e-12 * abs(value):
            raise ModelError(f"The {end} value of {name!r}, {value:g}, is outside its bounds [{lower:g}, {upper:g}].")


def check_numbers(quantity: Quantity) -> None:
    """Check the bounds and end values that are plain numbers; the others wait for their parameters' values."""

    def number(expression: Expression | None, default: float) -> float:
        return expression.data if expression is not None and is_constant(expression) else default

    ends = {"initial": number(quantity.initial, math.nan), "final": number(quantity.final, math.nan)}
    check_order(quantity.name, number(quantity.lower, -math.inf), number(quantity.upper, math.inf), ends)
