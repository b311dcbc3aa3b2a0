"""Small programs, and every back end that this machine has."""

import math
import os

import casadi as ca
import numpy as np
import pytest
from scipy.sparse import csc_array

from pontryagin.solvers.program import Block, Bounds, Kernel, Program
from pontryagin.solvers.registry import BACKENDS, named

INF = math.inf
NONLINEAR = ["ipopt", "cyipopt", "sqp", "fatrop", "bonmin", "pyomo:in_process_ipopt"]
QUADRATIC = [*NONLINEAR, "highs", "pyomo:highs"]
LINEAR = list(dict.fromkeys([*QUADRATIC, *BACKENDS, "pyomo:cbc", "pyomo:glpk"]))
INTEGER = ["highs", "cbc", "bonmin", "pyomo:highs", "pyomo:cbc", "pyomo:glpk"]


def present(name):
    """Only two back ends need more than the package's dependencies, and CI, which installs both, never skips them."""
    if name == "pyomo:in_process_ipopt":
        import tests.solvers.in_process_ipopt  # noqa: F401
    if name in ("cyipopt", "pyomo:glpk") and not os.environ.get("EVERY_BACK_END") and not named(name).is_available():
        pytest.skip(f"{name} is not installed")
    return name


def run(name, program, bounds, start, seconds=INF, **options):
    return named(present(name)).solve(
        program,
        bounds,
        np.empty(0),
        np.array(start, dtype=float),
        warm=False,
        iterations=200,
        seconds=seconds,
        options=options,
    )


def whole(size, rows):
    """The program whose rows are one kernel of all its variables."""
    w = ca.SX.sym("w", size)
    kernel = Kernel(w, ca.SX.sym("p", 0), ca.vertcat(*rows(*w.elements())))
    block = Block(kernel, 1, csc_array(np.eye(size)), np.zeros(size), csc_array(np.eye(kernel.outputs)))
    return Program(csc_array((kernel.outputs, size)), np.zeros(kernel.outputs), [block], 0)


def box(*sides, integer=None):
    return Bounds(*(np.array(side, dtype=float) for side in sides), integer and np.array(integer))
