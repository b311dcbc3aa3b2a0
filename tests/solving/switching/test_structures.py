"""Each kind of arc and junction, found with no hint, against a closed form."""

import numpy as np
import pytest
from scipy.optimize import brentq

import pontryagin as pt
from tests.examples import double_integrator, integrator, kinds, solved

SCHEMES = ["radau", "gauss", "lobatto"]


def exactly(expected):
    return pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_singular_arc_does_not_ring(scheme):
    p, x, u = integrator(2, initial=1, final=0.5)
    p.constrain(abs(u) <= 1)
    p.minimize(p.integral(x**2))
    s = solved(p, mesh=pt.Mesh(scheme=scheme))
    assert kinds(s, "u") == ["lower", "singular", "upper"]
    assert (s.objective, *s.switch_times("u")) == exactly((3 / 8, 1, 1.5))
    assert s["u"](np.linspace(1.0001, 1.4999, 500)) == exactly(0)


def test_a_control_leaps_to_a_bound_at_which_the_hamiltonian_is_concave():
    def cost(u, t):
        return (u - 0.1) ** 2 - t * u**3

    def inner(t):
        return (1 - np.sqrt(1 - 0.6 * t)) / (3 * t)

    p, _, u = integrator(3, initial=0, bounds=(0, 1))
    p.minimize(p.integral(cost(u, p.t)))
    s = solved(p)
    assert kinds(s, "u") == ["interior", "upper"]
    assert s.switch_times("u") == exactly([brentq(lambda t: cost(inner(t), t) - cost(1, t), 0.1, 1.5)])


def test_a_curved_singular_arc():
    p = pt.Problem("harvest", final_time=10)
    x, u = p.state("x", initial=0.2, final=0.4), p.control("u", bounds=(0, 1))
    p.rate(x, x * (1 - x) - u * x)
    p.minimize(p.integral((x - 0.5 - 0.1 * pt.sin(p.t)) ** 2))
    s, times = solved(p, tol=1e-9), np.linspace(2, 9, 300)
    path = 0.5 + 0.1 * np.sin(times)
    entry = brentq(lambda t: 1 / (1 + 4 * np.exp(-t)) - 0.5 - 0.1 * np.sin(t), 1, 3)
    exit = brentq(lambda t: 1 / (t - 7.5) - 0.5 - 0.1 * np.sin(t), 9, 10)
    assert kinds(s, "u") == ["lower", "singular", "upper"]
    assert s.switch_times("u") == exactly([entry, exit])
    assert s["u"](times) == pytest.approx(1 - path - 0.1 * np.cos(times) / path, abs=1e-7)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_control_meets_its_bound_without_a_jump(scheme):
    p, x, u = integrator(2, bounds=(-0.5, None), initial=1)
    p.minimize(p.integral(x**2 + u**2))
    s = solved(p, mesh=pt.Mesh(scheme=scheme))
    assert kinds(s, "u") == ["lower", "interior"]
    assert s.switch_times("u") == exactly([brentq(lambda t: (1 - t / 2) * np.tanh(2 - t) - 0.5, 0, 2)])


@pytest.mark.quick_cases("radau")
@pytest.mark.parametrize("scheme", SCHEMES)
def test_state_bounds_of_orders_one_and_two_with_a_linear_control(scheme):
    p = pt.Problem("s-curve", final_time=pt.free())
    x = p.state("x", initial=[0, 0, 0], final=[10, 0, 0], bounds=([None, -2, -1], [None, 2, 1]))
    p.rate(x, [x[1], x[2], p.control("jerk", bounds=(-1, 1))])
    p.minimize(p.final_time)
    s = solved(p, mesh=pt.Mesh(scheme=scheme))
    assert kinds(s, "jerk") == ["upper", "boundary", "lower", "boundary", "lower", "boundary", "upper"]
    assert [*s.switch_times("jerk"), s.final_time] == exactly([1, 2, 3, 5, 6, 7, 8])
    assert s.switch_times("x[1]") == exactly([3, 5])
    # T = 10/v + v + 1 for a speed limit v.
    assert s.multiplier("x[1].upper").total == pytest.approx(10 / 4 - 1)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_touch_point_has_a_mass_and_the_adjoint_jumps(scheme):
    p, x, _, u = double_integrator(1, initial=(0, 1), final=(0, -1), bounds=None)
    p.constrain(x <= 0.2, name="wall")
    p.minimize(p.integral(u**2) / 2)
    s = solved(p, mesh=pt.Mesh(7, scheme=scheme))
    assert kinds(s, "wall") == ["interior", "touch", "interior"]
    assert s.multiplier("wall").masses == [exactly((0.5, 9.6))]
    assert (s.adjoint("x")(0.5, side="left"), s.adjoint("x")(0.5)) == exactly((4.8, -4.8))


def test_a_bound_that_binds_only_at_the_end_has_its_mass_there():
    p, x, u = integrator(initial=0, bounds=None)
    p.constrain(x <= 0.25, name="cap")
    p.minimize(p.integral(u**2) - p.final(x))
    s = solved(p)
    assert s.multiplier("cap").masses == [exactly((1, 0.5))]
    assert s.adjoint("x")(1) == exactly(-0.5)


def test_an_arc_of_order_two_is_left_before_a_free_end():
    p, x, _, u = double_integrator(5, final=(None, None), bounds=None)
    p.constrain(x >= 0, name="floor")
    p.minimize(p.integral((u + 1) ** 2 + 30 * x))
    s = solved(p)
    assert kinds(s, "floor") == ["interior", "boundary", "interior", "touch"]
    assert s.switch_times("floor") == exactly([4.8**0.25, 5 - np.sqrt(4 / 15)])


@pytest.mark.long
def test_an_arc_runs_through_the_ends_of_a_period():
    def periodic(shift):
        p, x, v, u = double_integrator(2 * np.pi, (None, None), (None, None), bounds=None)
        p.constrain([p.final(x) == p.initial(x), p.final(v) == p.initial(v)])
        p.constrain(x <= 0.2, name="cap")
        p.minimize(p.integral((x - pt.cos(p.t - shift)) ** 2 + 1e-3 * u**2))
        return solved(p)

    through, inside = periodic(0), periodic(np.pi)
    assert kinds(through, "cap") == ["boundary", "interior", "boundary"]
    assert through.objective == pytest.approx(inside.objective, rel=1e-6)
    masses = [[mass for _, mass in s.multiplier("cap").masses] for s in (through, inside)]
    assert masses[0] == pytest.approx(masses[1], rel=1e-4)


@pytest.mark.parametrize("excess", [0, 2e-5, 2e-3])
def test_an_arc_at_the_start_however_short(excess):
    p, *_ = double_integrator(pt.free(), initial=(0.5 + excess, -1))
    p.minimize(p.final_time)
    s, first = solved(p), np.sqrt(1 + excess) - 1
    assert s.switch_times("u") == exactly([first] if excess else [])
    assert s.final_time == exactly(1 + 2 * first)


@pytest.mark.parametrize("middle", [0.5, 0.3137, 0.777])
def test_a_pulse_a_thousandth_of_the_horizon_long(middle):
    p, _, u = integrator(bounds=(0, 1), initial=0)
    p.minimize(p.integral(((p.t - middle) ** 2 - 5e-4**2) * u) + p.integral(1))
    s = solved(p)
    assert kinds(s, "u") == ["lower", "upper", "lower"]
    assert s.switch_times("u") == exactly([middle - 5e-4, middle + 5e-4])


@pytest.mark.parametrize(("second", "arcs"), [(1, ["lower", "upper"]), (0.4, ["singular"])])
def test_a_second_axis_switches_at_the_same_time_or_has_slack(second, arcs):
    p = pt.Problem("gantry", final_time=pt.free())
    x, v = p.state("x", initial=[1, second], final=0), p.state("v", size=2, initial=0, final=0)
    p.rate(x, v)
    p.rate(v, p.control("u", size=2, bounds=(-1, 1)))
    p.minimize(p.final_time)
    s = solved(p)
    assert (*s.switch_times("u[0]"), s.final_time) == exactly((1, 2))
    assert kinds(s, "u[1]") == arcs


def test_least_fuel_through_a_slack():
    p, _, _, u = double_integrator(3)
    fuel = p.control("fuel")
    p.constrain(abs(u) <= fuel)
    p.minimize(p.integral(fuel))
    burn = (3 - np.sqrt(5)) / 2
    assert solved(p).switch_times("u") == exactly([burn, 3 - burn])


@pytest.mark.long
def test_a_thrust_of_bounded_length_reverses():
    p = pt.Problem("puck", final_time=pt.free())
    x, v, u = p.state("x", initial=[3, 4], final=0), p.state("v", size=2, initial=0, final=0), p.control("u", size=2)
    p.rate(x, v)
    p.rate(v, u)
    p.constrain(np.linalg.norm(u) <= 2, name="thrust")
    p.minimize(p.final_time)
    s = solved(p)
    assert s.final_time == exactly(np.sqrt(10))
    assert s.multiplier("thrust").total == pytest.approx(np.sqrt(10) / 4)


def test_a_curved_obstacle():
    p = pt.Problem("detour", final_time=1)
    x, u = p.state("x", initial=[-2, 0], final=[2, 0], guess=[0, 1]), p.control("u", size=2)
    p.rate(x, u)
    p.constrain(x @ x >= 1, name="obstacle")
    p.minimize(p.integral(u @ u))
    s, length = solved(p), 2 * np.sqrt(3) + np.pi / 3
    assert s.objective == pytest.approx(length**2)
    assert s.switch_times("obstacle") == pytest.approx([np.sqrt(3) / length, 1 - np.sqrt(3) / length])


@pytest.mark.long
def test_a_thin_interior_arc_of_a_cheap_control():
    p, _, _, u = double_integrator(pt.free())
    p.minimize(p.integral(1 + 1e-3 * u**2))
    s = solved(p)
    start, end = s.switch_times("u")
    assert kinds(s, "u") == ["lower", "interior", "upper"]
    assert (end - start) / s.final_time == exactly(2e-3 / 1.001)


@pytest.mark.long
def test_chattering_ends_with_a_good_answer_and_an_honest_status():
    p, x, *_ = double_integrator(4, final=(None, None))
    p.minimize(p.integral(x**2))
    with pytest.warns(pt.SolveWarning, match="infinitely many switches.*may ring"):
        s = pt.solve(p)
    assert s.status == "approximate"
    # Fuller (1960): from rest at distance 1.
    gain = np.sqrt((np.sqrt(33) - 1) / 24)
    ratio, first = np.sqrt((1 - 2 * gain) / (1 + 2 * gain)), np.sqrt(2 / (1 + 2 * gain))
    arcs = [(1, 0, -1, first), (gain * first**2, -first, 1, first * (1 + ratio))]
    costs = [(np.polynomial.Polynomial([x0, v0, u / 2]) ** 2).integ()(length) for x0, v0, u, length in arcs]
    assert s.objective == pytest.approx(costs[0] + costs[1] / (1 - ratio**5), rel=1e-5)


@pytest.mark.long
def test_a_limit_that_is_a_table_over_a_state_is_followed_round_its_corner():
    p = pt.Problem("ramp", final_time=pt.free(guess=5))
    x, v, a = p.state("x", initial=0, final=6), p.state("v", initial=0), p.control("a", bounds=(-1, 1))
    p.rate([x, v], [v, a])
    p.constrain(v <= pt.table([0, 2, 7], [1, 1, 2])(x), name="limit")
    p.minimize(p.final_time)
    s = solved(p)
    assert s.final_time == exactly(2.5 + 5 * np.log(1.8))
    assert s["a"]([2.499, 2.501]) == pytest.approx([0, 0.2], abs=1e-3) and pt.certify(s).passed


def test_a_state_may_rest_on_the_end_of_a_table():
    p, x, u = integrator(2, initial=1, bounds=(-1, 1))
    p.constrain(x >= 0, name="floor")
    p.minimize(p.integral(pt.table([0, 3], [0, 6])(x) + u**2 / 1e3))
    s = solved(p)
    assert kinds(s, "floor") == ["interior", "boundary"]
    assert s.multiplier("floor")([1.5, 1.9]) == exactly(2)


@pytest.mark.long
def test_a_limit_is_kept_through_phases_in_which_nothing_steers_it():
    p = pt.Problem("wait, go, wait", final_time=4)
    x, u = p.state("x", initial=0, bounds=(0, 1)), p.control("u")
    first, go, last = p.phase("first", final_time=1), p.phase("go", final_time=3), p.phase("last")
    first.rate(x, 0)
    go.rate(x, u)
    last.rate(x, 0)
    p.constrain(go.final(x) == 1)
    p.minimize(go.integral((u - 4 * (p.t - 2)) ** 2 / 2))
    s = solved(p)
    # The state stays at 0 until 4 (t - 2) + c is zero, and the integral of that over what is left is 1.
    rest = np.sqrt(0.5)
    assert s.switch_times("x") == exactly([1, 3 - rest, 3])
    assert s.objective == pytest.approx((4 * (1 - rest)) ** 2 * rest / 2 + 8 * ((1 - rest) ** 3 + 1) / 3)
    assert pt.certify(s).passed


def test_a_limit_may_run_on_under_another_name():
    p, x, u = integrator(2, initial=0, bounds=(None, 1))
    p.phase("early", final_time=1).constrain(x <= 0.5, name="early cap")
    p.phase("late").constrain(x <= 0.5, name="late cap")
    p.maximize(p.integral(x - u**2 / 1e3))
    s = solved(p)
    assert kinds(s, "early cap")[:2] == ["interior", "boundary"] and pt.certify(s).passed
    assert [s.multiplier(name)(time) for name, time in (("early cap", 0.9), ("late cap", 1.1))] == exactly([1, 1])


def test_a_bound_on_the_control_is_the_arc_where_it_keeps_a_state_on_its_limit():
    p = pt.Problem("blend", final_time=4)
    x, u = p.state("x", initial=[1, 0, 0], bounds=(0, None)), p.control("u", bounds=(0, 1))
    forward = u * (x[0] - 10 * x[1])
    p.rate(x, [-forward, forward - (1 - u) * x[1], (1 - u) * x[1]])
    p.maximize(p.final(x[2]))
    s, root = solved(p), np.sqrt(0.1)
    assert kinds(s, "u") == ["upper", "singular", "lower"]
    assert s.switch_times("u") == exactly(
        [np.log((1 + root + 0.1) / root) / 11, 4 - np.log(1 + root)]
    )  # Jackson (1968)


@pytest.mark.parametrize("gain", [1e-2, 1, 1e3])
def test_an_equation_may_put_a_control_on_its_bound(gain):
    p, x, u = integrator(3, initial=0, bounds=(0, 1))
    p.phase("push", final_time=1).constrain(u == 1)
    p.phase("coast").constrain(u == 0)
    p.minimize(gain * p.integral((p.t - 2) * x))
    s = solved(p)
    assert s.objective == pytest.approx(-2 / 3 * gain) and pt.certify(s).passed
