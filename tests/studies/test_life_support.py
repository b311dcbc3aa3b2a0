"""The air-flow and body models against values computed apart from this package, to their last digit."""

import numpy as np
import pytest
from pytest import approx

import pontryagin as pt
from pontryagin.models.catalog.human_body import CYLINDERS, garment, in_air, regulated_by_hood
from studies import air_flow, human_body
from studies.cases import Case
from studies.human_body import celsius, fahrenheit
from tests.studies.agreement import optimum

PEAKS_AND_MIDDLES = [(1.0, 0.367879), (0.735759, 0.541341), (0.976834, 0.877337), (1.317556, 1.251100)]
ROOMS = [
    ([1.645936, 0.847554, 0.482855, 0.265206, 0.119995], [], 1.5),
    ([0.595442, 1.338088, 0.986806, 0.276074, 0.023894], [0.250207, 1.338088], 4.9125),
    ([1.072892, 1.145919, 0.506964, 0.259121, 0.119244], [0.127564, 1.480787], 1.4375),
    ([2.875877, 0.649974, 0.231314, 0.229054, 0.118726], [0.062542, 2.943491, 0.728478, 0.248700], 1.828125),
    ([1.799830, 0.673076, 0.536301, 0.338040, 0.134303], [0.020895, 2.945072, 0.209452, 0.684301], 1.163542),
    ([5.004402, 0.806314, 0.543937, 0.339421, 0.134445], [0.045000, 5.270226, 0.257020, 0.809065], 1.1575),
]


@pytest.mark.parametrize(("case", "expected"), list(zip(air_flow.TANKS, PEAKS_AND_MIDDLES, strict=True)), ids=str)
def test_tanks_in_series(case, expected):
    n, run = case.parameters["n"], air_flow.traced(case)
    assert run["E"]([(n - 1) / n, 1]) == approx(expected, abs=6e-7)
    assert run["moments"](run.final_time) == approx([1, 1, 1 + 1 / n], abs=1e-8)


@pytest.mark.quick_cases(every=6)
@pytest.mark.parametrize(("case", "expected"), list(zip(air_flow.ROOMS, ROOMS, strict=True)), ids=str)
def test_jet_with_recycle(case, expected):
    densities, peaks, variance = expected
    computed = air_flow.computed(case)
    assert list(computed.values()) == approx([*densities, *peaks, 1, 1, variance], abs=6e-7)
    assert computed == approx(air_flow.exact(case), abs=1e-5)


@pytest.mark.long
def test_the_catalog_entries_are_rows_of_the_study():
    assert Case("air-tanks").simulate()["E"](1) == approx(PEAKS_AND_MIDDLES[2][1], abs=6e-7)
    assert Case("air-recycle").simulate()["E"](air_flow.AGES) == approx(ROOMS[-1][0], abs=6e-7)


def at_node(state, node):
    return [fahrenheit(state[name][node]) for name in CYLINDERS]


def test_without_blood_or_metabolism_each_cylinder_takes_its_air_temperature():
    state = human_body.settled(human_body.STEADY[0])
    assert np.array([state[name] for name in CYLINDERS]) == approx(np.outer([42, 25, 42, 42], np.ones(5)), abs=1e-8)


def test_published_body_without_metabolism():
    state = human_body.settled(human_body.STEADY[1])
    assert at_node(state, 0) == approx([105.8180, 105.0058, 106.1929, 106.1822], abs=6e-5)
    assert at_node(state, 4) == approx([106.0193, 100.5699, 106.9370, 106.9936], abs=6e-5)


def test_published_body_in_full():
    state = pt.steady(pt.catalog.problem("body-steady"))
    expected = {
        "torso": [44.3317, 44.3317, 44.3296, 44.2786, 43.9903, 44.2736, 44.1776],
        "head": [44.1144, 44.1134, 44.0889, 43.8312, 40.9235, 44.0393, 43.6491],
        "arm": [44.0486, 44.0133, 43.8594, 43.6441, 42.9266, 44.0953, 43.7216],
        "leg": [44.2223, 44.1951, 44.0543, 43.8018, 42.8877, 44.1145, 43.8729],
    }
    for name, row in expected.items():
        assert [*state[name], state[f"{name}_artery"], state[f"{name}_vein"]] == approx(row, abs=6e-5)


@pytest.mark.parametrize(("activity", "core"), [(0, 105.91), (1, 116.88)])
def test_published_body_in_still_air(activity, core):
    state = human_body.settled(Case("body-steady", {"activity": activity, "V": 25}))
    assert at_node(state, 0)[0] == approx(core, abs=6e-3)


def shed(state):
    air = in_air(400, 42) | {"head": in_air(400, 25)["head"]}
    return sum(own.number * air[name][0] * (state[name][4] - air[name][1]) for name, own in CYLINDERS.items())


@pytest.mark.parametrize(
    ("case", "made", "published_sheds", "axes"),
    [
        (human_body.STEADY[1], 0, 2.92, [105.0961, 104.3266, 105.4561, 105.5395]),
        (human_body.STEADY[2], 15.8783, 25.33, [109.1606, 108.6754, 109.1043, 109.3405]),
    ],
)
def test_only_the_conservative_body_sheds_the_heat_that_it_makes(case, made, published_sheds, axes):
    state = human_body.settled(case, conservative=True)
    assert at_node(state, 0) == approx(axes, abs=6e-5)
    assert shed(state) == approx(made, abs=6e-5)
    assert shed(human_body.settled(case)) == approx(published_sheds, abs=6e-3)


def test_steady_states_under_the_hood():
    assert [garment("head", 250), garment("torso", 250)] == approx([1.260264, 5.880829], abs=6e-7)
    cold, mild = (list(human_body.under_hood(celsius(inlet)).values()) for inlet in (40, 60))
    assert cold == approx([37.6655, 36.3978, 38.1134, 38.3942, 31.0374], abs=6e-5)
    assert mild[:4] == approx([39.9952, 39.1206, 40.2535, 40.4738], abs=6e-5)
    assert human_body.inlet_for(Case("body-hood"), 37) == approx(6.90185, abs=6e-6)


def test_warming_under_the_hood():
    run = human_body.warming()
    assert run["torso"]([0.5, 1, 1.5, 2])[:, 0] == approx([37.2869, 37.5421, 37.7993, 38.0375], abs=6e-5)
    assert run.stopped and run.final_time == approx(2.1652, abs=6e-5)


@pytest.mark.long
def test_hood_and_jacket():
    inlets = [human_body.inlet_for(case, 36.7) for case in human_body.JACKETS]
    assert inlets == approx([22.6067, 23.8911, 24.3006, -5.5800, -1.7266, -0.4983], abs=6e-5)


@pytest.mark.long
def test_best_inlet_on_twelve_steps():
    solution = optimum(Case("body-hood-lq-held"))
    assert solution.objective == approx(0.92780123, abs=1e-8)
    assert solution["torso"](2)[0] == approx(37.88205, abs=6e-6)
    assert solution["u"]((np.arange(12) + 0.5) / 6) == approx([10] * 8 + [12.795, 16.815, 22.265, 28.177], abs=6e-4)


@pytest.mark.long
def test_best_inlet():
    solution = optimum(Case("body-hood-lq"))
    assert solution.objective == approx(0.926441, abs=6e-7)
    assert solution["torso"](2)[0] == approx(37.88182, abs=6e-6)
    assert solution.switch_times("u") == approx([1.26], abs=6e-3)


@pytest.mark.long
@pytest.mark.parametrize(("steps", "objective"), [(240, 0.92644412), (480, 0.92644155)])
def test_best_inlet_on_many_steps(steps, objective):
    problem = pt.Problem("many steps")
    regulated_by_hood(problem, hold=steps)
    solution = pt.solve(problem)
    assert solution.status == "optimal" and solution.objective == approx(objective, abs=1e-8)
