import numpy as np
import pytest

import pontryagin as pt
from pontryagin.solving import multistart
from tests.examples import integrator, least_time, solved


def two_wells():
    p, x, u = integrator(initial=0, guess=1)
    p.minimize(p.final((x**2 - 1) ** 2 + 0.1 * x) + 0.01 * p.integral(u**2))
    return p


def test_one_start_stays_in_its_well_and_says_that_it_is_local():
    s = solved(two_wells())
    assert s["x"](1) > 0.9
    assert "local" in repr(s)


@pytest.mark.quick_cases(every=4)
@pytest.mark.parametrize("seed", range(4))
def test_several_starts_find_both_wells_best_first(seed):
    low, _, high = np.sort(np.roots([4, 0, -4 + 0.02, 0.1]))
    assert [s["x"](1) for s in pt.multistart(two_wells(), seed=seed)] == pytest.approx([low, high])


def test_one_optimum_is_returned_once():
    assert [s.objective for s in pt.multistart(least_time(), 4, tol=1e-8)] == pytest.approx([2])


def test_it_fails_only_if_every_start_does():
    p, _, u = integrator(bounds=(-1, 1), initial=0, final=2)
    p.minimize(p.integral(u**2))
    with pytest.raises(pt.SolveError, match=r"x\.final"):
        pt.multistart(p, 2)


@pytest.mark.long
def test_only_starts_that_lead_somewhere_new_are_finished(monkeypatch):
    finished, run = [], multistart.solve_from
    monkeypatch.setattr(
        multistart, "solve_from", lambda *args, **options: finished.append(args) or run(*args, **options)
    )
    assert len(pt.multistart(two_wells(), 12)) == len(finished) == 2


@pytest.mark.long
def test_both_ways_around_an_obstacle_are_found():
    """Each is two tangents and an arc, at a constant speed."""
    p = pt.Problem("detour", final_time=1)
    r, u = p.state("r", initial=[-2, 0], final=[2, 0]), p.control("u", size=2)
    p.rate(r, u)
    p.constrain(r[0] ** 2 + (r[1] - 0.25) ** 2 >= 1)
    p.minimize(p.integral(u @ u))
    distance, tilt = np.hypot(2, 0.25), np.arctan2(0.25, 2)
    lengths = 2 * (np.sqrt(distance**2 - 1) + np.arcsin(1 / distance) + np.array([-tilt, tilt]))
    assert [s.objective for s in pt.multistart(p, 5)][:2] == pytest.approx(lengths**2)
