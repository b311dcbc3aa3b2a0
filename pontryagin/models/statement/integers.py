"""Controls that take one of a few values."""

from __future__ import annotations

import numbers
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from pontryagin.errors import ModelError
from pontryagin.models.expressions.arrays import as_objects
from pontryagin.models.expressions.expression import Owner
from pontryagin.models.statement.declarations import checked

_MOST_VALUES = 100
_ROUNDING = 1e-9  # of `min_dwell`, so that steps whose lengths add up to it are long enough


@dataclass(frozen=True)
class Choice:
    """`min_dwell` is the least time between two switches.

    The first and the last stay may be shorter: the horizon cuts them off, and they may go on beyond it.
    """

    values: tuple[float, ...]
    max_switches: int | None
    min_dwell: float

    def limits(self, picks: Any, starts: Any, times: Sequence[float]) -> Iterator[Any]:
        """Relations on binary `picks[step, value]` and on `starts` in [0, 1], which say that a step takes up a value.

        `times` are those at which the steps begin. The variables may be Pyomo's or a problem's own.
        """
        values, steps = range(len(self.values)), range(len(times))
        yield from (sum(picks[step, j] for j in values) == 1 for step in steps)
        if self.max_switches is None and not self.min_dwell:
            return
        for step in steps[1:]:
            yield from (starts[step, j] >= picks[step, j] - picks[step - 1, j] for j in values)
            recent = [own for own in steps[1:step] if times[step] - times[own] < self.min_dwell * (1 - _ROUNDING)]
            for j in values if recent else ():
                yield sum(starts[own, j] for own in recent) <= picks[step, j]
        if self.max_switches is not None and len(times) > 1:
            yield sum(starts[step, j] for step in steps[1:] for j in values) <= self.max_switches


def read_choice(name: str, owner: Owner, values: Any, max_switches: Any, min_dwell: Any) -> Choice | None:
    if values is None:
        if max_switches is not None or min_dwell is not None:
            raise ModelError(f"Control {name!r} has limits on its switching, which need values=, such as (0, 1).")
        return None
    entries = as_objects(sorted(values) if isinstance(values, set | range) else values)
    distinct = {checked(value, f"A value of {name!r}", owner, 0).data for value in entries.flat}
    if entries.ndim != 1 or not 2 <= len(distinct) <= _MOST_VALUES:
        raise ModelError(f"values= of {name!r} must list from 2 to {_MOST_VALUES} different numbers, not {values!r}.")
    if max_switches is not None and not (isinstance(max_switches, numbers.Integral) and int(max_switches) >= 0):
        raise ModelError(f"max_switches of {name!r} must be a whole number from 0 upwards, not {max_switches!r}.")
    if (dwell := checked(min_dwell or 0, f"min_dwell of {name!r}", owner, 0).data) < 0:
        raise ModelError(f"min_dwell of {name!r} cannot be negative, as {dwell:g} is.")
    return Choice(tuple(sorted(distinct)), None if max_switches is None else int(max_switches), dwell)
