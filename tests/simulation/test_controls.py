import math

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

import pontryagin as pt

TIMES = np.linspace(0, 1, 41)


@pytest.mark.long_cases("law")
@pytest.mark.parametrize(
    "control",
    [
        pytest.param(lambda p: pt.where(p.t < 0.3 * p.final_time, 1, -1), id="expression"),
        pytest.param(lambda p: pt.table([0, 0.3], [1, -1], "step"), id="table"),
        pytest.param(lambda p: lambda t: 1 if t < 0.3 else -1, id="function"),
        pytest.param(lambda p: lambda t, x: 1 if t < 0.3 else -1, id="law"),
    ],
)
def test_a_step_in_time(scalar, control):
    p = scalar()
    sim = pt.simulate(p, {"u": control(p)})
    assert sim["x"](TIMES) == pytest.approx(1.3 - abs(TIMES - 0.3), abs=1e-9)
    assert sim["u"]([0.3 - 1e-9, 0.3 + 1e-9]) == pytest.approx([1, -1])


@pytest.mark.parametrize(
    "control",
    [lambda p: pt.clip(-4 * p["x"], -0.9, 0.9), lambda p: lambda t, x: max(-4 * x["x"], -0.9)],
    ids=["expression", "law"],
)
def test_saturated_feedback(scalar, control):
    p, leaving = scalar(duration=2), 0.775 / 0.9
    exact = np.where(leaving > 2 * TIMES, 1 - 1.8 * TIMES, 0.225 * np.exp(-4 * (2 * TIMES - leaving)))
    assert pt.simulate(p, {"u": control(p)})["x"](2 * TIMES) == pytest.approx(exact, abs=1e-9)


@pytest.mark.long_cases("law")
@pytest.mark.parametrize(
    "control", [lambda p: -pt.sign(p["x"]), lambda p: lambda t, x: -np.sign(x.x)], ids=["expression", "law"]
)
def test_a_relay_oscillation_closes(min_time, control):
    sim = pt.simulate(min_time, {"u": control(min_time)}, final_time=4 * 2**0.5)
    assert (sim["x"](sim.final_time), sim["v"](sim.final_time)) == pytest.approx((1, 0), abs=1e-9)


@pytest.mark.long
def test_stiff_feedback(scalar):
    sim = pt.simulate(scalar(), {"u": lambda t, x: 1e5 * (2 - x.x)})
    assert sim["x"](1e-4 * TIMES) == pytest.approx(2 - np.exp(-10 * TIMES), abs=1e-9)


@pytest.mark.quick_cases(every=2)
@pytest.mark.parametrize("control", [lambda t: 1000 * (0.3 < t < 0.301), lambda t, x: 1000 * (0.3 < t < 0.301)])
def test_a_short_pulse_is_found(scalar, control):
    assert pt.simulate(scalar(), {"u": control})["x"](1) == pytest.approx(2, abs=2e-9)


def test_a_periodic_schedule(scalar):
    p = scalar(initial=0, duration=100)
    assert pt.simulate(p, {"u": pt.where(p.t % 24 < 8, 1, 0)})["x"](100) == pytest.approx(36, rel=1e-9)


def test_functions_from_numpy_and_scipy(scalar):
    spline = CubicSpline(TIMES[::8], np.cos(9 * TIMES[::8]))
    assert pt.simulate(scalar(), {"u": spline})["x"](1) == pytest.approx(1 + spline.integrate(0, 1), abs=1e-9)
    assert pt.simulate(scalar(), {"u": np.cos})["x"](1) == pytest.approx(1 + math.sin(1), abs=1e-9)


@pytest.mark.parametrize("control", [lambda t: math.cos(t - 1e6), lambda t, x: math.cos(t - 1e6)])
def test_functions_on_a_late_clock(scalar, control):
    assert pt.simulate(scalar(start=1e6), {"u": control})["x"](1e6 + 1) == pytest.approx(1 + math.sin(1), abs=1e-9)


@pytest.mark.parametrize(
    "controls",
    [
        lambda x, u: {"u": -x},
        lambda x, u: {u: lambda t, x: -x["x"]},
        lambda x, u: {"u[0]": lambda t, x: -x["x[0]"], u[1]: 2 * u[0]},
        lambda x, u: {"u": lambda t: [-math.exp(-t), -2 * math.exp(-t)]},
        lambda x, u: {"u": [lambda t: -math.exp(-t), -x[1]]},
    ],
)
def test_vectors(controls):
    p = pt.Problem(final_time=1)
    x, u = p.state("x", initial=[1, 2]), p.control("u", size=2)
    p.rate(x, u)
    sim = pt.simulate(p, controls(x, u))
    assert sim["x"](1) == pytest.approx(np.array([1, 2]) / math.e, abs=1e-9)
    assert pt.simulate(p, {"u": sim["u"]})["x"](1) == pytest.approx(sim["x"](1), abs=1e-9)


@pytest.mark.long
def test_an_optimal_control_is_integrated_exactly(min_time):
    s = pt.solve(min_time, parameters={"x0": 4}, tol=1e-10)
    for sim in (pt.simulate(min_time, s), pt.simulate(min_time, {"u": s["u"]}, parameters={"x0": 4})):
        assert (sim.final_time, sim.objective) == pytest.approx((4, 4), abs=1e-9)
        assert sim["x"]([2, 4]) == pytest.approx([2, 0], abs=4e-9)
        assert sim.violations == ()
    moved = pt.simulate(min_time, s, parameters={"x0": 5})
    assert [(v.name, round(v.size, 8)) for v in moved.violations] == [("x.final", 1)]
    with pytest.raises(pt.ModelError, match=r"u is known from t = 0 to 4"):
        pt.simulate(min_time, s, final_time=5)


@pytest.mark.parametrize(
    ("controls", "message"),
    [
        (None, "No value is given for control 'u'"),
        ({"uu": 1}, "no control named 'uu'. Did you mean 'u'"),
        ({"u": 1, "x": 1}, "no control named 'x'"),
        (1.0, "controls= must map names to values"),
        ({"u": "high"}, "must be a single number or expression"),
        ({"u": [1, 2]}, r"shape \(2,\)"),
        ({"u": math.nan}, "is NaN"),
        ({"u": lambda: 1}, r"must take \(t\) or \(t, x\)"),
        ({"u": lambda t: None}, "must return a number, not None"),
        ({"u": lambda t: math.inf}, "returned inf at t = "),
        ({"u": lambda t, x: [1, 2]}, "must return a number"),
        ({"u": lambda t, x: x["y"]}, "no state named 'y'"),
    ],
)
def test_bad_controls(scalar, controls, message):
    with pytest.raises(pt.ModelError, match=message):
        pt.simulate(scalar(), controls)


def test_bad_expressions(scalar):
    p = scalar()
    for controls, message in [
        ({"u": scalar()["x"]}, "belongs to another problem"),
        ({"u": p["u"] + 1}, "go round in a circle"),
        ({"u": p.final(p["x"])}, "present values only"),
        ({"u": lambda t: p["x"]}, "must return a number"),
        ({"u": 1, p["u"]: 2}, "gives 'u' twice"),
    ]:
        with pytest.raises(pt.ModelError, match=message):
            pt.simulate(p, controls)


@pytest.mark.long
def test_noise_and_memory_are_refused(scalar):
    random, heating = np.random.default_rng(0), [False]

    def thermostat(t, x):
        heating[0] = x.x < 0.8 or (heating[0] and x.x < 0.9)
        return 1 if heating[0] else -1

    with pytest.raises(pt.ModelError, match="not piecewise smooth"):
        pt.simulate(scalar(), {"u": lambda t: random.random()})
    with pytest.raises(pt.ModelError, match="no memory or noise"):
        pt.simulate(scalar(), {"u": thermostat})


def test_a_function_of_time_that_starts_a_resting_state_from_zero():
    p = pt.Problem("rest", final_time=15)
    p.rate(p.state("x", initial=0), p.control("u"))
    assert pt.simulate(p, {"u": lambda t: 3 * np.sin(2 * t)})["x"](15) == pytest.approx(1.5 * (1 - np.cos(30)))
