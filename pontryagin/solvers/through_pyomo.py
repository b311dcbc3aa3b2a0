"""Any solver on this machine that Pyomo can reach."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from subprocess import TimeoutExpired
from typing import Any

import casadi as ca
import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from scipy.sparse import csc_array

from pontryagin.errors import ModelError
from pontryagin.numeric import Array
from pontryagin.solvers import cbc
from pontryagin.solvers.classification import Kind
from pontryagin.solvers.newton import newton
from pontryagin.solvers.optimality import Pins
from pontryagin.solvers.program import Block, Bounds, Kernel, Program, Result, undefined_at
from pontryagin.solvers.pyomo_rows import limits, relation, rows

_STATUS = {
    "optimal": "solved",
    "locallyOptimal": "solved",
    "globallyOptimal": "solved",
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "maxTimeLimit": "limit",
    "maxIterations": "limit",
    "maxEvaluations": "limit",
    "feasible": "limit",
}


def is_available(name: str) -> bool:
    with LoggingIntercept(module="pyomo"):
        try:
            return bool(_solver(name).available(exception_flag=False))
        except Exception:  # each of Pyomo's plugins fails in its own way
            return False


@cache
def kinds(name: str, integers: bool) -> tuple[Kind, ...]:
    """Found by trial, since Pyomo's solvers declare little, and some drop integrality in silence."""
    w, taken = ca.SX.sym("w", 2), []
    a, b = w.elements()
    trials: dict[Kind, list[ca.SX]] = {
        "linear": [-2 * a - b, 2 * a + 2 * b],
        "convex quadratic": [(a - 4) ** 2 + (b - 2) ** 2, 2 * a + 2 * b],
        "nonlinear": [ca.exp(-a) - 2 * a - b, 2 * a + 2 * b**3],
    }
    bounds = Bounds(np.zeros(2), np.full(2, 9.0), np.full(1, -np.inf), np.full(1, 1.0), np.array([integers, False]))
    for kind, (objective, row) in trials.items():
        identity = csc_array(np.eye(2))
        block = Block(Kernel(w, ca.SX(0, 1), ca.vertcat(objective, row)), 1, identity, np.zeros(2), identity)
        program = Program(csc_array((2, 2)), np.zeros(2), [block], 0)
        found = _call(name, program, bounds, np.empty(0), np.full(2, 0.3), math.inf, {})
        if found.solved and (not integers or abs(found.primal[0]) < 1e-6):
            taken.append(kind)
    return tuple(taken)


def solve(
    name: str,
    program: Program,
    bounds: Bounds,
    parameters: Array,
    start: Array,
    *,
    warm: bool,
    iterations: int,
    seconds: float,
    options: Mapping[str, Any],
) -> Result:
    deadline = time.monotonic() + seconds
    found = _call(name, program, bounds, parameters, start, seconds, options)
    if not found.solved:
        return found
    fixed, bound = bounds.rounded(found.primal), found.best_bound
    if bounds.has_integers:
        found = _call(name, program, fixed, parameters, found.primal, seconds, options)
    if found.solved and not found.row_multipliers.any():
        # Some solvers give no multipliers.
        none = np.empty(0, dtype=int)
        fitted = newton(
            program, fixed, Pins(none, none, none), parameters, found.primal, found.row_multipliers, deadline
        )
        found = replace(fitted, message=f"{found.message}; for the multipliers, {fitted.message}")
    return replace(found, best_bound=bound)


def _solver(name: str) -> Any:
    found = pyo.SolverFactory(name)
    if name == "cbc" and cbc.is_available() and not found.available(exception_flag=False):
        return pyo.SolverFactory(name, executable=cbc.executable())
    return found


def _call(
    name: str,
    program: Program,
    bounds: Bounds,
    parameters: Array,
    start: Array,
    seconds: float,
    options: Mapping[str, Any],
) -> Result:
    primal, multipliers = np.clip(start, bounds.lower, bounds.upper), np.zeros(program.row_count)

    def result(status: str, text: str, bound: float = math.nan) -> Result:
        boxes = -program.gradient(primal, parameters, multipliers)
        return Result(status, f"{name} through Pyomo: {text}", primal, multipliers, boxes, 1, best_bound=bound)

    if undefined := undefined_at(primal, program, parameters):
        return undefined
    model = _model(program, bounds, parameters, primal)
    if model is None:
        return result("infeasible", "the fixed values break a constraint")
    limit = {"timelimit": max(math.ceil(seconds), 1)} if seconds < math.inf else {}
    with LoggingIntercept(module="pyomo"):
        try:
            report = _solver(name).solve(model, load_solutions=False, options=dict(options), **limit)
            verdict = str(report.solver.termination_condition)
            if _STATUS.get(verdict) == "solved":
                model.solutions.load_from(report)
        except TimeoutExpired:
            return result("limit", "the time limit passed")
        except Exception as error:  # as above
            if options:
                raise ModelError(f"{name} through Pyomo failed with the options {dict(options)}: {error}") from None
            return result("failed", str(error).strip().partition("\n")[0])
    if _STATUS.get(verdict) != "solved":
        return result(_STATUS.get(verdict, "failed"), verdict)
    for index, variable in model.w.items():
        if variable.value is not None:
            primal[index] = np.clip(variable.value, bounds.lower[index], bounds.upper[index])
    for index, row in model.rows.items():
        multipliers[index] = -model.dual.get(row, 0.0) if hasattr(model, "dual") else 0.0
    bound = report.problem.lower_bound
    proven = bounds.has_integers and isinstance(bound, float | int) and math.isfinite(bound)
    return result("solved", verdict, bound if proven else math.nan)


def _model(program: Program, bounds: Bounds, parameters: Array, start: Array) -> Any:
    """None if a row that holds no variable is out of its bounds."""
    model = pyo.ConcreteModel()
    model.w = pyo.Var(np.flatnonzero(~bounds.fixed).tolist())
    variables = start.tolist()
    for index, variable in model.w.items():
        variable.bounds, variable.value = limits(bounds.lower[index], bounds.upper[index]), variables[index]
        if bounds.integer is not None and bounds.integer[index]:
            variable.domain = pyo.Integers
        variables[index] = variable
    objective, *bodies = rows(program, parameters, variables)
    relations = {
        index: relation(bodies[index], bounds.row_lower[index], bounds.row_upper[index])
        for index in np.flatnonzero(bounds.bounded_rows).tolist()
    }
    if any(entry is pyo.Constraint.Infeasible for entry in relations.values()):
        return None
    model.objective = pyo.Objective(expr=objective)
    model.rows = pyo.Constraint(list(relations), rule=lambda _, index: relations[index])
    if not bounds.has_integers:
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model
