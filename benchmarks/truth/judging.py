"""Holds what the solver says about a case against its answer."""

from __future__ import annotations

import traceback
import warnings
from typing import NamedTuple

import numpy as np

import pontryagin as pt
from benchmarks.truth.case import Case, Refusal
from benchmarks.truth.solving import solved

RIGHT, SHORT, UNCERTIFIED, WRONG = VERDICTS = ("right", "honestly short", "optimal but uncertified", "wrong")

_ALLOWED = 3  # times `tol`: the error of an optimal result, since `tol` bounds an estimate of it
_ALLOWED_IN_SLOPES = 100  # times `tol`, in adjoints and derivatives: the margin that the certificate gives adjoints
_FLATTERY = 10  # an error may be this many times its estimate
_NEGLIGIBLE = 1e-7  # no estimate has to cover less, which the rounding of the largest shifts can reach
_CLAIMS = ("infeasible", "unbounded")  # the diagnoses that say something about the problem


class Judgement(NamedTuple):
    verdict: str
    detail: str = ""


def judge(case: Case) -> Judgement:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pt.SolveWarning)
        try:
            solution, derivative = solved(case)
            return judge_solution(case, solution, derivative)
        except pt.SolveError as error:
            return judge_failure(case, error)
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            return Judgement(WRONG, f"{error!r} in {place.name}, line {place.lineno}")


def judge_failure(case: Case, error: pt.SolveError) -> Judgement:
    status, refusal = error.diagnosis.status if error.diagnosis else "failed", case.answer.refusal
    detail = f"{status}: {' '.join(str(error).split())}"
    if status in _CLAIMS and not (refusal and refusal.status == status):
        return Judgement(WRONG, f"falsely {detail}")
    return _judge_refusal(refusal, detail, status == "limit") if refusal else Judgement(SHORT, detail)


def judge_solution(case: Case, solution: pt.Solution, derivative: float | None = None) -> Judgement:
    """`derivative` is the objective's, if it is at hand already."""
    answer, is_optimal = case.answer, solution.status == "optimal"
    told = f"{solution.status}: {' '.join(solution.notes)}"
    if answer.refusal:
        if is_optimal:
            return Judgement(WRONG, "optimal, where there is no optimum")
        return _judge_refusal(answer.refusal, told, solution.status == "time_limit")
    if fault := _flattery(case, solution) or (is_optimal and _inaccuracy(case, solution, derivative)):
        return Judgement(WRONG, f"{solution.status}, but {fault}")
    if not is_optimal:
        return Judgement(SHORT if answer.resolvable or solution.status == "time_limit" else RIGHT, told)
    failed = pt.certify(solution).failed
    return Judgement(UNCERTIFIED, ", ".join(failed)) if failed else Judgement(RIGHT)


def _judge_refusal(refusal: Refusal, told: str, gave_up: bool) -> Judgement:
    return Judgement(RIGHT if refusal.control in told and not gave_up else SHORT, told)


def _objective_gap(case: Case, solution: pt.Solution) -> float:
    return abs(case.sense * case.objective.old(solution.objective) - case.answer.objective)


def _motion_errors(case: Case, solution: pt.Solution) -> dict[str, float]:
    """In the final time, and in each state against the largest value that is known or found, before any shift."""
    answer, times = case.answer, case.answer.times
    errors = {"the final time": abs(case.clock.old(solution.final_time) / answer.final_time - 1)}
    on_clock = np.clip(case.clock.new(times), solution.start_time, solution.final_time)
    for name, path in answer.paths.items():
        found, known = case.scale(name).old(solution[name](on_clock)), path.value(times)
        images = (known, -known) if path.mirrored else (known,)
        errors[name] = min(abs(found - image).max() for image in images) / max(abs(known).max(), abs(found).max())
    return errors


def _flattery(case: Case, solution: pt.Solution) -> str:
    """Which estimate is too small, if any. The objective's is relative to the value that is reported."""
    size = max(case.answer.objective_size, abs(solution.objective) / case.objective.unit)
    in_objective = _objective_gap(case, solution) / size
    claims = [("the objective", in_objective, min(solution.objective_error, solution.error_estimate))]
    claims += [(name, error, solution.error_estimate) for name, error in _motion_errors(case, solution).items()]
    for name, error, estimate in claims:
        if not error <= max(_FLATTERY * estimate, _NEGLIGIBLE):
            return f"{name} is off by {error:.1e}, with an estimate of {estimate:.1e}"
    return ""


def _inaccuracy(case: Case, solution: pt.Solution, derivative: float | None) -> str:
    """What is further off than `tol` allows, if anything."""
    errors = {"the objective": _objective_gap(case, solution) / case.answer.objective_size}
    groups = (
        (errors | _motion_errors(case, solution), _ALLOWED),
        (_slope_errors(case, solution, derivative), _ALLOWED_IN_SLOPES),
    )
    for group, allowed in groups:
        for name, error in group.items():
            if not error <= allowed * solution.tol:
                return f"{name} is off by {error:.1e}"
    return ""


def _slope_errors(case: Case, solution: pt.Solution, derivative: float | None) -> dict[str, float]:
    """In the adjoints and the derivative that the answer knows."""
    answer, errors = case.answer, {}
    # Between the answer's times, since an adjoint may jump at a junction.
    times = (answer.times[1:] + answer.times[:-1]) / 2
    for name, path in answer.paths.items():
        if path.adjoint:
            found = solution.adjoint(name)(case.clock.new(times)) * case.scale(name).unit / case.objective.unit
            known = path.adjoint(times)
            errors[f"the adjoint of {name}"] = abs(found - known).max() / abs(known).max()
    if answer.derivative:
        parameter, known = answer.derivative
        found = pt.sensitivity(solution, parameter).objective if derivative is None else derivative
        errors[f"the derivative by {parameter}"] = abs(case.sense * found / case.objective.unit / known - 1)
    return errors
