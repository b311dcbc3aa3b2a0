import math

import casadi as ca
import numpy as np
import pytest
from scipy.sparse import random_array

from pontryagin.solvers.newton import newton
from pontryagin.solvers.optimality import Pins
from pontryagin.solvers.program import Block, Kernel, Program
from tests.solvers.programs import box, whole

NONE = np.empty(0, dtype=int)
NO_PINS = Pins(NONE, NONE, NONE)


def by_newton(program, bounds, start, pins=NO_PINS):
    return newton(program, bounds, pins, np.empty(0), start, np.zeros(program.row_count), math.inf)


@pytest.mark.parametrize("seed", range(5))
def test_assembled_derivatives_equal_those_of_the_whole_graph(seed):
    random = np.random.default_rng(seed)
    z, p = ca.SX.sym("z", 3), ca.SX.sym("p")
    kernel = Kernel(z, p, ca.vertcat(ca.sin(z[0] * z[1]) * p, z[2] ** 3 + z[0]))

    def sparse(*shape):
        return random_array(shape, density=0.4, format="csc", rng=random)

    block = Block(kernel, 4, sparse(12, 7), random.normal(size=12), sparse(5, 8))
    program = Program(sparse(5, 7), random.normal(size=5), [block], 1)
    w, point, weights = ca.MX.sym("w", 7), random.normal(size=7), random.normal(size=5)
    values = program.values(w, 0.7)
    plain = ca.Function("plain", [w], [ca.jacobian(values, w), ca.hessian(ca.dot(weights, values), w)[0]])(point)
    assert program.jacobian(point, 0.7).full() == pytest.approx(plain[0].full())
    assert program.evaluate(point, 0.7) == pytest.approx(program.values(point, 0.7).full().ravel())
    assert program.jacobian_at(point, 0.7) == pytest.approx(plain[0].full()[program.jacobian_pattern])
    assert program.hessian_at(point, 0.7, weights) == pytest.approx(plain[1].full()[program.hessian_pattern])
    assert program.hessian(point, 0.7, weights).full() == pytest.approx(plain[1].full())


def test_newton_gives_primal_and_dual_values_with_their_signs():
    program = whole(4, lambda a, b, c, d: [(a - 2) ** 2 + (b + 2) ** 2 + (c - 3) ** 2 + d**2, c**2, d, a + b])
    inf = math.inf
    bounds = box([-inf, -1, -inf, -inf], [1, inf, inf, inf], [-inf, 2, -inf], [4, 2, 5])
    result = by_newton(program, bounds, np.array([0.95, -0.95, 1.95, 1.9]))
    assert result.solved
    assert result.primal == pytest.approx([1, -1, 2, 2], abs=1e-7)
    assert result.bound_multipliers == pytest.approx([2, -2, 0, 0], abs=1e-7)
    assert result.row_multipliers == pytest.approx([0.5, -4, 0], abs=1e-7)


def test_newton_accepts_redundant_constraints():
    program = whole(1, lambda a: [a, a**2, a**3])
    result = by_newton(program, box([-9], [9], [4, 8], [4, 8]), np.array([2.1]))
    assert result.solved
    assert result.primal == pytest.approx([2], abs=1e-12)
    assert result.row_multipliers @ [4, 12] == pytest.approx(-1)


def test_a_pin_replaces_stationarity_and_has_no_multiplier():
    program, inf = whole(2, lambda a, b: [(a - b) ** 2 + b**3, b**2 - 2]), math.inf
    pins = Pins(np.array([1]), np.array([0]), NONE)
    result = by_newton(program, box([-inf] * 2, [inf] * 2, [-inf], [inf]), np.array([1.0, 1.5]), pins)
    assert result.primal == pytest.approx([math.sqrt(2)] * 2, abs=1e-12)
    assert result.row_multipliers == [0]
