"""Smooth features that are far narrower than the first mesh's intervals, against closed forms."""

import numpy as np
import pytest
from pytest import approx

import pontryagin as pt
from tests.examples import integrator, solved

# Each with the area under it, in widths.
PULSES = {
    "bell": (lambda z: pt.exp(-(z**2)), np.sqrt(np.pi)),
    "box": (lambda z: (pt.tanh(8 * (z + 1)) - pt.tanh(8 * (z - 1))) / 2, 2),
    "rational": (lambda z: 1 / (1 + z**4), np.pi / np.sqrt(2)),
}


@pytest.mark.quick_cases("box-0.0001-0.613")
@pytest.mark.parametrize("place", [0.25, 0.613])
@pytest.mark.parametrize("width", [1e-3, 1e-4])
@pytest.mark.parametrize("shape", PULSES)
def test_a_pulse_in_time_is_found_wherever_it_lies(shape, width, place):
    pulse, area = PULSES[shape]
    p = pt.Problem("spill", final_time=1)
    x, u = p.state("x", initial=0, final=0), p.control("u")
    p.rate(x, 1 + pulse((p.t - place) / width) / width - u)
    p.minimize(p.integral(u**2))
    assert solved(p).objective == approx((1 + area) ** 2, rel=1e-6)


@pytest.mark.quick_cases("bell")
@pytest.mark.parametrize("shape", PULSES)
def test_the_solver_cannot_slip_past_a_slow_place(shape):
    """The effort is even over the integral of the drag."""
    pulse, area = PULSES[shape]
    p = pt.Problem("ford", final_time=2)
    x, u = p.state("x", initial=0, final=3), p.control("u")
    p.rate(x, u / (1 + 5 * pulse((x - 1.234) / 2e-3)))
    p.minimize(p.integral(u**2))
    assert solved(p).objective == approx((3 + 5 * 2e-3 * area) ** 2 / 2, rel=1e-6)


@pytest.mark.long
def test_a_price_spike_is_seen_although_the_control_is_off_all_around_it():
    p, _, u = integrator(bounds=(0, 1), initial=0)
    p.maximize(p.integral((3 / (1 + ((p.t - 0.377) / 2e-4) ** 2) - 1) * u))
    assert solved(p).objective == approx(2e-4 * (6 * np.arctan(np.sqrt(2)) - 2 * np.sqrt(2)), rel=1e-6)


def test_a_mesh_that_must_stay_blind_says_so():
    p, _, u = integrator(initial=0, final=1)
    p.minimize(p.integral(u**2 + 1e4 * pt.exp(-(((p.t - 0.613) / 1e-4) ** 2))))
    with pytest.warns(pt.SolveWarning, match="narrow feature"):
        s = pt.solve(p, mesh=pt.Mesh(10, refine=False))
    assert (s.status, s.objective_error) == ("approximate", np.inf)
