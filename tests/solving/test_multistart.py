import numpy as np
import pytest

import pontryagin as pt
from tests.examples import integrator, least_time, solved


def two_wells():
    p, x, u = integrator(initial=0, guess=1)
    p.minimize(p.final((x**2 - 1) ** 2 + 0.1 * x) + 0.01 * p.integral(u**2))
    return p


def test_one_start_stays_in_its_well_and_says_that_it_is_local():
    s = solved(two_wells())
    assert s["x"](1) > 0.9
    assert "local" in repr(s)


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
