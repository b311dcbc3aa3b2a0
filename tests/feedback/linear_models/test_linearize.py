import subprocess
import sys

import control
import numpy as np
import pytest
from pytest import approx
from scipy.special import lambertw

import pontryagin as pt
from tests.feedback.plants import linear, pendulum, random_matrices, reactor, rod

fb = pt.feedback


def reactor_slopes(c, T):
    def rates(values):
        rate = 7.2e10 * np.exp(-8750 / values[1]) * values[0]
        return np.array([-values[0] - rate, 209 * rate - 3.09 * values[1]])

    return np.column_stack([rates([c, T] + 1e-20j * step).imag / 1e-20 for step in np.eye(2)])


def test_a_linear_problem_gives_its_own_matrices_as_a_named_state_space():
    A, B, E = random_matrices(0)
    plant = fb.linearize(linear(A, B, E, start=1.0), loads=["d"])
    assert isinstance(plant, control.StateSpace)
    assert (plant.state_labels, plant.input_labels) == (["x[0]", "x[1]", "x[2]"], ["u[0]", "u[1]", "d"])
    assert np.hstack([plant.A, plant.B]) == approx(np.column_stack([A, B, E]))
    assert plant.point == approx(dict.fromkeys([*plant.state_labels, *plant.input_labels], 0), abs=1e-12)
    assert plant.transfer([1j, 2j], "x", "d") == approx(np.array([plant(s)[:, 2] for s in (1j, 2j)]))
    assert control.step_response(plant.copy(), 1).outputs.shape[:2] == (3, 3)


def test_naming_a_state_finds_an_unstable_steady_state_and_its_control():
    plant = fb.linearize(reactor(), {"T": 350}, loads=["feed"])
    point = plant.point
    assert [point["c"], point["jacket"]] == approx([0.5, 300], rel=1e-4)
    assert approx(reactor_slopes(point["c"], 350)) == plant.A
    assert approx(np.array([[0, 0], [2.09, 1]])) == plant.B
    assert plant["rate", "feed"].C[0] == approx([-1, 0] - plant.A[0])
    assert plant.roots()[0].real > 0


def test_a_steady_state_brings_its_parameters():
    steady = pt.steady(p := reactor(), {"jacket": 290}, parameters={"feed": 340})
    assert fb.linearize(p, steady).point["T"] == approx(steady["T"])
    assert fb.linearize(p, {"jacket": 290}, parameters={"feed": 340}).point["T"] == approx(steady["T"])


def test_a_trajectory_is_linearised_at_one_time():
    run = pt.simulate(p := reactor(), {"jacket": 295})
    assert approx(reactor_slopes(run["c"](0.7), run["T"](0.7))) == fb.linearize(p, run, time=0.7).A


def test_equations_that_change_with_time_are_held():
    plant = fb.linearize(pt.catalog.problem("exchanger-finite-horizon"), time=np.pi / 4)
    assert plant.point["x1"] == approx(2 * 1.87 / 3.5257)
    assert fb.lqr(plant).P[0] == approx([11.35534462, 0.70863949])


@pytest.mark.long
def test_a_loop_that_is_written_into_the_problem_has_roots():
    p = pt.catalog.problem("hx-sensor-location")
    for place in (0.2, 0.99):
        plant = fb.linearize(p, {"xm": place}, outputs={"exit": p.at(p["u1"], p["x"], 1)})
        assert plant.B.shape == (plant.nstates, plant.ninputs) == (plant.nstates, 0)
        assert plant.roots()[0].real < 0


def test_each_phase_has_its_own_equations():
    p = pt.Problem("phases", final_time=2)
    x, u = p.state("x", initial=1), p.control("u")
    p.phase("slow", 1).rate(x, u - x)
    p.phase("fast").rate(x, u - 5 * x)
    run = pt.simulate(p, {"u": 0})
    assert [fb.linearize(p, run, time=t).A.item() for t in (0.5, 1.5)] == [-1, -5]


@pytest.mark.long
def test_a_thin_layer_refines_the_mesh():
    p = pt.Problem("pellet")
    z = p.space("z", 0, 1)
    c = p.state("c", over=z)
    p.rate(c, p.diff(c, z, 2) - 1e4 * c)
    p.boundary(c, 0, p.diff(c, z) == 0)
    p.boundary(c, 1, c == p.control("u"))
    plant = fb.linearize(p, {"u": 1}, outputs={"mean": p.integral(c, z)})
    assert plant.point["c"](0.99) == approx(np.exp(-1), rel=1e-5)
    assert plant.transfer(300j).item() == approx((1e4 + 300j) ** -0.5, rel=1e-6)


@pytest.mark.parametrize("gain", [0.2, 1.5, 60])
def test_the_roots_of_a_delay_equation_are_lamberts(gain):
    p = pt.Problem("late")
    x = p.state("x")
    p.rate(x, p.control("u") - gain * p.delayed(x, 1))
    plant = fb.linearize(p)
    exact = sorted((lambertw(-gain, k) for k in range(-30, 30)), key=lambda s: (-round(s.real, 9), -s.imag))
    roots = plant.roots()
    assert roots[:4] == approx(exact[:4], rel=1e-8)
    assert (roots.real > 0).sum() == (np.real(exact) > 0).sum()
    assert plant.transfer(40j, "x", "u") == approx(1 / (40j + gain * np.exp(-40j)))
    assert plant(1j) == approx(plant.transfer(1j, "x", "u"))


def test_a_delay_of_zero_and_equal_delays():
    p = pt.Problem("twice")
    x, u = p.state("x"), p.control("u")
    p.rate(x, p.delayed(u, p.parameter("a", 1)) + p.delayed(u, 1) - p.delayed(x, p.parameter("b", 0)))
    assert fb.linearize(p).transfer(1j, "x", "u") == approx(2 * np.exp(-1j) / (1 + 1j))
    with pytest.raises(pt.ModelError, match="'a' cannot be a load"):
        fb.linearize(p, loads=["a"])


def test_a_sensitivity_follows_the_steady_state():
    p = reactor()
    below, plant, above = (fb.linearize(p, parameters={"UA": 2.09 + step}) for step in (-1e-4, 0, 1e-4))
    expected = (above.transfer(1j) - below.transfer(1j)) / 2e-4
    assert plant.sensitivity("UA").transfer(1j) == approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"at": {"angle": 1, "speed": 0, "torque": 0}}, "no steady state of 'pendulum': the rate of 'speed' is -0.841"),
        ({"at": {"angel": 1}}, "Did you mean 'angle'"),
        ({"at": {"wind": 1}}, "Parameters go in parameters="),
        ({"at": 3}, "at= must map names"),
        ({"time": "now"}, "time= must be a single number"),
        ({"loads": 3}, "named '3'"),
        ({"loads": ["angle"]}, "no control or parameter named 'angle'"),
        ({"outputs": ["torque"]}, "no state or algebraic variable named 'torque'"),
        ({"outputs": {"speed": 1}}, "uses for something else"),
        ({"outputs": []}, "is empty"),
        ({"nodes": 1}, "nodes must be"),
    ],
)
def test_mistakes(arguments, message):
    with pytest.raises(pt.ModelError, match=message):
        fb.linearize(pendulum(0, 1), **arguments)


@pytest.mark.long
def test_plants_that_have_no_linear_model():
    with pytest.raises(pt.SolveError, match="No steady state of 'pendulum'"):
        fb.linearize(pendulum(0, 1), {"torque": 2})
    with pytest.raises(pt.SolveError, match="the rate of 'x'"):
        fb.linearize(rod([0.3]), {"u1": 1})
    with pytest.raises(pt.ModelError, match=r"change with time\. Give time="):
        fb.linearize(pt.catalog.problem("exchanger-finite-horizon"))
    p = pt.Problem("drain")
    h = p.state("h", initial=0)
    p.rate(h, p.control("inflow") - p.variable("k") * pt.sqrt(h))
    with pytest.raises(pt.ModelError, match="needs a value for `k`"):
        fb.linearize(p, {"h": 1})
    with pytest.raises(pt.ModelError, match="the rate of 'h' has no finite derivative"):
        fb.linearize(p, {"k": 1})


@pytest.mark.long
def test_python_control_is_loaded_on_demand_and_its_absence_explained():
    script = """
import sys
import pontryagin as pt
assert "control" not in sys.modules
sys.modules["control"] = None
try:
    pt.feedback.linearize
except pt.Error as error:
    print(error)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert "pip install control" in done.stdout
