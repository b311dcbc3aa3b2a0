"""The perturbations of the robustness benchmark, and the solver under them."""

import numpy as np
import pytest
from pytest import approx

import pontryagin as pt
from benchmarks.perturbations import other_units
from benchmarks.robustness import KINDS, trials, verdict
from tests.examples import solved, tunable_regulator


@pytest.mark.quick_cases("two-pool-floor")
@pytest.mark.parametrize("id", ["two-pool-floor", "retarded", "slab-lq"])
def test_other_units_state_the_same_problem(id):
    p = pt.catalog.problem(id)
    q, gain = other_units(p, np.random.default_rng(1))
    s, other = solved(p), solved(q)
    assert other.objective == approx(gain * s.objective, rel=2 * s.tol)
    assert other.final_time != approx(s.final_time, rel=0.01)


@pytest.mark.long
def test_a_bang_bang_problem_survives_every_kind():
    assert [found for _, _, found, _ in trials("two-pool-min-time", list(KINDS), range(2))] == ["solved"] * 6


def test_another_objective_does_not_count_as_solved():
    s = solved(tunable_regulator())
    assert [verdict(s, s, own * s.objective, set())[0] for own in (1, 1.001)] == ["solved", "another optimum"]
