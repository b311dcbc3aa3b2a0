import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import erf

import pontryagin as pt

SHARES = np.r_[np.linspace(0, 1, 301), np.logspace(-9, 0, 60)]


@pytest.mark.parametrize(
    ("rate", "options", "exact"),
    [
        pytest.param(lambda x, t: -x, {}, lambda t: np.exp(-t), id="decay"),
        pytest.param(lambda x, t: 1e6 * (2 - x), {}, lambda t: 2 - np.exp(-1e6 * t), id="stiff"),
        pytest.param(lambda x, t: 1e-15 * pt.cos(t), {"initial": 0}, lambda t: 1e-15 * np.sin(t), id="small units"),
        pytest.param(lambda x, t: 1e15 * pt.cos(t), {"initial": 0}, lambda t: 1e15 * np.sin(t), id="large units"),
        pytest.param(lambda x, t: -1e9 * x, {"duration": 1e-9}, lambda t: np.exp(-1e9 * t), id="nanoseconds"),
        pytest.param(lambda x, t: t**20, {"initial": 0}, lambda t: t**21 / 21, id="high power"),
        pytest.param(lambda x, t: x * pt.cos(t - 1e6), {"start": 1e6}, lambda t: np.exp(np.sin(t - 1e6)), id="late"),
        pytest.param(
            lambda x, t: x * (1 - x),
            {"initial": 1e-12, "duration": 50},
            lambda t: 1 / (1 + (1e12 - 1) * np.exp(-t)),
            id="from a seed",
        ),
        pytest.param(
            lambda x, t: 1e3 * pt.exp(-(((t - 0.4) / 1e-3) ** 2)),
            {},
            lambda t: 1 + np.sqrt(np.pi) / 2 * (1 + erf((t - 0.4) / 1e-3)),
            id="short smooth pulse",
        ),
        pytest.param(
            lambda x, t: -pt.sqrt(pt.maximum(x, 0)), {"duration": 3}, lambda t: np.maximum(1 - t / 2, 0) ** 2, id="tank"
        ),
    ],
)
def test_states_meet_the_tolerance_at_any_time(scalar, rate, options, exact):
    sim = pt.simulate(scalar(rate, **options))
    times = sim.start_time + SHARES * (sim.final_time - sim.start_time)
    assert abs(sim["x"](times) - exact(times)).max() < 1e-9 * abs(exact(times)).max()


@pytest.mark.parametrize("tol", [1e-3, 1e-6, 1e-12])
def test_other_tolerances(scalar, tol):
    sim = pt.simulate(scalar(lambda x, t: pt.cos(t) - x, initial=0.5, duration=10), tol=tol)
    assert sim["x"](10 * SHARES) == pytest.approx((np.cos(10 * SHARES) + np.sin(10 * SHARES)) / 2, abs=tol)


def test_a_narrow_branch_of_the_state_is_not_stepped_over(scalar):
    sim = pt.simulate(scalar(lambda x, t: pt.where(abs(x - 1.5) < 1e-5, 1e-4, 1)))
    # The band is crossed at 1e-4 of the speed, so an error in x costs 1e4 times as much.
    assert sim["x"](1.0) == pytest.approx(1.8 + 2e-5, abs=1e-7)


def test_a_rest_that_is_exact_only_to_rounding(scalar):
    sim = pt.simulate(scalar(lambda x, t: 0.3 - 0.1 * 3 + 20 - (x + 20), initial=0, duration=1000))
    assert abs(sim["x"](1000 * SHARES)).max() < 1e-13


def test_robertson_against_scipy():
    def rates(_, y):
        return [-0.04 * y[0] + 1e4 * y[1] * y[2], 0.04 * y[0] - 1e4 * y[1] * y[2] - 3e7 * y[1] ** 2, 3e7 * y[1] ** 2]

    p = pt.Problem("robertson", final_time=1e4)
    y = p.state("y", initial=[1, 0, 0])
    p.rate(y, rates(p.t, y))
    times = np.logspace(-5, 4, 40)
    reference = solve_ivp(rates, (0, 1e4), [1, 0, 0], "LSODA", times, rtol=1e-13, atol=1e-20).y.T
    assert (abs(pt.simulate(p)["y"](times) - reference) < 1e-9 * reference.max(axis=0)).all()


@pytest.mark.parametrize(
    ("r", "at_half", "at_two", "peak_time", "peak"),
    [
        (5, (1.07247695, -0.08871541), (0.89236185, -0.33480302), 0.31161262, 1.08293542),
        (100, (0.93725835, -0.31137536), (0.76034957, -0.48863583), 0.01777822, 1.00477329),
    ],
)
def test_cabin_under_a_step_load(r, at_half, at_two, peak_time, peak):
    p = pt.Problem("step-lag", final_time=2)
    x, theta = p.state("x", initial=[1, 0.875]), p.control("theta")
    p.rate(x, [-x[0] + 0.8 * x[1] + 0.3 + 0.75, p.parameter("r", 10) * (x[0] - x[1] - 0.625 * theta - 0.625)])
    p.constrain(x[0] <= 1, name="comfort")
    sim = pt.simulate(p, {"theta": 1}, parameters={"r": r})
    assert sim["x"]([0.5, 2]) == pytest.approx(np.array([at_half, at_two]), abs=1e-8)
    (violation,) = sim.violations
    assert (violation.time, violation.size) == pytest.approx((peak_time, peak - 1), abs=1e-8)


def test_column_under_its_published_policy():
    p = pt.Problem("column", final_time=67)
    x, u = p.state("x", initial=[0.55] * 9), p.control("u", size=3)
    y, feed = x / (0.65 * x + 0.35), 20 * u[2]
    bottoms = u[0] * feed
    reflux = 5 + u[1] * ((40 + bottoms) / 1.25 - feed - 5)
    vapour, down = reflux + feed - bottoms, [(reflux + feed * (i < 5)) * x[i] for i in range(9)]
    trays = [(vapour * (y[i - 1] - y[i]) + down[i + 1] - down[i] + 0.55 * feed * (i == 4)) / 64 for i in range(1, 8)]
    p.rate(x, [(down[1] - vapour * y[0] - bottoms * x[0]) / 625, *trays, vapour * (y[7] - x[8]) / 320])
    times = [0, 4.2, 37.72, 60.12, 65.91, 66.42]
    policy = np.array([(0, 1, 0), (0, 1, 1), (0, 1, 0), (0, 1, 1), (1, 1, 1), (1, 0, 1)])
    sim = pt.simulate(p, {"u": [pt.table(times, own, "step") for own in policy.T]})
    expected = [0.068656, 0.148035, 0.255344, 0.389345, 0.510175, 0.641186, 0.778934, 0.881749, 0.949482]
    assert sim["x"](67) == pytest.approx(expected, abs=1e-6)


def test_coupled_coils_start_consistently():
    p = pt.Problem("coils", final_time=1)
    flux, i = p.state("flux", initial=[1.2, 1]), p.algebraic("i", size=2)
    p.rate(flux, [p.control("v") - i[0], -2 * i[1]])
    p.constrain(flux - np.array([0.2, 0.1]) * i == pt.tanh(i[0] + i[1]))
    p.minimize(p.final(i[1]))
    sim = pt.simulate(p, {"v": 0})
    assert sim["i"]([0, 1]) == pytest.approx(np.array([(1.266394, 0.532788), (0.365722, 0.159955)]), abs=1e-6)
    assert sim["flux"](1) == pytest.approx([0.555214, 0.498065], abs=1e-6)
    assert sim.objective == pytest.approx(0.159955, abs=1e-6)
    assert sim.violations == ()


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
def test_an_algebraic_variable_with_a_singular_guess_in_any_units(unit):
    p = pt.Problem("cube", final_time=1)
    x, y = p.state("x", initial=unit), p.algebraic("y")
    p.rate(x, -(y**3) / unit**2)
    p.constrain(y**3 == x * unit**2)
    assert pt.simulate(p)["y"](SHARES) / unit == pytest.approx(np.exp(-SHARES / 3), abs=1e-9)


@pytest.mark.quick_cases(every=2)
@pytest.mark.parametrize("law", [lambda p: pt.where(p.t < 0.4, -2, -10), lambda p: pt.where(p["x"] > 0.6, -2, -10)])
def test_an_algebraic_variable_jumps_with_the_control(law, capfd):
    p = pt.Problem("jump", final_time=1)
    x, y = p.state("x", initial=1), p.algebraic("y")
    p.rate(x, y)
    p.constrain(y**3 + y == p.control("u"))
    sim = pt.simulate(p, {"u": law(p)})
    assert sim["y"]([0.39, 0.41]) == pytest.approx([-1, -2], abs=1e-9)
    assert sim["x"](1) == pytest.approx(-0.6, abs=1e-9)
    assert capfd.readouterr() == ("", "")


def test_an_algebraic_variable_wakes_from_zero():
    p = pt.Problem("ramp", final_time=2)
    x, y = p.state("x", initial=0), p.algebraic("y")
    p.rate(x, y)
    p.constrain(y == p.control("u") - x)
    assert pt.simulate(p, {"u": pt.maximum(p.t - 1, 0)})["x"](2) == pytest.approx(np.exp(-1), rel=1e-9)


@pytest.mark.parametrize("shape", [lambda u: u, lambda u: pt.maximum(u, 0) ** 2], ids=["plain", "squared"])
def test_states_at_rest_do_not_chase_the_rounding_noise_of_a_step_to_come(shape):
    """For a long time 1 + tanh is a few units of the last place, and the states are smaller still."""
    p = pt.Problem("gate", final_time=8)
    speed, distance = p.state("speed", initial=0), p.state("distance", initial=0)
    p.rate([speed, distance], [shape(p.control("push")), speed])
    sim = pt.simulate(p, {"push": (1 + pt.tanh(10 * (p.t - 4))) / 2})
    assert sim["speed"](8) == pytest.approx(4 if shape(0.5) == 0.5 else 4 - 1 / 20, abs=1e-8)
    assert len(sim._motion.states.breaks) < 100
