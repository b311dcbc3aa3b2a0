"""Every cabin case against its analytic solution."""

import math

import pytest
from pytest import approx

import pontryagin as pt
from studies import cabin_impulse, cabin_sensitivity, cabin_step
from studies.analytic import cabin_impulse as impulse
from studies.analytic import cabin_step as step
from studies.cases import Case
from tests.studies.agreement import assert_agrees, both_tolerances, inside_arcs, optimum

ROWS = [*cabin_impulse.CASES, *cabin_sensitivity.CASES, *cabin_step.CASES]


@pytest.mark.quick_cases(every=14)
@both_tolerances
@pytest.mark.parametrize("case", ROWS, ids=str)
def test_row_has_the_analytic_arcs_times_and_adjoints(case, tol):
    assert_agrees(case, tol)


@pytest.mark.quick_cases(every=5)
@pytest.mark.parametrize("case", cabin_sensitivity.PRICED_FLOORS, ids=str)
def test_floor_multiplier_is_a_density_whose_integral_is_the_price_of_the_floor(case):
    solution, exact = optimum(case, 1e-9), case.extremal
    multiplier, times = solution.multiplier("floor"), inside_arcs(exact)
    assert multiplier.masses == []
    assert multiplier(times) == approx([exact.density(t) for t in times], abs=1e-6)
    assert multiplier.total == approx(impulse.floor_price(**case.parameters), abs=1e-7)
    assert solution["theta"](times) == approx([exact.control(t) for t in times], abs=1e-6)


@pytest.mark.parametrize(("m", "changes"), [(-0.4, [0.204, 0.031]), (-0.2, [0.404, 0.108])])
def test_floor_changes_the_first_pool_more_than_the_second(m, changes):
    effect = cabin_sensitivity.floor_effect(
        optimum(Case("sensitivity-floor", {"m": m})), optimum(Case("two-pool-min-time"))
    )
    assert list(effect.values()) == approx(changes, abs=6e-4)


@pytest.mark.quick_cases(every=4)
@pytest.mark.parametrize("slope", cabin_sensitivity.SLOPES, ids=lambda slope: str(slope.case))
def test_adjoints_and_solving_again_give_the_same_slope_of_the_time(slope):
    solution = optimum(slope.case)
    assert slope.from_adjoints(solution) == approx(slope.exact(), abs=1e-6)
    assert pt.sensitivity(solution, slope.parameter).final_time == approx(slope.exact(), abs=1e-6)
    assert slope.from_resolving(solution) == approx(slope.exact(), abs=1e-6)


@pytest.mark.parametrize("case", cabin_impulse.FULL_COOLING, ids=str)
def test_full_cooling_stops_at_the_set_point_or_reports_that_it_never_does(case):
    run = case.simulate()
    assert (run.final_time if run.stopped else math.inf) == approx(impulse.cooling_time(**case.parameters), abs=1e-8)


@pytest.mark.quick_cases(every=9)
@pytest.mark.parametrize(
    "case",
    [
        Case("one-pool-min-time", {"r1": 0.8, "Trmax": 2.5}),
        Case("one-pool-min-time", {"r1": 0, "Trmax": 2.5}),
        Case("one-pool-min-time", {"r1": 0, "Trmax": 30}),
        Case("sensitivity-parameters", {"r1": 0.2}),
        Case("step-steady-state", {"sigma": 0.95}),
        Case("step-steady-state", {"sigma": -0.15}),
        *(case for case in cabin_impulse.TRIALS if case.parameters["u1"] == -1),
    ],
    ids=str,
)
def test_an_unreachable_target_raises(case):
    with pytest.raises(pt.SolveError):
        case.solve()


@pytest.mark.quick_cases(every=6)
@both_tolerances
@pytest.mark.parametrize("case", [case for case in cabin_impulse.TRIALS if case.parameters["u1"] > -1], ids=str)
def test_trial_policy_has_the_analytic_times_and_is_slower_than_the_optimum(case, tol):
    solution = optimum(case, tol)
    times = [*cabin_impulse.phase_ends(solution), solution.final_time]
    assert times == approx(case.extremal.times[1:], abs=1e-8 if tol else 1e-6 * solution.final_time)
    assert solution.final_time > impulse.floor().final_time


@pytest.mark.parametrize("case", cabin_step.STEADY, ids=str)
def test_steady_load_holds_the_set_point(case):
    solution = optimum(case)
    assert solution["theta"] == approx(step.holding_load(**case.parameters), abs=1e-9)
    assert solution["x1"]([0.3, 1.1]) == approx(1)


@pytest.mark.parametrize(("case", "model"), cabin_step.RUNS, ids=[str(case) for case, _ in cabin_step.RUNS])
def test_step_response_is_the_matrix_exponential(case, model):
    _, computed, exact = cabin_step.simulate(case, model)
    assert computed == approx(exact, abs=1e-8)
