"""Costs whose optimum rests on a kink, against closed forms."""

import numpy as np
import pytest
from pytest import approx

import pontryagin as pt
from pontryagin.internals import internals
from pontryagin.solving.switching.structure import Structure


def tank(level, horizon, most=None, **ends):
    p = pt.Problem("tank", final_time=horizon)
    x, u = p.state("x", initial=level, **ends), p.control("u", bounds=most and (-most, most))
    p.rate(x, u)
    return p, x, u


def solved(p, objective):
    s = pt.solve(p)
    assert s.status == "optimal" and s.objective == approx(objective, rel=1e-9)
    assert pt.certify(s).failed == []
    return s


def test_the_adjoint_is_the_time_left_until_the_kink():
    p, x, _ = tank(26, 5, most=3)
    p.minimize(p.integral(abs(x - 20)))
    s = solved(p, 6)
    assert s.adjoint("x")([0, 1.5, 2.5, 5]) == approx([2, 0.5, 0, 0], abs=1e-9)
    assert s.switch_times("u") == approx([2], abs=1e-9)
    # However many arcs are found to be of no use, the longest is left to fill the horizon.
    arcs = internals(s).arcs
    assert Structure.of(arcs, np.ones(len(arcs.domains), dtype=bool)).at(0.0) == arcs.domains[-1].active


@pytest.mark.parametrize("drift", [0, 0.9])
def test_two_hinges_on_one_kink_share_what_holds_the_state_there(drift):
    # The state falls at full speed and rests, though the price of the control would keep it above the kink.
    p, x, u = tank(3, 4, most=2, final=0)
    above = p.parameter("above", 0.5)
    p.minimize(p.integral(pt.maximum(above * x, 0) - 4 * pt.minimum(x, 0) - drift * p.t * u))
    solved(p, (0.5 + drift) * 9 / 4)


def test_a_quadratic_effort_lands_softly_on_a_moving_set_point():
    # The error is a parabola that touches zero at t = 2.
    p, x, u = tank(2, 3, final=0.9)
    p.minimize(p.integral(abs(x - 0.3 * p.t) + u**2 / 2))
    s = solved(p, 8 / 3 - 0.6 + 0.135)
    assert s["u"]([0, 1, 2.5]) == approx([-1.7, -0.7, 0.3], abs=1e-8)


def test_a_step_in_the_set_point_far_shorter_than_the_mesh_is_met_halfway():
    p, x, _ = tank(1, 5, most=1)
    p.minimize(p.integral(abs(x - pt.where(p.t < 3.1, 0, 0.01))))
    assert solved(p, 0.5 + 0.005**2).switch_times("u") == approx([1, 3.095, 3.105], abs=1e-8)


def test_the_edge_of_a_dead_band_is_a_kink():
    # The drift would carry the state out of the band, so it lands on the edge at t = 2 and is held there.
    p = pt.Problem("band", final_time=4)
    x, u = p.state("x", initial=3, final=1), p.control("u")
    p.rate(x, u + 0.2 * p.t)
    p.minimize(p.integral(1.2 * pt.maximum(abs(x) - 1, 0) + (u + 0.2 * p.t) ** 2 / 2 - 0.2 * x))
    solved(p, 8 / 3 - 0.8)


@pytest.mark.long
def test_a_state_leaves_its_kink_when_the_end_is_too_near_to_pay_for_it():
    # A room that cools as exp(-t) is held at 1 until the heat that is put in saves less than it costs.
    p = pt.Problem("room", final_time=5)
    x, u = p.state("x", initial=1), p.control("u", bounds=(0, 3))
    p.rate(x, u - x)
    p.minimize(p.integral(4 * pt.maximum(1 - x, 0) + u))
    coasting = np.log(4 / 3)
    assert solved(p, 5 - coasting + 4 * (coasting - 0.25)).switch_times("u") == approx([5 - coasting], abs=1e-7)


@pytest.mark.long
@pytest.mark.parametrize("phases", [False, True])
def test_a_cost_that_a_state_adds_up_is_the_same_cost(phases):
    p, x, u = tank(26, 5, most=3, final=20)
    bill = p.state("bill", initial=1)
    p.rate(bill, -abs(x - 20) - 0.1 * abs(u - 4))
    if phases:
        p.phase("early", final_time=4)
        p.phase("late").rate(bill, -2 * abs(x - 20) - 0.1 * (4 - u))
    p.maximize(3 * p.final(bill))
    assert solved(p, 3 * (1 - 6 - 2.6))["bill"](1) == approx(1 - 4.5 - 0.7, abs=1e-8)


@pytest.mark.long
def test_a_total_that_is_read_elsewhere_keeps_its_kink():
    # The demand on the total makes a larger rate welcome, which a slack would give for nothing.
    p, x, u = tank(1, 1)
    wear = p.state("wear", initial=0)
    p.rate(wear, abs(x))
    p.constrain(p.final(wear) >= 2)
    p.minimize(p.final(wear) + p.integral(u**2))
    solved(p, 2 + 3)
