"""Several seeded starts, for problems with more than one local optimum."""

from __future__ import annotations

import numbers
import warnings
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pontryagin.errors import ModelError, SolveError, SolveWarning
from pontryagin.internals import internals
from pontryagin.models.statement.problem import Problem
from pontryagin.results.history import History
from pontryagin.results.solution import Solution
from pontryagin.solving.passes import OutOfTime
from pontryagin.solving.request import Request
from pontryagin.solving.solve import solve_from, warn
from pontryagin.solving.starting.first_pass import attempt
from pontryagin.solving.starting.starts import Start
from pontryagin.transcription.guess import Guess, carried_guess
from pontryagin.transcription.mesh import Mesh
from pontryagin.transcription.oscillation import mesh_for
from pontryagin.transcription.random_guess import random_guess
from pontryagin.transcription.recovery import recover
from pontryagin.transcription.scaling import Scales, objective_size
from pontryagin.transcription.solved_scales import solved_scales
from pontryagin.transcription.trajectory import Trajectory

_SCREENING_INTERVALS = 40  # on fewer, a wild start often ends in an optimum that only the mesh's error makes
_SCREENING_ITERATIONS = 200  # a start that needs more is wandering, and the next one is the better bet
_SAME = 1e-3  # optima whose states and variables are closer than this, relatively, count as one
_ALIKE = 1e-2  # the same for screened results of equal cost, which still hold the error of their mesh
_SPURIOUS = 0.1  # an optimum whose cost rises by this share when the mesh is halved was made by the mesh's error


class Screened(NamedTuple):
    trajectory: Trajectory
    scales: Scales


def multistart(problem: Problem, starts: int = 8, *, seed: int = 0, **settings: Any) -> list[Solution]:
    """The distinct local optima found from the problem's own guess and `starts - 1` random ones, best first.

    `settings` are those of `solve`, apart from `guess`; a time limit covers all the starts together. Starts that
    fail are left out, and `SolveError` is raised only if all do. A random start is solved on one mesh, and to `tol`
    only if it has led somewhere new.
    """
    if not isinstance(starts, numbers.Integral) or starts < 1:
        raise ModelError(f"starts must be a positive whole number, not {starts!r}.")
    request = Request.of(problem, **settings)
    screened: list[Screened] = []
    found: list[Solution] = []
    failures: list[SolveError] = []
    for index in range(starts):
        if index and request.is_late():
            warnings.warn(f"The time limit passed after {index} of {starts} starts.", SolveWarning, stacklevel=2)
            break
        known = screened + [Screened(internals(own).motion, internals(own).scales) for own in found]
        try:
            if index == 0:
                found.append(solve_from(request, None))
            elif novel := _screened(request, random_guess(request.instance, seed, index), known):
                screened += novel
                found.append(_finished(request, novel[-1]))
        except SolveError as error:
            failures.append(error)
    if not found:
        raise failures[0]
    distinct: list[Solution] = []
    for solution in sorted(found, key=lambda own: (own.status != "optimal", own.error_estimate)):
        if not any(_is_same(solution, other) for other in distinct):
            distinct.append(solution)
            warn(solution)
    return sorted(distinct, key=lambda own: internals(own).motion.objective)


def _screened(request: Request, guess: Guess, known: list[Screened]) -> list[Screened]:
    """Results on one mesh and on one twice as fine; none if they are known, or only the first mesh has an optimum."""
    instance, mesh = request.instance, request.mesh
    if mesh == Mesh() and instance.model.layout is None:
        mesh = Mesh(max(_SCREENING_INTERVALS, mesh_for(instance, guess).count))
    coarse = _first_result(request, mesh, Start.at(instance, guess))
    if coarse is None or any(_is_alike(coarse, other) for other in known):
        return []
    if not mesh.refine:
        return [coarse]
    start = Start.at(instance, carried_guess(instance, coarse.trajectory), warm=True)
    fine = _first_result(request, Mesh(2 * mesh.count, scheme=mesh.scheme), start)
    if fine is None or any(_is_alike(fine, other) for other in known):
        return []
    is_beaten = any(other.trajectory.objective < fine.trajectory.objective for other in known)
    return [] if is_beaten and _excess(fine, coarse) > _SPURIOUS else [coarse, fine]


def _first_result(request: Request, mesh: Mesh, start: Start) -> Screened | None:
    """From this start alone: the others that a solve tries would lead back to the problem's own guess."""
    with request.passes() as passes, suppress(OutOfTime):
        collocation, result, guessed = attempt(passes, mesh, start, iterations=_SCREENING_ITERATIONS)
        if result.solved:
            trajectory = recover(collocation, result)
            return Screened(trajectory, solved_scales(trajectory, guessed))
    return None


def _finished(request: Request, rough: Screened) -> Solution:
    """From a mesh as fine as the screening's, since a coarser one could lose the optimum."""
    if request.mesh == Mesh() and request.instance.model.layout is None:
        request = replace(request, mesh=Mesh(_SCREENING_INTERVALS))
    return solve_from(request, History(rough.trajectory), follow=False)


def _is_alike(one: Screened, other: Screened) -> bool:
    return abs(_excess(one, other)) <= _SAME and _distance(one.trajectory, other.trajectory, other.scales) <= _ALIKE


def _excess(one: Screened, other: Screened) -> float:
    return (one.trajectory.objective - other.trajectory.objective) / objective_size(other.trajectory, other.scales)


def _is_same(one: Solution, other: Solution) -> bool:
    distance = _distance(internals(one).motion, internals(other).motion, internals(other).scales)
    return distance <= max(_SAME, 10 * (internals(one).estimate.error + internals(other).estimate.error))


def _distance(first: Trajectory, second: Trajectory, scales: Scales) -> float:
    """The relative difference in the variables, and in the states over all but a twentieth of the horizon."""
    fractions = (np.arange(101) + 0.37) / 101
    states = [own.states(own.grid.times[0] + own.grid.horizon * fractions) / scales.states for own in (first, second)]
    variables = (abs(first.constants - second.constants) / scales.constants)[: len(first.instance.model.variables)]
    return float(max(np.quantile(abs(states[0] - states[1]), 0.95, axis=0).max(), variables.max(initial=0)))
