"""The catalog's delayed problems against closed forms and converged values."""

import numpy as np
import pytest
from pytest import approx

import pontryagin as pt
from studies import delays
from studies.analytic import delays as analytic
from studies.cases import Case
from tests.studies.agreement import assert_agrees, both_tolerances, optimum


@pytest.mark.long
@both_tolerances
def test_retarded_system_without_its_constraint(tol):
    s, times = assert_agrees(delays.RETARDED_FREE, tol), np.linspace(0, 3, 31)
    assert s["u"](times) == approx([delays.RETARDED_FREE.extremal.control(t) for t in times], abs=1e-6)
    assert pt.certify(s).passed


@pytest.mark.long
def test_retarded_system():
    s = optimum(delays.RETARDED)
    assert s.objective == approx(3.10812211, abs=5e-8)
    assert (s["u"](0), s["x"](6)) == approx((-0.7, 0.21108), abs=1e-5)
    assert [arc.kind for arc in s.arcs("mixed")] == ["boundary", "interior", "boundary"]
    assert pt.certify(s).passed


@pytest.mark.long
def test_exchanger():
    s, times = assert_agrees(delays.EXCHANGER, None), [0, 10, 20, 40, 60, 80]
    assert s.objective == approx(85.70657, abs=1e-5)
    assert (s.adjoint("z1")(0), s.adjoint("z2")(0)) == approx((-1008.337, -9990.68), rel=1e-6)
    assert s["u"](times) == approx([0.910419, 0.875833, 0.681101, 0.419938, 0.398708, 0.4], abs=1e-5)
    assert pt.certify(s).passed


@pytest.mark.long
def test_reactor_is_ignited_and_quenched():
    s = delays.REACTORS[0].solve()
    assert s.objective == approx(0.015217, rel=1e-4)
    assert [arc.kind for arc in s.arcs("u1")[:3]] == ["upper", "lower", "upper"]
    assert s.switch_times("u1")[:3] == approx([0.032, 0.077, 0.096], abs=1e-3)
    assert (s["x1"](0.05), s["x3"](0.05)) == approx((0.4294, 0.0279), abs=5e-4)
    assert (s.adjoint("x1")(0), s.adjoint("x2")(0)) == approx((0.0595, -0.010), abs=5e-4)
    assert pt.simulate(pt.catalog.problem("delay-cstr"), s).objective == approx(s.objective, rel=1e-6)


@pytest.mark.long
def test_reactor_with_free_catalyst():
    s = delays.REACTORS[1].solve()
    assert s.objective == approx(0.01511, rel=1e-3)
    assert pt.simulate(pt.catalog.problem("delay-cstr"), s).objective == approx(s.objective, rel=1e-4)


def test_reactor_left_alone():
    assert Case("delay-cstr").simulate(controls={"u1": 0, "u2": 1}).objective == approx(0.071349, abs=1e-6)


def growth(run, name, level, period):
    """The factor by which the swings about a level grow in ten periods, late in a run."""
    times = run.final_time - np.linspace(0, period, 400)
    return abs(run[name](times) - level).max() / abs(run[name](times - 10 * period) - level).max()


def test_mixing_tank():
    run, times = Case("mixing-tank").simulate(), np.linspace(0, 20, 41)
    assert run["y"](times) == approx([analytic.mixing_tank(t) for t in times], abs=1e-8)
    assert 1 - run["y"](100) == approx(0.221239, abs=1e-6)


@pytest.mark.parametrize(("gain", "root"), [(8.50242, 0.844341j), (7.04, -0.06770 + 0.80544j)])
def test_mixing_tank_rings_by_its_rightmost_root(gain, root):
    run, period = Case("mixing-tank", {"K": gain}).simulate(), 2 * np.pi / root.imag
    assert growth(run, "y", gain / (1 + gain), period) == approx(np.exp(10 * period * root.real), rel=1e-3)


@pytest.mark.long
@pytest.mark.parametrize(
    ("parameters", "steady"), [({}, (0.265957, 0.502128)), ({"r1": 0, "r2": 0, "d": 5}, (0.159574, 0.021277))]
)
def test_recycle_reactors_settle(parameters, steady):
    run = Case("recycle-reactors", parameters).simulate()
    assert (run["x1"](200), run["x2"](200)) == approx(steady, abs=1e-6)


@pytest.mark.long
def test_recycle_reactors_at_their_stability_limit():
    run, level = Case("recycle-reactors", {"k1": 5.253}).simulate(), analytic.recycle_steady_state(k1=5.253)[0]
    assert growth(run, "x1", level, 2 * np.pi / 0.891) == approx(1, abs=5e-3)


@pytest.mark.long
def test_column_steps():
    run, times = Case("column-delays").simulate(), np.linspace(0, 60, 61)
    outputs = run.to_frame(times)[["y1", "y2", "y3"]].to_numpy()
    assert outputs == approx(np.array([analytic.column_steps(t) for t in times]), abs=1e-8)
    assert outputs[10] == approx([0.412221, 1.518599, 7.476266], abs=1e-6)
