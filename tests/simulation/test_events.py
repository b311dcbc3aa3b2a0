import math

import pytest

import pontryagin as pt


def cabin(r1, k):
    p = pt.Problem("impulse", final_time=pt.free(guess=100))
    x = p.state("x", initial=1, final=0)
    p.rate(x, (1 - r1) * (0.5 - x) - r1 * 0.5 * k * (p.control("theta") + 1))
    p.minimize(p.final_time)
    return p


@pytest.mark.parametrize(("r1", "k", "time"), [(1, 0.125, 8), (1, 1.5, 2 / 3), (0.8, 1.5, 5 * math.log(13 / 11))])
def test_the_cabin_reaches_its_set_point(r1, k, time):
    p = cabin(r1, k)
    sim = pt.simulate(p, {"theta": 1}, stop_when=p["x"] <= 0)
    assert sim.stopped is True
    assert (sim.final_time, sim.objective) == pytest.approx((time, time), rel=1e-9)
    assert sim.violations == ()


@pytest.mark.parametrize(("r1", "k", "horizon"), [(0.8, 0.125, 100), (0, 0.125, 100), (0, 1.5, 100)])
def test_the_cabin_never_reaches_its_set_point(r1, k, horizon):
    p = cabin(r1, k)
    sim = pt.simulate(p, {"theta": 1}, stop_when=p["x"] <= 0, final_time=horizon)
    assert sim.stopped is False
    assert sim.final_time == horizon


@pytest.mark.parametrize("limit", [0, 2])
def test_dying_away_is_not_arriving(scalar, limit):
    p = scalar(lambda x, t: 0.2 * (limit - x), initial=3, duration=1e4)
    assert not pt.simulate(p, stop_when=p["x"] <= limit).stopped


@pytest.mark.parametrize(
    ("relation", "time"),
    [
        (lambda x, t: x >= 0.5, math.pi / 6),
        (lambda x, t: x > 1 - 1e-5, math.asin(1 - 1e-5)),
        (lambda x, t: abs(x + 0.3) < 1e-6, math.pi + math.asin(0.3 - 1e-6)),
        (lambda x, t: (x <= 0.5) & (t >= 1), 5 * math.pi / 6),
        (lambda x, t: (x >= 0.5) & (x <= 0.5 + 1e-7), math.pi / 6),
        (lambda x, t: (x <= -0.5) | (t >= 3), 3),
        (lambda x, t: [x <= -0.5, t >= 4], 7 * math.pi / 6),
        (lambda x, t: ~((x < 0.5) | (t < 3)), 13 * math.pi / 6),
        (lambda x, t: x < 0, math.pi),
        (lambda x, t: x <= 0, 0),
    ],
)
def test_the_first_time_that_a_relation_holds(scalar, relation, time):
    p = scalar(lambda x, t: pt.cos(t), initial=0, duration=10)
    sim = pt.simulate(p, stop_when=relation(p["x"], p.t))
    assert sim.stopped
    assert sim.final_time == pytest.approx(time, abs=1e-8)
    assert sim["x"](sim.final_time) == pytest.approx(math.sin(time), abs=1e-9)


def test_a_near_miss(scalar):
    p = scalar(lambda x, t: pt.cos(t), initial=0, duration=10)
    assert not pt.simulate(p, stop_when=p["x"] >= 1 + 1e-8).stopped


def test_a_stop_long_before_an_explosion(scalar):
    p = scalar(lambda x, t: x + 1, initial=0, duration=1000)
    assert pt.simulate(p, stop_when=p["x"] >= 2).final_time == pytest.approx(math.log(3), rel=1e-9)


@pytest.mark.parametrize("rate", [lambda x, t: -pt.sqrt(x), lambda x, t: -pt.sqrt(pt.maximum(x, 0))])
def test_a_tank_runs_dry(scalar, rate):
    p = scalar(rate, duration=3.3)
    sim = pt.simulate(p, stop_when=p["x"] <= 0)
    # The level arrives with no speed, so the time is known to the root of its error.
    assert (sim.stopped, sim.final_time) == (True, pytest.approx(2, abs=1e-9**0.5))


@pytest.mark.long
def test_a_stop_where_sliding_begins(scalar):
    p = scalar(lambda x, t: 0.3 - pt.sign(x), duration=2)
    assert pt.simulate(p, stop_when=p["x"] <= 0).final_time == pytest.approx(1 / 0.7, rel=1e-9)


@pytest.mark.long_cases("<lambda>1")
@pytest.mark.parametrize(
    "control",
    [lambda p: pt.where(p.t < 0.3, 1, 0), lambda p: lambda t, x: float(t < 0.3), lambda p: pt.maximum(0.3 - p.t, 0)],
)
def test_a_stop_on_a_control(scalar, control):
    p = scalar()
    assert pt.simulate(p, {"u": control(p)}, stop_when=p["u"] <= 0).final_time == pytest.approx(0.3, abs=1e-9)


def test_bad_relations(scalar):
    p = scalar(lambda x, t: -x)
    for relation, message in [
        (True, "must be a relation"),
        (lambda t, x: x.x < 0, "must be a relation"),
        ("x <= 0", "must be a relation"),
        (p["x"], "made of comparisons"),
        (p["x"] == 0, "made of comparisons"),
        (scalar()["x"] <= 0, "another problem"),
    ]:
        with pytest.raises(pt.ModelError, match=message):
            pt.simulate(p, stop_when=relation)


def test_a_relation_that_leaves_its_domain_just_after_it_holds(scalar):
    p = scalar(lambda x, t: -1, duration=3)
    assert pt.simulate(p, stop_when=pt.log(p["x"]) <= -7).final_time == pytest.approx(1 - math.exp(-7), rel=1e-9)
