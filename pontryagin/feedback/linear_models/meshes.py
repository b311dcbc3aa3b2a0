"""The mesh in space of a linear model, which must hold the fast modes and the gains as well as the nominal profile."""

from __future__ import annotations

import numbers

import numpy as np

from pontryagin.errors import ModelError
from pontryagin.internals import internals
from pontryagin.results.history import History
from pontryagin.transcription.preparation import Preparation
from pontryagin.transcription.space.elements import Elements, SpaceMesh

_NODES, _IN_ELEMENT = 36, 12


def design_mesh(preparation: Preparation, nodes: int | None, about: object) -> SpaceMesh:
    """About `nodes` in each space. By default it is also as fine as the mesh of an earlier result of the same shape."""
    if nodes is not None and not (isinstance(nodes, numbers.Integral) and nodes >= 3):
        raise ModelError(f"nodes must be a whole number from 3 up, not {nodes!r}.")
    layout = internals(about).model.layout if isinstance(about, History) and nodes is None else None
    mesh = {}
    for space, first in preparation.first_mesh.items():
        earlier = layout.mesh.get(space) if layout else None
        if earlier is not None and np.array_equal(earlier.fixed, first.fixed) and len(earlier.nodes) > _NODES:
            mesh[space] = earlier
        else:
            mesh[space] = _with_nodes(first, nodes or _NODES)
    return mesh


def _with_nodes(elements: Elements, nodes: int) -> Elements:
    shares = np.sqrt(elements.lengths) / np.sqrt(elements.lengths).sum()
    counts = np.maximum(np.round(nodes * shares), 3)
    pieces = np.ceil(counts / _IN_ELEMENT).astype(int)
    return elements.subdivided(pieces, np.ceil(counts / pieces).astype(int))
