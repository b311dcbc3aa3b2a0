"""A short proof for linear and quadratic problems, whatever their arcs, delays or fields.

If the Lagrangian is convex, its stationary point is its minimum, and no admissible motion costs less (Mangasarian's
condition). Only a quadratic Lagrangian is known to be convex from its Hessian along one motion.
"""

from __future__ import annotations

import casadi as ca
import numpy as np

from pontryagin.numeric import Array, call_rows, pattern
from pontryagin.verification.certificate.candidate import Candidate
from pontryagin.verification.certificate.second_order.scope import is_flat

_ROUNDING = 1e-12  # a negative eigenvalue this small beside a unit diagonal is a zero
_MOST_WORK = 1e9  # in Hessians times the cube of their order


def is_convex(candidate: Candidate) -> bool:
    massive = np.flatnonzero(candidate.masses.any(axis=0)).tolist()
    if candidate.sizes.time_is_free or not all(is_flat(candidate, own, in_time=False) for own in massive):
        return False
    equations, trajectory, parameters = candidate.model.equations, candidate.trajectory, candidate.instance.parameters
    for phase in equations.phases:
        own = candidate.samples[candidate.samples.phases == phase.index]
        symbols, values = [equations.point, equations.parameters, phase.weights], [own.points, parameters, own.weights]
        if not _is_convex_quadratic(phase.hamiltonian, equations.point[:-2, :], symbols, values):
            return False
    static = equations.cost + ca.dot(ca.DM(trajectory.condition_multipliers), equations.conditions)
    symbols, values = [equations.constants, equations.parameters], [trajectory.constants[None], parameters]
    return _is_convex_quadratic(static, equations.constants, symbols, values)


def _is_convex_quadratic(expression: ca.SX, unknowns: ca.SX, symbols: list[ca.SX], values: list[Array]) -> bool:
    """At every row of the values, which the symbols stand for."""
    hessian = ca.sparsify(ca.hessian(expression, unknowns)[0]) if unknowns.numel() else ca.SX(0, 0)
    if not hessian.nnz():
        return True
    if ca.depends_on(hessian, unknowns):
        return False
    function = ca.Function("hessian", symbols, [hessian])
    entries = np.unique(call_rows(function, len(values[0]), *values)[0], axis=0)
    rows, columns = (np.unique(own, return_inverse=True)[1] for own in pattern(function))
    if (rows == columns).all():
        return bool((entries >= 0).all())
    order = rows.max() + 1
    if len(entries) * order**3 > _MOST_WORK or not np.isfinite(entries).all():
        return False
    matrices = np.zeros((len(entries), order, order))
    matrices[:, rows, columns] = entries
    roots = np.sqrt(abs(np.diagonal(matrices, axis1=1, axis2=2)))
    if (matrices.any(axis=2) & (roots == 0)).any():
        return False
    roots = np.where(roots > 0, roots, 1.0)
    return bool(np.linalg.eigvalsh(matrices / roots[:, None] / roots[..., None]).min() >= -_ROUNDING * order)
