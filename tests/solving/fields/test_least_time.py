"""Heating a body until its centre is warm, against series of eigenfunctions."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import j0, j1, spherical_jn

import pontryagin as pt
from tests.examples import kinds, solved

BIOT = 3
# The power of the radius, a mode's shape, and minus that shape's slope.
SHAPES = {
    "slab": (0, np.cos, np.sin),
    "cylinder": (1, j0, j1),
    "sphere": (2, lambda x: spherical_jn(0, x), lambda x: spherical_jn(1, x)),
}


def body(geometry, hottest, centre):
    p = pt.Problem(geometry, final_time=pt.free(guess=1))
    r = p.space("r", 0, 1, geometry)
    T, u = p.state("T", over=r, initial=0), p.control("u", bounds=(0, hottest))
    power = SHAPES[geometry][0]
    p.rate(T, p.diff(T, r, 2) + (power / r * p.diff(T, r) if power else 0))
    if not power:
        p.boundary(T, 0, p.diff(T, r) == 0)
    p.boundary(T, 1, p.diff(T, r) == BIOT * (u - T))
    p.constrain(p.final(p.at(T, r, 0)) >= centre)
    p.minimize(p.final_time)
    return p, r, T


def step_response(geometry, fastest=30):
    power, shape, fall = SHAPES[geometry]

    def mismatch(k):
        return k * fall(k) - BIOT * shape(k)

    def moment(k, exponent):
        return quad(lambda r: shape(k * r) ** exponent * r**power, 0, 1)[0]

    scan = np.arange(0.1, fastest, 0.1)
    roots = np.array([brentq(mismatch, k, k + 0.1) for k in scan if mismatch(k) * mismatch(k + 0.1) < 0])
    sizes = np.array([moment(k, 1) / moment(k, 2) for k in roots])
    return lambda t, r: 1 - sizes @ (shape(roots * r) * np.exp(-(roots**2) * t))


@pytest.mark.quick_cases("slab")
@pytest.mark.parametrize("geometry", SHAPES)
def test_full_heat_to_the_end_is_fastest(geometry):
    s, response = solved(body(geometry, 1, 0.6)[0]), step_response(geometry)
    assert kinds(s, "u") == ["upper"]
    assert s.final_time == approx(brentq(lambda t: response(t, 0) - 0.6, 0.05, 5), rel=1e-5)


@pytest.mark.long
def test_a_limit_on_the_temperature_holds_the_surface_to_the_end():
    (p, _, T), response = body("slab", 2, 0.7), step_response("slab")
    p.constrain(T <= 1)
    s = solved(p)
    entry = brentq(lambda t: 2 * response(t, 1) - 1, 0.01, 1)
    roots = np.pi * (np.arange(4) + 0.5)
    sizes = [2 * quad(lambda r, k=k: (1 - 2 * response(entry, r)) * np.cos(k * r), 0, 1)[0] for k in roots]
    assert kinds(s, "u") == ["upper", "boundary"]
    assert s.switch_times("u") == approx([entry], abs=1e-4 * s.final_time)
    assert s.final_time == approx(entry + brentq(lambda t: sizes @ np.exp(-(roots**2) * t) - 0.3, 0.1, 5), rel=1e-5)


@pytest.mark.long
def test_a_limit_on_thermal_stress_gives_one_boundary_arc():
    """Its derivative is so stiff that rounding leaves large residuals."""
    p, r, T = body("sphere", 2, 0.8)
    stress = p.at(T, r, 1) - p.at(T, r, 0)
    p.constrain(stress <= 0.4)
    s, response = solved(p), step_response("sphere", fastest=80)
    assert kinds(s, "u") == ["upper", "boundary"]
    assert s.switch_times("u") == approx([brentq(lambda t: 2 * response(t, 1) - 0.4, 2e-3, 0.01)], abs=1e-4)
    assert pt.simulate(p, s)["T"](s.final_time, 0) == approx(0.8, abs=1e-4)


@pytest.mark.long
def test_a_final_limit_everywhere_binds_at_the_centre():
    p, _, T = body("sphere", 1, 0)
    p.constrain(p.final(T) >= 0.6)
    response = step_response("sphere")
    assert solved(p).final_time == approx(brentq(lambda t: response(t, 0) - 0.6, 0.05, 5), rel=1e-5)
