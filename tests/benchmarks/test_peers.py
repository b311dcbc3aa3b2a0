"""The benchmark's arithmetic, and the scripts that need no environment of their own. Nothing here is timed."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.peers import problems, tables
from benchmarks.peers.errors import errors
from benchmarks.peers.figure import draw
from benchmarks.peers.junctions import quadrature_weights
from benchmarks.peers.ladders import OURS
from benchmarks.peers.measurement import Bench, Measurement
from benchmarks.peers.tools import Answer, Unsolved, opti, pontryagin
from studies.analytic.minimum_time import oscillator


def run(tool, seconds, error, problem="heat-160", **more):
    return Measurement(tool, problem, more.pop("setting", {}), {"objective": error}, seconds, megabytes=50, **more)


def verdict(*measurements):
    """The ratio, the target and whether it is met, from the last row."""
    return [cell.strip() for cell in tables.ratios(measurements).split("|")[-4:-1]]


def test_the_ratio_is_between_the_fastest_settings_that_are_accurate_enough():
    ours = [run(OURS, 0.1, 2e-5), run(OURS, 3, 1e-9), run(OURS, 1, 1e-5)]
    assert verdict(*ours, run("opti", 1, 1e-3), run("opti", 4, 1e-6)) == ["0.25", "1/3", "yes"]
    assert verdict(*ours, run("opti", 2, 1e-6)) == ["0.50", "1/3", "no"]


def test_a_stopped_rival_only_bounds_the_ratio():
    stopped = Measurement("opti", "heat-160", {}, failure="exceeds 40 s", exceeded=40)
    assert verdict(run(OURS, 4, 0), stopped) == ["below 0.10", "1/3", "yes"]
    assert verdict(run(OURS, 20, 0), stopped) == ["below 0.50", "1/3", "unknown"]


def test_a_failure_of_ours_is_a_loss():
    failed = Measurement(OURS, "heat-160", {}, failure="not solved: approximate")
    assert verdict(failed, run("opti", 1, 0)) == ["", "1/3", "no"]
    assert "| not solved: approximate | objective 1e-03 in 2 s |" in tables.times([failed, run("opti", 2, 1e-3)])


def test_an_error_that_is_missing_or_not_a_number_reaches_nothing():
    assert not run(OURS, 1, 0).reaches({"adjoints": 1})
    assert not run(OURS, 1, np.nan).reaches({"objective": 1})


def test_two_workers_are_judged_by_wall_time_and_must_give_the_same_table():
    one = run(OURS, 9, 0, "sweep-1000", setting={"tol": 1e-6}, wall_seconds=10, digest="a")
    two = replace(one, setting={"tol": 1e-6, "workers": 2}, seconds=0.1, wall_seconds=5)
    assert verdict(one, two) == ["0.50", "0.6", "yes"]
    assert verdict(one, replace(two, digest="b"))[-1] == "no: the tables differ"
    assert "**9 s**" in tables.times([one, two])


@pytest.mark.long
def test_the_figure_is_drawn_with_failures_and_exact_results(tmp_path):
    failed = Measurement("yapss", "shuttle", {}, failure="exceeds 40 s")
    draw([run(OURS, 1, 0), run("opti", 2, 1e-3), failed], tmp_path / "peers.png")
    assert (tmp_path / "peers.png").exists()


@pytest.mark.parametrize(
    ("times", "weights"),
    [([0.5, 2], [1, 2]), ([1 / 3, 1, 5 / 3, 3], [3 / 4, 1 / 4, 3 / 2, 1 / 2]), ([0, 1, 3], [1 / 2, 3 / 2, 1])],
    ids=["held", "radau", "lobatto"],
)
def test_weights_follow_from_the_nodes(times, weights):
    assert quadrature_weights(np.array([0, 1, 3]), np.array(times)) == pytest.approx(weights)


def test_a_jump_is_read_exactly_from_the_means_of_a_control():
    exact = oscillator()
    breaks = np.linspace(0, exact.final_time, 101)
    integral = np.interp(breaks, exact.times, np.cumsum([0, *np.diff(exact.times) * [-1, 1, -1]]))
    answer = Answer([], breaks, (breaks[:-1] + breaks[1:]) / 2, np.diff(integral) / np.diff(breaks))
    assert errors("oscillator", answer)["junctions"] < 1e-12
    assert errors("oscillator", replace(answer, control=np.ones(100)))["junctions"] == np.inf


@pytest.mark.parametrize(
    ("name", "setting", "accuracy"),
    [
        ("oscillator", {"intervals": 12, "degree": 6, "held": True, "stretch": 1.5, "tol": 1e-10}, 1e-8),
        ("rocket", {"intervals": 50, "degree": 2, "held": True}, 1e-2),
        ("sweep-50", {"intervals": 10}, 1e-2),
        ("shuttle", {"intervals": 4, "degree": 6}, 1e-4),
    ],
)
def test_the_opti_script_nears_the_reference(name, setting, accuracy):
    answer = opti.solve(problems.PROBLEMS[name](), expand=False, **setting)
    assert max(errors(name, answer).values()) < accuracy


def test_both_statements_of_heat_agree():
    theirs, ours = opti.solve(problems.heat(4), 20), pontryagin.solve(problems.heat(4), tol=1e-4)
    assert theirs.objectives == pytest.approx(ours.objectives, rel=1e-4)


@pytest.mark.parametrize("problem", [problems.rocket(), problems.sweep(2)], ids=["one solve", "sweep"])
def test_the_opti_script_reports_what_ipopt_did_not_solve(problem):
    with pytest.raises(Unsolved, match="Maximum_Iterations"):
        opti.solve(problem, 5, max_iter=1)


@pytest.mark.long
def test_a_process_brings_its_answer_back_or_is_stopped_at_the_cap(tmp_path):
    bench = Bench(tmp_path, runs=2, patience=600, cap=600)
    assert not bench.has("yapss")
    done = bench.measure("opti", "oscillator", {"intervals": 20})
    assert done.runs == 2
    assert done.reaches({"junctions": 0.1, "adjoints": 0.1})
    assert replace(bench, cap=1e-3).measure("opti", "heat-640", {"intervals": 20}).exceeded
