"""Derivatives by the threshold at which an equation jumps or kinks, against closed forms and differences of solves."""

import numpy as np
import pytest
from pytest import approx

import pontryagin as pt

SHAPES = {
    "where": lambda gap: pt.where(gap > 0, 2.0, 1.0),
    "sign": lambda gap: 1.5 + 0.5 * pt.sign(gap),
    "step table": pt.table([-9, 0, 0.3], [1, 2, 1.4], "step"),
    "narrow zone": lambda gap: pt.where((gap > 0) & (gap < 0.05), 2.0, 1.0),
    "maximum": lambda gap: 1 + pt.maximum(gap, 0),
    "minimum": lambda gap: 2 + pt.minimum(gap, 0),
    "linear table": pt.table([-9, 0, 0.3, 9], [1, 1, 2, 2]),
}
LIMITS = {
    "jump on the control": lambda x, v, u, edge: u <= pt.where(x > edge, 0.3, 2),
    "kink on the control": lambda x, v, u, edge: u <= 1.05 - 2 * pt.maximum(x - edge, 0),
    "zone on a state": lambda x, v, u, edge: v <= pt.where((x > edge) & (x < edge + 0.2), 0.8, 3),
}


def conveyor(grade=3.0):
    """Least effort over a length of 2 in the time 1. Past the edge, the same speed takes `grade` times the drive."""
    p = pt.Problem(final_time=1)
    x, u = p.state("x", initial=0, final=2), p.control("u")
    p.rate(x, u / pt.where(x > p.parameter("edge", 0.8), grade, 1))
    p.minimize(p.integral(u**2))
    return p


def cart(equations):
    """The drive starts on its bound, and `equations(p, x, v, u, edge)` gives the drag and the toll."""
    p = pt.Problem(final_time=2)
    x, v, u = p.state("x", initial=0), p.state("v", initial=0.3), p.control("u", bounds=(-1, 1))
    drag, toll = equations(p, x, v, u, p.parameter("edge", 0.6))
    p.rate([x, v], [v, u - 0.3 * drag * v])
    p.minimize(p.integral(u**2 / 2 + 0.2 * toll) - 1.5 * p.final(x))
    return p


def figures(result):
    times = np.array([0.13, 0.52, 1.43, 1.91])
    signals = result["x"](times), result["v"](times), result.adjoint("x")(times), result.adjoint("v")(times)
    return np.concatenate([[result.objective], result.switch_times("u"), *signals])


def assert_matches_solves(p):
    step = 1e-4
    s, above, below = (pt.solve(p, tol=1e-10, parameters={"edge": 0.6 + own}) for own in (0, step, -step))
    d = pt.sensitivity(s, "edge")
    assert len(s.switch_times("u")) and not d.one_sided
    assert figures(d) == approx((figures(above) - figures(below)) / (2 * step), abs=1e-6)


def test_a_jump_in_a_rate_against_its_closed_form():
    # The drive is constant at 6 - 2 edge, and past the edge x = edge + (drive t - edge) / 3.
    d = pt.sensitivity(pt.solve(conveyor()), "edge")
    assert d.objective == approx(-4 * (6 - 2 * 0.8), rel=1e-8)
    assert d["u"]([0.1, 0.7]) == approx([-2, -2], rel=1e-7)
    assert d["x"]([0.1, 0.7]) == approx([-2 * 0.1, 1 + (-2 * 0.7 - 1) / 3], rel=1e-7)
    crossing, speed = 0.8 / (6 - 2 * 0.8), 6 / (6 - 2 * 0.8) ** 2
    # An edge beyond the final place, 2, is never crossed.
    assert d.range == approx((0.8 - crossing / speed, 2), rel=1e-6)


@pytest.mark.quick_cases("rate-maximum")
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("place", ["rate", "cost", "both"])
def test_jumps_and_kinks_against_solves(shape, place):
    def equations(p, x, v, u, edge):
        level = SHAPES[shape](x - edge)
        return {"rate": (level, 0), "cost": (1, level), "both": (level, level)}[place]

    assert_matches_solves(cart(equations))


@pytest.mark.quick_cases("where")
@pytest.mark.parametrize("shape", ["where", "maximum"])
def test_a_curved_and_moving_surface_against_solves(shape):
    def equations(p, x, v, u, edge):
        return SHAPES[shape](x**2 + 0.2 * pt.sin(v) + 0.1 * p.t - edge), 0

    assert_matches_solves(cart(equations))


@pytest.mark.quick_cases("jump on the control")
@pytest.mark.parametrize("limit", LIMITS)
def test_thresholds_in_limits_against_solves(limit):
    def equations(p, *symbols):
        p.constrain(LIMITS[limit](*symbols))
        return 1, 0

    assert_matches_solves(cart(equations))


@pytest.mark.long
def test_a_jump_in_the_rate_with_a_hinge_in_the_cost_against_solves():
    assert_matches_solves(cart(lambda p, x, v, u, edge: (pt.where(x > edge, 2, 1), pt.maximum(x - edge, 0))))


@pytest.mark.long
def test_two_jumps_that_the_parameter_would_part_are_refused():
    p = cart(lambda p, x, v, u, edge: (pt.where(x > edge, 2, 1), pt.where(x > 0.6, 1, 0)))
    with pytest.raises(pt.SolveError, match="two thresholds on the states coincide"):
        pt.sensitivity(pt.solve(p), "edge")
    assert pt.sweep(p, {"edge": [0.6]}).table["d objective/d edge"].isna().all()


@pytest.mark.parametrize("origin", [2e5, -8e6])
def test_a_kink_far_from_the_origin(origin):
    # The drive is constant at the integral of the drag, 2 + (2 - edge)^2 / 2.
    p = pt.Problem(final_time=1)
    x, u = p.state("x", initial=origin, final=origin + 2), p.control("u")
    p.rate(x, u / (1 + pt.maximum(x - origin - p.parameter("edge", 0.8), 0)))
    p.minimize(p.integral(u**2))
    d = pt.sensitivity(pt.solve(p), "edge")
    assert (d.objective, d["u"](0.7)) == approx((-2 * 1.2 * (2 + 1.2**2 / 2), -1.2), rel=1e-5)


def test_a_loaded_solution_has_the_same_derivatives(tmp_path):
    pt.solve(conveyor()).save(path := tmp_path / "conveyor.pont")
    d = pt.sensitivity(pt.load(path), "edge")
    assert (d.objective, d["u"](0.7)) == approx((-4 * (6 - 2 * 0.8), -2), rel=1e-7)


def test_a_sweep_tabulates_the_objective_and_the_final_time():
    # With H = 0 the speed is the root of the toll: 2 before the edge and 3 after it.
    p = pt.Problem(final_time=pt.free(guess=1))
    x, u = p.state("x", initial=0, final=2), p.control("u", bounds=(0.1, None), guess=1)
    p.rate(x, u)
    p.minimize(p.integral(u**2 + pt.where(x < p.parameter("edge", 1.0), 4, 9)))
    table = pt.sweep(p, {"edge": [0.7, 0.8]}).table
    assert table["d objective/d edge"].tolist() == approx([2 * 2 - 2 * 3] * 2, rel=1e-7)
    assert table["d final_time/d edge"].tolist() == approx([1 / 2 - 1 / 3] * 2, rel=1e-7)


def test_a_sweep_over_a_fixed_horizon_tabulates_the_objective():
    edges = np.array([0.7, 0.8])
    table = pt.sweep(conveyor(), {"edge": edges}).table
    assert table["d objective/d edge"].to_numpy() == approx(-4 * (6 - 2 * edges), rel=1e-7)
