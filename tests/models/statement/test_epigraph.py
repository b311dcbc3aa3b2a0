"""Absolute values, maxima and peaks in costs, against closed forms."""

import numpy as np
import pytest
from pytest import approx

import pontryagin as pt

ROOT = (3 - 5**0.5) / 2


def cart(final_time, bounds=(-1, 1)):
    p = pt.Problem("cart", final_time=final_time)
    x, v, u = p.state("x", initial=1, final=0), p.state("v", initial=0, final=0), p.control("u", bounds=bounds)
    p.rate(x, v)
    p.rate(v, u)
    return p, v, u


def integrator(final_time, **control):
    p = pt.Problem(final_time=final_time)
    x, u = p.state("x", initial=1), p.control("u", **control)
    p.rate(x, u)
    return p, x, u


def optimum(p):
    solution = pt.solve(p)
    assert solution.status == "optimal"
    assert pt.certify(solution).failed == []
    assert pt.simulate(p, solution).objective == approx(solution.objective, abs=1e-6)
    return solution


@pytest.mark.quick_cases(every=2)
@pytest.mark.parametrize(
    "state",
    [
        lambda p, u: p.minimize(p.integral(abs(u))),
        lambda p, u: p.minimize(p.integral(pt.maximum(u, -u))),
        lambda p, u: p.minimize(p.parameter("w", -2) * p.integral(pt.minimum(u, 0))),
        lambda p, u: p.maximize(4 * ROOT - p.integral(pt.exp(0 * p.t) * abs(u))),
    ],
)
def test_least_fuel(state):
    p, _, u = cart(3)
    state(p, u)
    solution = optimum(p)
    assert solution.objective == approx(2 * ROOT)
    assert solution.switch_times("u") == approx([ROOT, 3 - ROOT])
    assert solution.adjoint("x")(0) == approx(2 / 5**0.5)
    assert not any("_" in column for column in solution.to_frame())


@pytest.mark.long
def test_a_budget_of_fuel():
    p, _, u = cart(pt.free(guess=3))
    p.constrain(p.integral(abs(u)) <= 1, name="fuel")
    p.minimize(p.final_time)
    solution = optimum(p)
    assert (solution.objective, solution.multiplier("fuel")) == approx((2.5, 1.5))


@pytest.mark.long
def test_the_least_peak():
    p, v, u = cart(2, None)
    p.minimize(p.peak(abs(u)))
    assert optimum(p).objective == approx(1)
    p, v, u = cart(3)
    p.minimize(p.peak(-v))
    assert optimum(p).switch_times("peak(-v)") == approx([ROOT, 3 - ROOT])


def test_a_state_that_comes_to_rest_on_the_kink():
    p, x, u = integrator(3)
    p.minimize(p.integral(abs(x) + u**2))
    times = np.linspace(0, 3, 7)
    assert optimum(p)["x"](times) == approx(np.maximum(1 - times / 2, 0) ** 2, abs=1e-7)


def test_nested_maxima_of_end_values():
    p, x, _ = integrator(1, bounds=(-1, 1), hold=1)
    p.minimize(pt.maximum(abs(p.final(x)), abs(2 - 2 * p.final(x))))
    assert optimum(p).objective == approx(2 / 3)


@pytest.mark.long
def test_a_cost_of_one_phase():
    p, x, u = integrator(2, bounds=(-1, 1))
    first, _ = p.phase("first", 1), p.phase("second")
    p.minimize(first.integral(abs(u)) + p.integral(u**2) + p.final(x) / 2)
    assert optimum(p)["u"]([0.5, 1.5]) == approx([0, -0.25], abs=1e-7)


def test_a_peak_cannot_be_maximised():
    p, x, _ = integrator(1, bounds=(-1, 1))
    p.maximize(p.peak(x))
    with pytest.raises(pt.ModelError, match=r"`peak\(x\)` can only be minimised"):
        pt.solve(p)
