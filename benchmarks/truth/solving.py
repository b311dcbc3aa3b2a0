"""Solves a case as a user would, with default options."""

from __future__ import annotations

import _thread
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pontryagin as pt
from benchmarks.truth.case import Case, Route
from pontryagin.results.diagnosis import Diagnosis

_TIME_LIMIT = 60  # seconds, only against hangs


def solved(case: Case) -> tuple[pt.Solution, float | None]:
    """The solution at the end of the case's route, and the objective's derivative if a sweep has tabulated it."""
    problem, route = case.problem, case.route
    if route is None:
        return pt.solve(problem, time_limit=_TIME_LIMIT), None
    if route.way == "sweep":
        return _swept(problem, route)
    if route.way == "receding horizon":
        return _planned(case, route), None
    solution: Any = None
    for value in route.values:
        solution = pt.solve(problem, parameters={route.parameter: value}, guess=solution, time_limit=_TIME_LIMIT)
    return solution, None


def _swept(problem: pt.Problem, route: Route) -> tuple[pt.Solution, float]:
    solutions = {}

    def keep(solution: pt.Solution) -> float:
        solutions[solution[route.parameter]] = solution
        return 0.0

    # With a time limit of its own the sweep would solve in another process, and only its rows would come back.
    with _interrupted_when_late():
        row = pt.sweep(problem, {route.parameter: list(route.values)}, quantities={"kept": keep}).table.iloc[-1]
    if row["status"] in ("error", "invalid"):
        raise RuntimeError(row["message"])
    if route.values[-1] not in solutions:
        raise pt.SolveError(row["message"], Diagnosis(row["status"], row["message"]))
    return solutions[route.values[-1]], row[f"d objective/d {route.parameter}"]


@contextmanager
def _interrupted_when_late() -> Iterator[None]:
    is_late = threading.Event()

    def interrupt() -> None:
        is_late.set()
        _thread.interrupt_main()

    timer = threading.Timer(_TIME_LIMIT, interrupt)
    timer.start()
    try:
        yield
    except KeyboardInterrupt:
        if not is_late.is_set():
            raise
        raise pt.SolveError("The time limit passed.") from None
    finally:
        timer.cancel()


def _planned(case: Case, route: Route) -> pt.Solution:
    """The controller plans from the same state each time, while the parameter changes."""
    period = case.clock.unit * case.answer.final_time / 10
    controller = pt.feedback.RecedingHorizon(case.problem, period=period, time_limit=_TIME_LIMIT)
    states = {own.name: own.initial.data for own in case.problem._statement.quantities if own.kind == "state"}
    for value in route.values:
        step = controller.step(case.clock.origin, states, {route.parameter: value})
    if step.plan is None:
        raise pt.SolveError(step.failure)
    return step.plan
