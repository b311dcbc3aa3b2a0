"""Derivatives by parameters, against closed forms and central differences of solves from scratch."""

import math
import warnings

import numpy as np
import pytest
from pytest import approx

import pontryagin as pt
from pontryagin.solvers.optimality import Optimality
from tests.examples import integrator, solved, tunable_regulator

SHARES = np.array([0.013, 0.217, 0.431, 0.683, 0.951])  # of the horizon


def rocket():
    p = pt.Problem(final_time=pt.free(guess=0.2))
    h, v, m = p.state("x", initial=1), p.state("v", initial=0, bounds=(0, None)), p.state("m", initial=1, final=0.6)
    u = p.control("u", bounds=(0, 3.5))
    p.rate([h, v, m], [v, (u - p.parameter("drag", 310) * v**2 * pt.exp(-500 * (h - 1))) / m - 1 / h**2, -2 * u])
    p.maximize(p.final(h))
    return p


def schedule():
    p, x, u = integrator(bounds=(-0.4, 0.4), initial=0)
    p.start_time = start = p.parameter("start", 5)
    p.final_time = start + p.parameter("length", 2)
    p.rate(y := p.state("y", initial=0), x - y + pt.where(p.t < start + p.parameter("step", 0.7), 1, -0.5))
    p.minimize(p.integral(8 * y**2 + u**2))
    return p


def delayed(bounds=None):
    p = pt.Problem(final_time=2)
    x, u = p.state("x", initial=1, history=p.parameter("past", 1)), p.control("u", history=0, bounds=bounds)
    p.rate(x, -0.5 * p.delayed(x, p.parameter("tau", 1)) * x + 0.3 * p.delayed(u, 0.5) + u)
    p.minimize(p.integral(x**2 + u**2))
    return p


def rod():
    p = pt.Problem(final_time=1)
    length = p.parameter("length", 1.2)
    z, u = p.space("z", 0, length), p.control("u", bounds=(0, 2))
    x = p.state("x", over=z, initial=0)
    p.rate(x, p.parameter("k", 0.8) * p.diff(x, z, 2) - x**2)
    p.boundary(x, 0, -p.diff(x, z) == u)
    p.boundary(x, length, p.diff(x, z) == 0)
    p.minimize(p.integral(p.integral((x - p.steady(x, {"u": p.parameter("level", 0.7)})) ** 2, z) + 0.1 * u**2))
    return p


def catalog(id):
    return lambda: pt.catalog.problem(id)


def figures(result, state, control, *where):
    signals = result[state](*where), result.adjoint(state)(*where)
    return [np.array(own) for own in (result.objective, result.final_time, result.switch_times(control), *signals)]


@pytest.mark.quick_cases(every=4)
@pytest.mark.parametrize(
    ("build", "name", "state", "control"),
    [
        (catalog("two-pool-min-time"), "r11", "x11", "theta"),
        (catalog("oscillator"), "x0[0]", None, "u"),
        (catalog("two-pool-floor"), "m", "x12", "theta"),
        (catalog("two-pool-floor"), "r1", "x11", "theta"),
        (catalog("bryson-denham"), "l", "x", "u"),
        (tunable_regulator, "weight", "x", "u"),
        (rocket, "drag", "x", "u"),
        (schedule, "length", "y", "u"),
        (schedule, "step", "y", "u"),
        (schedule, "start", "y", "u"),
        (delayed, "past", "x", "u"),
        (delayed, "tau", "x", "u"),
        pytest.param(lambda: delayed((-0.55, None)), "tau", "x", "u", marks=pytest.mark.long),
    ],
)
def test_against_central_differences(build, name, state, control):
    p = build()
    s, state = solved(p), state or p._statement.quantities[-3].name
    d, step = pt.sensitivity(s, name), 1e-4 * abs(s[name])
    times = s.start_time + SHARES * (s.final_time - s.start_time)
    above, below = (
        figures(solved(p, parameters={name: s[name] + h}, tol=1e-9), state, control, times) for h in (step, -step)
    )
    assert not d.one_sided
    for derivative, high, low in zip(figures(d, state, control, times), above, below, strict=True):
        slope = (high - low) / (2 * step)
        assert derivative == approx(slope, abs=1e-5 * abs(slope).max(initial=0) + 1e-7)


@pytest.mark.long
@pytest.mark.parametrize("name", ["k", "length", "level"])
def test_a_field_against_central_differences(name):
    p = rod()
    s, where = solved(p, tol=1e-5), (SHARES[1:4], 0.45)
    step = 0.01 * s[name]
    above, below = (
        figures(solved(p, parameters={name: s[name] + h}, tol=1e-6), "x", "u", *where) for h in (step, -step)
    )
    for derivative, high, low in zip(figures(pt.sensitivity(s, name), "x", "u", *where), above, below, strict=True):
        slope = (high - low) / (2 * step)
        assert derivative == approx(slope, abs=1e-3 * abs(slope).max())


@pytest.mark.parametrize("x0", [1e-9, 0.0, 1e-17, 3.0, -4e7])
def test_the_step_suits_any_size_of_the_parameter(x0):
    p = tunable_regulator()
    d = pt.sensitivity(solved(p, parameters={"x0": x0}), "x0")
    assert d.objective == approx(2 * x0 * math.tanh(1), rel=1e-6, abs=1e-20 if x0 else 1e-12)
    assert d["x"](0.3) == approx(math.cosh(0.7) / math.cosh(1))
    assert d["u"](0.3) == approx(-math.sinh(0.7) / math.cosh(1))
    assert d[p.final(p["x"]) + p["x0"]] == approx(1 + 1 / math.cosh(1))


def test_one_factorisation_serves_all_parameters_and_nothing_is_solved(monkeypatch):
    s, calls, factorise = solved(pt.catalog.problem("two-pool-floor")), [], Optimality.factorise
    monkeypatch.setattr(Optimality, "factorise", lambda *arguments: calls.append(1) or factorise(*arguments))
    assert len(pt.sensitivity(s)) == 4 and len(calls) == 1


def test_the_problem_may_change_afterwards():
    p = tunable_regulator()
    s = solved(p)
    p.constrain(p.final(p["x"]) == 0)
    assert pt.sensitivity(s, p["x0"]).objective == approx(2 * math.tanh(1))


@pytest.mark.long
def test_the_ranking(tmp_path):
    found = pt.sensitivity(solved(tunable_regulator(), parameters={"x0": -2}))
    by_weight = 0.5 - 1 / math.sinh(2)  # of J = x0^2 sqrt(w) tanh(1 / sqrt(w))
    assert found.table["elasticity"].to_dict() == approx({"x0": -2, "weight": by_weight})
    assert list(found.table.index) == ["x0", "weight"] and "by weight" in repr(found["weight"])
    axes = found.plot(tmp_path / "tornado.png").axes[0]
    assert [bar.get_width() for bar in axes.patches] == approx([-2, by_weight, 2, -by_weight])
    assert list(pt.sensitivity(solved(pt.catalog.problem("oscillator")), "x0")) == ["x0[0]", "x0[1]"]


@pytest.mark.parametrize(("limit", "span"), [(0.16, (None, 1 / 6)), (0.2, (1 / 6, 0.25)), (0.3, (0.25, math.inf))])
def test_the_range_of_a_structure(limit, span):
    d = pt.sensitivity(solved(pt.catalog.problem("bryson-denham"), parameters={"l": limit}), "l")
    assert d.range == approx((span[0] or d.range[0], span[1]), abs=1e-4) and not d.one_sided


@pytest.mark.parametrize(
    ("limit", "slope", "cause"),
    [(1 / 6, -16, "opens into an arc|vanishes"), (0.24999, -0.00192, "ceases to bind"), (0.25001, 0, "starts to bind")],
)
def test_it_says_when_the_structure_is_about_to_change(limit, slope, cause):
    s = solved(pt.catalog.problem("bryson-denham"), parameters={"l": limit})
    with pytest.warns(pt.SolveWarning, match=f"one-sided.*({cause})"):
        d = pt.sensitivity(s, "l")
    assert d.one_sided and d.objective == approx(slope, abs=1e-6)


def test_a_parameter_at_the_end_of_its_domain():
    p, x, u = integrator(initial=1)
    p.minimize(p.integral(x**2 + u**2) + pt.log(1 + p.parameter("w", 0) ** 2.5 + p["w"]) * p.final(x) ** 2)
    with pytest.warns(pt.SolveWarning, match="hold above w = 0"):
        assert pt.sensitivity(solved(p), "w").objective == approx(1 / math.cosh(1) ** 2, rel=1e-5)


@pytest.mark.long
def test_a_time_that_meets_another():
    p, x, u = integrator(hold=4, initial=1)
    p.rate(y := p.state("y", initial=0), x + pt.where(p.t < p.parameter("step", 0.5), 1, 0))
    p.minimize(p.integral(y**2 + u**2))
    s = solved(p)
    with pytest.warns(pt.SolveWarning, match="hold above step = 0.5"):
        d = pt.sensitivity(s, "step")
    assert d.objective == approx((solved(p, parameters={"step": 0.500001}).objective - s.objective) / 1e-6, rel=1e-5)


@pytest.mark.long
def test_an_on_off_control():
    p = pt.Problem(final_time=2)
    x = p.state("x", initial=0)
    p.rate(x, p.control("w", values=(0, 1), max_switches=1))
    p.minimize(p.integral((x - p.parameter("level", 0.5)) ** 2))
    d = pt.sensitivity(solved(p), "level")
    assert (d.objective, d.switch_times("w")) == (approx(0.25), approx([1]))


def test_switches_that_were_read_off_a_mesh_have_no_derivative():
    with warnings.catch_warnings(action="ignore"):
        s = pt.solve(pt.catalog.problem("two-pool-min-time"), mesh=pt.Mesh(60, refine=False))
    with pytest.warns(pt.SolveWarning) as caught:
        d = pt.sensitivity(s, "r11")
    assert any("those on its mesh" in str(own.message) for own in caught)
    assert d.objective == approx(0.0313496, abs=2e-3) and np.isnan(d.switch_times("theta")).all()


def test_mistakes():
    s = solved(tunable_regulator())
    for arguments, message in [
        ((s, "wieght"), "Did you mean 'weight'"),
        ((s, "x"), "no parameter named 'x'"),
        ((3, "x0"), "result of"),
    ]:
        with pytest.raises(pt.ModelError, match=message):
            pt.sensitivity(*arguments)
