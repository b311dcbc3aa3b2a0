"""Bonmin's branch and bound for nonlinear programs with integer variables, as embedded in CasADi's wheel."""

from __future__ import annotations

import contextlib
import io
import sys
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import casadi as ca
import numpy as np

from pontryagin.numeric import Array
from pontryagin.solvers import ipopt, nlpsol
from pontryagin.solvers.classification import classify
from pontryagin.solvers.interruption import Interruption
from pontryagin.solvers.program import Bounds, Program, Result, undefined_at

_STATUS = {
    "SUCCESS": "solved",
    "INFEASIBLE": "infeasible",
    "CONTINUOUS_UNBOUNDED": "unbounded",
    "LIMIT_EXCEEDED": "limit",
}
_INCREMENT = 1e-8  # by which a branch must be able to improve on the best design to be searched
_OPTIONS = {
    "bb_log_level": 0,
    "nlp_log_level": 0,
    "nlp_log_at_root": 0,
    "cutoff_decr": _INCREMENT,
    # The default dive ends in an integer linear program of its own, which heeds neither limits nor Ctrl-C.
    "heuristic_dive_MIP_fractional": "no",
    "heuristic_dive_fractional": "yes",
}


class _Brake(ca.Callback):
    """A factor of 1 that is NaN after Ctrl-C. Bonmin has no callback to stop by, but gives up on a NaN.

    It also wins the signal back: Bonmin's own handler would outlive the solve, and end the process at a second Ctrl-C.
    """

    def __init__(self, interruption: Interruption) -> None:
        super().__init__()
        self.interruption = interruption
        self.construct("brake")

    def eval(self, arguments: list[ca.DM]) -> list[float]:
        self.interruption.listen()
        return [np.nan if self.interruption.asked else 1.0]


def is_available() -> bool:
    return bool(ca.has_nlpsol("bonmin"))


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
    deadline = time.monotonic() + seconds
    start = np.clip(start, bounds.lower, bounds.upper)
    if undefined := undefined_at(start, program, parameters):
        return undefined
    limits = {"max_iter": iterations, "time_limit": min(max(seconds, 1e-6), 1e10)}
    settings: dict[str, Any] = dict(nlpsol.derivatives(program))
    interruption = Interruption()
    brake, inputs = _Brake(interruption), settings["grad_f"].mx_in()
    objective, gradient = settings["grad_f"](*inputs)
    settings["grad_f"] = ca.Function("grad_f", inputs, [objective, gradient * brake(objective)])
    settings["bonmin"] = ipopt.defaults(warm, program) | _OPTIONS | limits | dict(options)
    if bounds.integer is not None:
        settings["discrete"] = bounds.integer.astype(bool).tolist()
    # Bonmin logs every relaxation whatever its log level.
    log = sys.stdout if any(name.endswith("_level") for name in options) else io.StringIO()
    with interruption, contextlib.redirect_stdout(log):
        try:
            stats, (primal, _, _) = nlpsol.run("bonmin", program, bounds, parameters, start, settings, options)
        except RuntimeError:
            return Result.stopped("failed", "Bonmin: a relaxation could not be solved", program, start)
    code = stats["return_status"]
    status, message = _STATUS.get(code, "failed"), f"Bonmin: {code.replace('_', ' ').lower()}"
    if status not in ("solved", "limit") or not (abs(primal) < 1e20).all():
        return Result.stopped(status, message, program, start)
    # Bonmin returns no multipliers, so its IPOPT is asked for them.
    left = max(deadline - time.monotonic(), 0.2 * seconds)
    fixed = ipopt.solve(
        program, bounds.rounded(primal), parameters, primal, warm=True, iterations=iterations, seconds=left, options={}
    )
    if status == "limit" or not fixed.solved:
        return replace(fixed, status="limit" if status == "limit" else "failed", message=message)
    # Branching proves a bound only if each relaxation is solved globally and no branch is given up early.
    exhaustive = not {"allowable_gap", "allowable_fraction_gap", "cutoff_decr"} & set(options)
    proven = bounds.has_integers and exhaustive and classify(program, bounds, parameters) != "nonlinear"
    bound = program.evaluate(fixed.primal, parameters)[0] - _INCREMENT if proven else np.nan
    return replace(fixed, message=message, best_bound=float(bound))
