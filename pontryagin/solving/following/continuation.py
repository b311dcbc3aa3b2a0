"""Follows an earlier solution of much the same problem by Newton's method, refining its mesh and mending its arcs."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pontryagin.models.standard_form.model import Model
from pontryagin.results.estimate import Estimate
from pontryagin.solving.following.tracking import NEAR
from pontryagin.solving.passes import OutOfTime, Passes
from pontryagin.solving.refining.refinement import difference, subdivided
from pontryagin.solving.starting.first_pass import regridded
from pontryagin.solving.switching.chattering import chattering
from pontryagin.solving.switching.confirmation import Confirmation
from pontryagin.solving.switching.structure import Structure
from pontryagin.transcription.grid import marked_edges
from pontryagin.transcription.guess import carried_guess
from pontryagin.transcription.scaling import guessed_scales, solved_scales
from pontryagin.transcription.trajectory import Motion, Trajectory


def continued(passes: Passes, earlier: Motion, tol: float) -> Estimate | None:
    """A result that meets `tol`, or None if the earlier one is too different to lead to it this way."""
    instance = passes.instance
    if not isinstance(earlier, Trajectory) or not earlier.grid.is_structured:
        return None
    if _outline(earlier.instance.model) != _outline(instance.model):
        return None
    old, new = earlier.grid.marked, marked_edges(instance, earlier.constants)
    if [(edge.marks, edge.kind) for edge in old] != [(edge.marks, edge.kind) for edge in new] or any(
        abs(one.time - other.time) > 1e-10 * earlier.grid.horizon * (one.kind == "tied")
        for one, other in zip(old, new, strict=True)
    ):
        return None
    start, guessed = replace(earlier, instance=instance), guessed_scales(instance, carried_guess(instance, earlier))
    scales = solved_scales(start, guessed)
    grid = Structure.of(start.grid).grid(start, scales)
    # The earlier mesh was the finer of two; the search goes back to the coarser, so that it does not keep growing.
    grid = subdivided(grid, np.ones_like(grid.degrees), np.maximum(grid.degrees - 2, np.minimum(grid.degrees, 6)))
    attempt = Confirmation(passes, Estimate(start, scales, np.inf), guessed, tol)
    try:
        attempt.run(grid, allowance=1)
    except OutOfTime:
        return None
    found = attempt.best
    if found is None or found.error > tol or regridded(found.trajectory) is not None:
        return None
    distance = difference(replace(start, objective=found.trajectory.objective), found.trajectory, found.scales)
    return found if distance <= NEAR and not chattering(found.trajectory.grid, found.trajectory, found.scales) else None


def _outline(model: Model) -> list[list[str]]:
    groups = (model.states, model.inputs, model.path, model.conditions, model.phases)
    return [*([entry.name for entry in group] for group in groups), [str(symbol) for symbol in model.constants]]
