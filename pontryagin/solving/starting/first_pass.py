"""Tries one start after another until the solver converges, and puts the mesh's edges where the result has them."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from pontryagin.errors import SolveError
from pontryagin.numeric import Array
from pontryagin.solvers.program import Result
from pontryagin.solving.failures import check_bounded, failure, least_violation, unsettled
from pontryagin.solving.passes import OutOfTime, Passes
from pontryagin.solving.starting.itinerary import on_best_sides
from pontryagin.solving.starting.starts import Guesser, Start, starts
from pontryagin.transcription.collocation import Collocation
from pontryagin.transcription.features import resolving
from pontryagin.transcription.grid import Grid, first_grid, marked_edges
from pontryagin.transcription.guess import stated_guess
from pontryagin.transcription.guessed_scales import guessed_scales, with_offsets_of
from pontryagin.transcription.marks import cut_by_worth, grid_between, passing_grid, regridded
from pontryagin.transcription.mesh import Mesh
from pontryagin.transcription.oscillation import mesh_for
from pontryagin.transcription.recovery import recover
from pontryagin.transcription.scaling import Scales
from pontryagin.transcription.solved_scales import solved_scales
from pontryagin.transcription.space.contacts import widened
from pontryagin.transcription.trajectory import Trajectory

_ITERATIONS = 400  # for one start: beyond these, another start is the better bet
_SHORT_STEP_ITERATIONS = 100  # within narrowed bounds, where a solve is quick or of no use
_NUDGE = 1e-3  # of a quantity's scale: enough to leave a stationary or singular point, too little to spoil a guess
_NEAR, _REACHES = 0.2, (3.0, 30.0)  # how far a control may go from a good guess, and from a poor one, in its scales
_NEARLY_FEASIBLE = 1e-2  # scaled violation, below which a solver that is stuck has still found a good guess
_COARSE_NODES = 100  # up to which a mesh may be infeasible through its own error, and a finer one is cheap
_MOST_SETTLING_PASSES = 30  # a free time passes one mark in each
_SHRUNK = 100  # times shorter than its guess
_EMPTY = 1e-7  # of the horizon
_RESCALING = 1e3  # the factor by which a guessed scale may be wrong before the solver's tolerance means too little
_ROUGHLY_STILL, _STILL = 0.05, 1e-3  # moves of free times, by the horizon, that allow rigid delays and end the settling


@dataclass(frozen=True)
class First:
    """A result with an edge at every mark, and the scales of its guess. With a `failure` it is only a good guess."""

    trajectory: Trajectory
    scales: Scales
    failure: SolveError | None = None


def within_limits(passes: Passes, mesh: Mesh, given: Guesser | None, warm: bool, tol: float) -> First:
    """A first result that also keeps the limits on fields, some of which are imposed only once they are broken."""
    while True:
        try:
            first = first_pass(passes, mesh, given, warm)
        except SolveError as error:
            if not passes.instance.reach or error.diagnosis is None or passes.is_late():
                raise
            passes.instance = replace(passes.instance, reach={})
            continue
        if not passes.instance.reach:
            return first
        wider = widened(first.trajectory, solved_scales(first.trajectory, first.scales), tol)
        if wider is first.trajectory:
            return first
        passes.instance = wider.instance


def first_pass(
    passes: Passes, mesh: Mesh, given: Guesser | None, warm: bool, smoothed: frozenset[int] = frozenset()
) -> First:
    """The result of the first start that converges, or a `SolveError` that explains why the very first did not."""
    failed: list[tuple[Collocation, Result]] = []
    with suppress(OutOfTime):
        for start in starts(passes.instance, given, warm):
            collocation, result, guessed = attempt(passes, mesh, start, smoothed)
            if result.solved:
                return _settled(passes, mesh, collocation, result, start.guess.constants, guessed)
            if result.status == "limit" and passes.options:  # the limit is the user's own
                raise failure(collocation, result)
            if _circles_a_kink(collocation, result):
                return First(_rigid(recover(collocation, result)), collocation.scales, failure(collocation, result))
            _check_collapse(passes, collocation, result)
            failed = failed or [(collocation, result)]
        return _last_resorts(passes, mesh, *failed[0])
    if not failed:
        raise SolveError("The time limit passed before the solver could start.")
    raise failure(*failed[0], reason="the time limit passed")


def attempt(
    passes: Passes, mesh: Mesh, start: Start, smoothed: frozenset[int] = frozenset(), iterations: int = _ITERATIONS
) -> tuple[Collocation, Result, Scales]:
    """One start's program, what the solver makes of it, and the scales of its guess."""
    instance, guess = passes.instance, start.guess
    edges = marked_edges(instance, guess.constants, start.aligned)
    if instance.model.layout and mesh.refine:
        # Passes with fields are dear, so the one that would only show a control to ring is saved.
        smoothed |= instance.model.equations.affine_controls
    elif mesh == Mesh():
        mesh = mesh_for(instance, guess, len(edges))
    grid = replace(grid_between(instance, mesh, edges, elastic=True), smoothed=smoothed, aligned=start.aligned)
    grid = resolving(instance, grid, guess) if mesh.refine else grid
    collocation = passes.transcribe(grid, guessed_scales(instance, guess), "first mesh")
    values = _nudged(_driving(collocation, collocation.start(guess)), collocation.layout.inputs)
    if start.warm:
        values = _nearby(passes, collocation, values)

    def solve(limit: int) -> Result:
        result = passes.optimise(collocation.program, collocation.bounds, values, start.warm, limit)
        return result if result.solved else _from_above(passes, collocation, values, limit) or result

    if not mesh.refine:
        return collocation, solve(iterations), collocation.scales
    return *on_best_sides(passes, collocation, values, solve, iterations), collocation.scales


def _nudged(values: Array, columns: Array) -> Array:
    """Off exactly zero, where a symmetric problem is stationary without being least. No two quantities move alike."""
    values[columns] += _NUDGE * (1 + np.sin(np.arange(columns.shape[1])) / 2)
    return values


def _driving(collocation: Collocation, values: Array) -> Array:
    """With the controls that come nearest to driving a guess's growth, which is far from what any default would."""
    model, profile, parameters = collocation.model, collocation.scales.profile, collocation.instance.parameters
    if profile is None or not model.inputs:
        return values
    from scipy.sparse.linalg import lsqr

    rows = 1 + collocation.defect_rows[:, (profile.states < 1).any(axis=0)].ravel()
    columns = np.unique(collocation.layout.inputs[:, [not own.guess for own in model.inputs]].astype(int))
    slopes = collocation.program.sparse_jacobian(values, parameters)[:, columns].tocsr()[rows]
    defects = collocation.program.evaluate(values, parameters)[rows]
    if slopes.nnz and np.isfinite(np.r_[slopes.data, defects]).all():
        values[columns] -= lsqr(slopes, defects)[0]
    return np.clip(values, collocation.bounds.lower, collocation.bounds.upper)


def _nearby(passes: Passes, collocation: Collocation, values: Array) -> Array:
    """Under a steep penalty the first steps can throw unbounded controls out of a good guess's basin."""
    bounds = collocation.bounds_near(values, _NEAR)
    if np.array_equal(bounds.lower, collocation.bounds.lower):
        return values
    result = passes.optimise(collocation.program, bounds, values, True, _SHORT_STEP_ITERATIONS)
    return result.primal if result.solved else values


def _from_above(passes: Passes, collocation: Collocation, values: Array, iterations: int) -> Result | None:
    """A free time tends to collapse while the end values are out of reach, so it is held up until they are met."""
    program, bounds = collocation.program, collocation.bounds_from(values)
    if np.array_equal(bounds.lower, collocation.bounds.lower):
        return None
    result = passes.optimise(program, bounds, values, False, iterations)
    if result.solved:
        result = passes.optimise(program, collocation.bounds, result.primal, True, iterations)
    return result if result.solved else None


def _circles_a_kink(collocation: Collocation, result: Result) -> bool:
    """Whether the solver may be stuck at a node that sits on a kink, which an edge at the crossing will settle."""
    has_kinks = bool(collocation.model.surfaces)
    return (
        has_kinks
        and result.status not in ("infeasible", "unbounded")
        and collocation.excess(result).max() < _NEARLY_FEASIBLE
    )


def _check_collapse(passes: Passes, collocation: Collocation, result: Result) -> None:
    """A solver that ran out of iterations while the time shrank may be following a control that has no limit."""
    if result.status != "limit" or passes.is_late():
        return
    iterate, guessed = recover(collocation, result), collocation.scales
    if 0 < iterate.grid.horizon < guessed.time / _SHRUNK and collocation.excess(result).max() < _NEARLY_FEASIBLE:
        again = passes.transcribe(iterate.grid, solved_scales(iterate, guessed), "following a shrinking time")
        further = passes.optimise(again.program, again.bounds, again.start(iterate), True, _ITERATIONS)
        check_bounded(iterate, recover(again, further), guessed)


def _last_resorts(passes: Passes, mesh: Mesh, collocation: Collocation, result: Result) -> First:
    """Start beside a singular guess; or else from the point of least violation, and then on a finer mesh."""
    guess, grid, nearest = stated_guess(passes.instance), collocation.grid, None
    states, tries = collocation.layout.states[1:], []
    beside_guess = collocation, _nudged(collocation.start(guess), states)
    if result.status == "not_a_number":
        tries.append(beside_guess)
    elif result.status == "unbounded":
        # A constraint whose slope is zero at the guess holds nothing back at first, so bounds stand in for it.
        start = _nudged(collocation.start(guess), collocation.layout.inputs)
        held = (
            passes.optimise(collocation.program, collocation.bounds_near(start, own), start, False) for own in _REACHES
        )
        tries += [(collocation, own.primal) for own in held if own.solved]
    else:
        nearest = least_violation(passes, collocation, collocation.start(guess))
        if nearest is not None and nearest.solved:
            tries.append((collocation, nearest.primal))
        elif nearest is not None and abs(nearest.primal - collocation.start(guess))[states].max(initial=0) < _NUDGE:
            tries.append(beside_guess)  # the violation is stationary at the guess, and may be greatest there
        if mesh.refine and mesh.nodes <= _COARSE_NODES:
            finer = first_grid(Mesh(5 * mesh.count, 4, mesh.scheme), grid.edges, len(collocation.model.phases))
            finer = replace(finer, aligned=grid.aligned, elastic=grid.elastic)
            second = passes.transcribe(finer, collocation.scales, "finer first mesh")
            tries.append((second, second.start(guess)))
    for other, values in tries:
        if (retried := passes.optimise(other.program, other.bounds, values, False, 2 * _ITERATIONS)).solved:
            return _settled(passes, mesh, other, retried, guess.constants, other.scales)
        passes.check_time()
    raise failure(collocation, result, nearest)


def _settled(
    passes: Passes, mesh: Mesh, collocation: Collocation, result: Result, constants_before: Array, guessed: Scales
) -> First:
    """Solve again while the result shows that the scales, the edges at the marks, or the delays' ties were wrong."""
    trajectory, earlier_grids = recover(collocation, result), list[Grid]()
    for _ in range(_MOST_SETTLING_PASSES):
        earlier_grids = [*earlier_grids[-1:], trajectory.grid]
        guessed = with_offsets_of(trajectory, guessed)
        scales = solved_scales(trajectory, guessed)
        if (scales.states > _RESCALING**8 * guessed.states).any():
            raise unsettled(trajectory)  # it sits on a pole of the scheme, and grows by as much as it is let
        grid = regridded(trajectory) or passing_grid(trajectory, constants_before, earlier_grids)
        grid = grid or cut_by_worth(trajectory.grid, scales)
        if len(earlier_grids) == 1 and _has_empty_phase(trajectory):
            grid = grid or trajectory.grid  # its controls were arbitrary, and may be all that keeps it shut
        if collocation.model.delays:
            moved = abs(trajectory.grid.times - collocation.grid.times).max() / (trajectory.grid.horizon or 1.0)
            if grid is not None or trajectory.grid.elastic or moved > _STILL:
                # Domains of fixed length do not stretch with the others, so the mesh is laid anew.
                elastic = trajectory.grid.elastic and moved > _ROUGHLY_STILL
                grid = grid_between(trajectory.instance, mesh, (grid or trajectory.grid).marked, elastic)
                grid = replace(grid, smoothed=trajectory.grid.smoothed)
        if (grid is None and scales.distance(collocation.scales) < _RESCALING) or passes.is_late():
            break
        collocation = passes.transcribe(grid or trajectory.grid, scales, "settling marks and scales")
        result = _stepped(passes, collocation, collocation.start(trajectory))
        check_bounded(trajectory, settled := recover(collocation, result), guessed)
        if not result.solved:
            break
        constants_before, trajectory = trajectory.constants, settled
    return First(_rigid(trajectory), guessed)


def _has_empty_phase(trajectory: Trajectory) -> bool:
    durations = np.diff(trajectory.instance.marks(trajectory.constants)[: len(trajectory.instance.model.phases) + 1])
    return bool(durations.min() < _EMPTY * durations.sum())


def _stepped(passes: Passes, collocation: Collocation, values: Array) -> Result:
    """Rigid delays are accurate only near the times that they were laid out for, so a short step is tried first."""
    if collocation.model.delays and not collocation.grid.elastic:
        bounds = collocation.within_reach(collocation.bounds)
        if (result := passes.optimise(collocation.program, bounds, values, True, _SHORT_STEP_ITERATIONS)).solved:
            return result
    return passes.optimise(collocation.program, collocation.bounds, values, True)


def _rigid(trajectory: Trajectory) -> Trajectory:
    return replace(trajectory, grid=replace(trajectory.grid, elastic=False)) if trajectory.grid.elastic else trajectory
