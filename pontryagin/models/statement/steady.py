"""Values at a steady state of the problem's own equations."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from pontryagin.errors import ModelError
from pontryagin.models.expressions.arrays import as_objects
from pontryagin.models.expressions.expression import PARAMETER, SPACE, Expression, Operand
from pontryagin.models.statement.declarations import checked, per_component, quantity_value
from pontryagin.models.statement.statement import Statement

Setting = tuple[tuple[Expression, Expression], ...]  # controls and variables, each with its value
Lookup = Callable[[str], Any]  # from a name to its symbol, or to its vector of them


def steady(statement: Statement, named: Lookup, expression: Any, controls: Mapping[Any, Any] | None) -> Expression:
    entry = quantity_value(expression, "The argument of p.steady", statement.owner)
    return Expression("steady", (entry,), read_setting(statement, named, controls), owner=statement.owner)


def read_setting(statement: Statement, named: Lookup, controls: Mapping[Any, Any] | None) -> Setting:
    """In the order of their declaration, so that equal settings read alike."""
    if not isinstance(controls or {}, Mapping):
        raise ModelError(f"A steady state's controls must map names to values, as in {{'u': 0.5}}; not {controls!r}.")
    settable = [own.symbol for own in statement.quantities if own.kind in ("control", "variable")]
    values = {}
    for key, given in (controls or {}).items():
        symbols = as_objects(key if isinstance(key, Operand) else named(key))
        what = f"The steady value of {str(key)!r}"
        for symbol, value in zip(
            symbols.flat, per_component(given, symbols.size if symbols.ndim else None, what), strict=True
        ):
            if symbol not in set(settable):
                raise ModelError(f"`{symbol}` is not a control or a variable, so a steady state cannot set it.")
            values[symbol] = checked(value, what, statement.owner, PARAMETER | symbol.depends & SPACE)
    return tuple((symbol, values[symbol]) for symbol in settable if symbol in values)
