"""Each way of stating a problem, against a closed form."""

import numpy as np
import pytest
from scipy.integrate import quad

import pontryagin as pt
from tests.examples import double_integrator, integrator, kinds, solved


def test_vectors_of_states_controls_and_parameters():
    p = pt.Problem("vectors", final_time=1)
    x, u = p.state("x", initial=p.parameter("start", [1, 2])), p.control("u", size=2)
    p.rate(x, u)
    p.minimize(p.integral(x @ x + u @ u))
    s = solved(p, parameters={"start[1]": 3})
    assert s.objective == pytest.approx(10 * np.tanh(1))
    assert s["x"]([0, 1]) == pytest.approx(np.outer([1, 1 / np.cosh(1)], [1, 3]))
    assert s["x[1]"](0) == s[x[1]](0) == pytest.approx(3)


def test_a_held_control_keeps_its_steps():
    p, _, u = integrator(hold=[0.25], initial=0, final=1)
    p.minimize(p.integral((1 + p.t) * u**2))
    s = solved(p)
    levels = 1 / np.array([1.125, 1.625])
    levels /= levels @ [0.25, 0.75]
    assert s["u"]([0, 0.2499, 0.25, 1]) == pytest.approx(np.repeat(levels, 2))
    assert s["u"](0.25, side="left") == pytest.approx(levels[0])


def test_held_steps_stretch_with_a_free_horizon():
    p, *_ = double_integrator(pt.free(), hold=3)
    p.minimize(p.final_time)
    s = solved(p)
    assert s.final_time == pytest.approx(3 / np.sqrt(2))
    assert kinds(s, "u") == ["lower", "interior", "upper"]
    assert s.switch_times("u") == pytest.approx([s.final_time / 3, 2 * s.final_time / 3])


def test_a_variable_can_set_the_final_time_and_a_free_initial_value():
    p = pt.Problem("decay")
    k = p.variable("k", bounds=(0.1, 10))
    p.final_time = 1 / k
    x = p.state("x", final=1)
    p.rate(x, -x)
    p.minimize(pt.log(p.initial(x)) + 4 * k)
    s = solved(p)
    assert (s["k"], s.final_time, s["x"](0)) == pytest.approx((0.5, 2, np.exp(2)))


def test_an_interior_point_makes_the_adjoint_jump():
    p, x, u = integrator(initial=0, final=0)
    p.constrain(p.at(x, p.t, 0.25) == 1, name="waypoint")
    p.minimize(p.integral(u**2))
    s = solved(p)
    assert s.objective == pytest.approx(16 / 3)
    assert (s.adjoint("x")(0.25, side="left"), s.adjoint("x")(0.25)) == pytest.approx((-8, 8 / 3))
    assert s.multiplier("waypoint") == pytest.approx(-32 / 3)


def test_the_time_of_an_interior_point_can_be_unknown():
    p, x, u = integrator(initial=0, final=-1)
    p.constrain(p.at(x, p.t, p.variable("when", guess=0.7)) == 1)
    p.minimize(p.integral(u**2))
    s = solved(p)
    assert (s["when"], s.objective) == pytest.approx((1 / 3, 9))


def test_periodic_conditions():
    p = pt.Problem("periodic", final_time=2 * np.pi)
    x, u = p.state("x"), p.control("u")
    p.rate(x, u + pt.cos(p.t))
    p.constrain(p.final(x) == p.initial(x))
    p.minimize(p.integral(x**2 + u**2))
    times = np.linspace(0, 2 * np.pi, 20)
    assert solved(p)["x"](times) == pytest.approx(np.sin(times) / 2, abs=1e-6)


def test_phases_with_a_jump():
    p, x, u = integrator(final_time=2, initial=0, final=1)
    first, second = p.phase("first", final_time=pt.free(0.5, 1.5)), p.phase("second")
    second.jump(x, 2 * x)
    p.minimize(p.integral(u**2) + 3 * first.duration / 25)
    s = solved(p)
    assert (s["first.final_time"], s.objective) == pytest.approx((1, 0.2 + 0.12))
    assert (s["x"](1 - 1e-9), s["x"](1 + 1e-9)) == pytest.approx((0.4, 0.8))
    assert s.adjoint("x")([0.5, 1.5]) == pytest.approx([-0.8, -0.4])


def test_a_useless_phase_shrinks_to_nothing():
    p, x, u = integrator(initial=1)
    wasteful, _ = p.phase("wasteful", final_time=pt.free(guess=0.5)), p.phase("useful")
    p.minimize(p.integral(x**2 + u**2) + wasteful.integral(1))
    s = solved(p)
    assert (s["wasteful.final_time"], s.objective) == pytest.approx((0, np.tanh(1)), abs=1e-8)


def test_an_algebraic_variables_end_value_solves_its_equation():
    p, x, u = integrator(initial=1)
    y = p.algebraic("y")
    p.constrain(y == x**3 + x)
    p.constrain(p.final(y) == 0.625)
    p.minimize(p.integral(u**2) + p.initial(y))
    s = solved(p)
    assert (s.objective, s["y"](0.5), s.adjoint("x")(0.99)) == pytest.approx((2.25, 0.75**3 + 0.75, 1))


def test_a_constraint_on_positions_makes_a_dae_of_index_three():
    p = pt.Problem("bead", final_time=1)
    x, v, tension = p.state("x", initial=[1, 0]), p.state("v", initial=[0, 2]), p.algebraic("tension")
    p.rate(x, v)
    p.rate(v, -tension * x)
    p.constrain(x @ x == 1)
    p.minimize(p.final(x[0]))
    s = solved(p)
    assert (s.objective, s["tension"](0.6)) == pytest.approx((np.cos(2), 4))


@pytest.mark.parametrize(
    ("load", "breaks"),
    [
        (lambda t: pt.table([0, 0.5, 1], [0, 2, -1])(t), [0.5]),
        (lambda t: pt.table([0, 0.37, 0.71], [1, -2, 3], "step")(t), [0.37, 0.71]),
        (lambda t: pt.table(np.arange(41) / 40, np.arange(41) % 3)(t), np.arange(1, 40) / 40),
        (lambda t: pt.where(3 * t - 1 > 0, t, -1) + abs(t - 0.77), [1 / 3, 0.77]),
        (lambda t: pt.where(t % 0.3 < 0.1, 1, 0), [0.1, 0.3, 0.4, 0.6, 0.7, 0.9]),
    ],
)
def test_data_stays_data_and_its_breaks_are_on_the_mesh(load, breaks):
    p = pt.Problem("loaded", final_time=1)
    x, u = p.state("x", initial=0, final=0), p.control("u")
    p.rate(x, u + load(p.t))
    p.minimize(p.integral(u**2))
    s = solved(p, mesh=20)
    assert s["u"](0.42) == pytest.approx(-quad(load, 0, 1, points=breaks, limit=200)[0], abs=1e-12)
    assert s._motion.grid.times[1:-1] == pytest.approx(breaks)


@pytest.mark.long
def test_a_free_final_time_finds_its_place_among_the_breaks():
    p = pt.Problem("gears", final_time=pt.free(guess=1))
    x, u = p.state("x", initial=0, final=3), p.control("u", bounds=(0, 1))
    p.rate(x, u * pt.table([0, 1, 2, 3], [1, 0.5, 2, 1], "step")(p.t))
    p.minimize(p.final_time)
    assert solved(p).final_time == pytest.approx(2.75)


@pytest.mark.long
def test_a_free_final_time_can_stop_on_a_break():
    p, _, u = integrator(pt.free(guess=3), initial=0, final=1)
    p.minimize(p.integral(u**2 + pt.where(p.t < 2, 0.1, 5)))
    s = solved(p)
    assert (s.final_time, s.objective) == pytest.approx((2, 0.7))


def test_a_switch_at_an_unknown_time():
    p = pt.Problem("relay", final_time=pt.free(guess=3))
    x = p.state("x", initial=[1, 0], final=0)
    p.rate(x, [x[1], pt.where(p.t < p.variable("switch", guess=0.5), -1, 1)])
    p.minimize(p.final_time)
    s = solved(p)
    assert (s["switch"], s.final_time) == pytest.approx((1, 2))


def test_equations_that_jump_at_a_value_of_the_state():
    p = pt.Problem("two media", final_time=2)
    x, u = p.state("x", initial=0, final=2), p.control("u")
    p.rate(x, u * pt.where(x < 1, 1, 2))
    p.minimize(p.integral(u**2))
    s = solved(p)
    assert s.objective == pytest.approx(1.125)
    assert s.adjoint("x")([1.3, 1.4]) == pytest.approx([-1.5, -0.75])


def test_a_table_of_zeros():
    p = pt.Problem("flat", final_time=1)
    x, u = p.state("x", initial=1), p.control("u")
    p.rate(x, u - pt.table([0, 0.8, 0.9, 2], [0, 0, 0, 0], "cubic")(x))
    p.minimize(p.integral(x**2 + u**2))
    assert solved(p).objective == pytest.approx(np.tanh(1))


def test_leaving_a_table_is_reported_and_its_end_value_holds():
    p = pt.Problem("drain", final_time=pt.free())
    x, u = p.state("x", initial=0, final=3), p.control("u", bounds=(0, 2))
    p.rate(x, u - pt.table([0, 1], [0, 1])(x))
    p.minimize(p.final_time)
    with pytest.warns(pt.SolveWarning, match=r"x reaches 3 at t = 2\.69315, outside its table's range \[0, 1\]"):
        assert solved(p).final_time == pytest.approx(np.log(2) + 2, rel=1e-9)


@pytest.mark.parametrize("bounds", [None, (-np.pi, np.pi), (0, 2 * np.pi)])
def test_an_angle_turns_through_its_bounds(bounds):
    p = pt.Problem("compass", final_time=8)
    x, heading = p.state("x", initial=0), p.control("heading", bounds=bounds)
    p.rate(x, pt.cos(heading - p.t))
    p.maximize(p.final(x))
    s, times = solved(p), np.linspace(0, 8, 500)
    assert s.objective == pytest.approx(8)
    assert np.exp(1j * s["heading"](times)) == pytest.approx(np.exp(1j * times), abs=1e-6)
    assert bounds is None or (np.clip(s["heading"](times), *bounds) == s["heading"](times)).all()


def test_a_control_between_equal_bounds_has_one_multiplier_of_either_sign():
    p, x, u = integrator(bounds=(-0.5, -0.5), initial=1)
    p.minimize(p.integral(x**2 + u**2))
    s = solved(p)
    assert s.multiplier("u.lower")([0, 1]) == pytest.approx([0.5, -1])
    assert pt.certify(s).passed


def test_held_controls_that_share_a_fixed_total():
    """Each share is inversely proportional to its weight."""
    p = pt.Problem("blend", final_time=1)
    x, share = p.state("x", initial=0), p.control("share", size=3, hold=4)
    p.rate(x, share[0] ** 2 + 2 * share[1] ** 2 + 2 * share[2] ** 2)
    p.constrain(share.sum() == 1)
    p.minimize(p.final(x))
    s = solved(p)
    assert s["share"](0.6) == pytest.approx([0.5, 0.25, 0.25])
    assert pt.certify(s).passed
