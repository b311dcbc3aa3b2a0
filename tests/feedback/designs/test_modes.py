import math

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

import pontryagin as pt
from tests.feedback.plants import linear, rod

fb = pt.feedback


def test_a_spheres_modes_are_normalised_in_its_measure():
    p = pt.Problem("sphere")
    r = p.space("r", 0, 2, "sphere")
    T = p.state("T", over=r)
    p.rate(T, p.diff(r**2 * p.diff(T, r), r) / r**2)
    p.boundary(T, 2, p.control("u") == T)
    modes, places = fb.modes(fb.linearize(p), 3), np.array([0.1, 0.9, 1.7])
    for n, mode in enumerate(modes, 1):
        assert modes.eigenvalues[n - 1] == approx(-((n * np.pi / 2) ** 2))
        assert mode["T"](places) == approx(np.sin(n * np.pi * places / 2) / places, abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_a_heater_on_a_node_misses_that_mode(seed):
    rng = np.random.default_rng(seed)
    order = int(rng.integers(1, 6))
    place = (rng.integers(order) + 0.5) / order
    modes, pushes = fb.modes(fb.linearize(rod([place])), 6), np.cos(np.pi * np.arange(6) * place)
    assert modes.system.B[:, 0] == approx(pushes * np.sqrt([1, 2, 2, 2, 2, 2]), abs=1e-6)
    assert modes.controllable == (abs(pushes) > 1e-9).tolist() and modes.rank == sum(modes.controllable) < 6
    with pytest.raises(pt.ModelError, match="cannot steer mode"):
        modes.controller(poles=-np.arange(1, 7))


def test_equal_eigenvalues_need_as_many_controls():
    ranks = [fb.modes(fb.linearize(linear(-np.eye(2), B)), 2).rank for B in ([[1], [2]], [[1, 0], [1, 1]])]
    assert ranks == [1, 2]


def test_a_complex_pair_stays_together():
    A = np.array([[-0.1, 2, 0], [-3, -0.1, 1], [0, 0, -5]])
    plant = fb.linearize(linear(A, [[0], [0], [1]]))
    modes = fb.modes(plant, 1)
    assert modes.eigenvalues == approx([-0.1 + 6**0.5 * 1j, -0.1 - 6**0.5 * 1j])
    shape = np.array(list(modes[0].values())) + 1j * np.array(list(modes[1].values()))
    assert A @ shape == approx(modes.eigenvalues[0] * shape)
    assert fb.close(plant, modes.controller(poles=[-1, -2])).roots() == approx([-1, -2, -5])


@pytest.mark.long
def test_one_heater_moves_the_unstable_modes_and_no_others():
    p = rod([0.2], growth=12, final_time=4)
    plant = fb.linearize(p, {"x": 0})
    law = fb.modes(plant, 2).controller(poles=[-4, -6])
    assert fb.close(plant, law).roots()[:3] == approx([-4, -6, 12 - 4 * np.pi**2])
    assert abs(pt.simulate(p, law)["x"](4, np.linspace(0, 1, 5))).max() < 1e-5
    with pytest.raises(pt.ModelError, match="can push 1 modes apart, not 2"):
        fb.modes(plant, 2).controller(20)


@pytest.mark.long
def test_modal_integral_action_reaches_a_profile():
    p = pt.catalog.problem("rod-modal-pi")
    law = fb.modes(fb.linearize(p), 3).controller(20, [0.2, 0.2, math.inf])
    target = 1 + pt.cos(np.pi * p["z"]) + pt.cos(2 * np.pi * p["z"])
    run, places = pt.simulate(p, law.tracking({"x": target}), final_time=6), np.linspace(0, 1, 7)
    share = 20 / (20 + 4 * np.pi**2)
    assert run["x"](6, places) == approx(1 + np.cos(np.pi * places) + share * np.cos(2 * np.pi * places), abs=1e-4)


def test_a_field_with_a_lagging_actuator():
    modes = fb.modes(fb.linearize(pt.catalog.problem("slab-heating")), 3)
    roots = [brentq(lambda b: b * np.tan(b) - 10, n * np.pi, (n + 0.499) * np.pi) for n in range(2)]
    assert modes.eigenvalues == approx([-(roots[0] ** 2), -(roots[1] ** 2), -25])
    assert modes[0]["v"] == approx(0, abs=1e-9) and abs(modes[2]["v"]) > 0.1


@pytest.mark.parametrize(
    ("problem", "count", "message"),
    [
        (pt.catalog.problem("exchanger-lq"), 2, "(?i)transport without diffusion"),
        (rod([0.5]), 30, "does not resolve mode"),
        (linear([[-1, 1], [0, -1]], [[0], [1]]), 2, "not distinct"),
        (linear([[-1]], [[1]], delays=(1, 0)), 1, "has delays"),
        (linear([[-1]], [[1]]), 2, "from 1 to 1"),
    ],
)
def test_modes_that_cannot_be_given(problem, count, message):
    with pytest.raises(pt.ModelError, match=message):
        fb.modes(fb.linearize(problem), count)
