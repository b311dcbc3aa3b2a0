"""Solves for the junction times of one sequence of arcs."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pontryagin.numeric import Array
from pontryagin.solvers.program import Result
from pontryagin.solving.passes import Passes
from pontryagin.solving.switching.reading import FEW_ARCS
from pontryagin.transcription.collocation import Collocation
from pontryagin.transcription.path_constraints import Rows
from pontryagin.transcription.recovery import SHORTEST, edge_times, recover
from pontryagin.transcription.space.contacts import is_crowded
from pontryagin.transcription.trajectory import Trajectory

_ITERATIONS = 50  # of a minimiser on new arcs, which are seldom right if they need more; twice that on tried ones
_NEARLY_FEASIBLE = 1e-3  # scaled residual of an unfinished minimiser's point from which the next mesh can go on


class Timing(NamedTuple):
    result: Result
    stationary: bool  # the junctions meet their own equations
    vanished: Array  # the domains that have shrunk to nothing, or beyond


def junction_times(passes: Passes, collocation: Collocation, guess: Trajectory, is_new: bool) -> Timing:
    """By Newton's method, and by a minimiser where that fails or may have found another stationary point."""
    grid, start = collocation.grid, collocation.start(guess)

    def shorter(result: Result, than: Array | float = -SHORTEST * grid.horizon) -> Array:
        return grid.movable & (np.diff(edge_times(collocation, result)) < than)

    # Where many of a field's nodes are about to bind, Newton's method cannot settle on which of them do.
    crowded, vanished = is_crowded(guess, collocation.scales), np.zeros(len(grid.domains), dtype=bool)
    if not crowded:
        result = passes.polish(collocation, start, guess)
        vanished = shorter(result) & result.solved
        if result.solved and not vanished.any() and not collocation.is_concave(result):
            return Timing(_with_positive_masses(passes, collocation, result), True, vanished)
        # A new arc may simply be wrong, and an echo is no arc.
        if vanished.any() and (is_new or not (vanished & grid.whole_arcs).any()):
            return Timing(result, False, vanished)
        if grid.junctions.sum() > FEW_ARCS:  # among so many, a minimiser only crawls
            return Timing(result, False, vanished)
    bounds = collocation.anchored_bounds()
    if collocation.model.delays and grid.movable.any():
        bounds = collocation.within_reach(bounds)
    least = passes.optimise(
        collocation.program, bounds, start, True, _ITERATIONS * (1 if is_new and not crowded else 2)
    )
    passes.check_time()
    squeezed = shorter(least, np.minimum(1e-6 * grid.horizon, 1e-2 * np.diff(grid.times)))
    if (
        least.status == "limit"
        and not (is_new or squeezed.any())
        and collocation.excess(least).max() < _NEARLY_FEASIBLE
    ):
        return Timing(replace(least, status="solved"), False, squeezed)
    if not least.solved or squeezed.any():
        return Timing(least, False, vanished if vanished.any() and not least.solved else squeezed)
    if crowded and not len(collocation.pins.rows):
        return Timing(least, True, vanished)
    if (result := passes.polish(collocation, least.primal, least.row_multipliers)).solved:
        return Timing(_with_positive_masses(passes, collocation, result), True, shorter(result))
    # The barrier alone may be holding a junction where it is.
    return Timing(least, not grid.movable.any(), vanished)


def _with_positive_masses(passes: Passes, collocation: Collocation, result: Result) -> Result:
    """Where other equations put a state on its limit at a marked time, the mass there is not unique.

    The multiplier at the arc's entry is then raised, and the others make up for it, until the mass is positive.
    """
    model, grid, path = collocation.model, collocation.grid, collocation.path
    inner = {*range(len(model.phases)), *(sample.mark for sample in model.samples)} - {0, len(model.phases)}

    noise = 1e-9 * collocation.scales.objective / collocation.scales.path

    def is_entry(rows: Rows, edge: int) -> Array:
        """An arc that runs on under another name is entered again at the mark."""
        return (rows.places == edge) & np.isin(rows.constraints, list(grid.domains[edge].active))

    def mass(own: Result, constraint: int, edge: int) -> float:
        trajectory = recover(collocation, own)
        return sum(
            m.size for m in trajectory.masses if (m.constraint, m.time) == (constraint, trajectory.grid.times[edge])
        )

    for domain, constraint, _ in path.reduced:
        # Each end has a second turn, since rounding leaves a little of a large mass.
        for edge in (own for own in (domain, domain + 1) * 2 if inner.intersection(grid.edges[own].marks)):
            levels = (own for own in path.at_edges if not own.derivative)
            entries = [
                row
                for own in levels
                for row in own.rows[(own.constraints == constraint) & (own.places <= domain) | is_entry(own, edge)]
            ]
            if entries and (before := mass(result, constraint, edge)) < -noise[constraint]:
                multipliers = result.row_multipliers
                raised = passes.polish(
                    collocation, result.primal, multipliers + (np.arange(len(multipliers)) == entries[-1])
                )
                if raised.solved and (change := raised.row_multipliers - multipliers)[entries[-1]] > 1e-4:
                    share = before / (before - mass(raised, constraint, edge))
                    # Both are exact, and so is any blend. Another Newton step would drift along the blends.
                    at_bounds = result.bound_multipliers + share * (raised.bound_multipliers - result.bound_multipliers)
                    result = replace(result, row_multipliers=multipliers + share * change, bound_multipliers=at_bounds)
    return result
