"""Adjoints and multipliers are derivatives of the optimum, whatever else the problem uses."""

import numpy as np
import pytest

import pontryagin as pt
from tests.examples import integrator, regulator, solved


def plant(final_time=2.0, unit=1.0, hold=None):
    p = pt.Problem("plant", final_time=final_time)
    start = p.parameter("start", [1.0 * unit, 0.2 * unit])
    x, u = p.state("x", initial=start), p.control("u", bounds=(-0.9, 2), hold=hold)
    p.rate(x, [x[1], unit * (u - pt.sin(x[0] / unit))])
    return p, x / unit, u


def smooth(unit=1.0):
    p, x, u = plant(unit=unit)
    p.minimize(p.integral(x @ x + u**2) + p.final(x[0] ** 2))
    return p


def maximised():
    p, x, u = plant()
    p.maximize(p.final(x[0]) - p.integral(x[1] ** 2 + u**2))
    return p


def free_time():
    p, x, _ = plant(pt.free())
    p.constrain(p.final(x) == 0)
    p.minimize(p.final_time)
    return p


def phased():
    p, x, u = plant()
    before, after = p.phase("before", pt.free(guess=1)), p.phase("after")
    after.jump(p["x"][1], x[0] - 0.5 * x[1])
    after.rate(p["x"][0], 2 * x[1])
    p.minimize(p.integral(x @ x + u**2) + (before.duration - 1) ** 2 + after.integral(x[0]))
    return p


def bounded():
    p, x, u = plant()
    p.constrain(x[1] >= p.parameter("limit", -0.4), name="bound")
    p.minimize(p.integral(x @ x + 0.3 * u**2))
    return p


def algebraic():
    p, x, u = plant()
    y = p.algebraic("y")
    p.constrain(y + y**3 == 2 * x[1])
    p.constrain(y >= p.parameter("limit", -0.6), name="bound")
    p.minimize(p.integral(x[0] ** 2 + y**2 + 0.3 * u**2) + p.final(y) / 10)
    return p


def held():
    p, x, u = plant(hold=5)
    p.constrain(x[0] >= p.parameter("limit", 0.5), name="bound")
    p.minimize(p.integral(x @ x + 0.1 * u**2))
    return p


def budgeted():
    p, x, u = plant()
    p.constrain(-p.integral(u**2) >= p.parameter("limit", -0.02), name="bound")
    p.constrain(p.at(x[1], p.t, 0.7) == -0.4)
    p.minimize(pt.log(p.integral(x @ x)))
    return p


def squared_limit():
    p, x, u = plant()
    p.constrain(-(u**2) >= p.parameter("limit", -0.09), name="bound")
    p.minimize(p.integral(x @ x + 0.1 * u**2))
    return p


def slope(problem, name, step):
    value = solved(problem)[name]
    high, low = (solved(problem, tol=1e-9, parameters={name: value + sign * step}).objective for sign in (1, -1))
    return (high - low) / (2 * np.max(step))


@pytest.mark.quick_cases("smooth", "maximised")
@pytest.mark.parametrize(
    ("build", "sense"),
    [(build, 1) for build in (smooth, free_time, phased, bounded, algebraic, held, budgeted)]
    + [(maximised, -1), (lambda: smooth(1e6), 1), (lambda: smooth(1e-6), 1)],
)
def test_the_initial_adjoint_is_the_gradient_of_the_minimum(build, sense):
    p = build()
    s = solved(p)
    gradient = [sense * slope(p, "start", step) for step in 1e-5 * s["start"][0] * np.eye(2)]
    assert s.adjoint("x")(0) == pytest.approx(gradient, rel=1e-5)


@pytest.mark.quick_cases("bounded")
@pytest.mark.parametrize("build", [bounded, algebraic, held, budgeted, squared_limit])
def test_a_multiplier_is_the_price_of_tightening_its_constraint(build):
    p = build()
    multiplier = solved(p).multiplier("bound")
    total = multiplier if build is budgeted else multiplier.total
    assert total > 0.01
    assert total == pytest.approx(slope(p, "limit", 1e-6), rel=1e-5)


@pytest.mark.parametrize("scheme", ["radau", "gauss", "lobatto"])
@pytest.mark.parametrize("length", [1, 5])
def test_the_adjoint_is_a_function_of_time(scheme, length):
    s, times = solved(regulator(length), mesh=pt.Mesh(scheme=scheme)), np.linspace(0, length, 101)
    assert s.objective == pytest.approx(np.tanh(length), rel=1e-6)
    assert s.adjoint("x")(times) == pytest.approx(2 * np.sinh(length - times) / np.cosh(length), abs=1e-6)
    assert s.hamiltonian(times) == pytest.approx(1 / np.cosh(length) ** 2, abs=1e-6)


def test_an_inactive_constraint_changes_nothing():
    p = regulator()
    p.constrain(p["x"] ** 2 + p["u"] ** 2 <= 100, name="limit")
    s = solved(p)
    assert s.adjoint("x")(0.3) == pytest.approx(2 * np.sinh(0.7) / np.cosh(1), rel=1e-8)
    assert (s.multiplier("limit").total, s.multiplier("limit")(0.3), s.multiplier("limit").masses) == (0, 0, [])


def test_a_maximum_has_the_adjoints_of_minimising_its_negative():
    p, x, u = integrator(initial=1)
    p.maximize(-p.integral(x**2 + u**2))
    s = solved(p)
    assert (s.objective, s.adjoint("x")(0)) == pytest.approx((-np.tanh(1), 2 * np.tanh(1)))


@pytest.mark.parametrize("unit", [1e-9, 1e-6, 1e6, 1e9])
def test_answers_come_in_the_users_units_for_the_same_work(unit):
    s, plain = solved(regulator(initial=unit)), solved(regulator())
    assert s.objective / unit**2 == pytest.approx(np.tanh(1), rel=1e-9)
    assert s.adjoint("x")(0) / unit == pytest.approx(2 * np.tanh(1), rel=1e-9)
    assert s.iterations <= plain.iterations + 2


def test_a_late_start_costs_nothing():
    s, plain = solved(regulator(start_time=1e6)), solved(regulator())
    assert (s.start_time, s.final_time) == (1e6, 1e6 + 1)
    assert s.objective == pytest.approx(plain.objective, rel=1e-9)
    assert s.adjoint("x")(1e6 + 0.3) == pytest.approx(plain.adjoint("x")(0.3), rel=1e-8)
    assert s.iterations <= plain.iterations + 2
