"""Fatrop, an interior point method that solves its steps by a Riccati recursion, as embedded in CasADi's wheel."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import casadi as ca

from pontryagin.numeric import Array
from pontryagin.solvers import nlpsol
from pontryagin.solvers.interruption import Interruption
from pontryagin.solvers.program import Bounds, Program, Result
from pontryagin.solvers.stages import Stages

_WORDS = {"solved": "converged", "limit": "maximum iterations exceeded", "failed": "did not converge"}
_OPTIONS = {"print_level": 0, "tolerance": 1e-8, "tol_acceptable": 1e-6, "linsol_lu_fact_tol": 1e-8, "mu_init": 0.1}
_WARM = {"mu_init": 1e-4, "bound_push": 1e-4, "bound_frac": 1e-4}
_HUGE = 1e8


def is_available() -> bool:
    return bool(ca.has_nlpsol("fatrop"))


def solve(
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
    own = _OPTIONS | (_WARM if warm else {}) | {"max_iter": iterations} | dict(options)

    def run(stages: Stages) -> Result:
        if abs(stages.program.evaluate(stages.start, parameters)).max() > _HUGE:
            return Result.stopped("failed", "Fatrop cannot start from values this large", stages.program, stages.start)
        settings = {
            "structure_detection": "manual",
            "N": len(stages.states) - 1,
            "nx": stages.states,
            "nu": stages.controls,
            "ng": stages.constraints,
            "equality": (stages.bounds.row_lower == stages.bounds.row_upper).tolist(),
            "no_nlp_grad": False,
            "cache": _functions(stages.program),
            "fatrop": own,
        }
        stats, found = nlpsol.run("fatrop", stages.program, stages.bounds, parameters, stages.start, settings, options)
        count = stats["iter_count"]
        status = "solved" if stats["success"] else "limit" if count >= own["max_iter"] else "failed"
        return Result(status, f"Fatrop: {_WORDS[status]}", *found, count)

    with Interruption():
        return nlpsol.in_stages(run, program, bounds, parameters, start)


def _functions(program: Program) -> dict[str, ca.Function]:
    """The program's own values and derivatives, kept finite: Fatrop never returns from a NaN.

    An undefined value is made huge, so that the line search turns the point down.
    """

    def finite(entries: ca.MX, otherwise: float = 0.0) -> ca.MX:
        column = entries.nz[:]
        kept = ca.if_else(column == column, ca.fmin(ca.fmax(column, -_HUGE), _HUGE), otherwise)
        return ca.sparsity_cast(ca.densify(kept), entries.sparsity()) if entries.nnz() else entries

    w, p = ca.MX.sym("w", program.size), ca.MX.sym("p", program.parameter_count)
    multipliers = [ca.MX.sym("sigma"), ca.MX.sym("y", program.row_count)]
    values, jacobian = finite(program.values(w, p), _HUGE), finite(program.jacobian(w, p))
    weights = ca.vertcat(*multipliers)
    gradient = ca.densify(jacobian.T @ weights)
    functions = {
        "nlp_f": ([w, p], [values[0]]),
        "nlp_g": ([w, p], [values[1:, 0]]),
        "nlp_grad_f": ([w, p], [ca.densify(jacobian[0, :].T)]),
        "nlp_jac_g": ([w, p], [values[1:, 0], jacobian[1:, :]]),
        "nlp_grad": ([w, p, *multipliers], [values[0], values[1:, 0], gradient, 0 * p]),
        "nlp_hess_l": ([w, p, *multipliers], [gradient, finite(program.hessian(w, p, weights))]),
    }
    return {name: ca.Function(name, *signature) for name, signature in functions.items()}
