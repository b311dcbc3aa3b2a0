"""Integer controls and constants, against enumeration and closed forms."""

import pickle
from itertools import product

import numpy as np
import pytest
from pytest import approx

import pontryagin as pt


def solved(p, **options):
    s = pt.solve(p, **options)
    assert s.status == "optimal"
    assert s.simulated_objective == approx(s.objective, rel=1e-5, abs=1e-8)
    return s


def tank(final_time=1, **control):
    p = pt.Problem("tank", final_time=final_time)
    x, w = p.state("x", initial=0.5), p.control("w", **{"values": (0, 1)} | control)
    p.rate(x, w - x)
    return p, x, w


def levels(picks, step):
    """The tank's, at the ends of equal steps."""
    found = [0.5]
    for pick in picks:
        found.append(pick + (found[-1] - pick) * np.exp(-step))
    return np.array(found)


@pytest.mark.long
def test_a_valve_that_tracks_its_middle():
    p, x, _ = tank()
    p.minimize(p.integral((x - 0.5) ** 2))
    s = solved(p)
    assert set(s["w"](np.linspace(0, 1, 1001))) == {0, 1}
    assert s.relaxed_objective == approx(0, abs=1e-12) and 0 < s.objective < 1e-4
    assert "relaxed" in repr(s) and "integers fixed" in repr(s)


@pytest.mark.long
def test_two_switches_of_fishing(tmp_path):
    s = pickle.loads(pickle.dumps(solved(pt.catalog.problem("fishing-two-switches"))))
    assert [arc.kind for arc in s.arcs("w")] == ["lower", "upper", "lower"]
    assert s.simulated_objective <= 1.383 and s.gap is None
    assert s.switching_function("w")(s.switch_times("w")) == approx(0, abs=1e-6)
    assert pt.certify(s).failed == []
    assert s.plot(tmp_path / "fishing.png").axes


@pytest.mark.long
def test_fishing_comes_within_a_thousandth_of_its_relaxation():
    s = solved(pt.catalog.problem("fishing"))
    assert s.relaxed_objective == approx(1.34408, rel=1e-4)
    assert s.relaxed_objective < s.simulated_objective < 1.001 * s.relaxed_objective


@pytest.mark.quick_cases("limits0")
@pytest.mark.parametrize("solver", ["auto", "cbc"])
@pytest.mark.parametrize(
    ("limits", "allowed"),
    [
        ({}, lambda changes: True),
        ({"max_switches": 2}, lambda changes: len(changes) <= 2),
        ({"min_dwell": 0.5}, lambda changes: (np.diff(changes) >= 2).all()),
    ],
)
def test_a_linear_problem_on_steps_has_a_proven_optimum(solver, limits, allowed):
    p, x, w = tank(2, hold=8, **limits)
    p.constrain(x >= 0.4)
    p.minimize(p.integral((2 + pt.sin(5 * p.t)) * w))
    prices = np.diff(2 * np.linspace(0, 2, 9) - np.cos(5 * np.linspace(0, 2, 9)) / 5)
    best = min(
        prices @ own
        for own in product((0, 1), repeat=8)
        if levels(own, 0.25).min() >= 0.4 and allowed(np.flatnonzero(np.diff(own)))
    )
    s = solved(p, solver=solver)
    assert s.objective == approx(best, rel=1e-6) and s.gap < 1e-5


@pytest.mark.long
def test_a_state_limit_and_a_dwell_time_are_kept():
    p, x, w = tank(3, min_dwell=0.4)
    p.constrain(x >= 0.4, name="floor")
    p.minimize(p.integral(x**2 + 0 * w))
    s = solved(p)
    assert s["x"]([*np.linspace(0, 3, 3001), *s.switch_times("w")]).min() == approx(0.4, abs=1e-6)
    assert np.diff(s.switch_times("w")).min() >= 0.4 - 1e-7
    assert 0 < s.gap < 0.5


@pytest.mark.long
def test_what_no_integer_control_can_keep_is_reported():
    p, x, _ = tank(2, max_switches=1)
    p.constrain(abs(x - 0.5) <= 0.05, name="band")
    p.minimize(p.integral(x**2))
    with pytest.raises(pt.SolveError, match=r"(?s)relaxed problem has a solution.*band"):
        pt.solve(p)


@pytest.mark.long
def test_values_that_act_nonlinearly_are_mixed_by_their_effects():
    """Gears 0 and 3 in turn beat the gears between them, which a relaxed gear of 1.5 would not show."""
    p = pt.Problem(final_time=1)
    x, gear = p.state("x", initial=0, final=1.5), p.control("gear", values=(0, 1, 3), max_switches=1)
    p.rate(x, gear)
    p.minimize(p.integral(pt.sqrt(gear) + 0.1 * x))
    s = solved(p)
    assert s.switch_times("gear") == approx([0.5])
    assert s.objective == approx(3**0.5 / 2 + 0.0375) == s.relaxed_objective


@pytest.mark.long
def test_least_time_with_three_values():
    p = pt.Problem(final_time=pt.free(guess=1))
    x, v, u = p.state("x", initial=1, final=0), p.state("v", initial=0, final=0), p.control("u", values=(-1, 0, 1))
    p.rate(x, v)
    p.rate(v, u)
    p.constrain(v >= -0.5)
    p.minimize(p.final_time)
    s = solved(p)
    assert (s.objective, *s.switch_times("u")) == approx((2.5, 0.5, 2))
    assert s.adjoint("x")(0) == approx(2)


@pytest.mark.parametrize("nonlinear", [False, True])
def test_an_integer_constant(nonlinear):
    p = pt.Problem(final_time=1)
    n, x = p.variable("n", bounds=(0, 10), integer=True), p.state("x", initial=1)
    p.rate(x, -n * x if nonlinear else -n)
    p.constrain(p.final(x) <= (0.1 if nonlinear else -1.3))
    p.minimize(n)
    s = solved(p)
    assert (s["n"], s.relaxed_objective) == (3, approx(np.log(10) if nonlinear else 2.3))
    assert ("bonmin" in s.solver, s.gap is None) == (nonlinear, nonlinear)
    with pytest.raises(pt.ModelError, match="'ipopt' cannot take"):
        pt.solve(p, solver="ipopt")


@pytest.mark.long
def test_a_heater_on_a_slab():
    p = pt.Problem(final_time=1)
    z = p.space("z", 0, 1)
    T, w = p.state("T", over=z, initial=0), p.control("w", values=(0, 2), max_switches=1)
    p.rate(T, p.diff(T, z, 2))
    p.boundary(T, 0, -p.diff(T, z) == w)
    p.boundary(T, 1, p.diff(T, z) == 0)
    p.minimize(p.integral(p.integral((T - 1) ** 2, z)))
    s = pt.solve(p)
    assert (s.objective, *s.switch_times("w")) == approx((0.20176, 0.479), rel=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"values": (1, 1)}, "from 2 to 100 different"),
        ({"values": 3}, "from 2 to 100 different"),
        ({"values": (0, 1), "bounds": (0, 1)}, "both values= and bounds="),
        ({"max_switches": 2}, "need values="),
        ({"values": (0, 1), "max_switches": 1.5}, "whole number"),
        ({"values": (0, 1), "min_dwell": -1}, "cannot be negative"),
    ],
)
def test_mistakes(arguments, message):
    with pytest.raises(pt.ModelError, match=message):
        pt.Problem().control("w", **arguments)
