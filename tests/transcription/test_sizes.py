"""Offsets, growth and discounting, which no one size for the whole horizon can follow."""

import numpy as np
import pytest
from pytest import approx

import pontryagin as pt
from tests.examples import kinds, solved


@pytest.mark.quick_cases("state")
@pytest.mark.parametrize("shifted", ["state", "control", "time", "objective"])
def test_an_offset_changes_nothing(shifted):
    """Least effort to turn round within a wall at 1/9: the arc on the wall lasts from 1/3 to 2/3, and the cost is 4."""
    x0, u0, t0, cost = (1e7 * (shifted == name) for name in ("state", "control", "time", "objective"))
    p = pt.Problem("wall", start_time=t0, final_time=t0 + 1)
    x, v, u = p.state("x", initial=x0, final=x0), p.state("v", initial=1, final=-1), p.control("u", guess=u0)
    p.rate([x, v], [v, u - u0])
    p.constrain(x <= x0 + 1 / 9, name="wall")
    p.minimize(p.integral((u - u0) ** 2 / 2) + cost)
    s = solved(p)
    assert s.objective - cost == approx(4, rel=1e-6)
    assert np.array(s.switch_times("wall")) - t0 == approx([1 / 3, 2 / 3], abs=1e-6)


@pytest.mark.quick_cases("1e-09")
@pytest.mark.parametrize("factor", [1e-9, 1e6, 1e11])
def test_a_state_is_right_to_its_own_size_over_many_decades(factor):
    p = pt.Problem("culture", final_time=5)
    x, u = p.state("x", initial=2), p.control("u")
    p.rate(x, u * x)
    p.constrain(p.final(x) >= 2 * factor if factor > 1 else p.final(x) <= 2 * factor)
    p.minimize(p.integral(u**2))
    s, times = solved(p), np.linspace(0, 5, 11)
    assert s.objective == approx(np.log(factor) ** 2 / 5, rel=1e-6)
    assert np.log(s["x"](times) / 2) == approx(np.log(factor) * times / 5, abs=1e-5)


@pytest.mark.long
def test_what_is_left_of_a_long_decay_is_minimised_to_its_own_size():
    p = pt.Problem("purge", final_time=20)
    x, u = p.state("x", initial=1), p.control("u", bounds=(0, 1))
    p.rate(x, -u * x)
    p.constrain(p.integral(u**2) <= 16.2)
    p.minimize(p.final(x))
    assert solved(p).objective == approx(np.exp(-18), rel=1e-6)


@pytest.mark.quick_cases("integral")
@pytest.mark.parametrize("form", ["integral", "total", "survival"])
def test_the_last_arc_is_found_after_a_long_discount(form):
    """Upkeep pays while the adjoint in current value, 2 (1 - exp(-(time left) / 2)), is above its price of 1.5."""
    p = pt.Problem("upkeep", final_time=80)
    x, u = p.state("x", initial=0), p.control("u", bounds=(0, 1))
    p.rate(x, u - 0.1 * x)
    if form == "survival":
        weight = p.state("weight", initial=1)
        p.rate(weight, -0.4 * weight)
    else:
        weight = pt.exp(-0.4 * p.t)
    if form == "total":
        p.rate(total := p.state("total", initial=0), weight * (x - 1.5 * u))
    p.maximize(p.final(total) if form == "total" else p.integral(weight * (x - 1.5 * u)))
    s = solved(p)
    assert kinds(s, "u") == ["upper", "lower"]
    assert s.switch_times("u") == approx([80 - 2 * np.log(4)], rel=1e-7)


@pytest.mark.long
def test_a_discounted_regulator_has_its_constant_gain_to_the_end():
    """With this final weight the gain is 1 throughout, and the state grows at the rate 0.02."""
    p = pt.Problem("drift", final_time=60)
    x, u = p.state("x", initial=1), p.control("u")
    p.rate(x, 1.02 * x + u)
    p.minimize(p.integral(pt.exp(-1.04 * p.t) * u**2) + np.exp(-1.04 * 60) * p.final(x) ** 2)
    times = np.linspace(0, 60, 7)
    assert solved(p)["x"](times) == approx(np.exp(0.02 * times), rel=1e-5)
