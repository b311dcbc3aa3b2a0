"""Solving with delays, against closed forms, finite differences and re-integration."""

import pickle

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

import pontryagin as pt


def certified(p, **settings):
    """An optimum that passes the certificate, and whose objective a simulation reproduces."""
    s = pt.solve(p, **settings)
    assert s.status == "optimal"
    assert pt.certify(s).passed, pt.certify(s)
    assert pt.simulate(p, s).objective == approx(s.objective, rel=1e-6, abs=1e-9)
    return s


def scalar(final_time, initial=1, final=None, floor=None, bounds=None, **control):
    p = pt.Problem("scalar", final_time=final_time)
    x = p.state("x", initial=initial, final=final, history=1, bounds=(floor, None))
    return p, x, p.control("u", history=0, bounds=bounds, **control)


def regulator(a=1.0, b=0.5, initial=1.0, **control):
    p, x, u = scalar(4, initial, **control)
    p.rate(x, -0.6 * p.delayed(x, p.parameter("a", a)) + u + 0.5 * p.delayed(u, p.parameter("b", b)))
    p.minimize(p.integral(x**2 + u**2))
    return p


@pytest.mark.parametrize("mesh", [None, *(pt.Mesh(7, 4, name, refine=False) for name in ("radau", "gauss", "lobatto"))])
def test_a_mesh_need_not_divide_the_delay(mesh):
    p = pt.Problem("decay", final_time=3)
    x = p.state("x", initial=1, history=1)
    p.rate(x, -p.delayed(x, 1))
    p.minimize(p.final(x))
    s = pt.solve(p, mesh=mesh)
    assert s["x"](3) == approx(-1 / 6, abs=1e-9)
    assert s.adjoint("x")([0, 0.5, 1.5, 2.5]) == approx([-0.5, -0.375, 0.5, 1], abs=1e-9)


@pytest.mark.long
def test_adjoints_and_controls_obey_the_advanced_equations_when_delays_share_no_divisor():
    a, b = np.pi / 4, 2**0.5 / 3
    s = certified(regulator(a, b), tol=1e-8)
    t, step, adjoint = np.linspace(0.013, 3.99, 50), 1e-5, s.adjoint("x")

    def later(delay):
        return np.where(t + delay < 4, adjoint(np.minimum(t + delay, 4)), 0)

    assert (adjoint(t + step) - adjoint(t - step)) / (2 * step) == approx(0.6 * later(a) - 2 * s["x"](t), abs=1e-5)
    assert s["u"](t) == approx(-(adjoint(t) + 0.5 * later(b)) / 2, abs=1e-6)
    nearby = [pt.solve(regulator(a, b, 1 + change)).objective for change in (0.1, -0.1)]
    assert adjoint(0) == approx((nearby[0] - nearby[1]) / 0.2, rel=1e-6)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(3))
def test_random_delays_with_a_bounded_control(seed):
    s = certified(regulator(*np.random.default_rng(seed).uniform(0.05, 1.5, 2), bounds=(-0.2, 1)))
    assert s.arcs("u")[0].kind == "lower"


@pytest.mark.long
def test_a_delay_of_zero_is_no_delay():
    p, x, u = scalar(1)
    delay = p.parameter("delay", 0.25)
    p.rate(x, p.delayed(u, delay))
    p.minimize(p.integral(p.delayed(x, 0) ** 2 + u**2))
    assert certified(p).objective == approx(0.25 + np.tanh(0.75))
    assert certified(p, parameters={"delay": 0}).objective == approx(np.tanh(1))
    assert certified(p, parameters={"delay": 7}).objective == approx(1)


@pytest.mark.quick_cases("1-3")
@pytest.mark.parametrize(("delay", "guess"), [(0.13, 10), (0.25, 1), (1, 3), (3, None)])
def test_least_time_behind_a_delay(delay, guess):
    p, x, u = scalar(pt.free(guess=guess), final=0, bounds=(-1, 1))
    v = p.state("v", initial=0, final=0)
    p.rate([x, v], [v, p.delayed(u, delay)])
    p.minimize(p.final_time)
    s = certified(p)
    assert s.final_time == approx(2 + delay, abs=1e-8)
    assert s.switch_times("u") == approx([1, 2], abs=1e-8)
    assert s.switching_function("u")([0.3, 1.7]) == approx([0.7, -0.7], abs=1e-6)
    assert s.hamiltonian(s.final_time) == approx(0, abs=1e-6)


@pytest.mark.long
def test_a_free_final_time_is_the_best_of_the_fixed_ones():
    def problem(final_time):
        p, x, u = scalar(final_time, final=0)
        p.rate(x, -0.5 * p.delayed(x, 0.41) + u + 0.5 * p.delayed(u, 0.3))
        p.minimize(p.final_time + p.integral(3 * u**2))
        return p

    s = certified(problem(pt.free(guess=2)))
    before, after = (pt.solve(problem(s.final_time + change)).objective for change in (-1e-3, 1e-3))
    assert min(before, after) > s.objective
    assert before == approx(after, abs=1e-8)


@pytest.mark.long
def test_a_switch_is_a_zero_of_the_switching_function_with_its_advanced_term():
    def adjoint(t):
        return (t < 3) * (1 - 1.4 * max(2 - t, 0) + 0.98 * max(1 - t, 0) ** 2)

    p, x, u = scalar(3, bounds=(-1, 1))
    p.rate(x, -1.4 * p.delayed(x, 1) + u + 0.3 * p.delayed(u, 0.618))
    p.minimize(p.final(x))
    s = certified(p)
    assert s.switch_times("u") == approx([brentq(lambda t: adjoint(t) + 0.3 * adjoint(t + 0.618), 0.5, 2)], abs=1e-8)


@pytest.mark.long
def test_a_singular_arc_behind_a_delay():
    p, x, u = scalar(3, bounds=(-1, 1))
    p.rate(x, p.delayed(u, 0.7))
    p.minimize(p.integral(x**2))
    s = certified(p)
    assert s.objective == approx(0.7 + 1 / 3)
    assert [(arc.kind, arc.end) for arc in s.arcs("u")] == [("lower", approx(1)), ("singular", 3)]


@pytest.mark.long
def test_a_boundary_arc_with_a_delayed_state():
    p, x, u = scalar(5, floor=0.3)
    p.rate(x, u - 0.8 * p.delayed(x, 0.7))
    p.minimize(p.integral(x**2 + u**2))
    s = certified(p)
    assert [arc.kind for arc in s.arcs("u")] == ["interior", "boundary"]
    # At rest on the floor u = 0.24 and the adjoint is -0.48, which leaves 2 x - 0.8 adjoint for the multiplier.
    assert s.multiplier("x.lower")(3.5) == approx(0.6 + 0.384, abs=1e-5)


@pytest.mark.long
def test_bryson_denham_behind_a_delay():
    p, x, u = scalar(1.3, initial=0.3, final=0, floor=-1 / 9)
    v = p.state("v", initial=-1, final=1)
    p.rate([x, v], [v, p.delayed(u, 0.3)])
    p.minimize(p.integral(u**2 / 2))
    s = certified(p)
    assert s.objective == approx(4)
    assert s.switch_times("x") == approx([0.3 + 1 / 3, 0.3 + 2 / 3])
    assert s.switch_times("u") == approx([1 / 3, 2 / 3])


@pytest.mark.long
def test_a_speed_limit_behind_a_delay():
    p, x, u = scalar(pt.free(guess=3), final=0, bounds=(-1, 1))
    v = p.state("v", initial=0, final=0, bounds=(-0.6, None))
    p.rate([x, v], [v, p.delayed(u, 0.45)])
    p.minimize(p.final_time)
    s = certified(p)
    assert [arc.kind for arc in s.arcs("u")[:3]] == ["lower", "boundary", "upper"]
    assert s.switch_times("u") == approx([0.6, 1 / 0.6, 0.6 + 1 / 0.6], abs=1e-8)
    assert s.switch_times("v") == approx([0.45 + 0.6, 0.45 + 1 / 0.6], abs=1e-8)


@pytest.mark.long
def test_a_constraint_on_a_control_and_its_past():
    p, x, u = scalar(5)
    p.rate(x, u)
    p.constrain(u >= p.delayed(u, 0.7) - 0.3, name="ramp")
    p.minimize(p.integral(x**2 + u**2))
    assert certified(p)["u"]([0.3, 0.9]) == approx([-0.3, -0.6])


@pytest.mark.long
def test_a_hamiltonian_that_curves_only_in_the_delayed_control():
    p, x, u = scalar(2.7)
    p.rate(x, p.delayed(u, 0.7))
    p.minimize(p.integral(x**2 + p.delayed(u**2, 0.7)))
    s = certified(p)
    assert s.objective == approx(0.7 + np.tanh(2))
    assert s.arcs("u")[0].kind == "interior"


@pytest.mark.long
def test_a_kink_in_a_delayed_state():
    p, x, u = scalar(3)
    p.rate(x, u - pt.maximum(p.delayed(x, 0.7), 0.5))
    p.minimize(p.integral(x**2 + u**2))
    certified(p)


def test_delayed_point_values():
    p, x, u = scalar(2, initial=0)
    p.rate(x, u)
    in_history = p.at(p.delayed(x * p.t, 0.7), p.t, 0.2) + p.initial(p.delayed(x, 0.1))
    p.minimize(p.integral(u**2) + p.final(x + p.delayed(x, 0.7)) + in_history)
    s = certified(p)
    assert s.objective == approx(-1.3 - 0.7 / 4 + 0.5)
    assert s.adjoint("x")([1.29, 1.31]) == approx([2, 1])


@pytest.mark.long
def test_nested_delays_add_up_in_a_delayed_algebraic_equation():
    def problem(nested):
        p, x, u = scalar(3)
        y = p.algebraic("y", history=p.t)
        past = p.delayed(p.delayed(x * p.t, 0.2), 0.5) if nested else p.delayed(x, 0.7) * (p.t - 0.7)
        p.constrain(y == u + 0.5 * p.delayed(y, 0.7) - 0.2 * past)
        p.rate(x, y)
        p.minimize(p.integral(x**2 + u**2))
        return p

    assert certified(problem(True)).objective == approx(pt.solve(problem(False)).objective)


def test_a_history_can_be_chosen():
    p = pt.Problem("past", final_time=2)
    level = p.variable("level")
    x = p.state("x", initial=1, history=level)
    p.rate(x, -p.delayed(x, 1))
    p.minimize((p.final(x) + 1) ** 2)
    assert pt.solve(p)["level"] == approx(2)


@pytest.mark.long
def test_a_held_control_and_a_free_phase():
    p, x, u = scalar(3, hold=4)
    first, second = p.phase("first", pt.free(guess=1)), p.phase("second")
    first.rate(x, -1 + p.delayed(u, 0.4))
    second.rate(x, 0.2 * p.delayed(x, 0.7) + 2 * p.delayed(u, 0.4))
    p.minimize(p.integral(x**2 + u**2))
    assert 0 < certified(p)["first.final_time"] < 3


@pytest.mark.long
def test_the_certificate_rejects_another_delay():
    s = pt.solve(regulator())
    assert pt.certify(s, regulator()).passed
    certificate = pt.certify(s, regulator(a=1.01))
    assert certificate["state_equation"].status == certificate["adjoint_equation"].status == "failed"
    assert pt.certify(s, regulator(b=0.51))["stationarity"].status == "failed"


@pytest.mark.long
def test_results_show_no_delayed_inputs_and_can_be_stored_and_followed():
    p = regulator()
    s = pickle.loads(pickle.dumps(pt.solve(p)))
    assert list(s.to_frame()) == ["x", "u", "adjoint(x)", "hamiltonian"]
    assert "delayed" not in str(s)
    assert pt.solve(p, guess=s, parameters={"a": 0.9}).objective == approx(pt.solve(regulator(a=0.9)).objective)
