import dataclasses
import multiprocessing
import pickle

import numpy as np
import pytest

import pontryagin as pt
from tests.examples import least_time, regulator, solved


@pytest.fixture(scope="module")
def s():
    return solved(least_time())


def test_signals_take_numbers_and_arrays(s):
    assert isinstance(s["x"](0.5), float)
    assert s["x"](np.full((2, 3), 0.5)) == pytest.approx(np.full((2, 3), 0.875))
    assert s["x"]([]).shape == (0,)


def test_a_jump_gives_its_right_limit_and_the_end_its_left(s):
    assert (s["u"](1), s["u"](1, side="left"), s["u"](0, side="left"), s["u"](2)) == (1, -1, -1, 1)


@pytest.mark.parametrize("time", [-0.1, 2.1, np.nan])
def test_a_time_outside_the_horizon_is_refused(s, time):
    with pytest.raises(pt.ModelError, match="x is known from t = 0 to 2"):
        s["x"](time)


def test_a_wrong_name_is_refused_with_the_right_ones(s):
    with pytest.raises(pt.ModelError, match=r"no state named 'u'\. Choose from: x, v"):
        s.adjoint("u")
    with pytest.raises(KeyError, match=r"Did you mean 'u\.upper'"):
        s.multiplier("u.uper")


def test_the_switching_function_and_the_bounds_multipliers(s):
    times = np.linspace(0, 2, 9)
    assert s.switching_function("u")(times) == pytest.approx(1 - times, abs=1e-10)
    assert s.multiplier("u.lower")(times) - s.multiplier("u.upper")(times) == pytest.approx(1 - times, abs=1e-10)


def test_the_frame_has_every_signal(s):
    frame = s.to_frame()
    assert list(frame) == [
        *("x", "v", "u", "adjoint(x)", "adjoint(v)", "hamiltonian", "multiplier(u.lower)", "multiplier(u.upper)")
    ]
    assert frame.index.name == "t"
    assert frame["adjoint(v)"].to_numpy() == pytest.approx(1 - frame.index, abs=1e-10)
    assert s.to_frame([0.5])["x"].tolist() == pytest.approx([0.875])


def test_it_is_immutable(s):
    for name in ("status", "objective", "other"):
        with pytest.raises(dataclasses.FrozenInstanceError):
            setattr(s, name, 0)
    s["x"]([0.0])[0] = 5
    assert s["x"](0) == pytest.approx(1)


def test_a_pickled_solution_evaluates_and_serves_as_a_guess(s):
    copy = pickle.loads(pickle.dumps(s))
    assert copy.to_frame().equals(s.to_frame())
    assert copy.arcs("u") == s.arcs("u")
    assert solved(least_time(4), guess=copy).final_time == pytest.approx(4)


@pytest.mark.long
def test_problems_and_solutions_pass_between_processes():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.apply(pt.solve, (regulator(),)).objective == solved(regulator()).objective
