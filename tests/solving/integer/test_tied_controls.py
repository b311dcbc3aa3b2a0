"""On/off controls that a constraint ties are rounded together, and messages name nothing that is hidden."""

import re

import numpy as np
import pytest
from pytest import approx

import pontryagin as pt

TIMES = (np.arange(200) + 0.37) / 200
HIDDEN = re.compile(r"(?<![\w.])_\w")


def pumps(demands, **limits):
    """Tanks that each need their pump for a share of the time. The square keeps the problem from being linear."""
    p = pt.Problem("pumps", final_time=1)
    level = p.state("level", initial=[0] * len(demands))
    on = p.control("on", size=len(demands), values=(0, 1), **limits)
    p.rate(level, on)
    p.minimize(p.final(((level - np.array(demands)) ** 2).sum()))
    return p, on


def values(solution):
    found = solution["on"](TIMES)
    assert np.isin(found, (0, 1)).all()
    return found


@pytest.mark.parametrize("limits", [{"hold": 10}, pytest.param({"min_dwell": 0.15}, marks=pytest.mark.long)])
def test_one_mode_of_three(limits):
    """The demands exceed the time by 0.3, of which each tank bears a third."""
    p, on = pumps([0.3, 0.4, 0.6], **limits)
    p.constrain(on.sum() == 1)
    s = pt.solve(p)
    assert (values(s).sum(axis=1) == 1).all()
    assert s.objective == approx(0.03)
    for name in ("on[0]", "on[1]", "on[2]"):
        assert np.diff(s.switch_times(name)).min(initial=1) >= limits.get("min_dwell", 0) - 1e-9
    assert not HIDDEN.search(f"{s}{pt.certify(s)}")


@pytest.mark.long
def test_at_most_two_of_three():
    p, on = pumps([0.7, 0.8, 0.8], max_switches=2)
    p.constrain(on.sum() <= p.parameter("most", 2))
    s = pt.solve(p)
    assert values(s).sum(axis=1).max() == 2
    assert s.objective == approx(0.03)


@pytest.mark.long
def test_one_only_with_the_other():
    p, on = pumps([0.73, 0.53], max_switches=1)
    p.constrain(on[0] <= on[1])
    s = pt.solve(p)
    assert (np.diff(values(s)) >= 0).all()
    assert s.objective == approx(0.02)


@pytest.mark.long
def test_a_tie_that_is_no_sum():
    p, on = pumps([0.3, 0.4], max_switches=1)
    p.constrain(on[0] * on[1] <= 0.2)
    s = pt.solve(p)
    assert not values(s).prod(axis=1).any()
    assert s.objective == approx(0, abs=1e-9)


def test_a_tie_that_changes_with_time():
    p, on = pumps([1, 1], hold=8)
    p.constrain(on.sum() <= pt.where(p.t < 0.5, 1, 2))
    assert pt.solve(p).objective == approx(2 * 0.25**2)


@pytest.mark.long
def test_a_tie_that_no_values_keep_is_named():
    p, on = pumps([0.3, 0.4])
    p.constrain(on.sum() == 1.5, name="one and a half")
    with pytest.raises(pt.SolveError, match=r"No values of on\[0\], on\[1\] were found that keep one and a half"):
        pt.solve(p)


@pytest.mark.long
def test_a_schedule_that_fails_is_explained_in_the_users_words():
    p = pt.Problem("band", final_time=1)
    x, w = p.state("x", initial=0, bounds=(-0.05, 0.05)), p.control("w", values=(-1, 1), max_switches=0)
    p.rate(x, w)
    p.minimize(p.integral(x**2))
    with pytest.raises(pt.SolveError) as caught:
        pt.solve(p)
    assert not HIDDEN.search(str(caught.value))


@pytest.mark.long
def test_a_budget_on_an_absolute_value_is_explained_in_the_users_words():
    p = pt.Problem("fuel", final_time=1)
    x, u = p.state("x", initial=0, final=2), p.control("u")
    p.rate(x, u)
    p.constrain(p.integral(abs(u)) <= 1, name="fuel")
    p.minimize(p.integral(u**2))
    with pytest.raises(pt.SolveError, match="fuel") as caught:
        pt.solve(p)
    assert not HIDDEN.search(str(caught.value))
