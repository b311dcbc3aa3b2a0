"""The list of checks with their thresholds, and the entry point that runs them."""

from __future__ import annotations

import math
import numbers
from dataclasses import replace

import numpy as np

from pontryagin.errors import ModelError
from pontryagin.internals import internals
from pontryagin.models.standard_form.instance import Instance
from pontryagin.models.statement.problem import Problem
from pontryagin.results.solution import Solution
from pontryagin.transcription.preparation import Preparation
from pontryagin.verification.certificate import (
    curvature,
    feasibility,
    integration,
    minimality,
    multipliers,
    transversality,
)
from pontryagin.verification.certificate.balance import Balance
from pontryagin.verification.certificate.candidate import Candidate
from pontryagin.verification.certificate.findings import Verdict
from pontryagin.verification.certificate.qualification import constraint_qualification
from pontryagin.verification.certificate.restatement import Restatement
from pontryagin.verification.certificate.result import SADDLE, SUFFICIENT, UNCHECKED, Certificate, Check, SecondOrder
from pontryagin.verification.certificate.second_order.conclusion import second_order
from pontryagin.verification.certificate.thresholds import DUAL, INSTANT, LOOSEST, PRIMAL

_ROUNDING = 1e-12  # no residual is resolved more finely than this


def certify(solution: Solution, problem: Problem | None = None, tol: float | None = None) -> Certificate:
    """Check the maximum principle along a solution, with an integrator and between the collocation nodes.

    Passing shows that the solution is feasible and an extremal, which an optimum must be. The certificate's
    `second_order` says whether it is proven to be a local minimum. Nothing shows that no better one exists.

    Args:
        problem: Another problem to check the solution against, at that problem's own parameter values. States,
            controls, variables and phases must have the same names; a constraint with a new name has no multiplier.
        tol: The accuracy to hold the solution to; by default the `tol` that it was solved with.
    """
    if not isinstance(solution, Solution):
        raise ModelError(f"certify takes the result of pt.solve, not {solution!r}.")
    if tol is not None and not (isinstance(tol, numbers.Real) and 0 < tol < 1):
        raise ModelError(f"tol must be a number between 0 and 1, not {tol!r}.")
    tol = solution.tol if tol is None else float(tol)
    record = internals(solution)
    instance = record.instance if problem is None else _instance(problem, solution)
    # Far from zero, the clock itself has few digits left for the horizon.
    tick = float(np.spacing(max(abs(solution.start_time), abs(solution.final_time)))) / record.scales.time
    accuracy = max(tol, _ROUNDING, tick)
    with np.errstate(all="ignore"):
        claim = Restatement(record.motion, record.scales, instance, max(4 * tick, min(accuracy, 1e-8)))
        balance = Balance(Candidate(claim, accuracy))
        checks = _checks(balance)
        conclusion = second_order(balance) if all(checks) else SecondOrder(UNCHECKED, "another check failed")
    checks.append(_second_order_check(conclusion))
    return Certificate(instance.model.name, tol, {check.name: check for check in checks}, conclusion)


def _instance(problem: Problem, solution: Solution) -> Instance:
    """On the solution's own mesh in space, so that the two have the same nodes."""
    preparation, layout = Preparation(problem), internals(solution).model.layout
    mesh = {} if layout is None else layout.mesh
    for name, elements in preparation.first_mesh.items():
        if (
            name not in mesh
            or not np.array_equal(elements.fixed, mesh[name].fixed)
            or elements.power != mesh[name].power
        ):
            raise ModelError(
                f"The solution lacks a space {name!r} with the same geometry, ends, interfaces and sensors."
            )
    instance = preparation.instance(mesh)
    # A solution that stops on a jump has its multiplier on a wall.
    return replace(instance, model=instance.model.walled) if internals(solution).model.partitions else instance


def _checks(balance: Balance) -> list[Check]:
    candidate = balance.candidate
    primal, dual, instant = (multiple * candidate.tol for multiple in (PRIMAL, DUAL, INSTANT))
    verdicts = {
        "state_equation": (integration.state_equation(candidate), primal),
        "state_continuity": (feasibility.state_continuity(candidate), primal),
        "algebraic_equations": (feasibility.algebraic_equations(candidate), instant),
        "state_constraints": (feasibility.state_constraints(candidate), primal),
        "control_constraints": (feasibility.control_constraints(candidate), instant),
        "point_conditions": (feasibility.point_conditions(candidate), primal),
        "horizon": (feasibility.horizon(candidate), primal),
        "objective": (feasibility.objective(candidate), primal),
        "adjoint_equation": (integration.adjoint_equation(candidate), dual),
        "adjoint_jumps": (transversality.adjoint_jumps(balance), dual),
        "transversality": (transversality.transversality(balance), dual),
        "free_times": (transversality.free_times(balance), dual),
        "variables": (transversality.variables(balance), dual),
        "hamiltonian_constancy": (transversality.hamiltonian_constancy(balance), dual),
        "stationarity": (transversality.stationarity(balance), instant),
        "minimality": (minimality.minimality(candidate), primal),
        "multiplier_signs": (multipliers.multiplier_signs(candidate), dual),
        "complementarity": (multipliers.complementarity(candidate), dual),
        "legendre_clebsch": (curvature.legendre_clebsch(candidate), instant),
        "generalized_legendre_clebsch": (curvature.generalized_legendre_clebsch(candidate), instant),
        "constraint_qualification": (constraint_qualification(candidate), LOOSEST),
    }
    return [_check(name, found, min(threshold, LOOSEST)) for name, (found, threshold) in verdicts.items()]


def _check(name: str, found: Verdict, threshold: float) -> Check:
    if isinstance(found, str):
        return Check(name, math.nan, threshold, reason=found)
    return Check(name, found.residual, threshold, found.time, found.subject)


def _second_order_check(conclusion: SecondOrder) -> Check:
    """Its residual is 1 if a direction of descent was found, and 0 if there is none."""
    if conclusion.verdict in (SUFFICIENT, SADDLE):
        return Check("second_order", float(conclusion.verdict == SADDLE), 0.0, conclusion.conjugate_time)
    return Check("second_order", math.nan, 0.0, reason=str(conclusion))
