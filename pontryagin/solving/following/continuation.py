"""Follows an earlier solution of much the same problem by Newton's method, refining its mesh and mending its arcs."""

from __future__ import annotations

from dataclasses import replace

from pontryagin.models.standard_form.model import Model
from pontryagin.solving.budget import Budget
from pontryagin.solving.candidate import Candidate, Step
from pontryagin.solving.driver import best_of
from pontryagin.solving.evidence.judge import Evidence
from pontryagin.solving.evidence.local_errors import difference
from pontryagin.solving.following.tracking import NEAR
from pontryagin.solving.meshes import plainer
from pontryagin.solving.passes import Passes
from pontryagin.solving.switching.arc_by_arc import ArcByArc
from pontryagin.solving.switching.structure import Structure
from pontryagin.transcription.grid import marked_edges
from pontryagin.transcription.guess import carried_guess
from pontryagin.transcription.guessed_scales import guessed_scales
from pontryagin.transcription.solved_scales import solved_scales
from pontryagin.transcription.trajectory import Motion, Trajectory


def continued(passes: Passes, earlier: Motion, tol: float) -> Evidence | None:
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
    grid = plainer(Structure.of(start.grid).grid(start, scales))
    arcs = ArcByArc(Budget(passes))
    found = best_of(
        arcs.solved(Step.ARCS, Candidate(Step.START, start, scales, guessed), grid), arcs.following, arcs.budget, tol
    )
    if found is None or not found.is_optimal:
        return None
    distance = difference(replace(start, objective=found.trajectory.objective), found.trajectory, guessed, found.scales)
    return found if distance <= NEAR else None


def _outline(model: Model) -> list[list[str]]:
    groups = (model.states, model.inputs, model.path, model.conditions, model.phases)
    return [*([entry.name for entry in group] for group in groups), [str(symbol) for symbol in model.constants]]
