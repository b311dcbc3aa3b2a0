"""The furnace against optima that were computed separately with Runge-Kutta steps."""

import numpy as np
import pytest
from pytest import approx

from pontryagin.models.catalog.slab_furnace import STEADY_FUEL, STEADY_SLABS
from studies import slab_furnace
from studies.cases import Case
from tests.studies.agreement import optimum

STEADY = [
    (0.01824, 0.89452, 0.80049, False),
    (0.03008, 1.27441, 1.62502, False),
    (0.7786, 1.25253, 2.1751, True),
    (0.6412, 1.71486, 3.3519, True),
    (2.6290, 1.80799, 10.1805, True),
]
PENALISED = [159.925, 146.307, 166.346, 175.029, 203.229, 182.510, 225.765]
BANDED = [158.944, 145.297, 195.397, 145.532]


@pytest.mark.quick_cases(every=5)
@pytest.mark.parametrize(("case", "recorded"), list(zip(slab_furnace.STEADY, STEADY, strict=True)), ids=str)
def test_steady_firing(case, recorded):
    solution, (*figures, limited) = optimum(case), recorded
    # On the limit u1 moves by 0.05 a degree, and the recorded values met the limit only at their steps.
    within = {"rel": 0.02} if limited else {"abs": 1e-5}
    assert [solution["u1"], solution["u2"], solution.objective] == approx(figures, **within)
    assert (solution.multiplier("surface").total > 0) == limited


@pytest.mark.quick_cases(every=4)
@pytest.mark.parametrize("w", STEADY_SLABS)
def test_a_change_starts_from_the_steady_optimum(w):
    solution = optimum(Case("slab-furnace-steady", {"w": w}))
    assert [solution["u1"], solution["u2"]] == approx(STEADY_FUEL[w], abs=1e-5)
    assert solution["th"](np.arange(69, 0, -10)) == approx(STEADY_SLABS[w], abs=0.051)


@pytest.mark.long
@pytest.mark.parametrize(("case", "index"), list(zip(slab_furnace.CHANGES, PENALISED, strict=True)), ids=str)
def test_change_with_a_penalty(case, index):
    assert optimum(case).objective == approx(index, abs=1e-3)


@pytest.mark.long
@pytest.mark.parametrize(("case", "index"), list(zip(slab_furnace.BANDS, BANDED, strict=True)), ids=str)
def test_change_within_a_band(case, index):
    solution = optimum(case)
    assert solution.objective == approx(index, abs=1e-3)
    assert solution["th"](180) == approx(2350, abs=20.001)
    steps = solution["u2"](np.arange(0, 180, 10)[:, None] + [1, 5, 9])
    assert np.ptp(steps, axis=1) == approx(0, abs=1e-9)
