import control
import numpy as np
import pytest
from pytest import approx
from scipy.linalg import block_diag, expm, solve_continuous_are, solve_continuous_lyapunov

import pontryagin as pt
from tests.feedback.plants import linear, random_matrices, rod

fb = pt.feedback
WEIGHTS, LOAD = {"x": [3, 1, 2], "u": [[2, 0.5], [0.5, 1]]}, {"d": fb.Random(2, 0.7)}


def augmented(A, B, E):
    """With the load as a state: the dynamics, the drive, the optimal gain and the noise."""
    dynamics, drive = np.block([[A, E[:, None]], [np.zeros(3), -0.7]]), np.vstack([B, [0, 0]])
    P = solve_continuous_are(dynamics, drive, np.diag([*WEIGHTS["x"], 0]), WEIGHTS["u"])
    return dynamics, drive, np.linalg.solve(WEIGHTS["u"], drive.T @ P), block_diag(0 * A, 2 * 2 * 0.7)


@pytest.mark.parametrize("seed", range(4))
def test_feedforward_is_the_regulator_of_the_plant_with_its_load(seed):
    A, B, E = random_matrices(seed)
    law = fb.lqr(fb.linearize(linear(A, B, E), loads=["d"]), WEIGHTS, loads=LOAD)
    assert np.column_stack([law.K, -law.gain("u", "d")]) == approx(augmented(A, B, E)[2])


@pytest.mark.parametrize(("seed", "delays"), [(0, (0, 0)), (1, (0.4, 0.4)), (2, (0.5, 0)), (3, (0.6, 0.25))])
def test_mean_squares_under_a_predictor(seed, delays):
    A, B, E = random_matrices(seed)
    plant = fb.linearize(linear(A, B, E, delays), loads=["d"])
    law = fb.lqr(plant, WEIGHTS, loads=LOAD)
    dynamics, drive, K, noise = augmented(A, B, E)
    flow, loop = expm(dynamics * (delays[0] - delays[1])), fb.close(plant, law)
    predicted = solve_continuous_lyapunov(dynamics - drive @ K, -flow @ noise @ flow.T)
    floor = solve_continuous_lyapunov(dynamics, flow @ noise @ flow.T - noise).diagonal()[:3]
    expected = [*predicted.diagonal()[:3] + floor, *(K @ predicted @ K.T).diagonal()]
    assert list(loop.mean_squares(LOAD).values()) == approx(expected, rel=1e-7)
    assert np.sort_complex(loop.roots()) == approx(np.sort_complex(np.linalg.eigvals(A - B @ law.K)))
    if delays[0]:
        assert list(law.floor().values()) == approx(floor, abs=1e-10)


@pytest.mark.parametrize("delays", [(0, 0), (0.3, 0.1), (0.2, 0.5)])
@pytest.mark.parametrize("load", [fb.Constant(2), fb.Sinusoid(1.3, 2)])
def test_lasting_loads_meet_the_least_cost_at_their_frequency(load, delays):
    A, B, E = random_matrices(5)
    plant = fb.linearize(linear(A, B, E, delays), loads=["d"], outputs=["x"])
    law = fb.lqr(plant, {"x": 3, "u": 1}, loads={"d": load})
    found = fb.close(plant, law).mean_squares({"d": load})
    s, power = (0, 4) if isinstance(load, fb.Constant) else (1.3j, 2)
    responses = np.sqrt(3) * np.linalg.solve(s * np.eye(3) - A, np.column_stack([B, E]))
    least = np.linalg.lstsq(np.vstack([responses[:, :2], np.eye(2)]), np.r_[responses[:, 2], 0, 0])[1].item()
    assert np.dot([3, 3, 3, 1, 1], list(found.values())) == approx(power * least)


def test_integral_action_is_python_controls():
    A, B, E = random_matrices(6)
    plant = fb.linearize(linear(A, B, E), loads=["d"])
    law = fb.lqr(plant, WEIGHTS, integral={"x[1]": 5})
    K = control.lqr(A, B, np.diag([*WEIGHTS["x"], 5]), WEIGHTS["u"], integral_action=np.eye(3)[[1]])[0]
    assert approx(K) == law.K
    assert law.states[-1] == "integral(x[1])" and law.measurements == ["x[0]", "x[1]", "x[2]"]
    assert fb.close(plant, law).transfer(0, "x[1]", "d") == approx(0, abs=1e-12)


@pytest.mark.long
def test_the_problems_own_cost_gives_the_optimum_from_any_steady_state():
    p = pt.Problem("target", final_time=40)
    x, u = p.state("x", initial=0), p.control("u")
    p.rate(x, 0.5 * x + u + 1)
    p.minimize(p.integral((x - 2) ** 2 + x * u + u**2))
    solution, times = pt.solve(p), [0.0, 1.0, 10.0]
    assert solution.status == "optimal"
    for at in ({"x": 0}, {"x": 7}):
        assert pt.simulate(p, fb.lqr(fb.linearize(p, at)))["u"](times) == approx(solution["u"](times), rel=1e-5)


@pytest.mark.long
def test_any_delays_get_the_optimum_through_delay_lines():
    p = pt.Problem("recycle", final_time=15)
    x, u = p.state("x", initial=1, history=pt.cos(p.t)), p.control("u", history=0)
    p.rate(x, 0.2 * x + 0.5 * p.delayed(x, 1) + 0.3 * u + p.delayed(u, 0.4))
    p.minimize(p.integral(x**2 + u**2))
    solution, law = pt.solve(p), fb.lqr(fb.linearize(p, {"x": 0}))
    assert solution.status == "optimal"
    assert pt.simulate(p, law).objective == approx(solution.objective, rel=1e-5)
    with pytest.raises(pt.ModelError, match="no delay common to its controls"):
        law.floor()


def test_units_that_differ_by_nine_orders():
    A, B = np.diag([1e6, 1e-9], 1), np.array([[0], [0], [1e2]])
    plant = fb.linearize(linear(A, B))
    loop = fb.close(plant, fb.lqr(plant, {"x[0]": 1e-10, "u": 1}))
    assert loop.roots() == approx(0.01 * np.exp(1j * np.pi * np.array([2, -2, 3]) / 3))  # Butterworth's


def test_a_gain_on_a_field_is_a_density():
    p = rod([0.3])
    law = fb.lqr(fb.linearize(p, {"x": 0}), {"x": lambda z: 4.0, "u1": 1})
    places, weights = np.polynomial.legendre.leggauss(400)
    # The mean is an integrator, which Kalman's identity at s = 0 gives the gain 2.
    assert law.gain("u1", "x")((places + 1) / 2) @ weights / 2 == approx(-2, rel=1e-5)


@pytest.mark.parametrize(
    ("problem", "weights", "message"),
    [
        (linear(np.diag([-1, 2]), [[1], [0]]), {"x": 1, "u": 1}, r"cannot be stabilised.* s = 2,.*'x\[1\]'"),
        (linear(np.zeros((2, 2)), [[1], [2]]), {"x": 1, "u": 1}, "cannot be stabilised.* s = 0,"),
        (rod([0.5], growth=12), {"x": 1, "u1": 1}, "cannot be stabilised.* s = 2.13,.*'x'"),
        (linear(np.diag([1], 1), [[0], [1]]), {"x[1]": 1, "u": 1}, r"Put a weight on 'x\[0\]'"),
        (linear(-np.eye(2), np.eye(2)), {"x": [[1, 2], [2, 1]], "u": 1}, "weight on 'x' is indefinite"),
        (linear(-np.eye(2), np.eye(2)), {"x[0]": -1, "u": 1}, "is negative"),
        (linear(-np.eye(2), np.eye(2)), {"x": 1, "u[0]": 1}, r"'u\[1\]' can move at no cost"),
        (linear(-np.eye(2), np.eye(2)), {"x": [1, 2, 3], "u": 1}, "2 of them or a square matrix"),
        (linear(-np.eye(2), np.eye(2)), {"y": 1}, "named 'y'"),
        (linear(-np.eye(2), np.eye(2)), np.eye(2), "must map names to weights"),
        (linear(-np.eye(2), np.eye(2)), None, "has no running cost"),
    ],
)
def test_designs_that_cannot_be(problem, weights, message):
    with pytest.raises(pt.ModelError, match=message):
        fb.lqr(fb.linearize(problem, {"x": 0}), weights)


def test_an_indefinite_running_cost():
    p = linear([[-1]], [[1]])
    p.minimize(p.integral(p["u"][0] ** 2 - p["x"][0] ** 2))
    with pytest.raises(pt.ModelError, match="running cost is indefinite"):
        fb.lqr(fb.linearize(p))


def test_mistakes_about_loads():
    plant = fb.linearize(linear(*random_matrices(0)), loads=["d"])
    with pytest.raises(pt.ModelError, match="no load named 'u'"):
        fb.lqr(plant, WEIGHTS, loads={"u": fb.Constant()})
    with pytest.raises(pt.ModelError, match="must be Random, Constant or Sinusoid"):
        fb.lqr(plant, WEIGHTS, loads={"d": 1.5})
    with pytest.raises(pt.ModelError, match="rate of a Random load must be a positive number"):
        fb.Random(1, 0)
    with pytest.raises(pt.ModelError, match=r"what pt\.feedback\.linearize returns"):
        fb.lqr(control.ss(plant), WEIGHTS)
