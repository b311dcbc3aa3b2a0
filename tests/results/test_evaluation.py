"""Expressions along a result, against closed forms."""

import math

import numpy as np
import pytest
from pytest import approx

import pontryagin as pt
from tests.examples import integrator, solved, tunable_regulator


def test_constants_and_signals():
    p = tunable_regulator()
    s, x, u = solved(p), p["x"], p["u"]
    assert s[p.integral(x**2 + u**2)] == approx(math.tanh(1))
    assert s[p.at(x, p.t, 0.3) * p.final_time + p["x0"]] == approx(1 + math.cosh(0.7) / math.cosh(1))
    assert s[x + u + p.t](0.4) == approx(0.4 + math.exp(-0.6) / math.cosh(1))
    assert s[p.peak(pt.sin(5 * p.t) * pt.where(x > 0, 2, 0))] == approx(2, abs=1e-12)


def test_a_phase_and_the_two_sides_of_a_jump():
    p, x, _ = integrator(2, initial=0)
    first, second = p.phase("first", final_time=1), p.phase("second")
    second.jump(x, x + 5)
    run = pt.simulate(p, {"u": 1})
    assert [run[own] for own in (first.final(x), second.initial(x), second.integral(x), first.peak(x))] == approx(
        [1, 6, 6.5, 1]
    )


def test_a_field():
    p = pt.Problem(final_time=0.1)
    z = p.space("z", 0, 1)
    T = p.state("T", over=z, initial=pt.sin(np.pi * z))
    p.rate(T, p.diff(T, z, 2))
    for end in (0, 1):
        p.boundary(T, end, T == 0)
    run, decay = pt.simulate(p, {}, tol=1e-7), math.exp(-0.1 * np.pi**2)
    assert run[p.final(p.integral(T, z))] == approx(2 / np.pi * decay)
    assert run[p.at(p.diff(T**2, z), z, 0.25)](0.1) == approx(np.pi * decay**2, rel=1e-5)
    assert run[p.peak(p.final(T))] == approx(decay)
    with pytest.raises(pt.ModelError, match="varies over space"):
        run[2 * T]
    with pytest.raises(pt.ModelError, match="cannot evaluate"):
        run[p.delayed(p.at(T, z, 0.5), 0.01)]
