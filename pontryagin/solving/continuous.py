"""Solves a problem with every integer free to take any value between its bounds."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from pontryagin.errors import SolveError
from pontryagin.internals import internals
from pontryagin.results.estimate import Estimate
from pontryagin.results.history import History
from pontryagin.results.solution import Solution
from pontryagin.results.table_ranges import table_notes
from pontryagin.solving.budget import allows_restart
from pontryagin.solving.candidate import Candidate
from pontryagin.solving.driver import adapted, measured
from pontryagin.solving.evidence.judge import Evidence
from pontryagin.solving.failures import check_finite_horizon, unsettled
from pontryagin.solving.following.continuation import continued
from pontryagin.solving.following.tracking import tracked
from pontryagin.solving.passes import Passes, log
from pontryagin.solving.request import Request
from pontryagin.solving.starting.first_pass import First, within_limits
from pontryagin.solving.starting.starts import Guesser
from pontryagin.solving.verdict import verdict
from pontryagin.transcription.guess import carried_guess
from pontryagin.transcription.sides import on_own_sides
from pontryagin.transcription.turns import within_bounds

_STEPS_DOWN = (0.1, 1.0, -0.1, 0.01)  # as shares of the quantities' sizes


def solve_continuous(request: Request, given: Guesser | None, warm: bool, earlier: History | None = None) -> Solution:
    with request.passes() as passes:
        if earlier is not None and (solution := _followed(request, passes, earlier)):
            return solution
        first, best = _searched(request, passes, given, warm)
        best = _off_saddles(request, passes, best)
        if best.diverges and not passes.timed_out:
            raise unsettled(best.trajectory)
        check_finite_horizon(best.trajectory, first.scales)
        return _solution(request, passes, best)


def _searched(request: Request, passes: Passes, given: Guesser | None, warm: bool) -> tuple[First, Evidence]:
    first = within_limits(passes, request.mesh, given, warm, request.tol)
    best = (adapted if request.mesh.refine else measured)(Candidate.first(first), passes, request.tol)
    if first.failure and best.trajectory is first.trajectory:
        raise first.failure
    return first, best


def _off_saddles(request: Request, passes: Passes, best: Evidence) -> Evidence:
    """From a saddle the search starts again, a step down along the negative curvature."""
    first_search = passes.work
    for step in _STEPS_DOWN:
        if best.descent is None or passes.is_late() or not allows_restart(passes, first_search, best.descent):
            break
        log.info("stepping down from a saddle")
        with suppress(SolveError):
            guesser = partial(carried_guess, passes.instance, best.descent.after(step))
            _, lower = _searched(request, passes, guesser, True)
            excess = lower.excess_over(best)
            if excess < -lower.objective_error or (lower.is_optimal and excess <= request.tol):
                best = lower
    return best


def followed(request: Request, earlier: History) -> Solution | None:
    """From the solution of a nearby problem by Newton's method, or not at all."""
    with request.passes() as passes:
        return _followed(request, passes, earlier)


def _followed(request: Request, passes: Passes, earlier: History) -> Solution | None:
    best = None
    if isinstance(earlier, Solution) and internals(earlier).solves(request.preparation):
        moved = request.preparation.adapted if request.instance.model.layout else lambda _: request.instance
        best = tracked(passes, internals(earlier).estimate, moved, request.tol)
    best = best or continued(passes, internals(earlier).motion, request.tol)
    return None if best is None else _solution(request, passes, best)


def _solution(request: Request, passes: Passes, best: Evidence) -> Solution:
    trajectory, candidate = on_own_sides(within_bounds(best.trajectory)), best.candidate
    status, notes, arcs, error = verdict(best, passes, request.mesh.refine)
    if best.model.equations.has_tables:
        samples = trajectory.on(np.linspace(0, 1, 5))
        notes += table_notes(trajectory.instance, samples.phases, samples.points)
    if (grid := trajectory.grid.without_anchors()) is not trajectory.grid:
        trajectory = replace(trajectory, grid=grid)
    coarser = candidate.compared_with if best.is_confirmed else None
    return Solution(
        trajectory,
        Estimate(best.trajectory, best.scales, best.errors[0], coarser, candidate.guessed),
        arcs.without_anchors(),
        request.preparation,
        status=status,
        tol=request.tol,
        error_estimate=error,
        objective_error=best.errors[1],
        solver=", ".join(passes.solvers_used) or "newton",
        iterations=passes.iterations,
        build_time=request.build_time + passes.build_time,
        solve_time=passes.solve_time,
        notes=tuple(notes),
    )
