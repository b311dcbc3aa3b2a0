"""One type of unit."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from typing import Any

from pontryagin.errors import ModelError
from pontryagin.models.statement.statement import component_names


class Component:
    """A type of unit, with what one unit of it uses of each resource, as in `Component("A", 0.9, cost=1, weight=3)`.

    Args:
        reliability: The chance that a unit lasts the mission, or a pair (lower, upper) between which to choose it.
        unreliability: In place of `reliability`, where that would round to 1.
        any_modes, all_modes: In place of both, the chances of failure modes that exclude each other. One of
            `any_modes` fails the stage if any unit suffers it; one of `all_modes`, if all units do.
    """

    def __init__(
        self,
        name: str,
        reliability: float | tuple[float, float] | None = None,
        *,
        unreliability: float | None = None,
        any_modes: float | Sequence[float] = (),
        all_modes: float | Sequence[float] = (),
        **resources: float,
    ) -> None:
        self.name, what = component_names(name, None)[0], f"of component {name!r}"
        self.any_modes, self.all_modes = (
            tuple(
                probability(own, f"A failure mode {what}")
                for own in (modes if isinstance(modes, Sequence) else [modes])
            )
            for modes in (any_modes, all_modes)
        )
        if (reliability is not None) + (unreliability is not None) + self.has_modes != 1:
            raise ModelError(f"Give component {name!r} one of a reliability, an unreliability and failure modes.")
        self.range: tuple[float, float] | None = None
        if isinstance(reliability, tuple | list):
            limits = [probability(own, f"A bound on the reliability {what}") for own in reliability]
            if len(limits) != 2 or not limits[0] < limits[1]:
                raise ModelError(f"The reliability {what} must be a number or a rising pair, not {reliability!r}.")
            self.range, self.unreliability = (limits[0], limits[1]), math.nan
        elif reliability is not None:
            self.unreliability = 1 - probability(reliability, f"The reliability {what}")
        else:
            failing = sum(self.any_modes + self.all_modes) if unreliability is None else unreliability
            self.unreliability = probability(failing, f"The unreliability {what}")
        self.resources = {key: amount(value, f"The {key} {what}") for key, value in resources.items()}

    @property
    def has_modes(self) -> bool:
        return bool(self.any_modes or self.all_modes)

    def __repr__(self) -> str:
        return f"<Component {self.name!r}: reliability {self.range or 1 - self.unreliability}, {self.resources}>"


def amount(value: Any, what: str) -> float:
    if not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise ModelError(f"{what} must be a finite number, not {value!r}.")
    return float(value)


def probability(value: Any, what: str) -> float:
    if not 0 <= amount(value, what) <= 1:
        raise ModelError(f"{what} must be from 0 to 1, not {value!r}.")
    return float(value)
