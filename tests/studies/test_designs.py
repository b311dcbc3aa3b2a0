"""The studies of feedback against values that were recomputed apart from this package, to their last digits."""

from decimal import Decimal

import numpy as np
import pytest
from pytest import approx

import pontryagin as pt
from studies import feedforward, modal, predictors, tank
from studies.cases import Case
from studies.comparison import Comparison

fb = pt.feedback


def assert_digits(figures, text):
    """The values in order, each within a unit of its last digit. A dash leaves one out."""
    for (name, value), digits in zip(figures.items(), text.split(), strict=True):
        if digits != "-":
            assert value == approx(float(digits), abs=10.0 ** Decimal(digits).as_tuple().exponent, rel=0), name


def assert_table(designs, text):
    """A line for each design. Its analytic figures must hold too."""
    for design, line in zip(designs, text.strip().split("|"), strict=True):
        assert_digits(design.computed, line)
        for name, value in (design.analytic or {}).items():
            assert design.computed[name] == approx(value, rel=1e-5, abs=1e-9), name


TABLES = {
    tank.basic: """
        0.236068 -0.0631862 2.62631 0.433183 2.99254 0.166769 3.13436 0.0998124
        | 1.74166 -0.332272 0.568337 8.17012 1.27470 3.86663 1.59236 2.76012
        | 3.38516 -0.491661 0.174234 14.1839 0.674259 7.72656 0.922889 6.04326
        | 8.19804 -0.700805 0.0187595 20.8861 0.209561 14.0841 0.319707 12.2782
        | 98.0200 -0.965524 2.92641e-6 24.9410 0.00246208 23.6554 0.00424497 23.3059
        | 3.38516 -0.575203 0.142346 16.9300 0.788828 9.03945 0.902262 8.27146
        | 3.38516 -0.325962 0.203094 8.56446 0.447021 5.12256 0.811300 2.65627
        | 3.57143 0.860 8.89262 9.50799 9.79171 0.388""",
    tank.integral: """
        0.280271 3.1400 0.529406 -0.499495 0.174234 1.45687 14.6073
        | 18.4534 1.54845 4.29574 -0.557649 0.174234 0.136509 17.5891
        | 1 3.56776 1.00000 -0.547478 0.118880 0.560146 16.3484
        | 25 4.24500 5.00000 -0.684068 0.0360679 0.0372461 20.6718
        | 25 1.74166 5.00000 -0.591836 0.129811 0.0907232 18.5670""",
    tank.noise: """
        0.476452 31.16 20.05 0.483297 | 0.0719057 159.4 23.66 0.205141 | 0.00860993 768.6 24.68 0.177325
        | 0.554134 30.08 17.37 0.558676 | 0.233554 45.69 35.63 0.278621""",
    tank.model_error: """
        0.413123 0.674259 0.0214145 0.180977 0.249528 0.112427
        | 0.00245748 0.00246208 1.16145e-9 2.75472e-5 4.45237e-5 1.05707e-5
        | 0.863322 3.57143 0.725127 0.958603 1.32170 0.595504
        | 3.32942 3.57143 0.00333534 0.0399593 0.0645849 0.0153336""",
    tank.process_delay: """
        0.174234 14.1839 0.235160 12.9147 17.0048 20.7698 514.462 22.000
        | 0.174234 14.1839 0.356850 11.1383 7.61377 12.5530 207.789 10.000
        | 0.174234 14.1839 0.576494 8.73542 4.52365 12.2966 200.392 6.000
        | 0.174234 14.1839 0.829999 6.57208 3.03961 22.4598 594.282 4.000""",
    tank.control_delay: """
        -0.707376 0.271735 14.5417 0.0192756 | -0.884676 0.583989 14.1149 0.205876
        | -0.939656 1.34256 11.3921 0.898085 | -0.704105 2.65940 5.04877 2.39574
        | -20.9397 0.914484 176.921 0.898085 | -209.027 0.899723 1651.40 0.898085""",
    feedforward.oil_load: """
        - 1.48469 0.998147 0.944 94.6 -1.86 0.0430323 0.377824 0.0460154 0.350613 0.450
        | - 5.97175 2.60115 2.556 968 -11.6 0.00240197 1.33052 0.00266167 1.31449 0.868
        | - 15.2837 3.70207 3.684 9797 -54.2 4.97123e-5 1.65835 5.48539e-5 1.65711 0.981
        | - - 5.20061 3.00951 2.876 870 -41.4 -12.3 0.00170003 1.59735 0.00381893 1.57185 0.841
        | 4.47368 0.000000000000 1.70221 0.151854""",
    feedforward.coolant_load: """
        5.43271 1.33531 0.129990 0.123 49.5 -2.74 | 29.7935 4.33483 0.194811 0.194 963 -5.33
        | 7.07107 4.54306 1.16275 0.150386 0.143 41.0 4.12 -1.76 | 0.223529 0.0670865""",
    feedforward.physical_weight: """
        -0.746735 -0.385641 0.178493 0.0411204 0.375950 | -5.56408 -1.19050 0.309136 0.00159698 1.34352
        | 1.66715 1.33531 0.721945 0.00487520 0.415636 0.163787
        | 17.5693 4.33483 2.05742 0.000426963 1.19534 0.245462""",
    feedforward.third_order: """
        0.265856 0.631675 0.458058 0.0946542 0.166352 0.00574825 4.20430 7.64860 0.0871 0.0002 -0.0008""",
    feedforward.reduced: """
        0.195632 -0.448954 0.898 2.180 4.43587 1.84077 0.864995 1.99171
        0.00763180 4.89775 0.0146905 4.31498 0.0103367 4.19218 0.769 1.646 0.726 1.123""",
    feedforward.first_principles: "-0.164 -0.574 -0.761 -0.562 -0.575",
    modal.rod_robin: "-0.740174 -11.734862 -41.438808 0.540239 1.708770 1.907916",
    modal.rod_modal_pi: "- - - - - - - 4.000000",
    modal.ingot: "3.831706 7.015587 10.173468 13.323692 1.414214 1.414214 1.414214 1.414214 1.414214",
    modal.dispersion: "1.943046 4.799455 10.971185 20.925708",
    predictors.mixing_tank: "8.50242 0.844341 -0.06770 0.80544 0.221239 0.032258 - -",
    predictors.multidelay: "- - -",
    predictors.recycle: """
        5.253 0.891 | 0.265957 0.502128 | 0.159574 0.021277 | 0.442589 0.851775 | 0.025026 0.001043""",
    predictors.column_delays: "0.700000 2.800000 13.200000",
    predictors.wood_berry: """
        1.0000 63.000 1461.47 14790.10 55045.87 12.800 592.64 8809.73 42190.85 -19.400 -942.84 -14775.62 -74159.02
        -123.58 -4041.99 -26842.97 2.009387 2.966985 0.683606 2.009387
        | 4.98 0.229 12.97 0.661 4.05 0.236 12.58 0.689""",
    predictors.gains_with_memory: """
        3.017 30.40 0.02353 7.861 57.79 0.03486 13.645 83.11 0.04040 19.69 105.67 0.04254 85.7066""",
}


@pytest.mark.quick_cases("basic", "noise", "control_delay")
@pytest.mark.parametrize("study", TABLES, ids=lambda study: study.__name__)
def test_designs_meet_the_recomputed_values(study):
    assert_table(study(), TABLES[study])


def test_the_oil_loads_feedback_has_the_recomputed_zeros():
    rows = [design.computed for design in feedforward.oil_load()]
    zeros = [row["proportional"] / row["derivative"] for row in rows[:4]] + [
        rows[3]["integral"] / rows[3]["derivative"]
    ]
    assert_digits(dict(enumerate(zeros)), "3.13030 4.06810 6.01429 3.90693 6.08059")


@pytest.mark.long
def test_the_collocation_adjoint_is_P_x_plus_s():
    p, times = pt.catalog.problem("exchanger-finite-horizon"), np.linspace(0, 4, 401)
    law, solution = fb.riccati(p), pt.solve(p)
    assert solution.status == "optimal"
    states = np.column_stack([solution[name](times) for name in law.states])
    adjoints = np.column_stack([solution.adjoint(name)(times) for name in law.states])
    assert np.einsum("tij,tj->ti", law.P(times), states) + law.s(times) == approx(adjoints, abs=1e-6, rel=0)
    assert [solution.hamiltonian(0), solution.hamiltonian(4)] == approx([2.11514020, 2.72816321], abs=1e-6)
    run = pt.simulate(p, law)
    assert run.objective == approx(5.96766754005, abs=1e-10)
    for t, line in enumerate(
        (
            "11.35534462 0.70863949 0.77515772 -1.83385344 1.02478663 0.50000000 0.00000000 3.19776373",
            "11.35534459 0.70863951 0.77515771 -0.97521674 0.92729436 0.03436975 1.16798621 2.24387834",
            "11.35506734 0.70867213 0.77515364 -0.28402267 0.10886686 0.07552889 0.66114303 1.21421227",
            "11.18685346 0.75503356 0.76220085 -0.86471958 0.67218156 -0.00477385 0.20578535 0.63344941",
            "0.00000000 0.00000000 0.00000000 0.00000000 0.00000000 0.23358781 1.70941029 0.00000000",
        )
    ):
        values = [*law.P(t)[np.triu_indices(2)], *law.s(t), *(run[name](t) for name in ("x1", "x2", "m"))]
        assert_digits(dict(enumerate(values)), line)


@pytest.mark.long
def test_neither_feedback_alone_nor_clipping_is_optimal():
    results = feedforward.finite_horizon(Comparison())
    assert results["optimum, limit 2"].status == "optimal"
    assert_digits({name: own.objective for name, own in results.items()}, "5.967668 6.3734339 6.10624 6.1352015")


@pytest.mark.long
def test_the_exchangers_transfer_functions_and_step_response():
    (design,) = modal.exchanger_transfer()
    assert design.computed == approx(design.analytic, abs=1e-6)


@pytest.mark.long
def test_point_and_zone_heaters():
    controls = (
        [-10.73217, -3.40996, -2.37596, -1.07169],
        [-11.77865, -4.08308, -1.70329, -1.50673],
        [-16.21547, -7.33623, -5.17289, -3.03847],
    )
    for design, line, own in zip(
        modal.actuators(), ("2.0 0.0605099", "3.0 0.0535213", "3.0 0.0781239"), controls, strict=True
    ):
        figures = list(design.computed.items())
        assert_digits(dict(figures[:2]), line)
        assert [value for _, value in figures[2:]] == approx(own, rel=1e-4)


@pytest.mark.long
def test_regulators_of_fields():
    *designs, exchanger = modal.regulators()
    assert_table(
        designs,
        """1.9999995 0.2006037 0.0506281 0.0225130 2.000000 10.070208 39.529046 88.848953
        | 0.538012 0.348410 0.251933 0.0180199 -0.096936 | 2.838881 10.900727 39.734762""",
    )
    objective, *controls = exchanger.computed.values()
    assert objective == approx(0.0516776, rel=1e-4)
    assert controls == approx([-2.338298, -0.476407, 0.025639, -0.007297], abs=1e-4 * 2.34)


@pytest.mark.long
@pytest.mark.parametrize(
    ("id", "parameters", "objective", "constants"),
    [
        ("hx-feedforward-feed", {"td": 0.15}, 8.27396e-4, {"ta": 0, "tb": 0.05671}),
        ("hx-feedforward-feed", {"td": 0.25}, 2.52887e-4, {"ta": 0.56594, "tb": 0.49115}),
        ("hx-feedforward-feed", {"td": 0.4}, 4.21414e-5, {"ta": 0.27562, "tb": 0.06979}),
        ("hx-feedforward-velocity", {"gamma": 0.1}, 0.396116, {"ta": 0.57359, "tb": 0.51004}),
        ("hx-feedforward-velocity", {"gamma": 0.001}, 0.0248467, {"ta": 0.27386, "tb": 0.14689}),
        ("hx-sensor-location", {}, 0.00330139, {"xm": 0.21199}),
    ],
)
def test_tuned_constants(id, parameters, objective, constants):
    solution = Case(id, parameters).solve()
    assert solution.status == "optimal"
    assert solution.objective == approx(objective, rel=1e-4)
    assert {name: solution[name] for name in constants} == approx(constants, abs=1e-3)


@pytest.mark.long
@pytest.mark.parametrize(
    ("id", "parameters", "constants", "objective"),
    [
        ("hx-feedforward-feed", {"td": 0}, {"ta": 1, "tb": 1}, 0.01099658),
        ("hx-feedforward-feed", {"td": 0.15}, {"ta": 0.0246, "tb": 0.0937}, 0.00094208),
        ("hx-feedforward-velocity", {}, {"ta": 1, "tb": 1}, 0.634753),
        ("hx-feedforward-velocity", {}, {"ta": 0.3746, "tb": 0.2571}, 0.126995),
        ("hx-sensor-location", {"gamma": 0}, {"xm": 0.3}, 0.0004983),
        ("hx-sensor-location", {}, {"xm": 0.9}, 0.0099541),
    ],
)
def test_costs_of_given_constants(id, parameters, constants, objective):
    assert Case(id, parameters).simulate(variables=constants).objective == approx(objective, rel=1e-4)
