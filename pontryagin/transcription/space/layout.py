"""Where the quantities and constraints of a lumped problem stand in space."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pontryagin.models.expressions.expression import Expression
from pontryagin.models.standard_form.model import Model
from pontryagin.models.standard_form.requirements import Requirement
from pontryagin.models.statement.declarations import Quantity
from pontryagin.numeric import Array
from pontryagin.transcription.space.elements import Elements, SpaceMesh

if TYPE_CHECKING:
    from scipy.sparse import csr_array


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

    mesh: SpaceMesh
    spaces: dict[str, str]  # of each field
    constraints: dict[str, Spread]
    kinks: list[Kink]

    def elements(self, field: str) -> Elements:
        return self.mesh[self.spaces[field]]

    def entries(self, constraint: str, requirements: Sequence[Requirement]) -> Array:
        """Where a constraint stands among these requirements: a row for each place, and a column for each half."""
        spread = self.constraints[constraint]
        found = np.flatnonzero([entry.name == constraint for entry in requirements])
        return found.reshape(len(spread.places), len(found) // len(spread.places))

    def nodal(self, constraint: str, requirements: Sequence[Requirement]) -> Array:
        return self.entries(constraint, requirements)[self.constraints[constraint].at_breaks :]


def field_columns(quantities: Sequence[Quantity]) -> dict[str, Array]:
    """Where each field's nodal values stand among these quantities."""
    fields = np.array([quantity.field for quantity in quantities])
    return {field: np.flatnonzero(fields == field) for field in dict.fromkeys(fields.tolist()) if field}


def carrying(old: Model, new: Model, before: Sequence[Quantity], after: Sequence[Quantity]) -> csr_array:
    """From some quantities of one model to those of another: by name, and for fields by their share of the length."""
    from scipy.sparse import csr_array, lil_array

    matrix, fields = lil_array((len(after), len(before))), field_columns(before)
    places = {quantity.name: i for i, quantity in enumerate(before) if not quantity.field}
    for row, quantity in enumerate(after):
        if quantity.name in places:
            matrix[row, places[quantity.name]] = 1
    for field, rows in field_columns(after).items():
        if field in fields and old.layout and new.layout:
            source, target = old.layout.elements(field), new.layout.elements(field)
            nodes = np.interp(target.nodes, target.breaks[[0, -1]], source.breaks[[0, -1]])
            matrix[np.ix_(rows, fields[field])] = source.interpolation(nodes)
    return csr_array(matrix)
