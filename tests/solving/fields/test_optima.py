"""Optimal control of fields beyond the catalog: other geometries, subdomains, limits and results over space."""

import pickle

import numpy as np
import pytest
from pytest import approx

import pontryagin as pt
from pontryagin.transcription.preparation import Preparation
from pontryagin.transcription.steady_system import SteadySystem
from tests.examples import solved

Z = np.linspace(0, 1, 5)


def rod(geometry="slab", initial=lambda p, z: 0, **state):
    p = pt.Problem("rod", final_time=1)
    z = p.space("z", 0, 1, geometry)
    return p, z, p.state("T", over=z, initial=initial(p, z), **state)


def heated(conductivity=lambda z: 1, **state):
    p, z, T = rod(**state)
    u = p.control("u")
    p.rate(T, p.diff(conductivity(z) * p.diff(T, z), z))
    p.boundary(T, 0, -p.diff(T, z) == u)
    p.boundary(T, 1, p.diff(T, z) == 0)
    p.minimize(p.integral(p.integral((T - 1) ** 2, z) + 0.1 * u**2))
    return p


@pytest.mark.quick_cases("cylinder")
@pytest.mark.parametrize(("geometry", "power"), [("cylinder", 1), ("sphere", 2)])
def test_the_adjoint_is_the_costs_density_in_the_geometrys_measure(geometry, power):
    p, r, T = rod(geometry, lambda p, r: p.parameter("bump", 0) * pt.cos(3 * r))
    u = p.control("u")
    p.rate(T, p.diff(T, r, 2) + power / r * p.diff(T, r) - T**3)
    p.boundary(T, 1, p.diff(T, r) == u - T - T**3)
    p.minimize(p.integral(p.integral((T - 1) ** 2, r) + 0.1 * u**2))
    s, places = solved(p), (np.arange(1000) + 0.5) / 1000
    higher, lower = (solved(p, parameters={"bump": size}, guess=s).objective for size in (0.01, -0.01))
    assert np.mean(s.adjoint("T")(0, places) * np.cos(3 * places) * places**power) == approx(
        (higher - lower) / 0.02, rel=2e-3
    )


@pytest.mark.long
def test_two_spaces_are_one_with_an_interface():
    p = pt.Problem(final_time=1)
    a, b = p.space("a", 0, 0.4), p.space("b", 0.4, 1)
    T, S, u = p.state("T", over=a, initial=0), p.state("S", over=b, initial=0), p.control("u")
    p.rate(T, p.diff(T, a, 2))
    p.rate(S, 0.2 * p.diff(S, b, 2))
    p.boundary(T, 0, -p.diff(T, a) == u)
    p.boundary(T, 0.4, p.at(S, b, 0.4) == T)
    p.boundary(S, 0.4, 0.2 * p.diff(S, b) == p.at(p.diff(T, a), a, 0.4))
    p.boundary(S, 1, p.diff(S, b) == 0)
    p.minimize(p.integral(p.integral((T - 1) ** 2, a) + p.integral((S - 1) ** 2, b) + 0.1 * u**2))
    two, one = solved(p), solved(heated(lambda z: pt.where(z < 0.4, 1, 0.2)))
    assert two.objective == approx(one.objective, rel=1e-5)
    assert two.adjoint("S")(0, [0.4, 1]) == approx(one.adjoint("T")(0, [0.4, 1]), rel=1e-3)


@pytest.mark.long
def test_a_bound_that_the_field_only_rests_on_changes_nothing():
    s = solved(heated(bounds=(0, None)))
    assert s.objective == approx(0.3402231, rel=1e-5)
    assert (s.multiplier("T.lower").total, pt.certify(s).failed) == (0, [])


@pytest.mark.long
def test_a_tighter_tolerance_is_met():
    assert solved(heated(), tol=1e-6)["T"](0.25, [0, 0.5, 1]) == approx([1.030129, 0.457377, 0.244917], abs=3e-6)


def cooled_ends(source, limit=None, **control):
    p, z, T = rod()
    u = p.control("u", **{name: value(z) for name, value in control.items()})
    p.rate(T, p.diff(T, z, 2) + source(z) * u)
    for end in (0, 1):
        p.boundary(T, end, T == 0)
    p.minimize(p.integral(p.integral((T - 1) ** 2 + 0.005 * u**2, z)))
    if limit:
        p.constrain(p.parameter("limit", limit) >= T, name="hot")
    return p


@pytest.mark.long
def test_a_bounded_distributed_control_is_the_clipped_adjoint():
    s = solved(cooled_ends(lambda z: 1, over=lambda z: z, bounds=lambda z: (0, 8)))
    times, places = np.array([[0.3], [0.6]]), np.array([0.05, 0.5])
    assert s["u"](times, places) == approx(np.clip(-100 * s.adjoint("T")(times, places), 0, 8), abs=0.15)
    assert s.switching_function("u")(0.3, 0.5) == approx(-s.multiplier("u.upper")(0.3, 0.5), rel=1e-2)
    assert [arc.kind for arc in s.arcs("u")] == ["boundary", "interior"]


@pytest.mark.long
def test_a_hot_spot_inside_is_kept_between_the_nodes_and_priced():
    p = cooled_ends(lambda z: 10 * z, 0.5)
    s = solved(p)
    peaks = s["T"](np.linspace(0, 1, 2001)[:, None], np.linspace(0, 1, 401)).max(axis=1)
    assert np.maximum(peaks / 0.5 - 1, 0).mean() < s.tol
    assert peaks[100:].max() == approx(0.5, abs=1e-4)  # once the contact has formed
    assert [arc.kind for arc in s.arcs("hot")] == ["interior", "boundary", "interior"]  # u fades at the end
    looser = solved(p, parameters={"limit": 0.52})
    assert (s.multiplier("hot").total + looser.multiplier("hot").total) / 2 == approx(
        (s.objective - looser.objective) / 0.02, rel=1e-2
    )


@pytest.mark.long
def test_a_peak_counts_a_fixed_boundary_value():
    p, z, T = rod(initial=lambda p, z: 1 - 2 * z * (1 - z))
    p.rate(T, p.diff(T, z, 2) - (u := p.control("u", bounds=(0, 9))))
    for end in (0, 1):
        p.boundary(T, end, T == 1)
    p.minimize(p.peak(T) + p.integral((u - 5) ** 2))
    assert solved(p).objective == approx(1, rel=1e-4)


def test_a_result_over_space():
    s = pickle.loads(pickle.dumps(solved(heated())))
    assert s["T"](np.array([[0.2], [0.4]]), Z).shape == (2, 5)
    assert s["T"].at(0.4)(Z) == approx(s["T"](0.4, Z))
    assert s.to_frame([0.4])["adjoint(T)(z=0.5)"].item() == approx(s.adjoint("T")(0.4, 0.5))
    assert "T over z" in repr(s) and s.build_time > 0 and s.solve_time > 0
    for arguments, message in [
        ((0.5,), "takes a time and a place"),
        ((0.5, 2), "not at 2"),
        (([0, 1], Z), r"t\[:, None\]"),
    ]:
        with pytest.raises(pt.ModelError, match=message):
            s["T"](*arguments)
    with pytest.raises(pt.ModelError, match=r"Choose from: u, T|Choose from: T, u"):
        s["V"]


@pytest.mark.long
def test_the_certificate_rejects_another_equation():
    s = solved(heated())
    assert "state_equation" in pt.certify(s, problem=heated(lambda z: 1.2)).failed


def test_the_method_converges_faster_than_any_power():
    p, z, T = rod()
    p.rate(T, p.diff(T, z, 2) - 5 * p.diff(T, z))
    p.boundary(T, 0, T == 0)
    p.boundary(T, 1, T == 1)
    preparation, errors = Preparation(p), []
    for count in (4, 8, 12):
        elements = preparation.first_mesh["z"].subdivided(np.array([2]), np.array([count]))
        system = SteadySystem(preparation.plain({"z": elements})[0], {}, {})
        errors.append(abs(system.relaxed(system.guess()) - np.expm1(5 * elements.nodes) / np.expm1(5)).max())
    assert errors[0] < 1e-1 and errors[1] < 1e-3 * errors[0] and errors[2] < 1e-4 * errors[1]
