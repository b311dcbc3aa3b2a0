import math

import numpy as np
import pytest
from pytest import approx

import pontryagin as pt
from pontryagin.transcription.preparation import Preparation
from pontryagin.verification.cross_checks.check import _mayer
from pontryagin.verification.cross_checks.passes import Passes
from studies.analytic.conduction import slab_lq
from studies.analytic.copper import converter

DESCENTS = ("gradient", "conjugate-gradient")


def regulator(**control):
    p = pt.Problem("regulator", final_time=1)
    x, u = p.state("x", initial=1), p.control("u", **control)
    p.rate(x, u)
    p.minimize(p.integral(x**2 + u**2))
    return p


def everything():
    """A free horizon, a variable, a free start, an integral, an algebraic variable and a held control."""
    p = pt.Problem(final_time=pt.free(1, 3, guess=2), start_time=0.3)
    k, y = p.variable("k", guess=0.7), p.algebraic("y")
    x, v = p.state("x", initial=1), p.state("v", guess=0.4)
    u, w = p.control("u", guess=(0.2, -0.5)), p.control("w", hold=3, guess=0.3)
    p.constrain(y + pt.tanh(y) == x + u)
    p.rate([x, v], [v * w + pt.sin(p.t), u - k * y])
    p.constrain(p.integral(u * x) + p.initial(v) * k == 1)
    p.maximize(p.final(x * v) - p.integral(u**2 + w**2 * y**2) - p.final_time**2)
    return p


@pytest.mark.parametrize("seed", range(2))
def test_the_gradient_from_the_adjoints_is_that_of_differences(seed):
    random, passes = (
        np.random.default_rng(seed),
        Passes(_mayer(Preparation(everything()), {}, "", None), 4, True, 1e-11),
    )
    decisions, direction = passes.start + 0.1 * random.normal(size=(2, len(passes.start))) * [[1], [10]]
    weights = np.array([1, 0.6])
    ahead, behind = (passes.run(decisions + step * direction).ends @ weights for step in (1e-4, -1e-4))
    assert passes.gradient(passes.run(decisions), weights) @ direction == approx((ahead - behind) / 2e-4, rel=1e-5)


@pytest.mark.long_cases("conjugate-gradient", "gradient")
@pytest.mark.parametrize("method", DESCENTS)
def test_a_regulator_against_its_closed_form(method):
    found, times = pt.cross_check(regulator(), method), np.linspace(0, 1, 7)
    assert found.status == "converged" and found.objective == approx(math.tanh(1), rel=1e-6)
    assert found.adjoint("x")(times) == approx(2 * np.sinh(1 - times) / math.cosh(1), abs=1e-4)
    assert found["u"](times) == approx(-np.sinh(1 - times) / math.cosh(1), abs=1e-3)
    assert (np.diff(found.objectives) < 0).all()


@pytest.mark.parametrize("method", [*DESCENTS, "direct-search"])
def test_a_held_bounded_control_has_the_optimum_of_collocation(method):
    p = regulator(hold=[0.2, 0.3, 0.7], bounds=(-0.5, None))
    found, solution, times = pt.cross_check(p, method), pt.solve(p), [0.1, 0.25, 0.5, 0.9]
    assert found.objective == approx(solution.objective, rel=1e-6)
    assert found["u"](times) == approx(solution["u"](times), abs=1e-3)
    assert found.switch_times("u") == approx(solution.switch_times("u"))


@pytest.mark.long
def test_direct_search_converges_as_the_square_of_its_steps():
    coarse, fine = (pt.cross_check(regulator(), "direct-search", steps=n).objective - math.tanh(1) for n in (4, 8))
    assert coarse / fine == approx(4, rel=0.05)


def test_direct_search_takes_a_jump_in_the_states():
    """Past x = 1 the motion is twice as fast; with one step u^2 - x(2) is least at u = 2."""
    p = pt.Problem(final_time=2)
    x, u = p.state("x", initial=0), p.control("u", guess=1, hold=1)
    p.rate(x, pt.where(x > 1, 2, 1) * u)
    p.minimize(p.integral(u**2) / 2 - p.final(x))
    found = pt.cross_check(p, "direct-search")
    assert found["u"](1) == approx(2, abs=1e-3) and found.objective == approx(-3, abs=1e-5)
    with pytest.raises(pt.ModelError, match="no adjoints"):
        found.adjoint("x")
    with pytest.raises(pt.ModelError, match="the jump at `x > 1`"):
        pt.cross_check(p, "gradient")


@pytest.mark.long
def test_conjugate_gradients_outrun_steepest_descent_on_the_converter():
    p, best = pt.catalog.problem("copper-converter"), converter().objective
    with pytest.warns(pt.SolveWarning, match="not reached in 25 iterations"):
        steepest, conjugate = (pt.cross_check(p, method, max_iterations=25, steps=20) for method in DESCENTS)
    assert steepest.status == "approximate"
    assert 0 < best - conjugate.objective < (best - steepest.objective) / 3


@pytest.mark.long
def test_an_index_one_dae_with_an_end_condition():
    found = pt.cross_check(pt.catalog.problem("dennison-coils"), "conjugate-gradient")
    assert found.objective == approx(3.094299, abs=3e-5)
    assert [found[name](1) for name in ("p1", "p2", "i1")] == approx([1, 0.668987, 1.405206], abs=1e-3)
    assert [found.adjoint(name)(0) for name in ("p1", "p2")] == approx([-2.258907, -1.022970], rel=2e-3)


@pytest.mark.long
def test_a_field_against_its_eigenfunctions():
    found, exact = pt.cross_check(pt.catalog.problem("slab-lq"), "conjugate-gradient", steps=20), slab_lq()
    places = np.array([0.25, 0.5, 1])
    assert found.objective == approx(exact.objective, rel=3e-4)
    assert found.adjoint("T")(0, places) == approx(exact.adjoint(places), rel=3e-3)


@pytest.mark.long
def test_the_reactor_of_hahn_fan_and_hwang():
    found = pt.cross_check(pt.catalog.problem("reactor-startup"), "conjugate-gradient")
    assert found.objective == approx(0.04777780, rel=1e-4)
    assert found.switch_times("th")[0] == approx(0.16487, abs=0.025)
    places, adjoint = np.linspace(0, 1, 5), [-0.45454, -0.52063, -0.57031, -0.51005, -0.26131]
    assert found.adjoint("u2")(0, places) == approx(adjoint, abs=3e-3)


@pytest.mark.long
def test_a_stiff_dae():
    found = pt.cross_check(pt.catalog.problem("body-hood-lq"), "conjugate-gradient")
    assert found.objective == approx(0.926441, rel=1e-6)


def test_a_start_that_is_stationary_by_symmetry_is_left():
    p = pt.Problem(final_time=1)
    x, u = p.state("x", initial=0), p.control("u")
    p.rate(x, u)
    p.minimize(p.final((x**2 - 1) ** 2) + p.integral(u**2))
    assert pt.cross_check(p, "gradient", steps=2).objective == approx(0.75, rel=1e-6)


def test_an_end_out_of_reach_is_named():
    p = regulator(bounds=(-0.5, 0.5))
    p.constrain(p.final(p["x"]) == 0, name="home")
    with pytest.raises(pt.SolveError, match="did not meet 'home'") as error:
        pt.cross_check(p, "gradient", steps=4)
    assert error.value.iterate["x"](1) == approx(0.5)


def test_an_objective_with_no_least_value():
    p = pt.Problem(final_time=1)
    p.rate(x := p.state("x", initial=0), p.control("u"))
    p.minimize(p.final(x))
    with pytest.raises(pt.SolveError, match="ran away"):
        pt.cross_check(p, "gradient", steps=2)


@pytest.mark.long
def test_a_start_that_blows_up():
    p = pt.Problem("runaway", final_time=2)
    x, u = p.state("x", initial=1), p.control("u")
    p.rate(x, x**2 + u)
    p.minimize(p.integral(x**2 + u**2))
    with pytest.raises(pt.SolveError, match="cannot be integrated under the starting controls"):
        pt.cross_check(p, "gradient")
    found = pt.cross_check(p, "conjugate-gradient", guess=pt.simulate(p, {"u": -2 * x}))
    assert found.objective == approx(pt.solve(p).objective, rel=1e-5)
