"""The one entry point that solves a problem."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from functools import partial
from typing import Any

from pontryagin.errors import ModelError, SolveWarning
from pontryagin.internals import internals
from pontryagin.models.statement.problem import Problem
from pontryagin.results.history import History
from pontryagin.results.solution import Solution
from pontryagin.solving.continuous import solve_continuous
from pontryagin.solving.integer.solve import solve_integer
from pontryagin.solving.request import Request
from pontryagin.transcription.guess import carried_guess
from pontryagin.transcription.mesh import Mesh


def solve(
    problem: Problem,
    *,
    tol: float | None = None,
    parameters: Mapping[str, Any] | None = None,
    guess: History | None = None,
    mesh: int | Mesh | None = None,
    solver: str = "auto",
    options: Mapping[str, Any] | None = None,
    time_limit: float | None = None,
) -> Solution:
    """Find a local optimum with its adjoints and switching structure, or raise `SolveError`.

    Args:
        tol: The relative error allowed in the objective, the states and the junction times; by default 1e-6,
            and 1e-4 for a problem with fields.
        parameters: Values that override the problem's own, by name.
        guess: An earlier solution or a simulation, of this problem or of one that shares names with it.
        mesh: The number of intervals to start from, or a `Mesh`.
        solver: The back end. "auto" sends a linear program to HiGHS, eliminates the states where they are many, and
            otherwise uses IPOPT.
        options: Passed to the back end, such as `{"max_iter": 100}`.
        time_limit: Seconds after which to return the best result so far.
    """
    if guess is not None and not isinstance(guess, History):
        raise ModelError(f"guess= takes an earlier solution or a simulation, not {guess!r}.")
    request = Request.of(problem, tol, parameters, mesh, solver, options, time_limit, guess)
    # A mesh or options that were asked for are for the back end, which following the guess would pass by.
    solution = solve_from(request, guess, follow=mesh is None and not options)
    warn(solution)
    return solution


def solve_from(request: Request, guess: History | None, follow: bool = True) -> Solution:
    given = None if guess is None else partial(carried_guess, request.instance, internals(guess).motion)
    if any(own.choice or own.integer for own in internals(request.preparation.problem).statement.quantities):
        return solve_integer(request, given, guess is not None)
    return solve_continuous(request, given, guess is not None, guess if follow else None)


def warn(solution: Solution) -> None:
    for note in solution.notes:
        warnings.warn(f"Problem {solution.name!r}: {note}", SolveWarning, stacklevel=3)
