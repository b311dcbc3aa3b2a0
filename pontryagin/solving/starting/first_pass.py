"""Gets a first converged result from a guess, trying other starts before giving up."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pontryagin.errors import SolveError
from pontryagin.models.standard_form.instance import Instance
from pontryagin.models.standard_form.model import Model
from pontryagin.numeric import Array
from pontryagin.solvers.program import Result
from pontryagin.solving.evidence.failures import failure, least_violation
from pontryagin.solving.passes import OutOfTime, Passes
from pontryagin.transcription.collocation import Collocation
from pontryagin.transcription.echoes import with_echoes
from pontryagin.transcription.grid import Edge, Grid, first_grid, marked_edges, realigned
from pontryagin.transcription.guess import Guess, stated_guess
from pontryagin.transcription.mesh import Mesh
from pontryagin.transcription.recovery import recover
from pontryagin.transcription.rollout import rolled_out
from pontryagin.transcription.scaling import Scales, guessed_scales, solved_scales
from pontryagin.transcription.space.contacts import widened
from pontryagin.transcription.trajectory import Trajectory

_STRETCHES = (5.0, 25.0, 0.2, 125.0, 3000.0)
_ITERATIONS = 400
_LOW = -1.6  # the filler that puts a bounded control a tenth of the way up
_MET = 1e-7  # marks closer than this share of the horizon
_ROUGHLY_STILL, _STILL = 0.05, 1e-3  # how far free times moved in a pass, likewise


@dataclass(frozen=True)
class First:
    """A result with an edge at every mark, and the scales of its guess. With a `failure` it is only a good guess."""

    trajectory: Trajectory
    scales: Scales
    failure: SolveError | None = None


def first_pass(
    passes: Passes,
    mesh: Mesh,
    given: Callable[[float], Guess] | None,
    warm: bool,
    smoothed: frozenset[int] = frozenset(),
) -> First:
    """`given` makes the guess to try first, for a stretch of its free times."""
    instance = passes.instance
    failed: tuple[Collocation, Result] | None = None
    if (
        given is None
        and not smoothed
        and _is_steered(instance.model)
        and (rolled := rolled_out(instance, stated_guess(instance)))
    ):
        given, warm = (lambda stretch: rolled), True
    if instance.model.layout and mesh.refine:
        # Where passes are dear, one that only shows a control to ring is saved.
        smoothed |= instance.model.equations.affine_controls
    try:
        for guess, schedule in _starts(passes, given):
            edges, scales = marked_edges(instance, guess.constants, schedule), guessed_scales(instance, guess)
            grid = replace(_laid(instance, mesh, edges, elastic=True), smoothed=smoothed, aligned=schedule)
            collocation = passes.transcribe(grid, scales, "first mesh")
            start, inputs = collocation.start(guess), collocation.layout.inputs
            # Off a guess of exactly zero, where a symmetric problem is stationary without being least.
            start[inputs] += 1e-3 * (1 + np.sin(np.arange(inputs.shape[1])) / 2)
            if warm:
                start = _nearby(passes, collocation, start)
            result = passes.optimise(collocation.program, collocation.bounds, start, warm, _ITERATIONS)
            if failed is not None and not result.solved:
                result = _from_above(passes, collocation, start) or result
            if result.solved:
                return _settled(passes, mesh, collocation, result, guess, scales)
            if result.status == "limit" and passes.options:
                raise failure(collocation, result)
            if instance.model.surfaces and result.status != "infeasible" and collocation.excess(result).max() < 1e-2:
                # The solver circles a node that sits on a kink. An edge at the crossing will settle that.
                return First(_rigid(recover(collocation, result)), scales, failure(collocation, result))
            failed, warm = failed or (collocation, result), False
        assert failed is not None
        return _last_resorts(passes, mesh, *failed)
    except OutOfTime:
        if failed is None:
            raise SolveError("The time limit passed before the solver could start.") from None
        raise failure(*failed, reason="the time limit passed") from None


def within_limits(passes: Passes, mesh: Mesh, given: Callable[[float], Guess] | None, warm: bool, tol: float) -> First:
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


def _is_steered(model: Model) -> bool:
    """Whether the user has guessed every control, and no state or final value."""
    hinted = any(state.guess or state.final is not None or state.initial is None for state in model.states)
    return bool(model.inputs) and all(entry.guess for entry in model.inputs) and not hinted


def _laid(instance: Instance, mesh: Mesh, edges: list[Edge], elastic: bool) -> Grid:
    """The mesh over the edges. Delays' echoes would stand in a free time's way, so there they wait for the arcs."""
    model = instance.model
    if not model.delays or all(edge.kind == "known" for edge in edges):
        return first_grid(mesh, with_echoes(edges, edges, instance.delays), len(model.phases))
    # With elastic delays, a domain that shrank to nothing could steer the last one at no cost.
    kept = [edge for edge in edges if not (elastic and edge.marks and edge.marks[0] in model.last_felt)]
    return replace(first_grid(mesh, kept, len(model.phases)), elastic=elastic)


def _starts(passes: Passes, given: Callable[[float], Guess] | None) -> Iterator[tuple[Guess, bool]]:
    """Guesses, each with whether to put edges at known discontinuities: not at first when their phase is unknown."""
    instance = passes.instance
    model = instance.model
    free = bool(np.isnan(instance.known(model.marks[: len(model.phases) + 1])).any())
    aligned = not free or bool(model.delays)
    for source in ([given] if given else []) + [lambda stretch: stated_guess(instance, stretch)]:
        seen = []
        for stretch in (1.0, *_STRETCHES) if free else (1.0,):
            guess = source(stretch)
            if guess.constants.tolist() not in seen:
                seen.append(guess.constants.tolist())
                yield guess, aligned
            if not aligned and stretch == 1 and model.scheduled:
                yield guess, True
    # States that agree with the controls, for equations that are hard to satisfy from afar.
    for filler in () if free or model.layout or any(state.guess for state in model.states) else (_LOW, 0.0):
        if rolled := rolled_out(instance, stated_guess(instance, filler=filler)):
            yield rolled, aligned
    yield stated_guess(instance, filler=0.5), aligned


def _nearby(passes: Passes, collocation: Collocation, start: Array) -> Array:
    """Under a steep penalty the first steps can throw unbounded controls out of a good guess's basin."""
    bounds = collocation.bounds_near(start)
    if np.array_equal(bounds.lower, collocation.bounds.lower):
        return start
    result = passes.optimise(collocation.program, bounds, start, True, 100)
    return result.primal if result.solved else start


def _from_above(passes: Passes, collocation: Collocation, start: Array) -> Result | None:
    """A free time tends to collapse while the end values are out of reach, so it is held up until they are met."""
    program, bounds = collocation.program, collocation.bounds_from(start)
    if np.array_equal(bounds.lower, collocation.bounds.lower):
        return None
    held = passes.optimise(program, bounds, start, False, _ITERATIONS)
    return passes.optimise(program, collocation.bounds, held.primal, True, _ITERATIONS) if held.solved else None


def _last_resorts(passes: Passes, mesh: Mesh, collocation: Collocation, result: Result) -> First:
    """Start from the point of least violation, and then on a finer mesh, since a coarse one can be infeasible."""
    instance, scales = passes.instance, collocation.scales
    guess = stated_guess(instance)
    if result.status in ("not_a_number", "unbounded"):
        raise failure(collocation, result)
    nearest = least_violation(passes, collocation, collocation.start(guess))
    tries = [(collocation, nearest.primal)] if nearest is not None and nearest.solved else []
    if mesh.refine and mesh.nodes <= 100:
        grid = collocation.grid
        finer = first_grid(Mesh(5 * mesh.count, 4, mesh.scheme), grid.edges, len(instance.model.phases), grid.aligned)
        second = passes.transcribe(replace(finer, elastic=grid.elastic), scales, "finer first mesh")
        tries.append((second, second.start(guess)))
    for other, start in tries:
        retried = passes.optimise(other.program, other.bounds, start, False, 2 * _ITERATIONS)
        if retried.solved:
            return _settled(passes, mesh, other, retried, guess, scales)
    passes.check_time()
    raise failure(collocation, result, nearest)


def _settled(
    passes: Passes, mesh: Mesh, collocation: Collocation, result: Result, guess: Guess, guessed: Scales
) -> First:
    """Solve again while the result shows that the scales, the edges at the marks, or the delays' ties were wrong."""
    trajectory, used, before, seen = recover(collocation, result), guessed, guess.constants, []
    for _ in range(30):
        scales, grid = solved_scales(trajectory, guessed), regridded(trajectory)
        seen.append(_marks(trajectory.grid.edges))
        if grid is None:
            # Marks that have run into each other are let through, unless they have just come from there.
            grid = regridded(trajectory, onwards=1e-3 * (trajectory.constants - before))
            grid = None if grid is None or _marks(grid.edges) in seen[-2:] else grid
        if trajectory.instance.model.delays:
            moved = abs(trajectory.grid.times - collocation.grid.times).max() / (trajectory.grid.horizon or 1.0)
            if grid is not None or trajectory.grid.elastic or moved > _STILL:
                # Domains of fixed length do not stretch with the others, so the mesh is laid anew.
                elastic = trajectory.grid.elastic and moved > _ROUGHLY_STILL
                laid = _laid(trajectory.instance, mesh, (grid or trajectory.grid).marked, elastic)
                grid = replace(laid, smoothed=trajectory.grid.smoothed)
        if (grid is None and scales.distance(used) < 1e3) or passes.is_late():
            break
        collocation = passes.transcribe(grid or trajectory.grid, scales, "settling marks and scales")
        result = _stepped(passes, collocation, collocation.start(trajectory))
        if not result.solved:
            break
        used, before, trajectory = scales, trajectory.constants, recover(collocation, result)
    return First(_rigid(trajectory), guessed)


def _stepped(passes: Passes, collocation: Collocation, start: Array) -> Result:
    if collocation.model.delays and not collocation.grid.elastic:
        result = passes.optimise(collocation.program, collocation.within_reach(collocation.bounds), start, True, 100)
        if result.solved:
            return result
    return passes.optimise(collocation.program, collocation.bounds, start, True)


def _rigid(trajectory: Trajectory) -> Trajectory:
    return replace(trajectory, grid=replace(trajectory.grid, elastic=False)) if trajectory.grid.elastic else trajectory


def regridded(trajectory: Trajectory, onwards: Array | None = None) -> Grid | None:
    """A grid with every mark where it now falls, if this one lacks any.

    With `onwards`, a step in the constants, it is the grid for marks that have met to pass each other.
    """
    instance, grid = trajectory.instance, trajectory.grid
    marked = grid.marked
    if all(edge.kind == "known" for edge in marked):
        return None
    if onwards is None:
        edges = marked_edges(instance, trajectory.constants)
        times = np.array([edge.time for edge in marked])
        lacking = any(abs(times - edge.time).min() > _MET * grid.horizon for edge in edges)
        return realigned(grid, edges, len(instance.model.phases)) if lacking else None
    if np.diff([edge.time for edge in marked]).min() > _MET * grid.horizon:
        return None
    return realigned(grid, marked_edges(instance, trajectory.constants + onwards), len(instance.model.phases))


def _marks(edges: Sequence[Edge]) -> list[tuple[int, ...]]:
    return [edge.marks for edge in edges]
