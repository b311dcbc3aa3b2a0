"""What all the methods share: the kinds of problem that they take and refuse, their arguments and their result."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx

import pontryagin as pt


def cart(final_time=2, **control):
    p = pt.Problem("cart", final_time=final_time)
    x, u = p.state("x", initial=1, history=1), p.control("u", **control)
    return p, x, u


def with_free_time():
    p, x, u = cart(pt.free(guess=1))
    p.rate(x, u - 0.3 * p.t * x)
    p.constrain(p.final(x) == 3)
    p.minimize(p.final_time + p.integral(u**2))
    return p


def with_variable_at_its_bound():
    p, x, u = cart()
    gain, leak = p.variable("gain", bounds=(0.5, 1.5)), p.variable("leak")
    p.rate(x, gain * u - leak * x)
    p.minimize(p.integral(x**2 + u**2) + leak**2)
    return p


def periodic():
    p = pt.Problem(final_time=2)
    x, u = p.state("x"), p.control("u")
    p.rate(x, u - x)
    p.constrain(p.final(x) == p.initial(x))
    p.minimize(p.integral((x - pt.sin(np.pi * p.t)) ** 2 + u**2))
    return p


def with_inequalities():
    p, x, u = cart(guess=0.1)
    p.rate(x, u - x)
    p.constrain(p.integral(u**2) <= 0.5, name="active")
    p.constrain(p.final(x) <= 5, name="idle")
    p.constrain(x >= -1, name="idle path")
    p.maximize(p.final(x) - 0.1 * p.integral(u**2))
    return p


def with_a_tariff():
    p, x, u = cart(bounds=(-0.6, 0))
    p.rate(x, u)
    p.minimize(p.integral(pt.where(p.t < 0.37, 1, 3) * u**2 + pt.maximum(x - 0.5, 0) ** 2) + p.final(x) ** 2)
    return p


@pytest.mark.quick_cases("with_free_tim")
@pytest.mark.parametrize(
    "build", [with_free_time, with_variable_at_its_bound, periodic, with_inequalities, with_a_tariff]
)
@pytest.mark.parametrize(
    ("method", "within"), [("shooting", 1e-7), pytest.param("conjugate-gradient", 1e-3, marks=pytest.mark.long)]
)
def test_from_its_own_start_a_method_agrees_with_collocation(build, method, within):
    p = build()
    found, solution = pt.cross_check(p, method, steps=12), pt.solve(p, tol=1e-9)
    times = np.linspace(0, 0.99 * solution.final_time, 5)
    assert found.status == "converged"
    assert found.objective == approx(solution.objective, rel=within / 10)
    assert found.final_time == approx(solution.final_time, rel=10 * within)
    assert found["x"](times) == approx(solution["x"](times), abs=10 * within)
    assert found.adjoint("x")(times) == approx(solution.adjoint("x")(times), abs=10 * within)


@pytest.mark.parametrize(
    ("id", "method", "named"),
    [
        ("goddard-phases", "gradient", "more than one phase"),
        ("retarded-free", "shooting", "the delay in 'x'"),
        ("fishing", "direct-search", "discrete values"),
        ("gas-oil", "conjugate-gradient", "the point value"),
        ("slab-lq", "shooting", "the field 'T'"),
        ("dennison-coils", "shooting", "the algebraic variable 'i1'"),
    ],
)
def test_catalog_problems_beyond_a_method(id, method, named):
    with pytest.raises(pt.ModelError, match=f"'{id}': the {method} method cannot take .*{named}"):
        pt.cross_check(pt.catalog.problem(id), method)


@pytest.mark.parametrize(
    ("arguments", "state", "method", "named"),
    [
        ({"hold": 4}, lambda p, x, u: u**2, "shooting", "the held control 'u'"),
        ({"bounds": (-1, 1)}, lambda p, x, u: abs(u), "shooting", r"the kink at `abs\(u\)`"),
        ({"bounds": (-1, None)}, lambda p, x, u: x**2, "shooting", "'u', in which H is linear"),
        ({}, lambda p, x, u: p.constrain(p.peak(x) <= 2) or u**2, "direct-search", r"peak\(x\)"),
        ({}, lambda p, x, u: u**2 + p.algebraic("y") ** 2, "gradient", r"algebraic variables \(y\)"),
        ({}, lambda p, x, u: u**2 * p.final(x), "gradient", "inside a rate or an integrand"),
        ({}, lambda p, x, u: p.constrain(x == u, name="tie") or u**2, "gradient", "the equation 'tie'"),
        ({}, lambda p, x, u: p.constrain(x >= 0.9, name="floor") or u**2, "gradient", "'floor', which is active"),
        ({"final_time": pt.free(guess=1)}, lambda p, x, u: u**2 * pt.where(p.t < 0.5, 1, 2), "gradient", "t = 0.5"),
    ],
)
def test_statements_beyond_a_method(arguments, state, method, named):
    p, x, u = cart(**arguments)
    p.rate(x, u)
    p.minimize(p.integral(state(p, x, u)) + p.final(x) ** 2)
    with pytest.raises(pt.ModelError, match=f"cannot take .*{named}"):
        pt.cross_check(p, method, steps=4)


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("conjugate gradient", {}, "Did you mean 'conjugate-gradient'"),
        ("gradient", {"steps": 2.5}, "steps must be a whole number"),
        ("gradient", {"max_iterations": 0}, "max_iterations must be"),
        ("gradient", {"tol": 2}, "tol must be"),
        ("gradient", {"guess": 1.0}, "guess= takes"),
        ("gradient", {"adjoints": {"x": 1}}, "does not apply"),
        ("gradient", {"parameters": {"m": 1}}, "no parameter named 'm'"),
        ("shooting", {"adjoints": {}}, "lacks a value for 'x'"),
        ("shooting", {"adjoints": {"y": 1}}, "no state named 'y'"),
        ("shooting", {"adjoints": {"x": "one"}}, "adjoint of 'x'"),
    ],
)
def test_bad_arguments(method, options, message):
    with pytest.raises(pt.ModelError, match=message):
        pt.cross_check(periodic(), method, **options)


@pytest.mark.long
def test_the_result_serves_as_any_other(tmp_path):
    p = with_variable_at_its_bound()
    found = pickle.loads(pickle.dumps(pt.cross_check(p, "gradient", steps=5)))
    assert found["gain"] == 1.5
    assert pt.simulate(p, found).objective == approx(found.objective, rel=1e-7)
    assert pt.solve(p, guess=found).objective == approx(found.objective, rel=1e-4)
    assert list(found.to_frame()) == ["x", "u"]
    assert "by the gradient method: converged" in repr(found)
    found.plot(tmp_path / "check.png")
    assert (tmp_path / "check.png").exists()


def test_it_is_loaded_on_demand():
    script = "import sys, pontryagin; assert not any('cross_checks' in name for name in sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)
