"""Where the quantities and constraints of a lumped problem stand in space."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from pontryagin.models.expressions.expression import Expression
from pontryagin.numeric import Array


class Named(Protocol):
    @property
    def name(self) -> str: ...


@dataclass(frozen=True, eq=False)
class Spread:
    """A constraint over space, which stands once for each of its places: at fixed breaks first, then at all nodes."""

    space: str
    places: Array
    at_breaks: int
    is_state_limit: bool  # an inequality that no distributed control meets directly


@dataclass(frozen=True, eq=False)
class Kink:
    """An integrand that does not vary in time has a kink wherever these values, one for each place, change sign."""

    space: str
    places: Array
    gaps: tuple[Expression, ...]


@dataclass(frozen=True, eq=False)
class FieldLayout:
    """A field's nodal values are the quantities that name it as their `field`, in the order of its nodes."""

    mesh: dict[str, Any]  # by space: the elements that it was lumped on, which a model only carries
    spaces: dict[str, str]  # of each field
    constraints: dict[str, Spread]
    kinks: list[Kink]

    def elements(self, field: str) -> Any:
        return self.mesh[self.spaces[field]]

    def entries(self, constraint: str, requirements: Sequence[Named]) -> Array:
        """Where a constraint stands among these requirements: a row for each place, and a column for each half."""
        spread = self.constraints[constraint]
        found = np.flatnonzero([entry.name == constraint for entry in requirements])
        return found.reshape(len(spread.places), len(found) // len(spread.places))

    def nodal(self, constraint: str, requirements: Sequence[Named]) -> Array:
        return self.entries(constraint, requirements)[self.constraints[constraint].at_breaks :]
