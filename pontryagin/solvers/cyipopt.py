"""IPOPT through cyipopt, for users who have their own build of it or their own linear solvers."""

from __future__ import annotations

import time
from collections.abc import Mapping
from importlib import import_module
from typing import Any

import numpy as np

from pontryagin.errors import ModelError
from pontryagin.numeric import Array
from pontryagin.solvers import ipopt
from pontryagin.solvers.interruption import Interruption
from pontryagin.solvers.program import Bounds, Program, Result

# IPOPT's ApplicationReturnStatus. The only stop that is asked for here is that of the time limit.
_CODES = {
    0: "Solve_Succeeded",
    1: "Solved_To_Acceptable_Level",
    2: "Infeasible_Problem_Detected",
    4: "Diverging_Iterates",
    5: "Maximum_WallTime_Exceeded",
    6: "Feasible_Point_Found",
    -1: "Maximum_Iterations_Exceeded",
    -4: "Maximum_CpuTime_Exceeded",
    -5: "Maximum_WallTime_Exceeded",
    -13: "Invalid_Number_Detected",
}
_INVALID_OPTION = -12


def is_available() -> bool:
    try:
        import_module("cyipopt")
    except ImportError:  # also when it is installed but its IPOPT has gone
        return False
    return True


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
    import cyipopt

    callbacks = _Callbacks(program, parameters, time.monotonic() + seconds)
    problem = cyipopt.Problem(
        program.size, program.row_count, callbacks, bounds.lower, bounds.upper, bounds.row_lower, bounds.row_upper
    )
    for name, value in (ipopt.defaults(warm, program) | {"max_iter": iterations} | dict(options)).items():
        # A real option may be given as a whole number. A build without MUMPS lacks some of the defaults.
        taken = _sets(problem, name, value) or (isinstance(value, int) and _sets(problem, name, float(value)))
        if not taken and name in options:
            raise ModelError(f"cyipopt refused the option {name} = {value!r}.")
    with callbacks.interruption:
        primal, info = problem.solve(start)
    text = info["status_msg"].decode().rstrip(".")
    if info["status"] == _INVALID_OPTION:
        raise ModelError(f"cyipopt refused the options {dict(options)}: {text}.")
    status, message = ipopt.verdict(_CODES.get(info["status"], text))
    # IPOPT takes fixed variables out, and only some of its versions give their multipliers.
    boxes = -program.gradient(primal, parameters, info["mult_g"])
    boxes = np.where(bounds.fixed, boxes, info["mult_x_U"] - info["mult_x_L"])
    return Result(status, message, primal, info["mult_g"], boxes, callbacks.iterations)


def _sets(problem: Any, name: str, value: Any) -> bool:
    try:
        problem.add_option(name, value)
    except TypeError:
        return False
    return True


class _Callbacks:
    """The methods that cyipopt calls, by its names for them."""

    def __init__(self, program: Program, parameters: Array, deadline: float) -> None:
        self.program, self.parameters, self.deadline, self.iterations = program, parameters, deadline, 0
        self.interruption = Interruption()
        self._of_objective = program.jacobian_pattern[0] == 0
        self._lower_triangle = np.greater_equal(*program.hessian_pattern)

    def objective(self, w: Array) -> float:
        return float(self.program.evaluate(w, self.parameters)[0])

    def constraints(self, w: Array) -> Array:
        return self.program.evaluate(w, self.parameters)[1:]

    def gradient(self, w: Array) -> Array:
        entries, own = self.program.jacobian_at(w, self.parameters), self._of_objective
        return np.bincount(self.program.jacobian_pattern[1][own], entries[own], len(w))

    def jacobian(self, w: Array) -> Array:
        return self.program.jacobian_at(w, self.parameters)[~self._of_objective]

    def jacobianstructure(self) -> tuple[Array, Array]:
        rows, columns = self.program.jacobian_pattern
        return rows[~self._of_objective] - 1, columns[~self._of_objective]

    def hessian(self, w: Array, multipliers: Array, objective_weight: float) -> Array:
        weights = np.r_[objective_weight, multipliers]
        return self.program.hessian_at(w, self.parameters, weights)[self._lower_triangle]

    def hessianstructure(self) -> tuple[Array, Array]:
        rows, columns = self.program.hessian_pattern
        return rows[self._lower_triangle], columns[self._lower_triangle]

    def intermediate(self, mode: int, iteration: int, *measures: float) -> bool:
        self.iterations = iteration
        return time.monotonic() < self.deadline and not self.interruption.asked
