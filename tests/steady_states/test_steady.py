import numpy as np
import pytest
from pytest import approx

import pontryagin as pt

Z = np.linspace(0, 1, 5)


@pytest.mark.long
def test_the_reactor():
    state = pt.steady(pt.catalog.problem("reactor-startup"), {"th": 0.6})
    assert state["u1"](Z) == approx([0.523270, 0.208215, 0.100360, 0.063219, 0.051855], abs=1e-6)
    assert state["u2"](Z) == approx([0.653185, 0.686308, 0.680211, 0.666573, 0.659071], abs=1e-6)
    assert (state["th"], state.objective) == (0.6, None)
    assert state.error_estimate <= 1e-6
    assert "u1 over x" in repr(state)


@pytest.mark.long
def test_a_catalyst_pellet():
    p = pt.Problem()
    r = p.space("r", 0, 1, "sphere")
    c = p.state("c", over=r)
    p.rate(c, p.diff(r**2 * p.diff(c, r), r) / r**2 - p.parameter("modulus", 1) ** 2 * c)
    p.boundary(c, 1, c == 1)
    places = np.array([0.5, 0.9, 0.99])
    assert pt.steady(p, parameters={"modulus": 30})["c"](places) == approx(
        np.sinh(30 * places) / places / np.sinh(30), abs=3e-6
    )


def wall(**control):
    p = pt.Problem("wall", final_time=2)
    z = p.space("z", 0, 1)
    T, q = p.state("T", over=z), p.control("q", **control)
    p.rate(T, p.diff(pt.where(z < 0.5, 1, 3) * p.diff(T, z), z) + q * p.delta(z, 0.5))
    for end in (0, 1):
        p.boundary(T, end, T == 0)
    return p, z, T, q


def test_a_point_source_between_two_layers():
    assert pt.steady(wall()[0], {"q": 8})["T"](Z) == approx([0, 0.5, 1, 0.5, 0], abs=1e-9)


def test_a_point_source_in_a_flow():
    p = pt.Problem()
    z = p.space("z", 0, 1)
    c = p.state("c", over=z)
    p.rate(c, -2 * p.diff(c, z) + p.delta(z, 0.4))
    p.boundary(c, 0, c == 0)
    assert pt.steady(p)["c"](Z) == approx([0, 0, 0.5, 0.5, 0.5], abs=1e-9)


@pytest.mark.long
def test_the_best_steady_state_keeps_the_limits():
    p, z, T, q = wall(bounds=(0, 100))
    p.minimize(p.integral(p.integral((T - 1) ** 2, z)))
    assert pt.steady(p)["q"] == approx(12)
    p.constrain(T <= 1.25)
    best = pt.steady(p, maximize=q)
    assert (best["q"], best.objective) == approx((10, 10))
    assert pt.steady(p, minimize=p.peak(abs(T - 1) * pt.where(abs(z - 0.5) < 0.25, 1, 0)))["q"] == approx(10, rel=2e-2)


@pytest.mark.long
def test_as_a_start_and_a_target():
    p, z, T, q = wall()
    p.constrain(p.initial(T) == p.steady(T, {q: 8}))
    target = pt.steady(p, {q: 8})["T"](z)
    p.minimize(p.integral(p.integral((T - target) ** 2, z) + (q - 8) ** 2))
    solution = pt.solve(p)
    assert solution.objective == approx(0, abs=1e-12)
    assert solution["T"](0, 0.25) == approx(0.5)


def test_lumped_states_and_the_stable_branch():
    p = pt.Problem()
    x, u = p.state("x", initial=[0.1, -0.1]), p.control("u")
    p.rate(x, u * x - x**3)
    assert pt.steady(p, {u: 4})["x"] == approx([2, -2])


@pytest.mark.long
def test_what_is_conserved_keeps_its_initial_amount():
    p = pt.Problem()
    z = p.space("z", 0, 1)
    T = p.state("T", over=z, initial=z)
    p.rate(T, p.diff(T, z, 2) + p.control("q"))
    for end in (0, 1):
        p.boundary(T, end, p.diff(T, z) == 0)
    assert pt.steady(p, {"q": 0})["T"](Z) == approx(0.5, abs=1e-4)
    with pytest.raises(pt.SolveError, match="No steady state"):
        pt.steady(p, {"q": 1})
    with pytest.raises(pt.ModelError, match="Nothing sets 'q'"):
        pt.steady(p)


@pytest.mark.long
def test_the_best_steady_state_is_found_though_the_guess_ignites():
    p = pt.catalog.problem("packed-bed")
    state = pt.steady(p)
    assert state.objective < 0.01 and state["x"](Z) == approx(0.1, abs=0.06)  # nearer its target than x = 0 is
