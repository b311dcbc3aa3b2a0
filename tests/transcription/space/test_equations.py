"""Each kind of equation and boundary condition, against a closed form."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq
from scipy.special import j0, j1, jn_zeros

import pontryagin as pt

Z = np.linspace(0, 1, 9)


def field(initial, final_time=0.1, geometry="slab", start=0):
    p = pt.Problem("field", final_time=final_time)
    z = p.space("z", start, 1, geometry)
    return p, z, p.state("T", over=z, initial=initial(z))


def series(function, z):
    """A smooth function of numbers as an expression."""
    return np.polynomial.Chebyshev.interpolate(function, 16, (0, 1)).convert(
        kind=np.polynomial.Polynomial
    ).coef @ np.array([z**n for n in range(17)])


@pytest.mark.quick_cases(every=3)
@pytest.mark.parametrize("divergence", [True, False], ids=["divergence", "expanded"])
@pytest.mark.parametrize("insulated", [True, False], ids=["neumann", "dirichlet"])
@pytest.mark.parametrize("geometry", ["cylinder", "sphere"])
def test_a_radial_mode_decays_at_its_eigenvalue(geometry, insulated, divergence):
    power = 1 + (geometry == "sphere")
    if power == 1:
        mode, k = j0, jn_zeros(int(insulated), 1)[0]
    else:
        mode, k = lambda x: np.sinc(x / np.pi), brentq(lambda x: np.tan(x) - x, 4, 4.6) if insulated else np.pi
    p, r, T = field(lambda r: series(lambda x: mode(k * x), r), geometry=geometry)
    p.rate(
        T, p.diff(r**power * p.diff(T, r), r) / r**power if divergence else p.diff(T, r, 2) + power / r * p.diff(T, r)
    )
    p.boundary(T, 1, (p.diff(T, r) if insulated else T) == 0)
    assert pt.simulate(p, tol=1e-6)["T"](0.1, Z) == approx(np.exp(-0.1 * k**2) * mode(k * Z), abs=1e-5)


def test_integrals_use_the_measure_of_the_geometry():
    p, r, T = field(lambda r: series(j0, r), geometry="cylinder")
    p.rate(T, 0)
    p.minimize(p.integral(p.final(T), r))
    assert pt.simulate(p).objective == approx(j1(1), rel=1e-9)


def test_a_robin_end():
    k = brentq(lambda k: k * np.tan(k) - 2, 0.1, 1.5)
    p, z, T = field(lambda z: pt.cos(k * (1 - z)))
    p.rate(T, p.diff(T, z, 2))
    p.boundary(T, 0, p.diff(T, z) == 2 * T)
    p.boundary(T, 1, p.diff(T, z) == 0)
    assert pt.simulate(p, tol=1e-6)["T"](0.1, Z) == approx(np.exp(-0.1 * k**2) * np.cos(k * (1 - Z)), abs=1e-5)


@pytest.mark.long
def test_periodic_ends_with_convection():
    p, z, T = field(lambda z: pt.sin(2 * np.pi * z), 0.5)
    p.rate(T, 0.02 * p.diff(T, z, 2) + p.diff(T, z))
    p.boundary(T, 1, p.at(T, z, 0) == T)
    p.boundary(T, 0, p.diff(T, z) == p.at(p.diff(T, z), z, 1))
    assert pt.simulate(p)["T"](0.5, Z) == approx(np.exp(-0.04 * np.pi**2) * np.sin(2 * np.pi * (Z + 0.5)), abs=5e-4)


@pytest.mark.parametrize("speed", [1, -1])
def test_transport_either_way(speed):
    p, z, T = field(lambda z: pt.sin(3 * z), 0.7)
    p.rate(T, -speed * p.diff(T, z))
    p.boundary(T, int(speed < 0), pt.sin(3 * (z - speed * p.t)) == T)
    assert pt.simulate(p, tol=1e-6)["T"](0.7, Z) == approx(np.sin(3 * (Z - 0.7 * speed)), abs=1e-5)


@pytest.mark.long
def test_a_travelling_front_of_burgers_equation():
    def front(t, z):
        return 1 - np.tanh((z - 0.3 - t) / 0.1)

    p, z, T = field(lambda z: front(0, z), 0.4)
    p.rate(T, p.diff(0.05 * p.diff(T, z) - T**2 / 2, z))
    for end in (0, 1):
        p.boundary(T, end, front(p.t, z) == T)
    assert pt.simulate(p)["T"](0.4, Z) == approx(front(0.4, Z), abs=5e-4)


def test_nonlinear_diffusion_with_an_implicit_boundary_condition():
    def exact(t, z):
        return z**2 / (12 * (1 - t) + 1) + (12 * (1 - t) + 1) ** (-1 / 3)

    p, z, T = field(lambda z: exact(0, z), 0.5)
    p.rate(T, p.diff(T**2, z, 2))
    p.boundary(T, 0, p.diff(T**2, z) == 0)
    p.boundary(T, 1, pt.sinh(T) == pt.sinh(exact(p.t, 1)))
    assert pt.simulate(p, tol=1e-6)["T"](0.5, Z) == approx(exact(0.5, Z), abs=1e-5)


def test_a_string_as_two_fields():
    p, z, y = field(lambda z: pt.sin(np.pi * z), 0.8)
    v = p.state("v", over=z, initial=0)
    p.rate(y, v)
    p.rate(v, p.diff(y, z, 2))
    for end in (0, 1):
        p.boundary(y, end, y == 0)
    assert pt.simulate(p)["T"](0.8, Z) == approx(np.cos(0.8 * np.pi) * np.sin(np.pi * Z), abs=2e-4)


def test_a_delayed_field():
    p = pt.Problem(final_time=3)
    z = p.space("z", 0, 1)
    T = p.state("T", over=z, initial=z, history=z)
    p.rate(T, -p.delayed(T, 1))
    assert pt.simulate(p, tol=1e-7)["T"](3, Z) == approx(-Z / 6, abs=1e-6)


def heated():
    p, z, T = field(lambda z: 0, 1)
    p.rate(T, p.diff(T, z, 2) + p.control("q", over=z))
    for end in (0, 1):
        p.boundary(T, end, p.diff(T, z) == 0)
    return p, z, T


@pytest.mark.long_cases("signal")
@pytest.mark.parametrize("form", ["expression", "function", "signal"])
def test_a_distributed_control_in_every_form(form):
    p, z, _ = heated()
    shape = pt.cos(np.pi * z)
    given = {"expression": shape, "function": lambda t, z: np.cos(np.pi * z)}.get(form)
    run = pt.simulate(p, pt.simulate(p, {"q": shape}) if given is None else {"q": given})
    assert run["T"](1, Z) == approx((1 - np.exp(-(np.pi**2))) / np.pi**2 * np.cos(np.pi * Z), abs=2e-5)


@pytest.mark.long
def test_feedback_from_a_sensor_and_a_stop_anywhere():
    p, z, T = field(lambda z: 0, 5)
    p.rate(T, p.control("u") * (1 + z))
    for law in (1 - p.at(T, z, 0.5), lambda t, x: 1 - x["T"](0.5)):
        run = pt.simulate(p, {"u": law}, stop_when=T >= 1)
        assert run.final_time == approx(np.log(4) / 1.5, rel=1e-4)


def test_an_initial_profile_can_be_given():
    p, z, _ = heated()
    assert pt.simulate(p, {"q": 0}, variables={"T": 2 + 0 * z})["T"](1, 0.3) == approx(2)


@pytest.mark.long
def test_a_front_that_no_mesh_resolves_is_reported():
    p, z, T = field(lambda z: pt.where(z < 0.3, 1, 0), 0.02)
    p.rate(T, -p.diff(T, z))
    p.boundary(T, 0, T == 1)
    with pytest.warns(pt.SolveWarning, match="not reached in space"):
        run = pt.simulate(p)
    assert run["T"](0.02, [0.2, 0.5]) == approx([1, 0], abs=1e-2)
