import pickle

import casadi as ca
import numpy as np
import pytest

import pontryagin as pt
from pontryagin.models.expressions.arrays import as_objects
from pontryagin.models.expressions.expression import as_expression
from pontryagin.models.expressions.lowering import Lowering
from tests.examples import integrator, solved

MATRIX = np.arange(6.0).reshape(2, 3) - 2
FORMULAS = [
    *(f"np.{name}(x)" for name in ("sin", "cos", "tan", "exp", "log", "sqrt", "tanh", "arcsin", "arctanh", "log2")),
    *(f"np.{name}(x)" for name in ("square", "cbrt", "radians", "sign", "floor", "sum", "mean", "diff", "cumsum")),
    *(f"np.{name}(x - 0.5)" for name in ("abs", "max", "min", "prod", "linalg.norm")),
    *(f"np.{name}(x, x[::-1])" for name in ("maximum", "fmin", "hypot", "arctan2", "power", "dot", "cross")),
    "np.cos(x[0]) * np.float64(2) - 1 / x[1] + 2 ** x[2]",
    "np.linalg.norm(x - 0.5, 1) + np.linalg.norm(x - 0.5, np.inf)",
    "np.linalg.norm([x[0], x[1]]) + np.exp(np.array([x[0], x[1]]))",
    "MATRIX @ x + x @ MATRIX.T",
    "np.concatenate([[0], x[1:], [x[0]]])",
    "np.where((x > 0.3) & ~(x > 0.7), x**2, -x)",
    "np.clip(x, 0.3, 0.6) + pt.clip(x[0], None, 0.5)",
    "np.interp(x, [0.2, 0.5, 0.7], [1, 3, 2])",
    "x % 0.25 + x // 0.25 + (x > 0.5) * 3",
    "sum(x) + pt.where(x[0] < x[1], x[2], 0) + np.outer(x, x).sum()",
]


def lowered(build):
    """A function of three numbers that gives an expression's values and Jacobian."""
    x, values = pt.Problem().state("x", size=3), ca.SX.sym("x", 3)
    lower = Lowering(dict(zip(x, values.elements(), strict=True)))
    result = ca.vertcat(*(lower(as_expression(entry)) for entry in as_objects(build(x)).flat))
    gradient = ca.gradient(ca.sum1(result), values)
    return ca.Function("f", [values], [result, ca.jacobian(result, values), gradient, ca.jacobian(gradient, values)])


@pytest.mark.parametrize("formula", FORMULAS)
def test_an_expression_means_what_numpy_means(formula):
    def build(x):
        return eval(formula, {"x": x, "np": np, "pt": pt, "MATRIX": MATRIX})

    function = lowered(build)
    for point in np.random.default_rng(0).uniform(0.05, 0.95, (5, 3)):
        values, jacobian, *_ = function(point)
        slopes = [np.ravel(build(point + step) - build(point - step)) / 2e-6 for step in 1e-6 * np.eye(3)]
        assert values.full().ravel() == pytest.approx(np.ravel(build(point)), rel=1e-12)
        assert jacobian.full() == pytest.approx(np.transpose(slopes), rel=1e-6, abs=1e-7)


@pytest.mark.parametrize(
    "build",
    [
        lambda x: pt.where(x[0] > 0, pt.sqrt(x[0]), 0),
        lambda x: pt.where(x[0] <= 0, 0, x[1] * pt.log(x[0]) + x[0] ** 1.5),
        lambda x: pt.where(x[0] < -2, 1, pt.where(x[0] > -1, 1 / (x[0] + 1), 0)),
        lambda x: pt.sqrt(pt.maximum(x[0], 0)),
    ],
)
def test_the_branch_not_taken_poisons_no_derivative(build):
    assert all((output.full() == 0).all() for output in lowered(build)([-1, 2, 3]))


@pytest.mark.parametrize("rows", [5, 200])
@pytest.mark.parametrize("interpolation", ["linear", "step", "cubic"])
def test_a_table_is_the_same_on_numbers_and_on_expressions(interpolation, rows):
    random = np.random.default_rng(rows)
    xs, ys = np.cumsum(random.uniform(0.1, 1, rows)), random.normal(size=rows)
    table = pt.table(xs, ys, interpolation)
    function = lowered(table)
    assert table(xs) == pytest.approx(ys)
    assert table([xs[0] - 5, xs[-1] + 5]) == pytest.approx(ys[[0, -1]])
    for point in [xs[[0, 2, -1]], *random.uniform(xs[0] - 1, xs[-1] + 1, (10, 3))]:
        assert function(point)[0].full().ravel() == pytest.approx(table(point))
    slopes = (table(point + 1e-6) - table(point - 1e-6)) / 2e-6
    assert function(point)[2].full().ravel() == pytest.approx(slopes, abs=1e-6)


def test_a_cubic_table_reproduces_a_cubic():
    xs = np.array([0, 0.3, 1, 1.2, 2])
    assert pt.table(xs, xs**3 - xs, "cubic")(0.7) == pytest.approx(0.7**3 - 0.7)


def test_expressions_print_as_they_were_written():
    p, x, u = integrator()
    assert str(-((x + 1) ** 2) / (u - (x - 2)) >= pt.sin(p.t)) == "-(x + 1)**2/(u - (x - 2)) >= sin(t)"


@pytest.mark.long
def test_a_problem_with_a_very_long_sum_pickles_and_solves():
    p, x, u = integrator(initial=1)
    p.minimize(p.integral(sum(x**2 / 1500 for _ in range(1500)) + u**2))
    solution = pickle.loads(pickle.dumps(solved(pickle.loads(pickle.dumps(p)))))
    assert solution.objective == pytest.approx(np.tanh(1), rel=1e-6)
