"""Limits, costs and rates that jump with a state, against closed forms."""

import numpy as np
import pytest
from pytest import approx

import pontryagin as pt

ZONES = {
    "between": lambda x, a, b: pt.where((x > a) & (x < b), 1, 0),
    "distance": lambda x, a, b: pt.where(abs(x - (a + b) / 2) < (b - a) / 2, 1, 0),
    "square": lambda x, a, b: pt.where((x - (a + b) / 2) ** 2 < (b - a) ** 2 / 4, 1, 0),
    "table": lambda x, a, b: pt.table([-1, a, b], [0, 1, 0], "step")(x),
}


def solved(p, objective):
    s = pt.solve(p)
    assert s.status == "optimal" and s.objective == approx(objective, rel=1e-9)
    assert pt.certify(s).failed == []
    return s


def ferry(length, limit):
    p = pt.Problem("ferry", final_time=pt.free(guess=length / 4))
    x, u = p.state("x", initial=0, final=length), p.control("u", bounds=(0, None))
    p.rate(x, u)
    p.constrain(u <= limit(x), name="limit")
    p.minimize(p.final_time)
    return p


@pytest.mark.parametrize(
    "form", ["distance", *(pytest.param(own, marks=pytest.mark.long) for own in ZONES if own != "distance")]
)
def test_a_zone_of_a_ten_thousandth_of_the_way(form):
    solved(ferry(3000, lambda x: 5 - 4.9 * ZONES[form](x, 1000, 1000.3)), 2999.7 / 5 + 3)


@pytest.mark.long
def test_a_zone_in_every_lap():
    solved(ferry(58, lambda x: 4 - 3.5 * ZONES["between"](x % 20, 7, 7.1)), 57.7 / 4 + 0.6)


@pytest.mark.long
def test_a_zone_on_the_way_out_and_back():
    p = pt.Problem("shuttle", final_time=pt.free(guess=9))
    x, u = p.state("x", initial=0, final=0), p.control("u")
    out, _ = p.phase("out", final_time=pt.free(guess=4)), p.phase("back")
    p.rate(x, u)
    p.constrain(out.final(x) == 12)
    p.constrain(abs(u) <= 3 - 2.9 * ZONES["between"](x, 5, 5.03))
    p.minimize(p.final_time)
    solved(p, 2 * (11.97 / 3 + 0.3))


def test_a_tram_brakes_ahead_of_a_crossing():
    # Each change of speed from 12 to 4 or back takes 8 s and 64 m; from or to rest, 12 s and 72 m.
    p = pt.Problem("tram", final_time=pt.free(guess=70))
    x, v = p.state("x", initial=0, final=600), p.state("v", initial=0, final=0)
    p.rate([x, v], [v, p.control("u", bounds=(-1, 1))])
    p.constrain(v <= 12 - 8 * ZONES["between"](x, 256, 256.5), name="limit")
    p.minimize(p.final_time)
    s = solved(p, 40 + 0.125 + 327.5 / 12)
    assert s.switch_times("u")[:5] == approx([12, 22, 30, 30.125, 38.125], abs=1e-7)


def reservoir(fine):
    p = pt.Problem("reservoir", final_time=4)
    x, u = p.state("x", initial=0), p.control("u")
    p.rate(x, u)
    p.minimize(p.integral(u**2 + pt.where(x > p.parameter("brim", 2), fine, 0)) - 6 * p.final(x))
    return p


def test_a_fine_stops_the_state_on_its_threshold(tmp_path):
    s = solved(reservoir(10), 1 - 12)
    assert s["x"](4) <= 2 and s["x"](4) == approx(2, abs=1e-9)
    assert pt.sensitivity(s, "brim").objective == approx(1 - 6, rel=1e-6)
    assert pt.certify(s, reservoir(10)).failed == []
    s.save(tmp_path / "reservoir.pts")
    assert pt.certify(pt.load(tmp_path / "reservoir.pts")).failed == []


@pytest.mark.long
@pytest.mark.parametrize("fine", [1, 6])
def test_a_small_fine_is_paid(fine):
    # Above the brim u = 3, and H is the same below it.
    slow = np.sqrt(9 - fine)
    solved(reservoir(fine), 2 * slow - 12 + (4 - 2 / slow) * (fine - 9))


@pytest.mark.long
def test_a_state_waits_below_a_fine_and_crosses_at_the_last_moment():
    p = pt.Problem("late", final_time=6)
    x, u = p.state("x", initial=0, final=3), p.control("u", bounds=(-2, 2))
    p.rate(x, u)
    p.minimize(p.integral(pt.where(x >= 2, 5, 0) - x))
    assert solved(p, 2.5 - 1 - 9 - 1.25).switch_times("u") == approx([1, 5.5], abs=1e-8)


@pytest.mark.long
def test_a_state_slides_along_a_moving_threshold():
    p = pt.Problem("tide", final_time=3)
    x, u = p.state("x", initial=1), p.control("u", bounds=(-2, 2))
    p.rate(x, u)
    p.minimize(p.integral(pt.where(x > pt.exp(-p.t), 40, 0) - x))
    s = solved(p, np.exp(-3) - 1)
    times = np.linspace(0, 3, 999)
    assert (s["x"](times) <= np.exp(-times)).all()


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::pontryagin.SolveWarning")
def test_sticking_friction_is_never_given_a_small_error():
    # The block stops by itself, and stays: the least effort is 0. Either side's equations need a push to keep it there.
    p = pt.Problem("block", final_time=3)
    v, u = p.state("v", initial=1, final=0), p.control("u", bounds=(-2, 2))
    p.rate(v, u - pt.sign(v))
    p.minimize(1 + p.integral(u**2))
    s = pt.solve(p)
    assert abs(s.objective - 1) <= max(10 * s.objective_error, 1e-6) * s.objective


@pytest.mark.long
def test_a_state_that_starts_under_a_fine_hurries_to_its_threshold():
    # Nothing in the gradients points there. At the speed 3, effort and fine are equal, and their sum is least.
    p = pt.Problem("overdraft", final_time=4)
    x, u = p.state("x", initial=-2), p.control("u")
    p.rate(x, u)
    p.minimize(p.integral(u**2 + pt.where(x < 0, 9, 0)))
    solved(p, 12)


@pytest.mark.long
def test_a_path_goes_round_the_corners_of_a_dear_region():
    p = pt.Problem("marsh", final_time=1)
    x, u = p.state("x", initial=[-5, 0], final=[5, 0]), p.control("u", size=2)
    p.rate(x, u)
    p.minimize(p.integral(u @ u + pt.where((abs(x[0]) < 1) & (x[1] < 3), 900, 0)))
    solved(p, 12**2)
