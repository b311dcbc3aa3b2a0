"""What kind of program a program is, once its fixed variables and its rows without bounds are taken out."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

import numpy as np

from pontryagin.numeric import Array
from pontryagin.solvers.program import Bounds, Program

if TYPE_CHECKING:
    from scipy.sparse import csc_array

Kind = Literal["linear", "convex quadratic", "nonlinear"]


def classify(program: Program, bounds: Bounds, parameters: Array) -> Kind:
    """Linear and convex quadratic programs have linear constraints. Whether variables are integers is not judged."""
    degrees = np.ones(1 + program.row_count)
    for block in program.blocks:
        varying = (abs(block.gather) @ ~bounds.fixed).reshape(block.count, -1).any(axis=0)
        scatter = block.scatter.tocoo()
        used = scatter.data != 0
        np.maximum.at(
            degrees, scatter.row[used], block.kernel.listing.degrees(varying)[scatter.col[used] % block.kernel.outputs]
        )
    if degrees[0] > 2 or degrees[1:][bounds.bounded_rows].max(initial=1) > 1:
        return "nonlinear"
    if degrees[0] == 1:
        return "linear"
    return "convex quadratic" if _is_semidefinite(curvature(program, bounds, parameters)) else "nonlinear"


def curvature(program: Program, bounds: Bounds, parameters: Array) -> csc_array:
    """The objective's Hessian in the variables that are not fixed."""
    from scipy.sparse import csc_array

    free, origin = ~bounds.fixed, np.where(bounds.fixed, bounds.lower, 0.0)
    entries = program.hessian_at(origin, parameters, np.r_[1.0, np.zeros(program.row_count)])
    curvature = csc_array((entries, program.hessian_pattern), shape=(program.size, program.size))[free][:, free]
    curvature.eliminate_zeros()
    return curvature


def _is_semidefinite(matrix: csc_array) -> bool:
    """By the signs of the pivots of a symmetric factorisation, with a margin for rounding."""
    from scipy.sparse import diags_array
    from scipy.sparse.linalg import splu

    diagonal = matrix.diagonal()
    if not np.isfinite(matrix.data).all() or (abs(matrix).sum(axis=0)[diagonal <= 0] > 0).any():
        return False
    shifted = (matrix + diags_array(np.where(diagonal > 0, 1e-10 * diagonal, 1.0))).tocsc()
    try:
        factors = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True, "Equil": False})
    except RuntimeError:
        return False
    return bool((factors.perm_r == factors.perm_c).all() and (factors.U.diagonal() > 0).all())
