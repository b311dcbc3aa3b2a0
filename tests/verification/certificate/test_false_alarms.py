"""Right answers that are easily failed, each beside a spoiled one that must still fail."""

from dataclasses import replace

import numpy as np
import pytest

import pontryagin as pt
from pontryagin.verification.certificate import certify
from tests.examples import double_integrator, integrator, solved
from tests.verification.certificate.tampering import altered, edited


def gentlest_push():
    p, _, _, u = double_integrator(3.0, bounds=None, hold=6)
    p.minimize(p.peak(abs(u)))
    return p


def slow_valve():
    p = pt.Problem("valve", final_time=4)
    level, opening = p.state("level", initial=0), p.control("opening", hold=8, history=0)
    p.rate(level, opening - level)
    p.constrain(abs(opening - p.delayed(opening, 0.5)) <= 0.3)
    p.minimize(p.integral((level - 1) ** 2))
    return p


@pytest.mark.parametrize("build", [gentlest_push, slow_valve])
def test_a_mass_on_a_held_control_counts_in_the_steps_that_it_acts_on(build):
    solution = solved(build())
    assert certify(solution).passed, certify(solution)
    masses = sorted(solution._motion.masses, key=lambda mass: mass.time)
    first = next(mass for mass in masses if mass.size > 1e-3)
    # The total stays, so only the steps' own balances can tell.
    moved = (*masses, replace(first, size=-first.size / 2), replace(first, time=2.0, size=first.size / 2))
    assert "stationarity" in certify(altered(solution, masses=moved)).failed


def rooted(kind, power=0.5, extra=0.0):
    p, x, u = integrator(2.0, initial=0)
    root = p.t**power + extra * pt.exp(-(((p.t - 0.7) / 2e-3) ** 2))
    if kind == "reference":
        p.minimize(p.integral((u - root) ** 2) + p.final(x))
    elif kind == "limit":
        p.constrain(u <= root)
        p.minimize(p.integral((u - 3) ** 2))
    else:
        y = p.algebraic("y")
        p.constrain(y == u - root)
        p.minimize(p.integral(y**2) + p.final(x))
    return p


@pytest.mark.quick_cases("reference-stationarity-0.5")
@pytest.mark.parametrize("power", [0.5, 0.25])
@pytest.mark.parametrize(
    ("kind", "check"),
    [("reference", "stationarity"), ("limit", "control_constraints"), ("equation", "algebraic_equations")],
)
def test_a_cusp_is_allowed_for_but_hides_no_error(kind, check, power):
    def lifted(coefficients):
        coefficients[0, 0, 0] += 0.3
        return coefficients

    solution = solved(rooted(kind, power))
    assert certify(solution).passed, certify(solution)
    found = certify(edited(solution, "inputs", lifted))[check]
    assert not found.passed and found.time < solution._motion.grid.breaks[1]
    assert not certify(solution, rooted(kind, power, extra=-0.1))[check].passed


@pytest.mark.long
def test_a_cusp_on_a_coarse_mesh_fails():
    with pytest.warns(pt.SolveWarning):
        solution = pt.solve(rooted("reference"), mesh=pt.Mesh(10, refine=False))
    assert np.isfinite(certify(solution)["stationarity"].residual)
    assert "stationarity" in certify(solution).failed
