"""The one entry point that solves a problem."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from pontryagin.errors import ModelError, SolveWarning, check_time_limit, check_tol
from pontryagin.models.standard_form.instance import Instance
from pontryagin.models.statement.problem import Problem
from pontryagin.models.statement.statement import Statement
from pontryagin.results.history import History
from pontryagin.results.solution import Solution
from pontryagin.results.table_ranges import table_notes
from pontryagin.solvers.registry import Backend, backend
from pontryagin.solving.adaptation import Outcome, adapt, on_fixed_mesh
from pontryagin.solving.evidence.failures import check_finite_horizon
from pontryagin.solving.following.continuation import continued
from pontryagin.solving.following.tracking import tracked
from pontryagin.solving.passes import Passes
from pontryagin.solving.progress import progress
from pontryagin.solving.refining.nodewise import Nodewise
from pontryagin.solving.starting.first_pass import within_limits
from pontryagin.transcription.guess import Guess, carried_guess
from pontryagin.transcription.mesh import Mesh, check_size
from pontryagin.transcription.preparation import Preparation, restated
from pontryagin.transcription.space.contacts import first_reach
from pontryagin.transcription.space.resolution import FIELD_TOL
from pontryagin.transcription.turns import within_bounds

DEFAULT_TOL, SMALLEST_TOL = 1e-6, 1e-13
_MANY_STATES = 100  # from which the first pass would take half of the time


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
    solution = request.from_guess(guess, follow=mesh is None and not options)
    warn(solution)
    return solution


def warn(solution: Solution) -> None:
    for note in solution.notes:
        warnings.warn(f"Problem {solution.name!r}: {note}", SolveWarning, stacklevel=3)


@dataclass(frozen=True)
class Request:
    """The checked arguments of a solve."""

    preparation: Preparation
    instance: Instance
    tol: float
    mesh: Mesh
    backend: Backend
    options: Mapping[str, Any]
    deadline: float
    build_time: float  # of the first model

    @classmethod
    def of(
        cls,
        problem: Problem,
        tol: float | None = None,
        parameters: Mapping[str, Any] | None = None,
        mesh: int | Mesh | None = None,
        solver: str = "auto",
        options: Mapping[str, Any] | None = None,
        time_limit: float | None = None,
        guess: History | None = None,
    ) -> Request:
        started, chosen = time.monotonic(), backend(solver)
        if tol is not None:
            check_tol(tol, SMALLEST_TOL)
        check_time_limit(time_limit)
        if options is not None and not isinstance(options, Mapping):
            raise ModelError(f"options must map the solver's option names to values, not {options!r}.")
        mesh = mesh if isinstance(mesh, Mesh | None) else Mesh(mesh)
        preparation, instance = Preparation(problem, parameters).snapshot(), None
        if isinstance(guess, Solution) and guess._solves(preparation) and guess._instance.model.layout is None:
            instance = preparation.adapted(guess._instance)
        instance = instance or first_reach(preparation.instance())
        if mesh is None:
            mesh = Mesh(10) if instance.model.layout is None and len(instance.model.states) >= _MANY_STATES else Mesh()
        check_size(instance.model, mesh.nodes)
        tol = tol or (FIELD_TOL if instance.model.layout else DEFAULT_TOL)
        deadline = started + (math.inf if time_limit is None else time_limit)
        return cls(preparation, instance, tol, mesh, chosen, options or {}, deadline, time.monotonic() - started)

    @property
    def seconds(self) -> float:
        return self.deadline - time.monotonic()

    def is_late(self) -> bool:
        return self.seconds <= 0

    def restated(self, statement: Statement) -> Request:
        preparation = replace(self.preparation, problem=restated(self.preparation.problem, statement))
        return replace(self, preparation=preparation, instance=first_reach(preparation.instance()))

    def from_guess(self, guess: History | None, follow: bool = True) -> Solution:
        given = None if guess is None else partial(carried_guess, self.instance, guess._motion)
        return self.run(given, guess is not None, guess if follow else None)

    def run(self, given: Callable[[float], Guess] | None, warm: bool, earlier: History | None = None) -> Solution:
        if any(own.choice or own.integer for own in self.preparation.problem._statement.quantities):
            from pontryagin.solving.integer.solve import solve_integer

            return solve_integer(self, given, warm)
        return self.run_relaxed(given, warm, earlier)

    def run_relaxed(
        self, given: Callable[[float], Guess] | None, warm: bool, earlier: History | None = None
    ) -> Solution:
        """With every integer free to take any value between its bounds."""
        with self._passes() as passes:
            if earlier is not None and (followed := self._followed(passes, earlier)):
                return followed
            nodewise = Nodewise(passes, within_limits(passes, self.mesh, given, warm, self.tol), self.tol)
            outcome = (adapt if self.mesh.refine else on_fixed_mesh)(nodewise, self.tol)
            check_finite_horizon(outcome.estimate.trajectory, nodewise.guessed)
        return self._solution(outcome, passes)

    def followed(self, earlier: History) -> Solution | None:
        """By Newton's method alone, or not at all."""
        with self._passes() as passes:
            return self._followed(passes, earlier)

    @contextmanager
    def _passes(self) -> Iterator[Passes]:
        with progress(self.instance.model.name) as report, np.errstate(all="ignore"):
            yield Passes(self.instance, self.backend, self.options, self.deadline, report, self.preparation.instance)

    def _solution(self, outcome: Outcome, passes: Passes) -> Solution:
        trajectory = within_bounds(outcome.estimate.trajectory)
        notes = []
        if trajectory.instance.model.equations.has_tables:
            samples = trajectory.on(np.linspace(0, 1, 5))
            notes = table_notes(trajectory.instance, samples.phases, samples.points)
        if outcome.shortfall:
            estimate = f"the estimated error is {outcome.estimate.error:.1e}"
            notes.insert(0, f"tol = {self.tol:g} was not reached, because {outcome.shortfall}; {estimate}.")
        return Solution(
            trajectory,
            outcome.estimate,
            outcome.arcs,
            self.preparation,
            status=outcome.status,
            tol=self.tol,
            error_estimate=outcome.estimate.error,
            objective_error=outcome.estimate.error,
            solver=", ".join(passes.solvers_used) or "newton",
            iterations=passes.iterations,
            build_time=self.build_time + passes.build_time,
            solve_time=passes.solve_time,
            notes=tuple(notes),
        )

    def _followed(self, passes: Passes, earlier: History) -> Solution | None:
        found = None
        if isinstance(earlier, Solution) and earlier._solves(self.preparation):
            adapted = self.preparation.adapted if self.instance.model.layout else lambda _: self.instance
            found = tracked(passes, earlier._estimate, adapted, self.tol)
        found = found or continued(passes, earlier._motion, self.tol)
        return None if found is None else self._solution(Outcome(found, found.trajectory.grid, "optimal"), passes)
