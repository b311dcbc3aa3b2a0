import math

import casadi as ca
import numpy as np
import pytest
from scipy.sparse import csc_array, random_array

from pontryagin.solvers.newton import Pins, newton
from pontryagin.solvers.program import Block, Bounds, Kernel, Program
from pontryagin.solvers.registry import BACKENDS

NONLINEAR = ["ipopt"]
NONE = np.empty(0, dtype=int)
NO_PINS = Pins(NONE, NONE, NONE)


def whole(size, rows):
    """The program whose rows are one kernel of all its variables."""
    w = ca.SX.sym("w", size)
    kernel = Kernel(w, ca.SX.sym("p", 0), ca.vertcat(*rows(*w.elements())))
    block = Block(kernel, 1, csc_array(np.eye(size)), np.zeros(size), csc_array(np.eye(kernel.outputs)))
    return Program(csc_array((kernel.outputs, size)), np.zeros(kernel.outputs), [block], 0)


def by_backend(name):
    return lambda program, bounds, start: BACKENDS[name].solve(
        program, bounds, np.empty(0), start, warm=False, iterations=200, seconds=math.inf, options={}
    )


def by_newton(program, bounds, start, pins=NO_PINS):
    return newton(program, bounds, pins, np.empty(0), start, np.zeros(program.row_count), math.inf)


def box(*sides):
    return Bounds(*(np.array(side, dtype=float) for side in sides))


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
    assert program.hessian(point, 0.7, weights).full() == pytest.approx(plain[1].full())


@pytest.mark.parametrize("solve", [by_newton, *map(by_backend, NONLINEAR)])
def test_primal_and_dual_values_with_their_signs(solve):
    program = whole(4, lambda a, b, c, d: [(a - 2) ** 2 + (b + 2) ** 2 + (c - 3) ** 2 + d**2, c**2, d, a + b])
    inf = math.inf
    bounds = box([-inf, -1, -inf, -inf], [1, inf, inf, inf], [-inf, 2, -inf], [4, 2, 5])
    result = solve(program, bounds, np.array([0.95, -0.95, 1.95, 1.9]))
    assert result.solved
    assert result.primal == pytest.approx([1, -1, 2, 2], abs=1e-7)
    assert result.bound_multipliers == pytest.approx([2, -2, 0, 0], abs=1e-7)
    assert result.row_multipliers == pytest.approx([0.5, -4, 0], abs=1e-7)


@pytest.mark.parametrize("name", NONLINEAR)
def test_statuses(name):
    solve, free = by_backend(name), ([-math.inf], [math.inf])
    assert solve(whole(1, lambda a: [a, a**2]), box(*free, [-2], [-1]), np.ones(1)).status == "infeasible"
    assert solve(whole(1, lambda a: [ca.log(a), a]), box(*free, *free), -np.ones(1)).status == "not_a_number"


@pytest.mark.parametrize("name", NONLINEAR)
def test_a_trial_point_outside_the_domain_only_shortens_the_step(name):
    program = whole(2, lambda a, b: [(b - 1) ** 2, ca.log(a)])
    result = by_backend(name)(program, box([-math.inf] * 2, [math.inf] * 2, [-3], [-3]), np.array([5.0, 0.0]))
    assert result.primal == pytest.approx([math.exp(-3), 1])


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


@pytest.mark.parametrize("name", [name for name, entry in BACKENDS.items() if entry.integer_kinds])
def test_integers_are_whole_and_multipliers_are_those_with_them_fixed(name, capfd):
    program, inf = (
        whole(4, lambda a, b, c, d: [7 - 5 * a - 4.5 * b - c * d, 6 * a + 4 * b + 2 * c, a + 2 * b]),
        math.inf,
    )
    bounds = Bounds(
        *map(np.array, ([0.0, 0, 0, 1], [9.0, 9, inf, 1], [-inf, 1], [25.0, 6], [True, True, False, False]))
    )
    result = by_backend(name)(program, bounds, np.zeros(4))
    assert result.solved
    assert result.primal == pytest.approx([2, 2, 2.5, 1], abs=1e-7)
    assert result.row_multipliers[0] == pytest.approx(0.5)
    assert result.best_bound == pytest.approx(-14.5)
    assert capfd.readouterr() == ("", "")
