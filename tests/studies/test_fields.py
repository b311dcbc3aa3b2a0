"""The catalog's distributed problems, against eigenfunction solutions, closed forms and converged references."""

from functools import cache

import numpy as np
import pytest
from pytest import approx

import pontryagin as pt
from studies import conduction, reactors
from studies.analytic import conduction as modes
from studies.analytic import plug_flow
from studies.cases import Case

QUARTERS, HALVES = np.linspace(0, 1, 5), np.linspace(0, 1, 3)


def long(*values):
    return pytest.param(*values, marks=pytest.mark.long)


@cache
def optimum(id):
    solution = Case(id).solve()
    assert solution.status == "optimal", solution.notes
    return solution


def near(values, share=2e-3):
    return approx(np.asarray(values), abs=share * np.abs(values).max())


@pytest.mark.quick_cases("slab-lq")
@pytest.mark.parametrize(
    ("case", "field", "exact"), conduction.QUADRATIC, ids=[str(row[0]) for row in conduction.QUADRATIC]
)
def test_quadratic_costs_against_modes(case, field, exact):
    solution, reference, places = case.solve(), exact(**case.parameters), np.linspace(0, 1, 21)
    assert solution.status == "optimal"
    assert abs(solution.objective / reference.objective - 1) <= solution.error_estimate <= 1e-4
    assert solution.adjoint(field)(0, places) == near(reference.adjoint(places))


@pytest.mark.quick_cases("rod-galerkin")
@pytest.mark.parametrize(
    ("id", "cost"),
    [
        ("slab-bounded", 0.2006927),
        ("slab-nonlinear", 0.255062),
        ("rod-dirichlet-lq", modes.rod_dirichlet()),
        ("rod-galerkin", 0.00463434),
        ("reactor-startup", 0.04777780),
        ("dispersion-reactor", 0.00218754),
        ("packed-bed", 0.000971787),
        long("catalyst-decay", 0.492866),
        long("reactor-startup-tmax", 0.05071034),
        long("exchanger-lq", 0.0516776),
        long("hx-feedforward-feed", 7.45660e-5),
        long("hx-feedforward-velocity", 0.126129),
        long("hx-sensor-location", 0.00330139),
    ],
)
def test_cost_and_certificate(id, cost):
    assert optimum(id).objective == approx(cost, rel=1e-4)
    assert pt.certify(optimum(id)).failed == []


@pytest.mark.quick_cases("slab-bounded")
@pytest.mark.parametrize(
    ("id", "field", "time", "places", "values"),
    [
        ("slab-lq", "T", 0.25, HALVES, [-0.269363, -0.331492, -0.379501]),
        ("slab-bounded", "T", 0, [0], [-0.4999]),
        ("slab-nonlinear", "T", 0, HALVES, [-0.6996, -0.57032, -0.57206]),
        ("slab-nonlinear", "T", 0.5, HALVES, [-0.04328, -0.05429, -0.06423]),
        ("rod-galerkin", "x", 0, HALVES, [0.005593, -0.017366, -0.052539]),
        ("reactor-startup", "u1", 0, QUARTERS, [0.07548, 0.09921, 0.11609, 0.11673, 0.07379]),
        ("reactor-startup", "u2", 0, QUARTERS, [-0.45454, -0.52063, -0.57031, -0.51005, -0.26131]),
        ("reactor-startup", "u2", 0.1, QUARTERS, [-0.07405, -0.07755, -0.08108, -0.07906, -0.04544]),
        ("dispersion-reactor", "x", 0, HALVES, [-0.024322, -0.025962, -0.012783]),
        ("packed-bed", "x", 0, HALVES, [-0.019260, -0.018010, -0.016138]),
        # At z = 0 this adjoint rides on a kink, and converges only as 1 / nodes.
        long("exchanger-lq", "x", 0, QUARTERS[1:], [0.164961, 0.233885, 0.101762, 0]),
    ],
)
def test_adjoint_fields(id, field, time, places, values):
    assert optimum(id).adjoint(field)(time, places) == near(values)


@pytest.mark.long
def test_the_start_up_of_the_reactor(tmp_path):
    s = optimum("reactor-startup")
    assert [arc.kind for arc in s.arcs("th")] == ["upper", "lower", "singular"]
    assert s.switch_times("th") == [approx(0.16487, abs=1e-5), approx(0.523, abs=1e-3)]
    assert s["u2"](0.2, QUARTERS) == near([0.66136, 0.71079, 0.72320, 0.72510, 0.72528], 1e-4)
    assert s.switching_function("th")([0, 0.1, 0.2]) == near([-0.7453, -0.1134, 0.01385], 1e-3)
    problem = pt.catalog.problem("reactor-startup")
    assert pt.simulate(problem, s).objective == approx(s.objective, rel=1e-5)
    assert pt.simulate(problem, {"th": 0.6}).objective == approx(0.05132527, rel=1e-5)
    titles = [axes.get_title("left") for axes in s.plot(tmp_path / "reactor.png").axes]
    assert {"u1", "adjoint(u1)", "u2", "adjoint(u2)"} <= set(titles)


def test_a_dirichlet_control_follows_the_adjoints_slope():
    s = optimum("rod-dirichlet-lq")
    assert s["u"](0.1) == approx(-0.096936, rel=2e-3)
    assert s.adjoint("x")(0.1, [0, 1]) == approx(0, abs=2e-3 * s.adjoint("x")(0.1, 0.5))
    assert -4 * np.diff(s.adjoint("x")(0.1, [0, 1e-5]))[0] / 1e-5 == approx(s["u"](0.1), rel=1e-2)


@pytest.mark.long
def test_the_limit_on_the_reactor_gives_five_arcs():
    s = optimum("reactor-startup-tmax")
    assert [arc.kind for arc in s.arcs("th")] == ["upper", "lower", "boundary", "lower", "singular"]
    assert s.switch_times("th") == [
        *(approx(time, abs=2e-5) for time in (0.04542, 0.26066, 0.31845)),
        approx(0.429, abs=1e-3),
    ]
    assert s.multiplier("hot").total == approx(0.305, abs=1e-3)
    assert reactors.peak(s) == approx(0.7, abs=1e-4)


@pytest.mark.long
def test_a_penalty_in_place_of_the_limit():
    s = optimum("reactor-startup-penalty")
    assert (s.objective, reactors.peak(s)) == (approx(0.04904, abs=2e-5), approx(0.7105, abs=2e-4))


@pytest.mark.long
def test_fifty_steps_cost_the_reactor_little():
    assert 0 < optimum("reactor-direct-search").objective / 0.04777780 - 1 < 1e-4


@pytest.mark.long
def test_a_front_in_the_adjoint_leaves_the_optimum_right_and_shows_in_the_certificate():
    s = optimum("tubular-startup")
    assert s.objective == approx(1.11080, rel=1e-4)
    assert s["T"]([0.25, 0.5, 1, 1.5, 1.75]) == approx([346.9, 335.0, 336.0, 332.5, 331.4], abs=0.15)
    assert pt.certify(s).failed == ["adjoint_equation"]


@pytest.mark.long
def test_the_decaying_beds():
    s = optimum("catalyst-decay")
    assert s["u2"](HALVES) == approx([0.07617, 0.07808, 0.07989], abs=1e-5)
    assert s.adjoint("x2")(0, [1 / 6, 1 / 2, 5 / 6]) == approx([-0.114, -0.113, -0.122], abs=1e-3)
    assert s.multiplier("conversion")(0.5, 1) == approx(-1, abs=2e-3)


@pytest.mark.long
def test_an_l1_cost_goes_to_the_lp_solver():
    s, (cost, switches) = optimum("slab-heating"), modes.slab_heating()
    assert s.solver.startswith("highs")
    assert (s.objective, s.switch_times("u")) == (approx(cost, rel=1e-4), approx(switches, abs=2e-5))


@pytest.mark.long
@pytest.mark.parametrize(("id", "power"), [("plug-flow-l2", 2), ("plug-flow-l1", 1)])
def test_plug_flow(id, power):
    s, (cost, switch) = Case(id).solve(), plug_flow.optimum(power)
    assert s.objective == approx(cost, rel=1e-2)
    assert [arc.kind for arc in s.arcs("th")] == ["upper", "singular"]
    assert s.switch_times("th") == approx([switch], abs=1e-3)
    if power == 2:
        # Clear of the adjoint's kink at x = t and its jump at x = t + 1/2, which no fixed mesh resolves.
        for time in (0, 0.2):
            places = time + np.array([0.03, 0.15, 0.25, 0.4, 0.7])
            peak, *exact = (plug_flow.adjoint(time, x, switch) for x in (time, *places))
            assert s.adjoint("T")(time, places) == approx(exact, abs=1e-2 * peak)


@pytest.mark.long
def test_plug_flow_after_an_impulse():
    assert Case("plug-flow-unbounded").solve().objective == approx(plug_flow.impulsive(), rel=1e-2)


@pytest.mark.long
def test_heat_generated_in_the_wall():
    s = Case("hx-wall-generation").solve()
    assert s.objective == approx(0.233001, rel=1e-3)
    assert s.switch_times("p") == approx([0.490, 0.862, 0.89], abs=3e-3)
