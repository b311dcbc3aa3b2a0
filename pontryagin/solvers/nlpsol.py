"""What the nonlinear solvers embedded in CasADi's wheel have in common."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import casadi as ca
import numpy as np

from pontryagin.errors import ModelError
from pontryagin.numeric import Array
from pontryagin.solvers.program import Bounds, Program, Result, undefined_at
from pontryagin.solvers.stages import Stages

_RUNAWAY = 1e8
_QUIET = {
    "no_nlp_grad": True,
    "calc_lam_p": False,
    "print_time": False,
    "show_eval_warnings": False,
    "inputs_check": False,
    "error_on_fail": False,
}


def derivatives(program: Program) -> dict[str, ca.Function]:
    """The program's own derivatives, as the options by which IPOPT and Bonmin take them."""
    w, p = ca.MX.sym("w", program.size), ca.MX.sym("p", program.parameter_count)
    objective_weight, weights = ca.MX.sym("sigma"), ca.MX.sym("y", program.row_count)
    values, jacobian = program.values(w, p), program.jacobian(w, p)
    hessian = program.hessian(w, p, ca.vertcat(objective_weight, weights))
    return {
        "grad_f": ca.Function("grad_f", [w, p], [values[0], ca.densify(jacobian[0, :].T)]),
        "jac_g": ca.Function("jac_g", [w, p], [values[1:, 0], jacobian[1:, :]]),
        "hess_lag": ca.Function("hess_lag", [w, p, objective_weight, weights], [ca.triu(hessian)]),
    }


def run(
    plugin: str,
    program: Program,
    bounds: Bounds,
    parameters: Array,
    start: Array,
    settings: Mapping[str, Any],
    options: Mapping[str, Any],
) -> tuple[dict[str, Any], tuple[Array, Array, Array]]:
    """The solver's statistics, and its variables and multipliers. `options` are the user's part of `settings`."""
    w, p = ca.MX.sym("w", program.size), ca.MX.sym("p", program.parameter_count)
    values = program.values(w, p)
    try:
        solver = ca.nlpsol(
            plugin, plugin, {"x": w, "p": p, "f": values[0], "g": values[1:, 0]}, _QUIET | dict(settings)
        )
        found = solver(
            x0=start, p=parameters, lbx=bounds.lower, ubx=bounds.upper, lbg=bounds.row_lower, ubg=bounds.row_upper
        )
    except RuntimeError as error:
        reasons = [line for line in str(error).splitlines() if re.search(r"\b(option|options were|type)\b", line)]
        if not (options and reasons):
            raise
        reason = re.sub(r"^\S+pp:\d+: ", "", reasons[-1])
        raise ModelError(f"{plugin} refused the options {dict(options)}: {reason}") from None
    primal, rows, boxes = (np.array(found[name].nonzeros()) for name in ("x", "lam_g", "lam_x"))
    return solver.stats(), (primal, rows, boxes)


def in_stages(
    method: Callable[[Stages], Result], program: Program, bounds: Bounds, parameters: Array, start: Array
) -> Result:
    """For the solvers that work on stages. They say little of why they failed, so that is read from their iterates."""
    start = np.clip(start, bounds.lower, bounds.upper)
    if undefined := undefined_at(start, program, parameters):
        return undefined
    stages = Stages(program, bounds, parameters, start)
    result = stages.restored(method(stages))
    if result.solved or abs(result.primal).max() < _RUNAWAY:
        return result
    objective, *values = program.evaluate(result.primal, parameters)
    excess = np.maximum(bounds.row_lower - values, values - bounds.row_upper).max(initial=0)
    if objective < -_RUNAWAY and excess < 1e-6 * abs(result.primal).max():
        return replace(result, status="unbounded")
    return replace(Result.stopped("failed", result.message, program, start), iterations=result.iterations)
