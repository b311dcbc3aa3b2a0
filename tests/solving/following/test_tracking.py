"""A solve from a nearby solution of the same problem."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import pontryagin as pt
from pontryagin.solvers import program
from tests.examples import integrator, kinds, solved, tunable_regulator


@pytest.mark.long
def test_a_hundred_starts_take_one_build(monkeypatch):
    p = tunable_regulator()
    s, built = solved(p), []
    for kind in (program.Kernel, program.Program):
        monkeypatch.setattr(kind, "__init__", lambda *args, original=kind.__init__: built.append(1) or original(*args))
    for x0 in np.linspace(1, 4, 100):
        s = solved(p, parameters={"x0": x0}, guess=s)
        assert (s.solver, s.objective, s.adjoint("x")(0)) == (
            "newton",
            approx(x0**2 * math.tanh(1)),
            approx(2 * x0 * math.tanh(1)),
        )
    assert len(built) == 2  # the programs of the two meshes that are compared


def test_a_horizon_that_moves():
    p, x, u = integrator(initial=1)
    p.start_time = p.parameter("start", 0)
    p.final_time = p["start"] + p.parameter("length", 1)
    p.minimize(p.integral(x**2 + u**2))
    s = solved(p, parameters={"start": 40, "length": 1.2}, guess=solved(p))
    assert (s.solver, s.final_time, s.objective) == ("newton", 41.2, approx(math.tanh(1.2)))


def test_a_change_of_the_problem_is_noticed():
    p = tunable_regulator()
    s = solved(p)
    p.final_time = 1.1
    assert (s := solved(p, guess=s)).objective == approx(math.tanh(1.1))
    p.constrain(p.final(p["x"]) == 0)
    assert solved(p, guess=s).objective == approx(1 / math.tanh(1.1))


def test_a_bound_that_starts_to_bind():
    p = tunable_regulator()
    p.constrain(p["u"] >= -0.8)
    s = solved(p, parameters={"x0": 1.06}, guess=solved(p))
    assert kinds(s, "u") == ["lower", "interior"]


def test_a_weight_whose_sign_decides_a_reformulation():
    p, x, _ = integrator(bounds=(-1, 1), initial=0.5)
    p.minimize(p.parameter("sign", 1) * abs(p.final(x) - 3))
    assert solved(p, parameters={"sign": -1}, guess=solved(p)).objective == approx(-3.5)


@pytest.mark.long
def test_it_does_not_cross_to_a_saddle():
    p, x, u = integrator(initial=1)
    p.minimize(p.integral(u**2 - p.parameter("a", 2) * x**2))  # unbounded beyond pi^2 / 4
    with pytest.raises(pt.SolveError):
        pt.solve(p, parameters={"a": 3}, guess=solved(p))


def test_a_replaced_declaration_is_not_taken_for_the_problem_that_was_solved():
    p = tunable_regulator()
    s, quantities = solved(p), p._statement.quantities
    place = next(i for i, own in enumerate(quantities) if own.name == "x")
    quantities[place] = replace(quantities[place], initial=2 * quantities[place].initial)
    assert solved(p, guess=s).objective == approx(4 * s.objective)
