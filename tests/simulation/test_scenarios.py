import math

import pytest

import pontryagin as pt


@pytest.fixture
def staged():
    p = pt.Problem("staged", final_time=3)
    x, u = p.state("x", initial=0), p.control("u", bounds=(-2, 2))
    fill, drain = p.phase("fill", pt.free(0.5, 2.5)), p.phase("drain")
    fill.rate(x, p.variable("k", bounds=(0.5, 1)) + u)
    drain.rate(x, u - x)
    drain.jump(x, x / 2 + fill.integral(x))
    drain.constrain(x <= 1, name="cap")
    p.minimize(p.integral(u**2) + (p.final(x) - 0.5) ** 2)
    return p


def test_phases_and_jumps(staged):
    sim = pt.simulate(staged, {"u": 0}, variables={"k": 1, "fill.final_time": 2})
    assert [sim["x"](2, side) for side in ("left", "right")] == pytest.approx([2, 3], abs=1e-9)
    assert sim.objective == pytest.approx((3 / math.e - 0.5) ** 2, abs=1e-9)
    assert (sim["k"], sim["fill.final_time"]) == (1, 2)
    assert [(v.name, v.time, v.size) for v in sim.violations] == [("cap", 2, pytest.approx(2))]


def test_a_phase_of_no_length_still_jumps(staged):
    sim = pt.simulate(staged, {"u": 0}, variables={"k": 1, "fill.final_time": 0, "x": 1})
    assert sim["x"](1) == pytest.approx(0.5 / math.e, abs=1e-9)
    assert {v.name for v in sim.violations} == {"x.initial", "fill.final_time.lower"}


def test_a_stop_at_a_jump(staged):
    sim = pt.simulate(staged, {"u": 0}, variables={"k": 1, "fill.final_time": 2}, stop_when=staged["x"] >= 2.5)
    assert (sim.stopped, sim.final_time, sim.objective) == (True, 2, pytest.approx(2.5**2))


def test_a_solution_brings_its_variables_and_phase_times(staged):
    s = pt.solve(staged)
    sim = pt.simulate(staged, s)
    assert (sim["k"], sim["fill.final_time"]) == (s["k"], s["fill.final_time"])
    assert sim["x"](3) == pytest.approx(s["x"](3), abs=1e-6)
    assert sim.objective == pytest.approx(s.objective, abs=1e-6)
    assert pt.simulate(staged, {"u": 0}, variables=s)["k"] == s["k"]


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"fill.final_time": 1}, r"'k' is free.*variables=\{'k': ...\}"),
        ({"k": 1}, "'fill.final_time' is free"),
        ({"k": 1, "fill.final_time": 4}, "must rise, but they are 0, 4, 3"),
        ({"kk": 1}, "Did you mean 'k'"),
        ({"k": math.nan}, "is NaN"),
        ([1], "variables= must map names to values"),
    ],
)
def test_bad_variables(staged, variables, message):
    with pytest.raises(pt.ModelError, match=message):
        pt.simulate(staged, {"u": 0}, variables=variables)


def test_a_free_start():
    p = pt.Problem("periodic", final_time=1)
    x, y = p.state("x"), p.state("y")
    p.rate(x, 1 - x)
    p.rate(y, p.initial(x))
    p.constrain(p.initial(y) == 2)
    p.constrain(p.final(x) == p.initial(x), name="periodic")
    with pytest.raises(pt.ModelError, match="The initial value of 'x' is free"):
        pt.simulate(p)
    assert pt.simulate(p, variables={"x": 1}).violations == ()
    sim = pt.simulate(p, variables={"x": 3})
    assert sim["y"](1) == pytest.approx(5)
    assert [(v.name, v.time) for v in sim.violations] == [("periodic", None)]


def test_rates_may_use_past_values_only():
    def problem(start):
        p = pt.Problem(final_time=1)
        x = p.state("x", initial=0)
        p.phase("first", start).rate(x, 1)
        p.phase("second").rate(x, p.at(x, p.t, 0.5))
        return p

    assert pt.simulate(problem(0.5))["x"](1) == pytest.approx(0.75)
    with pytest.raises(pt.ModelError, match=r"`x\(0.5\)`, which a simulation does not know at t = 0.2"):
        pt.simulate(problem(0.2))


def test_the_horizon(min_time, scalar):
    assert pt.simulate(min_time, {"u": 0}).final_time == 3
    assert pt.simulate(min_time, {"u": 0}, final_time=5).objective == pytest.approx(5)
    fixed = scalar()
    assert pt.simulate(fixed, {"u": 1}, final_time=5)["x"](5) == pytest.approx(6)
    assert pt.simulate(fixed, {"u": 1}).final_time == 1
    endless = pt.Problem()
    endless.rate(endless.state("x", initial=0), 1)
    assert pt.simulate(endless, final_time=2).final_time == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"final_time": -1}, "must rise"),
        ({"final_time": math.inf}, "infinite"),
        ({"final_time": "soon"}, "must be a single number"),
        ({"tol": 0}, "tol must be"),
        ({"parameters": {"x1": 1}}, "no parameter named"),
    ],
)
def test_bad_options(min_time, options, message):
    with pytest.raises(pt.ModelError, match=message):
        pt.simulate(min_time, {"u": 0}, **options)


def test_an_equation_in_the_states_alone_is_refused():
    p = pt.Problem(final_time=1)
    x = p.state("x", initial=0)
    p.rate(x, p.algebraic("y"))
    p.constrain(x == p.t)
    with pytest.raises(pt.ModelError, match="No equation gives the algebraic variable 'y'"):
        pt.simulate(p)
