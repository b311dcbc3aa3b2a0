import casadi as ca
import numpy as np
import pytest

from pontryagin.solvers.classification import classify
from tests.solvers.programs import INF, box, whole


@pytest.mark.parametrize(
    ("rows", "kind"),
    [
        (lambda a, b, k: [a / k - b * ca.exp(k), k * a], "linear"),
        (lambda a, b, k: [ca.if_else(k > 1, a, b), -a], "linear"),
        (lambda a, b, k: [k * (a - b) ** 2, a], "convex quadratic"),
        (lambda a, b, k: [a * a + b, a], "convex quadratic"),
        (lambda a, b, k: [a * b, a], "nonlinear"),
        (lambda a, b, k: [a**2 + b**2 + 2.001 * a * b, a], "nonlinear"),
        (lambda a, b, k: [(1 - k) * a**2, a], "nonlinear"),
        (lambda a, b, k: [a**4, a], "nonlinear"),
        (lambda a, b, k: [a, a**2], "nonlinear"),
        (lambda a, b, k: [ca.fabs(a), b], "nonlinear"),
        (lambda a, b, k: [a, ca.floor(b)], "nonlinear"),
        (lambda a, b, k: [a, ca.if_else(b > 0, a, 0)], "nonlinear"),
    ],
)
def test_a_program_is_judged_with_its_fixed_variables_taken_out(rows, kind):
    assert classify(whole(3, rows), box([-INF, -1, 2], [INF, 1, 2], [0], [1]), np.empty(0)) == kind


@pytest.mark.parametrize("seed", range(10))
def test_convexity_agrees_with_the_eigenvalues(seed):
    random = np.random.default_rng(seed)
    factor, signs = random.normal(size=(3, 5)), random.choice([1, 1, 1, -1e-3], 3)
    program = whole(5, lambda *w: [sum(signs * (factor @ w) ** 2)])
    kind = classify(program, box([-1] * 5, [1] * 5, [], []), np.empty(0))
    assert (kind == "convex quadratic") == (np.linalg.eigvalsh(factor.T * signs @ factor).min() > -1e-12)
