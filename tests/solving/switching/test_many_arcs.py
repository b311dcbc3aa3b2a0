"""Stores that trade against hourly prices, with hundreds of junctions, against SciPy's linear programming."""

import logging

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

import pontryagin as pt
from tests.examples import solved

SIZE, EFFICIENCY = 3.3, 0.9


def prices(hours, seed):
    return 10 + 4 * np.sin(np.arange(hours) * np.pi / 6) + np.random.default_rng(seed).normal(size=hours)


def store(price, leak=0.0, hold=None):
    p = pt.Problem("store", final_time=len(price))
    level = p.state("level", initial=1, bounds=(0, SIZE))
    buy, sell = (p.control(name, bounds=(0, 1), hold=hold) for name in ("buy", "sell"))
    p.rate(level, EFFICIENCY * buy - sell - leak * level)
    p.maximize(p.integral(pt.table(np.arange(len(price)), price, "step")(p.t) * (sell - buy)))
    return p


def profit(price, leak=0.0, steps=1):
    """With both flows constant over each of so many steps an hour, and the level exact."""
    cost, step = np.repeat(price, steps) / steps, 1 / steps
    kept, gain = np.exp(-leak * step), -np.expm1(-leak * step) / leak if leak else step
    identity = sparse.eye_array(count := len(cost))
    balance = sparse.hstack(
        [identity - kept * sparse.eye_array(count, k=-1), -gain * EFFICIENCY * identity, gain * identity]
    )
    bounds = [(0, SIZE)] * count + [(0, 1)] * 2 * count
    found = linprog(np.r_[0 * cost, cost, -cost], A_eq=balance, b_eq=kept * (np.arange(count) == 0), bounds=bounds)
    assert found.status == 0
    return -found.fun


@pytest.mark.parametrize("held", [False, True])
def test_an_exact_linear_program_is_optimal_at_once_and_has_its_arcs(held, caplog):
    price = prices(300, 0)
    with caplog.at_level(logging.INFO, "pontryagin"):
        s = solved(store(price, hold=len(price) if held else None))
    assert s.objective == pytest.approx(profit(price), rel=1e-9)
    assert caplog.text.count("intervals") == 2 and pt.certify(s).passed
    assert len(s.arcs("buy")) > 50 and np.array(s.switch_times("buy")) % 1 == pytest.approx(0)
    full = [arc for arc in s.arcs("level") if arc.kind == "boundary"]
    levels = s["level"]([(arc.start + arc.end) / 2 for arc in full])
    assert full and np.minimum(levels, SIZE - levels) == pytest.approx(0, abs=1e-6)


@pytest.mark.long
@pytest.mark.parametrize("seed", [0, 2])
def test_a_leak_puts_the_junctions_inside_the_hours(seed):
    price = prices(72, seed)
    s = solved(store(price, leak=0.03))
    assert s.objective == pytest.approx(profit(price, 0.03, steps=40), rel=1e-5)
    assert s.objective >= profit(price, 0.03, steps=40) and pt.certify(s).passed
    assert sum(time % 1 > 0 for name in ("buy", "sell") for time in s.switch_times(name)) >= 8


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::pontryagin.SolveWarning")
def test_a_store_that_stands_empty_for_hours_knows_its_profit():
    """Its multipliers are not unique while it does, which may leave the arcs unconfirmed."""
    price = prices(72, 1)
    s = pt.solve(store(price, leak=0.03))
    assert s.objective == pytest.approx(profit(price, 0.03, steps=200), rel=1e-6) and s.objective_error < 1e-6
    assert s.status != "optimal" or pt.certify(s).passed
