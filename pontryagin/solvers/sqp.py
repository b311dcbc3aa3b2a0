"""CasADi's sequential quadratic programming method, with PIQP for its subproblems."""

from __future__ import annotations

import time
from collections.abc import Mapping
from typing import Any

import casadi as ca
import numpy as np

from pontryagin.numeric import Array
from pontryagin.solvers import nlpsol
from pontryagin.solvers.interruption import Interruption
from pontryagin.solvers.program import Bounds, Program, Result
from pontryagin.solvers.stages import Stages

_STATUS = {
    "Solve_Succeeded": "solved",
    "Maximum_Iterations_Exceeded": "limit",
    "User_Requested_Stop": "limit",
}
_OPTIONS = {
    "print_header": False,
    "print_iteration": False,
    "print_status": False,
    "tol_pr": 1e-9,
    "tol_du": 1e-7,
    "min_step_size": -1,  # from a start that is already optimal, only the multipliers move
    "max_iter_ls": 4,
    "beta": 0.5,
    "qpsol": "piqp",
    "qpsol_options": {"error_on_fail": False, "piqp": {"eps_abs": 1e-10, "eps_rel": 1e-11}},
}
_LEAST_CURVATURE = 1e-8


def is_available() -> bool:
    return bool(ca.has_nlpsol("sqpmethod") and ca.has_conic("piqp"))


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
    watch = _Watch(time.monotonic() + seconds)

    def run(stages: Stages) -> Result:
        own = {"max_iter": iterations, "hess_lag": _ConvexHessian(stages.program), "iteration_callback": watch}
        settings = _OPTIONS | own | dict(options)
        stats, found = nlpsol.run(
            "sqpmethod", stages.program, stages.bounds, parameters, stages.start, settings, options
        )
        code = stats["return_status"]
        return Result(
            _STATUS.get(code, "failed"), f"SQP: {code.replace('_', ' ').lower()}", *found, stats["iter_count"]
        )

    # In stages the Hessian falls into small blocks, even where a free time couples everything.
    with watch.interruption:
        return nlpsol.in_stages(run, program, bounds, parameters, start)


class _Watch(ca.Callback):
    """Asks for a stop at the deadline, or after Ctrl-C."""

    def __init__(self, deadline: float) -> None:
        super().__init__()
        self.deadline, self.interruption = deadline, Interruption()
        self.construct("watch")

    def get_n_in(self) -> int:
        return ca.nlpsol_n_out()

    def get_sparsity_in(self, index: int) -> ca.Sparsity:
        return ca.Sparsity(0, 0)

    def eval(self, arguments: list[ca.DM]) -> list[float]:
        return [float(time.monotonic() >= self.deadline or self.interruption.asked)]


class _ConvexHessian(ca.Callback):
    """The Lagrangian's Hessian with each block's eigenvalues made positive. CasADi's own routine for this can fail."""

    def __init__(self, program: Program) -> None:
        from scipy.sparse.csgraph import connected_components

        super().__init__()
        self.program = program
        labels = connected_components(self._matrix(np.ones(len(program.hessian_pattern[0]))), directed=False)[1]
        order, sizes = np.argsort(labels, kind="stable"), np.bincount(labels)[labels]
        groups = [order[sizes[order] == size].reshape(-1, size) for size in np.unique(sizes)]
        self.blocks = [np.broadcast_arrays(group[:, :, None], group[:, None, :]) for group in groups]
        rows, columns = np.hstack([np.reshape(block, (2, -1)) for block in self.blocks])
        self.order = np.lexsort((rows, columns))
        self.sparsity = ca.Sparsity.triplet(program.size, program.size, rows.tolist(), columns.tolist())
        self.construct("convex_hessian")

    def get_n_in(self) -> int:
        return 4

    def get_sparsity_in(self, index: int) -> ca.Sparsity:
        program = self.program
        return ca.Sparsity.dense((program.size, program.parameter_count, 1, program.row_count)[index])

    def get_sparsity_out(self, index: int) -> ca.Sparsity:
        return self.sparsity

    def eval(self, arguments: list[ca.DM]) -> list[ca.DM]:
        w, parameters, objective_weight, weights = (argument.nonzeros() for argument in arguments)
        exact = self._matrix(np.nan_to_num(self.program.hessian_at(w, parameters, objective_weight + weights)))
        entries = []
        for rows, columns in self.blocks:
            values, vectors = np.linalg.eigh(exact[rows.ravel(), columns.ravel()].reshape(rows.shape))
            entries.append(((vectors * np.maximum(values, _LEAST_CURVATURE)[:, None]) @ vectors.mT).ravel())
        return [ca.DM(self.sparsity, np.concatenate(entries)[self.order].tolist())]

    def _matrix(self, entries: Array) -> Any:
        from scipy.sparse import csc_array

        return csc_array((entries, self.program.hessian_pattern), shape=(self.program.size,) * 2)
