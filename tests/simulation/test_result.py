import dataclasses
import math
import pickle

import pytest

import pontryagin as pt


def test_the_objective_under_the_optimal_law(scalar):
    p = scalar()
    p.minimize(p.integral(p["x"] ** 2 + p["u"] ** 2))
    sim = pt.simulate(p, {"u": -pt.tanh(1 - p.t) * p["x"]})
    assert sim.objective == pytest.approx(math.tanh(1), rel=1e-9)
    assert pt.solve(p, guess=sim).objective == pytest.approx(math.tanh(1), rel=1e-6)


def test_a_maximum_of_point_values_and_nested_integrals(scalar):
    p = scalar(initial=0)
    x = p["x"]
    p.maximize(
        p.at(x, p.t, 0.3) + p.final(p["u"]) + pt.sqrt(p.integral((x - p.integral(x)) ** 2)) + p.integral(abs(x - 0.4))
    )
    assert pt.simulate(p, {"u": 1}).objective == pytest.approx(1.3 + 12**-0.5 + 0.26, rel=1e-9)
    with pytest.warns(pt.SolveWarning, match="needs a value from after the end"):
        assert math.isnan(pt.simulate(p, {"u": 1}, stop_when=x >= 0.2).objective)


def test_controls_are_not_clipped_and_violations_are_named():
    p = pt.Problem(final_time=1)
    x, u = p.state("x", initial=0, final=2), p.control("u", bounds=(-1, 1))
    p.rate(x, u)
    p.constrain(x <= 0.25, name="ceiling")
    p.constrain(p.integral(u**2) <= 1, name="energy")
    p.constrain(x >= -1, name="floor")
    sim = pt.simulate(p, {"u": 2 - 5 * p.t})
    assert sim["u"]([0, 1]) == pytest.approx([2, -3])
    assert sim.objective is None
    assert {v.name: (v.time, v.size) for v in sim.violations} == {
        "u.upper": pytest.approx((0, 1)),
        "u.lower": pytest.approx((1, 2)),
        "ceiling": pytest.approx((0.4, 0.15)),
        "x.final": pytest.approx((1, 2.5)),
        "energy": (None, pytest.approx(4 / 3)),
    }
    assert "ceiling is violated by 0.15 at t = 0.4" in repr(sim)


@pytest.mark.long
def test_a_jump_between_bounds_breaks_neither(scalar):
    assert pt.simulate(scalar(bounds=(-1, 1)), {"u": lambda t, x: 1 if x.x < 1.3 and t < 0.3 else -1}).violations == ()


def test_leaving_a_table_is_noted(scalar):
    with pytest.warns(pt.SolveWarning, match="outside its table's range"):
        sim = pt.simulate(scalar(), {"u": pt.table([0, 0.5], [0, 1])})
    assert sim["x"](1) == pytest.approx(1.75)
    assert len(sim.notes) == 1


@pytest.mark.long
def test_a_simulation_is_a_plain_value(min_time, tmp_path):
    sim = pt.simulate(min_time, {"u": lambda t, x: -x.x}, stop_when=min_time["x"] <= 0)
    copy = pickle.loads(pickle.dumps(sim))
    assert isinstance(copy, pt.Simulation)
    assert repr(copy) == repr(sim)
    assert repr(sim).startswith("Simulation of 'min-time': stopped")
    assert list(sim.to_frame().columns) == ["x", "v", "u"]
    with pytest.raises(dataclasses.FrozenInstanceError):
        sim.stopped = False
    sim.plot(tmp_path / "simulation.png")
    assert (tmp_path / "simulation.png").exists()
    assert pt.solve(min_time, guess=sim).final_time == pytest.approx(2)


def test_an_integrand_that_is_singular_at_the_start(scalar):
    p = scalar(lambda x, t: 1, initial=0)
    p.minimize(p.integral(pt.log(p["x"])))
    assert pt.simulate(p).objective == pytest.approx(-1, rel=1e-9)
