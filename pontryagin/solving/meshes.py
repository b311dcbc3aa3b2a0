"""Finer meshes in time."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pontryagin.solving.candidate import Step
from pontryagin.solving.evidence.judge import Evidence
from pontryagin.solving.evidence.local_errors import LocalErrors
from pontryagin.transcription.grid import Grid
from pontryagin.transcription.junctions import singular_ends
from pontryagin.transcription.mesh import variable_count
from pontryagin.transcription.nodes import Nodes
from pontryagin.transcription.space.elements import SpaceMesh

_HIGHEST_DEGREE = 10
_SPLIT_DEGREE = 6

_SMALLEST_TARGET = 1e-13
# A front converges so slowly that it would take all the time there is. The last comparison about doubles this.
_MOST_FIELD_VARIABLES = 22_000
_MOST_VARIABLES = 500_000  # on a mesh that is still refined
_GROWTH, _MOST_PIECES = 1.6, 12  # of the number of intervals in one split, and of one interval
_PATIENCE = 4  # passes that may go by without halving the error


def next_meshes(evidence: Evidence) -> tuple[Step, Grid, SpaceMesh] | None:
    """Refine where the errors are, and once they are small compare with a mesh that is richer everywhere.

    None if the errors have stopped falling.
    """
    line, grid, space = list(evidence.line()), evidence.grid, evidence.in_space
    compared = [own for own in line if own.candidate.compared_with]
    if evidence.is_settled or variable_count(evidence.model, int(grid.degrees.sum())) > _MOST_VARIABLES:
        return None
    changes, local = (
        np.array(own[::-1]) for own in ([own.change for own in compared], [own.local_error for own in line])
    )
    is_stuck = len(local) > _PATIENCE and local[-_PATIENCE:].min() > local[:-_PATIENCE].min() / 2
    if np.count_nonzero(changes[1:] > np.minimum.accumulate(changes)[:-1] / (1.3 if space.mesh else 3)) >= 2:
        return None
    if sum(not own.candidate.stationary for own in line[:_PATIENCE]) == _PATIENCE or (compared and is_stuck):
        return None
    target = evidence.tol
    if compared and (before := compared[0].origin):
        # A comparison shows how much larger the true error is than the local one.
        target = max(before.local_error * np.clip(evidence.tol / 2 / changes[-1], 0.1, 0.5), _SMALLEST_TARGET)
    if space.mesh and evidence in compared and _size(evidence, grid, space.mesh) > _MOST_FIELD_VARIABLES:
        return None
    if evidence.local_error > 2 * target and not is_stuck:
        finer = refined(grid, evidence.in_time, target), space.refined(target)
        if not space.mesh or _size(evidence, *finer) <= _MOST_FIELD_VARIABLES:
            return Step.REFINEMENT, *finer
    return Step.COMPARISON, enriched(grid, again=bool(compared)), space.enriched()


def _size(evidence: Evidence, grid: Grid, mesh: SpaceMesh) -> float:
    new, old = (sum(len(elements.nodes) for elements in own.values()) for own in (mesh, evidence.in_space.mesh))
    return variable_count(evidence.model, int(grid.degrees.sum())) * new / old


def split(evidence: Evidence) -> Grid:
    """A node-by-node mesh with more intervals, so that the error is about alike in all."""
    grid, errors, prices = evidence.grid, evidence.in_time.primal, evidence.prices.sum(axis=0)
    needs = np.fmax(errors / errors.max(), prices / prices.max()) ** 0.25  # errors fall as about the fourth power
    pieces = np.clip(np.nan_to_num(needs * _GROWTH / needs.mean(), nan=1).round(), 1, _MOST_PIECES).astype(int)
    # What a mesh has missed altogether leaves no error to see, and a switch cannot move into a long interval.
    pieces = np.maximum(pieces, 2 * (grid.lengths > 0.7 * grid.lengths.max()))
    # A junction can cost the objective little and yet be read wrongly.
    active, starts = Nodes(evidence.trajectory, evidence.scales).active, np.cumsum(grid.degrees) - grid.degrees
    turning = np.r_[False, (active[1:] != active[:-1]).any(axis=1)]
    turning[starts[grid.first_interval[:-1]]] = False
    pieces = np.maximum(pieces, 3 * np.logical_or.reduceat(turning, starts))
    return grid.subdivided(np.where(grid.lengths > 1e-7 * grid.horizon, pieces, 1), np.maximum(grid.degrees, 3))


def refined(grid: Grid, errors: LocalErrors, target: float) -> Grid:
    """Raise the degree where the solution is smooth enough for that to reach the target, and split elsewhere."""
    worst = errors.worst
    # An error far below the largest may only be its echo.
    flagged = worst > max(target, 1e-4 * worst.max())
    gain = np.log(np.maximum(worst / target, 1.0)) + 1
    extra = np.ceil(gain / np.log(np.maximum(errors.decay, 1.1))).astype(int)
    split = flagged & (grid.degrees + extra > _HIGHEST_DEGREE)
    degrees = np.where(split, np.clip(grid.degrees + 1, _SPLIT_DEGREE, 8), grid.degrees + flagged * extra)
    pieces = np.where(split, np.clip(np.ceil(np.exp(gain / (degrees + 1))), 2, 4), 1).astype(int)
    graded = errors.layers * (split & (errors.decay < 2))
    return grid.subdivided(
        np.where(graded, np.clip(np.ceil(gain / 1.5) + 1, 2, 4 if errors.in_mean else 8).astype(int), pieces),
        degrees,
        graded,
    )


def enriched(grid: Grid, again: bool = False) -> Grid:
    """A mesh that is finer everywhere, to measure a result's error against.

    If one was not enough, the ends of singular arcs are split too: a thin layer there hardly moves the states, so
    the local errors miss it, but it moves the junction.
    """
    pieces = 1 + (grid.degrees > _HIGHEST_DEGREE)
    degrees = np.where(pieces > 1, grid.degrees - 2, grid.degrees + 2)
    if again:
        ends = [interval for _, interval, _ in singular_ends(grid)]
        pieces[ends], degrees[ends] = 4, np.minimum(grid.degrees[ends], _HIGHEST_DEGREE)
    return grid.subdivided(pieces, degrees)


def plainer(grid: Grid) -> Grid:
    """Without the nodes that a comparison has added, so that meshes do not grow from one attempt to the next."""
    return grid.subdivided(
        np.ones_like(grid.degrees), np.maximum(grid.degrees - 2, np.minimum(grid.degrees, _SPLIT_DEGREE))
    )


def through(grid: Grid, arcs: Grid) -> Grid:
    """With the nearest break moved onto each junction of another grid that has the same marks."""
    if len(arcs.marked) != len(grid.marked) or not arcs.junctions.any():
        return grid
    old, new = ([edge.time for edge in own.marked] for own in (arcs, grid))
    times, domains = np.interp(arcs.times[arcs.junctions], old, new), []
    for domain, start, end in zip(grid.domains, grid.times, grid.times[1:], strict=False):
        fractions = domain.fractions.copy()
        for share in (times[(start < times) & (times < end)] - start) / (end - start):
            if 0 < (nearest := abs(fractions - share).argmin()) < len(domain.degrees):
                fractions[nearest] = share
        domains.append(replace(domain, fractions=fractions))
    return grid.with_domains(domains)
