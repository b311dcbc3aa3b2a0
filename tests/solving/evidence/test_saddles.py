"""Stationary motions that are no minima, against closed forms."""

import numpy as np
import pytest
from pytest import approx

import pontryagin as pt
from pontryagin.solving import continuous
from pontryagin.solving.starting import first_pass
from tests.examples import integrator, solved


def two_wells(depth=2.0):
    """At rest the cost is `depth` / 2. Beyond a depth of 1/2 a constant speed to x^2 = 1 - 1 / (2 depth) costs less."""
    p, x, u = integrator(initial=0)
    y, w = p.state("y", initial=0), p.control("w")
    p.rate(y, w)
    # The wells open only as y arrives, so no first step from the guess leaves the saddle.
    wells = p.parameter("depth", depth) * p.final((x**2 - y) ** 2) / 2
    p.constrain(p.final(y) == 1)
    p.minimize(p.integral(u**2 + w**2) / 2 + wells - 1 / 2)
    return p


def least(depth):
    return depth / 2 if depth <= 0.5 else 1 / 2 - 1 / (8 * depth)


def test_a_solve_goes_on_from_a_saddle_to_a_minimum():
    assert solved(two_wells()).objective == approx(least(2), rel=1e-9)


def test_a_followed_solution_leaves_its_branch_where_that_becomes_a_saddle():
    p = two_wells(0.3)
    depths = [0.3, 0.45, 0.55, 1.0]
    assert pt.sweep(p, {"depth": depths}).table["objective"].tolist() == approx([*map(least, depths)], rel=1e-8)
    assert solved(p, guess=solved(p), parameters={"depth": 0.6}).objective == approx(least(0.6), rel=1e-8)


def test_a_saddle_that_cannot_be_left_is_not_optimal(monkeypatch):
    rest = solved(p := two_wells(0.3))
    monkeypatch.setattr(continuous, "_STEPS_DOWN", ())
    monkeypatch.setattr(first_pass, "_NUDGE", 0)
    with pytest.warns(pt.SolveWarning, match="saddle"):
        s = pt.solve(p, guess=rest, parameters={"depth": 0.51})
    assert (s.status, s.error_estimate, s.objective_error) == ("approximate", np.inf, np.inf)


@pytest.mark.quick_cases("3.3")
@pytest.mark.parametrize("length", [3.0, 3.3, 6.5])
def test_rest_is_least_only_up_to_the_conjugate_point(length):
    """With the mean square held back, the least motion is half a sine wave."""
    p, x, u = integrator(length, initial=0, final=0)
    p.minimize(p.integral(u**2 - x**2) + p.integral(x**2) ** 2)
    assert solved(p).objective == approx(-(max(1 - (np.pi / length) ** 2, 0) ** 2) / 4, abs=1e-9)
