"""Grids that have an edge at every mark, wherever the unknowns have moved the marks to."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from pontryagin.models.standard_form.instance import Instance
from pontryagin.numeric import Array
from pontryagin.transcription.echoes import with_echoes
from pontryagin.transcription.grid import Edge, Grid, first_grid, marked_edges
from pontryagin.transcription.mesh import Mesh
from pontryagin.transcription.scaling import Scales
from pontryagin.transcription.sides import divided, stretches_of
from pontryagin.transcription.trajectory import Trajectory

_MET = 1e-7  # marks closer than this share of the horizon
_FALL = 1e-2
_ONWARDS = 1e-3  # of the last step in the unknowns: enough to change the order of marks that have met, and no other


def grid_between(instance: Instance, mesh: Mesh, edges: list[Edge], elastic: bool) -> Grid:
    """The mesh over the edges. Delays' echoes would stand in a free time's way, so there they wait for the arcs."""
    model = instance.model
    if not model.delays or all(edge.kind == "known" for edge in edges):
        return first_grid(mesh, with_echoes(edges, edges, instance.delays), len(model.phases))
    # With elastic delays, a domain that shrank to nothing could steer the last one at no cost.
    kept = [edge for edge in edges if not (elastic and edge.marks and edge.marks[0] in model.last_felt)]
    return replace(first_grid(mesh, kept, len(model.phases)), elastic=elastic)


def regridded(trajectory: Trajectory) -> Grid | None:
    """A grid with every mark where it now falls, if this one lacks any."""
    instance, grid = trajectory.instance, trajectory.grid
    if all(edge.kind == "known" for edge in grid.marked):
        return None
    edges, times = marked_edges(instance, trajectory.constants), np.array([edge.time for edge in grid.marked])
    lacking = any(abs(times - edge.time).min() > _MET * grid.horizon for edge in edges)
    return divided(grid, edges, stretches_of(grid), trajectory) if lacking else None


def cut_by_worth(grid: Grid, scales: Scales) -> Grid | None:
    """With a fixed edge wherever the worth has fallen a hundredfold since the last, if it lacks any.

    A junction stretches the meshes of its two domains, and their errors where the worth is far higher would hide it.
    """
    worth, cuts = scales.worth_at(grid.breaks).least, {}
    for first, last in pairwise(grid.first_interval if not scales.instance.model.delays else ()):
        for index in range(first + 1, last):
            if worth[last] < worth[index] < _FALL * worth[first]:
                cuts[first := index] = Edge(float(grid.breaks[index]), "known")
    return grid.cut_at(cuts) if cuts else None


def passing_grid(trajectory: Trajectory, constants_before: Array, earlier: Sequence[Grid]) -> Grid | None:
    """A grid on which marks that have run into each other are let through, unless an earlier one had that order."""
    instance, grid, marked = trajectory.instance, trajectory.grid, trajectory.grid.marked
    if all(edge.kind == "known" for edge in marked) or np.diff([e.time for e in marked]).min() > _MET * grid.horizon:
        return None
    edges = marked_edges(instance, trajectory.constants + _ONWARDS * (trajectory.constants - constants_before))
    if any([edge.marks for edge in edges] == [edge.marks for edge in other.marked] for other in earlier):
        return None
    return divided(grid, edges, stretches_of(grid), trajectory)
