"""Problems with no closed form, against optima that were computed separately on fine meshes."""

import math
from functools import cache

import numpy as np
import pytest
from pytest import approx

from studies.cases import Case
from tests.studies.agreement import optimum


@pytest.mark.long_cases("shuttle", "dynamic-soaring")
@pytest.mark.parametrize(
    ("id", "objective", "within"),
    [
        ("shuttle", math.radians(34.1411843), 1e-6),
        ("shuttle-heating", math.radians(30.62547), 1e-6),
        ("fishing-relaxed", 1.344098, 1e-4),
        ("van-der-pol", 2.9537013, 1e-6),
        ("robot-arm", 9.14093, 1e-4),
        ("gas-oil", 5.2365958e-3, 1e-6),
        ("pendulum", 12.873889, 1e-6),
        ("dynamic-soaring", 0.0635868, 1e-5),
        ("foulard-lags", 2293.392, 1e-6),
        ("dennison-coils", 3.094299, 1e-6),
    ],
)
def test_objective(id, objective, within):
    assert solved(id).objective == approx(objective, rel=within)


@cache
def solved(id):
    return optimum(Case(id))


def kinds(solution, name):
    return [arc.kind for arc in solution.arcs(name)]


@pytest.mark.long
def test_robbins_gets_a_good_cost_and_no_claim_of_an_exact_structure():
    solution = Case("robbins").solve()
    assert solution.status == "approximate"
    assert solution.objective == approx(19.4318, rel=1e-4)


@pytest.mark.long
def test_free_final_times():
    times = [solved(id).final_time for id in ("shuttle", "shuttle-heating", "dynamic-soaring")]
    assert times[0] == approx(2008.588, abs=2e-3)
    assert times[1] == approx(2198.67, abs=5e-3)
    assert times[2] == approx(25.37, abs=5e-3)


def test_fishing_ends_on_a_singular_arc():
    assert kinds(solved("fishing-relaxed"), "w") == ["lower", "upper", "singular"]


def test_van_der_pol_has_one_boundary_arc():
    solution = solved("van-der-pol")
    assert kinds(solution, "floor") == ["interior", "boundary", "interior"]
    assert solution.switch_times("floor") == approx([0.63, 1.47], abs=0.02)


def test_robot_arm_switches_each_control_on_its_own():
    solution = solved("robot-arm")
    for control, switches in {"u1": [2.29, 6.86], "u2": [4.57], "u3": [2.79, 6.35]}.items():
        assert set(kinds(solution, control)) == {"upper", "lower"}
        assert solution.switch_times(control) == approx(switches, abs=0.02)


def test_gas_oil_rate_constants():
    assert [solved("gas-oil")[name] for name in ("k1", "k2", "k3")] == approx([11.84674, 8.34452, 1.00144], abs=2e-5)


def test_pendulum_keeps_its_length_and_comes_to_rest():
    solution, times = solved("pendulum"), np.linspace(0, 3, 200)
    assert np.hypot(solution["x"](times), solution["y"](times)) == approx(1, abs=1e-5)
    assert [solution["y"](3), solution["vy"](3)] == approx([-1, 0], abs=1e-5)


def test_foulard_lags_touch_the_purity_limit_once():
    solution = solved("foulard-lags")
    assert [solution["T5"], solution["T6"]] == approx([0.4364, 1.1967], abs=1e-3)
    assert kinds(solution, "purity") == ["interior", "touch", "interior"]
    assert solution.switch_times("purity") == approx([4.06], abs=0.01)
    hasty = Case("foulard-lags").simulate(variables={"T5": solution["T5"], "T6": 0.9 * solution["T6"]})
    assert min(sum(hasty[name](np.linspace(0, 20, 2001)) for name in "abc")) == approx(-0.00479, abs=1e-5)


def test_coils_have_the_recorded_currents_and_adjoints():
    solution = solved("dennison-coils")
    assert [solution[name](1) for name in ("p2", "i1", "i2")] == approx([0.668987, 1.405206, -0.499720], abs=2e-6)
    assert solution.adjoint("p1")([0, 1]) == approx([-2.258907, -6.416114], rel=1e-5)
    assert solution.adjoint("p2")([0, 1]) == approx([-1.022970, 0], abs=1e-5)


def test_coils_decay_from_consistent_currents():
    run = Case("dennison-coils-simulation").simulate()
    assert [run["i1"](0), run["i2"](0)] == approx([1.266394, 0.532788], abs=1e-6)
    final = [run[name](1) for name in ("i1", "i2", "p1", "p2")]
    assert final == approx([0.365722, 0.159955, 0.555214, 0.498065], abs=1e-6)


@pytest.mark.long
@pytest.mark.parametrize(("name", "changes"), [("C4", [-1.83, 1.83]), ("C1", [-7.84, 7.81]), ("C0", [15.03, -15.14])])
def test_converter_value_against_its_heat_balance(name, changes):
    nominal = optimum(Case("copper-converter", {"CR": 0.1}))
    varied = [optimum(Case("copper-converter", {"CR": 0.1, name: share * nominal[name]})) for share in (1.05, 0.95)]
    assert [100 * (solution.objective / nominal.objective - 1) for solution in varied] == approx(changes, abs=0.006)
