"""The column against the paper's policies, and against optima that were computed separately with held controls."""

import pytest
from pytest import approx

from pontryagin.models.catalog.column_startup import STEADY_PROFILE, STEADY_SPLIT
from studies import column_startup as column
from tests.studies.agreement import optimum


def paired(cases, figures):
    return [pytest.param(case, figure, id=str(case)) for case, figure in zip(cases, figures, strict=True)]


@pytest.mark.parametrize(("case", "best"), paired(column.STEADY, [("top", 10.415205), ("bottom", 8.320268)]))
def test_the_start_ups_aim_at_the_best_steady_state(case, best):
    solution, (product, revenue) = optimum(case, 1e-9), best
    assert solution.objective == approx(revenue, abs=1e-6)
    assert [solution[name] for name in column.CONTROLS] == approx([STEADY_SPLIT[product], 1, 1], abs=1e-7)
    assert solution["x"] == approx(STEADY_PROFILE[product], abs=1e-8)


@pytest.mark.long
def test_published_policies_give_their_objectives():
    objectives = [policy.simulate(case).objective for case, policy in column.POLICIES]
    assert objectives[:3] == approx([7.387e-5, 1.652e-5, 8.21e-7], rel=1e-3)
    assert objectives[3:] == approx([-1130.93, -1162.04, -638.90, -655.49], abs=0.006)


def test_total_reflux_is_the_fastest_way_to_a_pure_top():
    solution = optimum(column.TIMES[0])
    assert solution.final_time == approx(44.28805, abs=1e-5)
    adjoints = [-3.1085, -0.5423, -0.8840, -1.3933, -2.1383, -3.2037, -4.6816, -6.6480, -45.5698]
    assert solution.adjoint("x")(0) == approx(adjoints, abs=1e-4)


@pytest.mark.long
@pytest.mark.parametrize(("case", "time"), paired(column.TIMES[1:4], [62.2348, 66.2539, 65.6405]))
def test_least_time_has_a_singular_feed(case, time):
    solution = optimum(case)
    assert solution.final_time == approx(time, abs=1e-4)
    assert "singular" in [arc.kind for arc in solution.arcs("u3")]


@pytest.mark.long
def test_least_time_to_the_whole_profile():
    # Its last dozen switches are not confirmed, so the evidence is the simulation and not the status.
    case = column.TIMES[4]
    solution = case.solve()
    assert solution.status in ("optimal", "approximate") and solution.objective_error < 1e-5
    assert case.simulate(controls=solution)["x"](solution.final_time) == approx(
        solution["x"](solution.final_time), abs=1e-6
    )
    # Controls that switch when they like gain a little on the 100 held steps of the recorded time.
    assert 72.953 * (1 - 1e-3) < solution.final_time <= 72.953


@pytest.mark.long
@pytest.mark.parametrize(("case", "held"), paired(column.ERRORS, [6.0712e-4, 1.3180e-4, 5.600e-5, 1.075e-5, 8.6e-8]))
def test_least_error_is_no_more_than_with_held_controls(case, held):
    solution = case.solve()
    # At 67 and 75 the many short arcs at the end are not confirmed.
    assert solution.status == "optimal" or (solution.status == "approximate" and case.parameters["t1"] in (67, 75))
    assert solution.objective <= held
    assert case.simulate(controls=solution).objective == approx(solution.objective, rel=1e-3)


@pytest.mark.long
@pytest.mark.parametrize(("held", "free"), column.PROFITS, ids=str)
def test_campaigns_beat_the_published_ones_when_simulated(held, free):
    # The optima are local and may switch without end, so the status is either; what counts is the simulated profit.
    first = held.solve()
    assert first.objective_error < 1e-5
    for case, solution in ((held, first), (free, free.solve(guess=first))):
        assert solution.status in ("optimal", "approximate")
        assert case.simulate(controls=solution).objective <= case.published["objective"]
