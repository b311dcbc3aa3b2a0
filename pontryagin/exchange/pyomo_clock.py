"""Reads a Pyomo rule as a function of time.

An undiscretised model holds its rules' results at a few times only, with those times baked in as numbers. So each
rule is called again, with a symbol for the time.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from pyomo.common.log import LoggingIntercept
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core.expr.template_expr import IndexTemplate

from pontryagin.exchange.pyomo_series import unreadable

_ADVICE = (
    "A rule may use time in indices, in arithmetic, in Pyomo's functions (not those of math or NumPy) and in"
    " comparisons with numbers. Put tabulated data in a Param."
)


def _comparison(name: str) -> Callable[[Clock, Any], Any]:
    def compare(self: Clock, other: Any) -> Any:
        if type(other) not in native_numeric_types:
            return getattr(IndexTemplate, f"__{name}__")(self, other)
        self.compared.add(float(other))
        return getattr(operator, name)(self.now, other)

    return compare


class Clock(IndexTemplate):
    """A symbol for time that answers comparisons with numbers as `now` would, and remembers those numbers."""

    def __init__(self, time: Any, now: float) -> None:
        super().__init__(time)
        self.now = now
        self.compared: set[float] = set()

    __lt__, __le__, __gt__, __ge__, __eq__, __ne__ = map(_comparison, ("lt", "le", "gt", "ge", "eq", "ne"))
    __hash__ = None  # type: ignore[assignment]


class Pieces:
    """What a rule gives between its `breaks`: the times within the horizon that it compares the time with."""

    def __init__(self, rule: Callable[[Clock], Any], time: Any, owner: str) -> None:
        self._rule, self._time, self._owner = rule, time, owner
        self.results: list[Any] = []
        self.breaks: list[float] = []
        waiting = [(float(time.first()), float(time.last()))]
        while waiting:
            start, end = waiting.pop()
            clock = Clock(time, (start + end) / 2)
            result = self._call(clock)
            if inside := [value for value in clock.compared if start < value < end]:
                waiting += [(min(inside), end), (start, min(inside))]
            else:
                self.results.append(result)
                self.breaks += [end] * bool(waiting)

    def differs_at(self, when: float) -> bool:
        """Whether the rule gives something else at this very time, as it may for an initial condition."""
        return _text(self._call(Clock(self._time, when))) not in map(_text, self.results)

    def _call(self, clock: Clock) -> Any:
        try:
            with LoggingIntercept(module="pyomo"):
                return self._rule(clock)
        except Exception as error:  # the user's code, given a symbol for a number
            reason = str(error).strip().partition("\n")[0]
            failure = f"its rule fails on a symbolic time ({type(error).__name__}: {reason})."
            raise unreadable(self._owner, f"{failure} {_ADVICE}") from None


def _text(result: Any) -> list[str]:
    return [str(part) for part in (result if isinstance(result, tuple) else [result])]
