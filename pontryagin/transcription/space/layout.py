"""Finds the fields among a lumped problem's quantities, and carries their values to another mesh."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from pontryagin.models.standard_form.model import Model
from pontryagin.models.statement.declarations import Quantity
from pontryagin.numeric import Array

if TYPE_CHECKING:
    from scipy.sparse import csr_array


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
