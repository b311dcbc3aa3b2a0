"""The benchmark of problems with known answers: its judge, its transformations, and the solver under them."""

from dataclasses import replace

import pytest

import pontryagin as pt
from benchmarks.truth import FAMILIES, KINDS, build, judge
from benchmarks.truth.__main__ import main
from benchmarks.truth.case import Derivative, Refusal
from benchmarks.truth.judging import RIGHT, SHORT, WRONG, judge_failure, judge_solution
from benchmarks.truth.kinds import schedule
from benchmarks.truth.transformations import TRANSFORMATIONS
from pontryagin.results.diagnosis import Diagnosis


@pytest.fixture(scope="module")
def ceiling():
    case = build("plain/ceiling", 0, ())
    return case, pt.solve(case.problem)


def with_answer(case, **changes):
    return replace(case, answer=replace(case.answer, **changes))


def assert_right(case):
    verdict, detail = judge(case)
    assert verdict == RIGHT, detail


@pytest.mark.quick_cases(
    "plain/wall", "saddles/induced", "following/escape", "narrow/needle", "discounting/ceiling", "growth/race"
)
@pytest.mark.parametrize("name", FAMILIES)
def test_each_family_is_solved_as_it_was_drawn(name):
    assert_right(build(name, 0, ()))


@pytest.mark.quick_cases("ceiling-state_shift", "ceiling-units", "ceiling-phases")
@pytest.mark.parametrize("transformation", TRANSFORMATIONS)
@pytest.mark.parametrize("name", ["plain/ceiling", "thresholds/kink"])
def test_a_transformation_keeps_the_answer(name, transformation):
    assert_right(build(name, 0, [transformation]))


def test_a_guess_at_which_the_violation_is_greatest_is_left():
    assert_right(build("verdicts/lowest_mode", 30))


def test_offsets_are_found_in_states_that_drive_each_other():
    assert_right(build("discounting/pendulum", 34))


def test_the_noise_in_a_total_at_rest_is_not_taken_for_its_size():
    assert_right(build("following/conjugate_points", 49))


def test_the_estimate_covers_a_bias_that_all_meshes_share():
    assert_right(build("estimates/chattering", 13, ()))


def test_a_seed_gives_the_same_case_again():
    first, again, other = (build("plain/wall", seed) for seed in (3, 3, 4))
    assert (first.answer.objective, first.history, first.scales) == (
        again.answer.objective,
        again.history,
        again.scales,
    )
    assert first.answer.objective != other.answer.objective
    assert build("plain/wall", 3, ()).answer.objective == first.answer.objective


def test_a_full_run_reaches_every_family_and_repeats_no_case():
    jobs = schedule(list(KINDS), 1000, 0)
    assert len(set(jobs)) == 1000 and {name for name, _ in jobs} == set(FAMILIES)


def test_an_optimal_result_is_wrong_if_any_part_of_it_is(ceiling):
    case, s = ceiling
    path = case.answer.paths["height"]
    others = [
        {"objective": case.answer.objective * (1 + 1e-5)},
        {"paths": {"height": path._replace(value=lambda t: path.value(t) * (1 + 1e-5))}},
        {"paths": {"height": path._replace(adjoint=lambda t: path.adjoint(t) * (1 + 1e-3))}},
        {"refusal": Refusal("unbounded", "climb")},
    ]
    assert judge_solution(case, s).verdict == RIGHT
    assert [judge_solution(with_answer(case, **other), s).verdict for other in others] == [WRONG] * len(others)
    sloped = with_answer(case, derivative=Derivative("edge", 2.0))
    assert [judge_solution(sloped, s, slope).verdict for slope in (2.0, 2.001, float("nan"))] == [RIGHT, WRONG, WRONG]


@pytest.mark.parametrize(
    ("estimates", "resolvable", "verdict"),
    [((2e-4, 2e-4), True, SHORT), ((2e-4, 2e-4), False, RIGHT), ((5e-5, 5e-5), False, WRONG), ((1, 5e-5), True, WRONG)],
)
def test_an_approximate_result_is_judged_by_its_estimates(ceiling, estimates, resolvable, verdict):
    case, s = ceiling
    case = with_answer(case, objective=case.answer.objective * 1.001, resolvable=resolvable)
    short = replace(s, status="approximate", error_estimate=estimates[0], objective_error=estimates[1])
    assert judge_solution(case, short).verdict == verdict


@pytest.mark.parametrize(
    ("refusal", "status", "message", "verdict"),
    [
        (None, "failed", "", SHORT),
        (None, "infeasible", "", WRONG),
        (None, "unbounded", "", WRONG),
        (Refusal("unbounded", "climb"), "unbounded", "climb has no bound", RIGHT),
        (Refusal("unbounded", "climb"), "unbounded", "something has no bound", SHORT),
        (Refusal("unbounded", "climb"), "infeasible", "blocked by climb.upper", WRONG),
    ],
)
def test_a_failure_is_judged_by_what_it_claims(ceiling, refusal, status, message, verdict):
    error = pt.SolveError(message, Diagnosis(status, message))
    assert judge_failure(with_answer(ceiling[0], refusal=refusal), error).verdict == verdict


def test_a_crash_is_wrong(ceiling, monkeypatch):
    monkeypatch.setattr(pt, "solve", lambda *_, **__: [][0])
    assert judge(ceiling[0]).verdict == WRONG


def test_the_command_counts_by_kind(capsys):
    assert main(["plain/ceiling", "--count", "1", "--untransformed"]) == 0
    assert "| plain | 1 | 0 | 0 | 0 |" in capsys.readouterr().out
