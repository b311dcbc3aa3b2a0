"""The program of a solution at other values of the parameters, with every variable and row in its old place."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pontryagin.models.standard_form.instance import Instance
from pontryagin.numeric import Array
from pontryagin.transcription.collocation import Collocation
from pontryagin.transcription.echoes import shift_for
from pontryagin.transcription.grid import Grid, marked_edges
from pontryagin.transcription.trajectory import Source


def program_of(source: Source) -> Collocation:
    return Collocation(source.scales.instance, source.grid, source.scales)


def neighbour(collocation: Collocation, source: Source, instance: Instance) -> Collocation | None:
    """None if the parameters change the program's shape, as when one marked time passes another."""
    old = collocation.instance
    if old.model.partitions:
        # A model that was made anew for these parameters has no walls yet.
        instance = replace(instance, model=instance.model.walled)
    if _sizes(old) != _sizes(instance) or not np.array_equal(old.pattern, instance.pattern):
        return None
    if (grid := _moved(source, instance)) is None:
        return None
    # Which rows an arc needs at an end of the horizon depends on the end values.
    at_ends = any(domain in (0, len(grid.domains) - 1) for domain, *_ in collocation.path.reduced)
    if instance.model is old.model and grid is source.grid and not (at_ends or grid.enclosed):
        return collocation.rebound(instance)
    other = Collocation(instance, grid, replace(source.scales, instance=instance))
    return other if np.array_equal(_shape(other), _shape(collocation)) else None


def _sizes(instance: Instance) -> list[int]:
    model = instance.model
    return [*map(len, (model.states, model.inputs, model.constants, model.path, model.conditions, model.marks))]


def _shape(collocation: Collocation) -> Array:
    bounds = collocation.bounds
    return np.concatenate([bounds.fixed, *map(np.isfinite, (bounds.lower, bounds.upper, bounds.row_lower))])


def _moved(source: Source, new: Instance) -> Grid | None:
    """With its marked edges and its echoes at their new times, and the junctions carried along between them."""
    old, grid, constants = source.scales.instance, source.grid, source.constants.copy()
    before, after = old.marks(constants), new.marks(constants)
    if np.array_equal(before, after) and np.array_equal(old.delays, new.delays) and not old.model.searched:
        return grid
    constants[: len(old.model.variables)] += [
        (own.kind == "time") * (after[0] - before[0]) for own in old.model.variables
    ]
    (starts, kinds), (ends, others) = _anchors(old, source.constants), _anchors(new, constants)
    if kinds != others:
        return None
    marks, marked, edges = new.marks(constants), grid.marked, []
    arrivals = [marks[own.marks[0]] if own.marks else np.interp(own.time, starts, ends) for own in marked]
    for edge in grid.edges:
        shift = shift_for(edge.shift, old.delays, new.delays)
        origin = np.interp(edge.time - edge.shift, [own.time for own in marked], arrivals)
        edges.append(replace(edge, time=float(origin + shift), shift=shift))
    moved = replace(grid, edges=tuple(edges))
    if (np.diff(moved.times) < 0).any():
        return None
    return grid if np.array_equal(moved.times, grid.times) and np.array_equal(old.delays, new.delays) else moved


def _anchors(instance: Instance, constants: Array) -> tuple[list[float], list[object]]:
    """The times of the marked edges, and what each is. Where a delay is last felt may part from another mark freely."""
    felt = instance.model.last_felt
    edges = [edge for edge in marked_edges(instance, constants) if not (edge.marks and edge.marks[0] in felt)]
    return [edge.time for edge in edges], [(edge.kind, set(edge.marks).difference(felt)) for edge in edges]
