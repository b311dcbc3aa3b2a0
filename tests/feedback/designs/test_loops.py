"""Controllers in linear loops, and in simulations of the nonlinear problem."""

import control
import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

import pontryagin as pt
from tests.feedback.plants import linear, pendulum, random_matrices, reactor, rod

fb, s = pt.feedback, control.tf("s")


def lag(delay=0.0, bounds=None, final_time=60):
    p = pt.Problem("lag", final_time=final_time)
    y, u = p.state("y", initial=0), p.control("u", bounds=bounds, history=0)
    p.rate(y, (p.delayed(u, p.parameter("delay", delay)) + p.parameter("d", 0) - y) / 10)
    return p


def test_a_saturated_regulator_against_an_independent_integration():
    p = reactor()
    plant = fb.linearize(p, {"T": 350}, loads=["feed"])
    law, point = fb.lqr(plant, {"T": 1, "jacket": 0.1}, loads={"feed": fb.Constant()}), plant.point

    def rates(_, x):
        jacket = point["jacket"] - law.K[0] @ (x - [point["c"], 350]) + 5 * law.gain("jacket", "feed")
        rate = 7.2e10 * np.exp(-8750 / x[1]) * x[0]
        return [1 - x[0] - rate, 355 - x[1] + 209 * rate + 2.09 * (np.clip(jacket, 280, 330) - x[1])]

    times, run = [0.1, 0.5, 3], pt.simulate(p, law, parameters={"feed": 355})
    assert run["T"](times) == approx(solve_ivp(rates, (0, 3), [0.8, 330], t_eval=times, rtol=1e-11).y[1], abs=1e-4)
    assert run["jacket"](0) == 330 and not run.violations
    assert list(run.to_frame()) == ["c", "T", "jacket", "rate"]


@pytest.mark.long
def test_a_predictor_holds_an_unstable_plant_for_good():
    p = pendulum(0.6, 80)  # errors in the predictor would grow by exp(80)
    plant = fb.linearize(p, {"angle": np.pi})
    law = fb.lqr(plant, {"angle": 10, "torque": 1}, integral={"angle": 1})
    run = pt.simulate(p, law, parameters={"wind": 0.05})
    assert [run["angle"](80), run["torque"](80), run["torque"](0)] == approx([np.pi, -0.05, 0.9], abs=1e-8)
    assert fb.close(plant, law).transfer(0, "angle", "setpoint(angle)") == approx(1)


def test_a_predictor_starts_from_the_history_and_undoes_the_delay():
    p = pt.Problem("late", final_time=12)
    x, u = p.state("x", initial=1), p.control("u", history=pt.sin(3 * p.t) + 1)
    p.rate(x, 0.8 * x + p.delayed(u, 0.7))
    law = fb.lqr(fb.linearize(p, {"x": 0}), {"x": 1, "u": 1})
    run, times = pt.simulate(p, law), np.linspace(0, 11, 30)
    assert run["u"](times) == approx(-law.K.item() * run["x"](times + 0.7), abs=1e-7)


@pytest.mark.quick_cases(every=2)
@pytest.mark.parametrize("recycle", [0, 0.1])
def test_controllers_rest_at_a_steady_state_until_a_load_comes(recycle):
    p = pt.Problem("tank", final_time=12)
    h, valve = p.state("h", initial=0.7, history=0.7), p.control("valve", bounds=(0, 2), history=0.7**0.5)
    p.rate(h, p.delayed(valve, 0.5) + p.control("spill") - pt.sqrt(h) + recycle * (p.delayed(h, 1) - h))
    plant = fb.linearize(p, {"h": 0.7}, loads=["spill"])
    for law in (fb.lqr(plant, {"valve": 1}, integral={"h": 9}), fb.smith(plant, 2 + 2 / s)):
        run = pt.simulate(p, {"valve": law, "spill": pt.where(p.t < 2, 0, 0.1)})
        assert run["h"](2) == approx(0.7, abs=1e-12) and run["h"](12) == approx(0.7, abs=1e-3)


def test_ideal_feedforward_leaves_only_rounding():
    p = pt.catalog.problem("exchanger-oil-load")
    law = fb.compensator(fb.linearize(p, loads=["oil"]), feedforward=1.87 / 0.418 / (s + 2.76))
    run = pt.simulate(p, {"coolant": law, "oil": pt.sign(pt.sin(np.pi * p.t))})
    assert run["y"](np.linspace(0, 4, 50)) == approx(0, abs=1e-10)


def test_feedforward_of_a_wave_in_a_simulation():
    p, wave = pt.catalog.problem("tank-control-delay"), {"d": fb.Sinusoid(2, 3)}
    plant = fb.linearize(p, loads=["d"])
    law = fb.lqr(plant, {"x": 25, "m": 1}, loads=wave)
    run = pt.simulate(p, {"m": law, "d": lambda t: 3 * np.sin(2 * t)}, final_time=15)
    times = 15 - np.pi * np.arange(16) / 16
    assert {name: np.mean(run[name](times) ** 2) for name in "xm"} == approx(fb.close(plant, law).mean_squares(wave))


@pytest.mark.parametrize("seed", range(2))
def test_smiths_predictor_gives_the_undelayed_loop_late(seed):
    A, B, _ = random_matrices(seed)
    A -= (np.linalg.eigvals(A).real.max() + 0.3) * np.eye(3)
    p, times = linear(A, B, delays=(0.8, 0), final_time=4.8), np.linspace(0, 4, 9)
    gains = control.ss(-np.eye(2), B.T, np.eye(2), B.T)
    law = fb.smith(fb.linearize(p), gains).tracking({"x": [1, 0, -1]})
    loop = control.feedback(control.ss(A, B, np.eye(3), 0) * gains, np.eye(3))
    expected = control.forced_response(loop, times, np.outer([1, 0, -1], 1 + 0 * times)).outputs
    assert pt.simulate(p, law)["x"](times + 0.8) == approx(expected.T, abs=1e-7)


def test_smiths_predictor_for_a_pure_delay_with_no_lag():
    p = lag()
    plant = fb.linearize(p, outputs={"belt": p.delayed(p["u"], 2)})
    run = pt.simulate(p, fb.smith(plant, 3).tracking({"belt": 1}), final_time=7)
    assert run["u"]([1, 3, 5]) == approx([0.75] * 3)


def test_an_output_that_follows_its_control_at_once():
    p = lag()
    p.constrain(p.algebraic("flow") == 2 * p["u"] + p["y"])
    law = fb.compensator(fb.linearize(p, outputs=["flow"]), 3).tracking({"flow": 1})
    assert pt.simulate(p, law)["u"]([0, 60]) == approx([3 / 7, 3 / 10], rel=1e-3)


def test_an_observer_from_python_control():
    p = pendulum(0, 20)
    plant = fb.linearize(p, {"angle": np.pi}, outputs=["angle"])
    K, L = fb.lqr(plant, {"angle": 1, "torque": 1}).K, control.place(plant.A.T, plant.C.T, [-4, -5]).T
    law = fb.compensator(plant, control.ss(plant.A - plant.B @ K - L @ plant.C, L, K, 0))
    assert law.measurements == ["angle"] and fb.close(plant, law).roots()[2:] == approx([-4, -5])
    assert pt.simulate(p, law)["angle"](20) == approx(np.pi)


@pytest.mark.long
def test_an_integrator_does_not_wind_up():
    p, times = lag(1, (-1, 1.1)), np.linspace(0, 60, 200)
    plant = fb.linearize(p)
    laws = fb.compensator(plant, 4 + 1 / s), fb.smith(plant, 4 + 1 / s), fb.lqr(plant, {"u": 1}, integral={"y": 1})
    for law in laws:
        run = pt.simulate(p, law.tracking({"y": 1}))
        assert run["u"](times).max() == approx(1.1) and run["y"](times).max() < 1.03
        assert run["y"](60) == approx(1, abs=1e-3)


def test_two_controllers_with_set_points_in_time_and_a_control_left_open():
    p = linear(-np.eye(2), np.eye(2), final_time=30)
    plant = fb.linearize(p)
    first = fb.compensator(plant, 1 / s).tracking({"x[0]": pt.table([0, 1, 30], [0, 2, 2])})
    second = fb.compensator(plant, {"u[1]": {"x[1]": 3}}).tracking({"x[1]": lambda t: float(t > 5)})
    assert pt.simulate(p, {"u[0]": first, p["u"][1]: second})["x"](30) == approx([2, 0.75], abs=1e-5)
    assert pt.simulate(p, {"u[0]": first, "u[1]": 4})["x"](30) == approx([2, 4], abs=1e-5)


@pytest.mark.long
def test_a_controller_serves_another_problem_and_another_mesh():
    design, actual = rod([0.3]), rod([0.35], growth=0.5, final_time=12)
    plant = fb.linearize(design, {"x": 0}, outputs={"end": design.at(design["x"], design["z"], 1)}, nodes=16)
    law = fb.lqr(plant, {"x": 10, "u1": 1}, integral={"end": 10})
    other = fb.linearize(actual, {"x": 0}, outputs={"end": actual.at(actual["x"], actual["z"], 1)})
    times, loop = np.linspace(0, 3, 7), fb.close(other, law)
    run = pt.simulate(actual, law.tracking({"end": 1}), variables={"x": 0}, final_time=3)
    assert run["x"](times, 1.0) == approx(control.step_response(loop["end", "setpoint(end)"], times).outputs, abs=1e-4)


@pytest.mark.long
def test_a_distributed_control_saturates_at_each_place():
    p = pt.Problem("rod", final_time=0.05)
    z = p.space("z", 0, 1)
    x = p.state("x", over=z, initial=2 + z)
    p.rate(x, p.control("u", over=z, bounds=(-1 - z, 1)))
    run = pt.simulate(p, fb.lqr(fb.linearize(p, {"x": 0}), {"x": 100, "u": 1}))
    assert run["x"](0.05, [0.2, 0.7]) == approx([2.2 - 0.06, 2.7 - 0.085])


@pytest.mark.long
def test_a_predictor_for_an_unstable_field():
    p = pt.Problem("sphere", final_time=4)
    r = p.space("r", 0, 2, "sphere")
    x, u = p.state("x", over=r, initial=0.3), p.control("u", history=0, bounds=(-3, 3))
    p.rate(x, p.diff(r**2 * p.diff(x, r), r) / r**2 + 0.5 * x)
    p.boundary(x, 2, p.diff(x, r) == p.delayed(u, 0.3))
    plant = fb.linearize(p, {"x": 0}, nodes=16)
    law = fb.lqr(plant, {"x": 1, "u": 1})
    run = pt.simulate(p, law)
    assert np.log(run["x"](4, 1.0) / run["x"](3.5, 1.0)) / 0.5 == approx(fb.close(plant, law).roots()[0].real, rel=2e-3)


def test_the_delay_margin_is_the_phase_margin_over_its_frequency():
    p, gains = lag(), 4 + 1 / s
    law = fb.compensator(fb.linearize(p), gains)
    limit = fb.stability_limit(lambda delay: fb.close(fb.linearize(p, parameters={"delay": delay}), law), 0, 6)
    _, phase, _, crossover = control.margin(gains / (10 * s + 1))
    assert limit == approx((np.radians(phase) / crossover, crossover))


@pytest.mark.long
def test_a_performance_diagram_marks_unstable_loops(tmp_path):
    plant, loads = fb.linearize(lag(2), loads=["d"]), {"d": fb.Random(1, 0.1), "noise(y)": fb.Random(0.01, 5)}
    diagram = fb.performance(plant, lambda gain: fb.compensator(plant, gain), [0, 1, 4, 9], loads)
    assert diagram.table["y"].tolist()[::3] == approx([0.5, np.inf])
    gain = diagram.meeting("y", 0.1)
    assert fb.close(plant, fb.compensator(plant, gain)).mean_squares(loads)["y"] == approx(0.1)
    assert diagram.plot("y", "u", tmp_path / "diagram.png").axes[0].get_xlabel() == "mean square of u"
    with pytest.raises(pt.ModelError, match="never at 1e-05"):
        diagram.meeting("y", 1e-5)


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda plant: fb.compensator(plant, 1 + s), "improper"),
        (lambda plant: fb.compensator(plant, [[1, 2]]), "must be 1 by 1"),
        (lambda plant: fb.compensator(plant, "PI"), "must be 1 by 1"),
        (lambda plant: fb.compensator(plant, np.nan), "finite numbers"),
        (lambda plant: fb.compensator(plant, control.tf(1, [1, 1], 0.1)), "continuous time"),
        (lambda plant: fb.compensator(plant, {"u": 2}), "must map each control"),
        (lambda plant: fb.compensator(plant, {"u": {"x": 2}}), "no output or state named 'x'"),
        (lambda plant: fb.compensator(plant, 1).tracking({"d": 1}), "no measurement of this controller named 'd'"),
        (lambda plant: fb.close(plant, fb.compensator(plant, 9)).mean_squares({"d": fb.Constant()}), "not stable"),
        (lambda plant: fb.close(fb.linearize(reactor()), fb.compensator(plant, 1)), "has no control 'u'"),
        (lambda plant: fb.close(plant, 2.0), "Only a controller with constant gains"),
        (lambda plant: fb.close(plant, fb.compensator(plant, 1)).sensitivity("delay"), "sets a delay"),
        (
            lambda plant: fb.stability_limit(lambda k: fb.close(plant, fb.compensator(plant, k)), 1, 2),
            "is stable at all",
        ),
        (lambda plant: fb.smith(fb.linearize(pendulum(1, 1), {"angle": np.pi}), [[1, 1]]), "Use lqr"),
        (lambda plant: pt.simulate(reactor(), {"jacket": fb.compensator(plant, 1)}), "measures 'y', which the"),
        (lambda plant: pt.simulate(lag(), {"v": fb.compensator(plant, 1)}), "no control named 'v'"),
    ],
)
def test_mistakes(act, message):
    with pytest.raises(pt.ModelError, match=message):
        act(fb.linearize(lag(2), loads=["d"]))
