"""Proposers of results in which the solver picks the active constraints node by node."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

from pontryagin.errors import SolveError
from pontryagin.solving.budget import Budget
from pontryagin.solving.candidate import Candidate, Step
from pontryagin.solving.evidence.judge import Evidence
from pontryagin.solving.failures import check_attained
from pontryagin.solving.geometry import linear_controls
from pontryagin.solving.meshes import enriched, split, through
from pontryagin.solving.refining.ringing import rattles, ringing, smoothed
from pontryagin.solving.starting.first_pass import first_pass
from pontryagin.solving.switching.reading import Reader
from pontryagin.transcription.features import resolving
from pontryagin.transcription.grid import Grid
from pontryagin.transcription.guess import carried_guess
from pontryagin.transcription.marks import regridded
from pontryagin.transcription.mesh import Mesh
from pontryagin.transcription.space.contacts import narrowed, widened
from pontryagin.transcription.trajectory import Trajectory

_UNRESOLVED = 1e-4  # a local error at which a result may exist only through its mesh
_NEARLY_FEASIBLE = 1e-2  # scaled residual of an unfinished solver's point that is still worth judging
_SETTLED = 3  # results within tol in the objective, after which a finer mesh will show no other arcs
_HOPELESS = 4  # finer meshes on each of which a control has grown, after which none will resolve it
_ITERATIONS = 200


class NodeByNode:
    def __init__(self, budget: Budget) -> None:
        self.budget, self.passes = budget, budget.passes
        self._slides = True  # whether a large barrier has always led back to a solution

    def clearer(self, origin: Evidence) -> Iterator[Candidate]:
        """On the same mesh in time, without what would hide the arcs."""
        trajectory, scales, grid = origin.trajectory, origin.scales, origin.grid
        check_attained(trajectory, scales, origin.candidate.leftover * origin.candidate.stationary)
        steps = [own.step for own in origin.line()]
        if steps == [Step.START] and (narrow := narrowed(trajectory, scales)) is not trajectory:
            yield from self._solved(Step.LIMITS, origin, narrow, grid)
        if origin.in_space.error > 10 * origin.tol and steps[:2] != [Step.SPACE] * 2 and Step.REFINEMENT not in steps:
            guess = self.passes.in_space(trajectory, origin.in_space.refined(origin.tol))
            yield from self._solved(Step.SPACE, origin, guess, grid)
        if (controls := grid.smoothed | ringing(nodes := Reader(trajectory, scales))) != grid.smoothed:
            if steps == [Step.START] and origin.objective_error > 1:
                yield from self._smoothly_restarted(origin)  # its ringing has led it astray
            yield from self._solved(Step.SMOOTHING, origin, trajectory, smoothed(trajectory, scales, controls))
        if origin.model.layout and not grid.flattened and rattles(nodes):
            # A control that is finer than the mesh in space gains by ripples which that mesh does not see.
            yield from self._solved(Step.SMOOTHING, origin, trajectory, replace(grid, flattened=True))

    def finer(self, origin: Evidence, start: Evidence) -> Iterator[Candidate]:
        """On a mesh that is split where the errors are, or else from another start."""
        if (
            sum(own.objective_error <= origin.tol for own in origin.line()) >= _SETTLED
            or not self.budget.allows_refining()
            or origin.runaway(_HOPELESS)
        ):
            return
        error, grid = origin.in_time.primal.max(), regridded(origin.trajectory) or through(split(origin), start.grid)
        guess = self.passes.in_space(start.trajectory, origin.in_space.refined(max(origin.tol, 0.1 * error)))
        grid = resolving(guess.instance, grid, guess)
        yield from self._solved(
            Step.REFINEMENT, origin, guess, replace(grid, enclosed=bool(grid.smoothed) and not grid.flattened)
        )
        if grid.smoothed:
            yield from self._solved(Step.REFINEMENT, origin, guess, replace(grid, smoothed=frozenset(), enclosed=False))
        if self.passes.setback and error > _UNRESOLVED and sum(own.step == Step.START for own in origin.line()) < 3:
            yield from self._restarted(origin, grid)

    def enclosed(self, origin: Evidence) -> Iterator[Candidate]:
        """A switching control overshoots its bounds between nodes, and gains by that. Straight pieces cannot."""
        grid, controls = origin.grid, linear_controls(origin.trajectory, origin.scales)
        if (
            any(own is self.budget.incumbent for own in origin.line())
            and not grid.flattened
            and controls - (grid.smoothed if grid.enclosed else set())
        ):
            yield from self._solved(
                Step.ENCLOSING, origin, origin.trajectory, replace(grid, smoothed=controls, enclosed=True)
            )

    def measured(self, origin: Evidence) -> Candidate:
        """On its own mesh, with a result on a richer one to compare with."""
        own = next(self._solved(Step.COMPARISON, origin, origin.trajectory, origin.grid), origin.candidate)
        guess = self.passes.in_space(own.trajectory, origin.in_space.enriched())
        richer = next(self._solved(Step.COMPARISON, origin, guess, enriched(own.trajectory.grid)), None)
        return replace(own, compared_with=richer.trajectory if richer else None)

    def _restarted(self, origin: Evidence, grid: Grid) -> Iterator[Candidate]:
        """A result that cannot be refined lives on its mesh's error: no solution exists, or a spike hides it."""
        passes, old = self.passes, origin.trajectory
        if passes.setback and passes.setback.status in ("infeasible", "unbounded"):
            mesh = Mesh(len(grid.degrees), 4, grid.scheme)
            if not (first := first_pass(passes, mesh, partial(carried_guess, old.instance, old), False)).failure:
                yield Candidate.first(first)
        elif not old.grid.smoothed:
            yield from self._smoothly_restarted(origin)

    def _smoothly_restarted(self, origin: Evidence) -> Iterator[Candidate]:
        controls = frozenset(i for i, own in enumerate(origin.model.inputs) if own.kind == "control" and not own.hold)
        with suppress(SolveError):
            first = first_pass(
                self.passes, Mesh(len(origin.grid.degrees), 3, origin.grid.scheme), None, False, controls
            )
            yield from () if first.failure else [Candidate.first(first)]

    def _solved(self, step: Step, origin: Evidence, guess: Trajectory, grid: Grid) -> Iterator[Candidate]:
        """One candidate, or none if the solver fails."""
        passes = self.passes
        collocation = passes.transcribe(grid, origin.candidate.with_guess(guess).scales, step)
        start, result = collocation.start(guess), None
        run = partial(passes.optimise, collocation.program, collocation.bounds, start)
        is_constant = grid.flattened and origin.model.layout is None
        if step == Step.COMPARISON:
            result = passes.polish(collocation, start, guess)
        elif step == Step.REFINEMENT and guess.grid.smoothed and self._slides and not is_constant:
            # Along singular arcs the last mesh has pinned the switches, and a large barrier lets them slide again.
            self._slides = (result := run(False, _ITERATIONS // 2)).solved
        if result is None or not result.solved or (step == Step.COMPARISON and collocation.is_concave(result)):
            result = run(True, _ITERATIONS)
        # A solver that crawls along a flat valley has still gained ground, which the judge can weigh.
        crawls = result.status == "limit" and collocation.excess(result).max() < _NEARLY_FEASIBLE
        if not (result.solved or crawls or passes.is_late()):
            result = run(False, 2 * _ITERATIONS)
        passes.setback = None if result.solved else result
        if not result.solved:
            passes.check_time()
        if result.solved or (crawls and step == Step.REFINEMENT):
            candidate = replace(
                Candidate.of(step, collocation, result, origin.candidate.guessed), stationary=result.solved
            )
            wider = widened(candidate.trajectory, candidate.scales, origin.tol)
            yield from [candidate] if wider is candidate.trajectory else self._solved(step, origin, wider, grid)
