"""Every back end through `pt.solve`, against closed forms."""

import signal
import subprocess
import sys

import numpy as np
import pytest

import pontryagin as pt
from pontryagin.solvers import cyipopt
from pontryagin.solving.passes import Passes
from tests.examples import double_integrator, integrator, kinds, least_time, regulator, solved
from tests.solvers.programs import LINEAR, NONLINEAR, QUADRATIC, present


def farthest():
    """Full thrust until the speed limit at t = 1, and full braking from t = 2."""
    p, x, v, _ = double_integrator(3, initial=(0, 0), final=(None, 0))
    p.constrain(v <= 1, name="limit")
    p.maximize(p.final(x))
    return p


@pytest.mark.parametrize("name", LINEAR)
def test_a_linear_problem_gets_exact_switches_adjoints_and_multipliers(name, capfd):
    s = solved(farthest(), solver=present(name))
    assert s.solver == name
    assert [s.objective, *s.switch_times("u")] == pytest.approx([2, 1, 2], abs=1e-9)
    assert s.adjoint("v")([0, 1.5, 3]) == pytest.approx([-1, 0, 1], abs=1e-8)
    assert s.multiplier("limit")([0.5, 1.5]) == pytest.approx([0, 1], abs=1e-8)
    assert capfd.readouterr() == ("", "")


@pytest.mark.quick_cases(every=3)
@pytest.mark.parametrize("name", QUADRATIC)
@pytest.mark.parametrize(("length", "unit", "sense"), [(1, 1, 1), (5, 1e6, -1)])
def test_the_adjoint_is_the_slope_of_the_minimum(name, length, unit, sense, monkeypatch):
    """Newton's method is kept out, so that these are the back end's own multipliers."""
    monkeypatch.setattr(
        Passes, "polish", lambda self, own, start, _: self.optimise(own.program, own.bounds, start, True)
    )
    p, x, u = integrator(length, initial=unit)
    (p.minimize if sense > 0 else p.maximize)(sense * p.integral(x**2 + u**2) / unit**2)
    s = solved(p, solver=present(name), mesh=pt.Mesh(5, 6, refine=False))
    assert s.objective == pytest.approx(sense * np.tanh(length))
    times = np.array([0, 0.3])
    assert s.adjoint("x")(times) * unit == pytest.approx(2 * np.sinh(length - times) / np.cosh(length))


@pytest.mark.parametrize("name", NONLINEAR)
def test_least_time(name):
    s = solved(least_time(), solver=present(name))
    assert [s.final_time, *s.switch_times("u"), s.adjoint("x")(0)] == pytest.approx([2, 1, 1], abs=1e-9)


@pytest.mark.parametrize("name", NONLINEAR)
def test_the_branch_not_taken_does_no_harm(name):
    p, x, u = integrator(initial=-1)
    y = p.state("y", initial=0)
    p.rate(y, pt.where(x > 0, pt.sqrt(x), 0))
    p.minimize(p.final(y) + p.integral(x**2 + u**2))
    s = solved(p, solver=present(name), mesh=5)
    assert [s.objective, s["y"](1), s.adjoint("x")(0)] == pytest.approx([np.tanh(1), 0, -2 * np.tanh(1)], abs=1e-7)


@pytest.mark.parametrize("name", NONLINEAR)
def test_a_table_of_zeros_and_one_that_is_left(name):
    p = pt.Problem("tables", final_time=1)
    x, u = p.state("x", initial=1), p.control("u")
    zeros, short = pt.table(range(4), [0] * 4, "cubic"), pt.table([-2, -1], [3, 0])
    p.rate(x, u - zeros(x) - short(x))
    p.minimize(p.integral(x**2 + u**2))
    with pytest.warns(pt.SolveWarning, match="table"):
        s = solved(p, solver=present(name), mesh=5)
    assert s.objective == pytest.approx(np.tanh(1))


@pytest.mark.quick_cases(every=3)
@pytest.mark.parametrize("name", LINEAR)
def test_tables_and_branches_in_time_keep_a_problem_linear(name):
    p, x, u = integrator(2, bounds=(0, 1), initial=0)
    times = np.linspace(0, 2, 31)
    p.minimize(p.integral(pt.table(times, times - 0.7)(p.t) * u + pt.where(p.t > 3, pt.sqrt(p.t - 3), 0) * x))
    s = solved(p, solver=present(name))
    assert [s.objective, *s.switch_times("u")] == pytest.approx([-0.245, 0.7])


@pytest.mark.long_cases("sqp")
@pytest.mark.parametrize("name", LINEAR)
def test_an_infeasible_problem_is_diagnosed(name):
    p, x, _ = integrator(bounds=(-1, 1), initial=0, final=2)
    p.minimize(p.integral(x))
    with pytest.raises(pt.SolveError, match=r"x\.final is violated by 1 ") as caught:
        pt.solve(p, solver=present(name), mesh=pt.Mesh(2, 2, refine=False))
    assert caught.value.diagnosis.status == "infeasible"


@pytest.mark.quick_cases("radau")
@pytest.mark.parametrize("name", ["fatrop", "sqp"])
@pytest.mark.parametrize("scheme", ["radau", "gauss", "lobatto"])
def test_stages_carry_what_couples_distant_times(name, scheme):
    p = pt.Problem("coupled", final_time=pt.free(1, 3, guess=2))
    x, u, held = p.state("x"), p.control("u"), p.control("held", hold=2)
    k = p.variable("k", guess=1)
    p.rate(x, u + held - k * x)
    p.constrain(p.initial(x) == p.final(x))
    p.constrain(p.integral(x) == 2, name="area")
    p.minimize(p.integral(u**2 + held**2 + (x - p.t) ** 2) + (k - 1) ** 2 + (p.at(x, p.t, 0.5) - 1) ** 2)
    one, other = (solved(p, solver=solver, mesh=pt.Mesh(6, 7, scheme, refine=False)) for solver in (name, "ipopt"))
    assert [one.objective, one["k"], one.final_time] == pytest.approx([other.objective, other["k"], other.final_time])
    assert one.adjoint("x")([0, 0.7]) == pytest.approx(other.adjoint("x")([0, 0.7]), abs=1e-6)


@pytest.mark.long
def test_fatrop_returns_from_the_edge_of_a_domain(capfd):
    p = pt.Problem("draining", final_time=3)
    x, u = p.state("x", initial=1), p.control("u", bounds=(-1, 1))
    p.rate(x, u - pt.sqrt(x))
    p.minimize(p.final(x))
    with pytest.raises(pt.SolveError):
        pt.solve(p, solver="fatrop", options={"max_iter": 150})
    assert capfd.readouterr() == ("", "")


def test_highs_does_not_chatter_among_equal_optima():
    p, x, *_ = double_integrator(3)
    p.minimize(p.final(x))
    assert kinds(solved(p, solver="highs"), "u") == ["singular"]


@pytest.mark.parametrize(
    ("name", "problem", "kind", "able"),
    [("cbc", regulator, "convex quadratic", "'highs'"), ("highs", least_time, "nonlinear", "'ipopt'")],
)
def test_an_unsuitable_back_end_is_refused_with_those_that_would_do(name, problem, kind, able):
    with pytest.raises(pt.ModelError, match=f"'{name}' cannot take .* {kind}.*{able}") as caught:
        pt.solve(problem(), solver=name)
    assert str(caught.value).count(name) == 1


@pytest.mark.long
def test_a_linear_back_end_accepts_an_earlier_solution():
    p, x, _, _ = double_integrator(3, initial=(0, 0), final=(None, 0))
    p.constrain(p["v"] <= p.parameter("limit", 1))
    p.maximize(p.final(x))
    assert solved(p, solver="cbc", parameters={"limit": 2}, guess=solved(p)).objective == pytest.approx(2.25)


def test_a_missing_back_end_is_refused_before_anything_is_built(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setitem(sys.modules, "cyipopt", None)
    assert not cyipopt.is_available()
    remedies = {"cyipopt": "doctor --build-cyipopt", "pyomo:ipopt": "ipopt executable", "pyomo:absent": "Install it"}
    for name, remedy in remedies.items():
        with pytest.raises(pt.ModelError, match=f"'{name}' is missing.*{remedy}.*work here: .*'ipopt', 'sqp'"):
            pt.solve(pt.Problem("not even complete"), solver=name)


ENDLESS = """
import sys
import numpy as np
from tests.solvers.programs import INF, INTEGER, box, run, whole
name, weights = sys.argv[1], np.random.default_rng(0).integers(1, 100, (6, 50)).astype(float)
if name in INTEGER:
    halves = weights.sum(axis=1) // 2
    program = whole(56, lambda *w: [sum(w[50:]), *(weights @ w[:50] + w[50:])])
    bounds = box([0] * 56, [1] * 50 + [INF] * 6, halves, halves, integer=[True] * 50 + [False] * 6)
else:
    program = whole(56, lambda *w: [sum(entry**3 for entry in w), *(weights @ w[:50]) ** 2])
    bounds = box([-9] * 56, [9] * 56, [1] * 6, [1] * 6)
try:
    run(name, whole(1, lambda a: [a, a]), box([0], [1], [0], [2]), [0.5])
    print("ready", flush=True)
    while True:
        run(name, program, bounds, np.full(56, 0.1))
except KeyboardInterrupt:
    raise SystemExit(42)
"""


@pytest.mark.long
@pytest.mark.parametrize("name", ["cyipopt", "sqp", "fatrop", "highs", "cbc", "bonmin", "pyomo:cbc"])
def test_ctrl_c_is_never_swallowed(name):
    with subprocess.Popen([sys.executable, "-c", ENDLESS, present(name)], stdout=subprocess.PIPE) as child:
        try:
            child.stdout.readline()
            with pytest.raises(subprocess.TimeoutExpired):
                child.wait(1)
            child.send_signal(signal.SIGINT)
            assert child.wait(20) == 42
        finally:
            child.kill()
