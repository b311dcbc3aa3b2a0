"""From a first result to one that meets the tolerance, or to the best that can be had and the reason why."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from pontryagin.analysis.first_pass import regridded
from pontryagin.analysis.passes import OutOfTime, Passes, log
from pontryagin.analysis.refinement import difference, enriched, local_errors, objective_size, subdivided
from pontryagin.analysis.switching.chattering import chattering
from pontryagin.analysis.switching.confirmation import Confirmation, Estimate
from pontryagin.analysis.switching.detection import readings, ringing
from pontryagin.analysis.switching.structure import signature
from pontryagin.transcription.grid import Grid
from pontryagin.transcription.mesh import variable_count
from pontryagin.transcription.recovery import recover
from pontryagin.transcription.scaling import Scales, solved_scales
from pontryagin.transcription.trajectory import Trajectory

_ROUNDS = 7
_MOST_VARIABLES = 30_000  # for refining node by node, which is slow to converge anyway
_MOST_JUNCTIONS = 200


@dataclass(frozen=True)
class Outcome:
    trajectory: Trajectory
    scales: Scales
    arcs: Grid  # has the regimes, which the trajectory's own grid may lack
    error: float
    status: str
    shortfall: str = ""  # why the status is not "optimal"


def on_fixed_mesh(passes: Passes, trajectory: Trajectory, guessed: Scales, tol: float) -> Outcome:
    """Keep the result, and measure its error against a richer mesh."""
    scales = solved_scales(trajectory, guessed)
    try:
        trajectory = _node_by_node(passes, trajectory.grid, trajectory, scales, "polishing") or trajectory
        finer = _node_by_node(passes, enriched(trajectory.grid), trajectory, scales, "estimating the error")
    except OutOfTime:
        return _unconfirmed(Estimate(trajectory, scales, np.inf), "time_limit", "the time limit passed")
    estimate = Estimate(trajectory, scales, np.inf if finer is None else difference(trajectory, finer, scales))
    outcome = _unconfirmed(estimate, "approximate", "the mesh was not to be refined")
    if estimate.error <= tol and all(edge.kind != "junction" for edge in outcome.arcs.edges):
        return Outcome(trajectory, scales, outcome.arcs, estimate.error, "optimal")
    return outcome


def adapt(passes: Passes, trajectory: Trajectory, guessed: Scales, tol: float) -> Outcome:
    """Try the structures that a result suggests; while none is confirmed, refine it node by node and look again."""
    plain = Estimate(trajectory, solved_scales(trajectory, guessed), np.inf)
    tried: Counter[tuple[object, ...]] = Counter()
    best: Estimate | None = None
    reason, status, settled = None, "approximate", 0
    attempt = Confirmation(passes, guessed, tol)
    try:
        for _ in range(_ROUNDS):
            plain = _smoothed(passes, plain, guessed)
            errors = local_errors(plain.trajectory, plain.scales).primal
            fresh: set[tuple[object, ...]] = set()
            for structure in readings(plain.trajectory, plain.scales):
                grid = structure.grid(plain.trajectory, plain.scales)
                kind = signature(grid)
                crowded = sum(edge.kind == "junction" for edge in grid.edges) > _MOST_JUNCTIONS
                if kind in fresh or tried[kind] >= 3 or crowded:
                    continue
                found = chattering(grid, plain.trajectory, plain.scales)
                if found and not fresh:
                    reason = found
                    break
                fresh.add(kind)
                tried[kind] += 1
                attempt = Confirmation(passes, guessed, tol)
                attempt.run(grid, plain.trajectory, plain.scales)
                if attempt.best is not None and _is_credible(attempt.best, plain, errors.sum()):
                    best = attempt.best if best is None or attempt.best.error < best.error else best
                    if best.error <= tol:
                        return Outcome(best.trajectory, best.scales, best.trajectory.grid, best.error, "optimal")
            if best is not None and best.error < 1e-7:
                break
            finer = _refined_plainly(passes, plain, errors, guessed, tol)
            if finer is None:
                break
            change = abs(finer.trajectory.objective - plain.trajectory.objective)
            settled = settled + 1 if change <= tol * objective_size(finer.trajectory, finer.scales) else 0
            plain = finer
            if settled >= (1 if reason else 3):
                break
    except OutOfTime:
        status, reason, best = "time_limit", "the time limit passed", best or attempt.best
    if best is not None and best.error < plain.error:
        shortfall = reason if status == "time_limit" else "finer meshes stopped improving the result"
        return Outcome(best.trajectory, best.scales, best.trajectory.grid, best.error, status, shortfall or "")
    return _unconfirmed(plain, status, reason or "no switching structure could be confirmed")


def _is_credible(found: Estimate, plain: Estimate, plain_error: float) -> bool:
    """A structured result must keep its marks in order, be possible, and be no worse than the one that suggested it."""
    trajectory = found.trajectory
    excess = (trajectory.objective - plain.trajectory.objective) / objective_size(trajectory, found.scales)
    leeway = 1e-5 + 10 * plain_error * max(1.0, found.scales.objective / objective_size(trajectory, found.scales))
    log.info("  confirmed; objective worse by %.1e, with a leeway of %.1e", excess, leeway)
    return (
        excess <= leeway
        and chattering(trajectory.grid, trajectory, found.scales) is None
        and regridded(trajectory, trajectory.constants) is None
    )


def _refined_plainly(
    passes: Passes, plain: Estimate, errors: np.ndarray, guessed: Scales, tol: float
) -> Estimate | None:
    old = plain.trajectory
    grid = regridded(old, old.constants)
    if grid is None:
        lengths = np.diff(old.grid.breaks)
        # The longest intervals are split too: what a mesh has missed altogether leaves no error to see.
        pieces = 1 + ((errors > 0.01 * errors.max()) | (lengths > 0.7 * lengths.max())) + (errors > 0.3 * errors.max())
        grid = subdivided(
            old.grid, np.where(lengths > 1e-7 * old.grid.horizon, pieces, 1), np.maximum(old.grid.degrees, 3)
        )
    if variable_count(old.instance.model, grid.degrees.sum()) > _MOST_VARIABLES:
        return None
    return _solved_again(passes, plain, grid, guessed, "refining node by node")


def _smoothed(passes: Passes, plain: Estimate, guessed: Scales) -> Estimate:
    """Ringing hides a singular arc, so controls that may have one are solved for again with a degree less."""
    grid = plain.trajectory.grid
    controls = ringing(plain.trajectory, plain.scales)
    if controls <= grid.smoothed:
        return plain
    found = _solved_again(passes, plain, replace(grid, smoothed=grid.smoothed | controls), guessed, "smoothing")
    return plain if found is None else replace(found, error=plain.error)


def _solved_again(passes: Passes, plain: Estimate, grid: Grid, guessed: Scales, purpose: str) -> Estimate | None:
    old = plain.trajectory
    collocation = passes.transcribe(grid, plain.scales, purpose)
    for warm in (True, False):
        result = passes.optimise(collocation.program, collocation.bounds, collocation.start(old), warm, 500)
        passes.check_time()
        if result.solved:
            trajectory = recover(collocation, result)
            scales = solved_scales(trajectory, guessed)
            log.info("  objective %.12g", trajectory.objective)
            return Estimate(trajectory, scales, difference(old, trajectory, scales))
    return None


def _node_by_node(passes: Passes, grid: Grid, guess: Trajectory, scales: Scales, purpose: str) -> Trajectory | None:
    collocation = passes.transcribe(grid, scales, purpose)
    start = collocation.start(guess)
    result = passes.polish(collocation, start, guess)
    if not result.solved:
        result = passes.optimise(collocation.program, collocation.bounds, start, warm=True)
    return recover(collocation, result) if result.solved else None


def _unconfirmed(plain: Estimate, status: str, reason: str) -> Outcome:
    """A node-by-node result, with its arcs read off the nodes."""
    trajectory, scales = plain.trajectory, plain.scales
    arcs = next(readings(trajectory, scales)).grid(trajectory, scales)
    error = plain.error if np.isfinite(plain.error) else float(local_errors(trajectory, scales).primal.sum())
    if any(edge.kind == "junction" for edge in arcs.edges):
        reason += "; junction times are only as fine as the mesh"
    if any(domain.regime and domain.regime.singular for domain in arcs.domains):
        reason += ", and a singular control may ring"
    return Outcome(trajectory, scales, arcs, error, status, reason)
