"""Bang-bang, singular and state-constrained benchmarks against their analytic solutions."""

import numpy as np
import pytest
from pytest import approx

import pontryagin as pt
from pontryagin.models import catalog
from studies import classics, flight, minimum_time, small_plants
from studies.analytic.classics import fuller, hypersensitive
from studies.analytic.flight import goddard
from studies.analytic.minimum_time import oscillator
from studies.cases import Case
from tests.studies.agreement import assert_agrees, assert_same_arcs, both_tolerances, inside_arcs, optimum, sample


@pytest.mark.quick_cases(every=4)
@both_tolerances
@pytest.mark.parametrize("case", minimum_time.CASES, ids=str)
def test_least_time_to_rest(case, tol):
    assert_agrees(case, tol)


@both_tolerances
def test_oscillator_solves_from_a_short_horizon_with_no_bounds(tol):
    problem = catalog.problem("oscillator")
    problem.final_time = pt.free(guess=1.0)
    solution, exact = pt.solve(problem, tol=tol), oscillator()
    assert solution.status == "optimal"
    assert solution.final_time == approx(exact.final_time, abs=1e-8 if tol else 1e-6)
    assert_same_arcs(solution, exact, 1e-7 if tol else 1e-6)


@both_tolerances
@pytest.mark.parametrize("case", classics.BRYSON_DENHAM, ids=str)
def test_bryson_denham_rides_touches_or_misses_the_wall(case, tol):
    solution, exact = assert_agrees(case, tol), case.extremal
    wall = solution.multiplier("wall")
    assert solution.objective == approx(exact.objective, rel=1e-7)
    assert np.array(wall.masses) == approx(np.array(exact.masses), abs=1e-6)
    assert wall(inside_arcs(exact)) == approx(0, abs=1e-6)
    for (time, _), (_, mass) in zip(wall.masses, exact.masses, strict=True):
        jumps = [adjoint(time) - adjoint(time, "left") for adjoint in map(solution.adjoint, exact.states)]
        assert jumps == approx([-mass, 0], abs=1e-6)


@pytest.mark.quick_cases(every=4)
@both_tolerances
@pytest.mark.parametrize("case", flight.ASCENTS + small_plants.CONVERTERS, ids=str)
def test_singular_arc_has_exact_junctions_and_does_not_ring(case, tol):
    solution, exact = optimum(case, tol), case.extremal
    assert_same_arcs(solution, exact, 1e-5 * exact.final_time)
    assert solution.final_time == approx(exact.final_time, rel=1e-5)
    assert solution.objective == approx(exact.objective, rel=tol or 1e-6)
    times = inside_arcs(exact, np.linspace(0.01, 0.99, 30))
    controls = np.array([exact.control(t) for t in times])
    assert solution[exact.subject](times) == approx(controls, abs=1e-4 * controls.max())
    if exact.adjoint:
        assert sample(map(solution.adjoint, exact.states), [0])[0] == approx(exact.adjoint(0), rel=1e-5)


@both_tolerances
def test_goddard_in_three_phases(tol):
    solution, exact = optimum(Case("goddard-phases"), tol), goddard()
    ends = [solution["boost.final_time"], solution["sustain.final_time"], solution.final_time]
    assert solution.objective == approx(exact.objective, rel=1e-9)
    assert ends == approx(exact.times[1:], abs=1e-5)


@pytest.mark.long
def test_hypersensitive_resolves_both_layers():
    solution, (cost, *adjoints) = optimum(Case("hypersensitive")), hypersensitive()
    assert solution.objective == approx(cost, rel=1e-6)
    assert solution.adjoint("x")([0, 10_000]) == approx(adjoints, rel=1e-5)


@pytest.mark.long
def test_fuller_gets_a_good_cost_and_no_claim_of_an_exact_structure():
    solution = Case("fuller").solve()
    assert solution.status == "approximate"
    assert solution.objective == approx(fuller(), rel=1e-6)
