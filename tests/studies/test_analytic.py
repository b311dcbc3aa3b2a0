"""The analytic modules against figures that were computed separately, to the digits recorded then."""

import math

import numpy as np
import pytest
from pytest import approx

from studies import cabin_impulse, cabin_sensitivity
from studies.analytic import cabin_impulse as impulse
from studies.analytic import cabin_step as step
from studies.analytic import classics, copper, flight, minimum_time

# Trmax, r or r11, the switch, the final time and the initial adjoints.
ONE_POOL_LAG = [
    (30, 10, 0.84725532, 1.07701684, 0.76592448, -0.00780252),
    (30, 50, 0.83774964, 0.88666208, 0.76852981, -0.00154313),
    (30, 100, 0.83651472, 0.86116618, 0.76887802, -0.00077041),
    (30, 200, 0.83589372, 0.84826870, 0.76905383, -0.00038491),
    (30, 500, 0.83552002, 0.84048189, 0.76915986, -0.00015389),
    (20, 10, 1.27475763, 1.46703019, 1.11344188, -0.01134419),
    (20, 50, 1.26036014, 1.30129148, 1.11159927, -0.00223199),
    (20, 100, 1.25847524, 1.27910429, 1.11135660, -0.00111357),
    (20, 200, 1.25752595, 1.26788169, 1.11123421, -0.00055617),
    (20, 500, 1.25695420, 1.26110644, 1.11116044, -0.00022232),
    (10, 10, 2.60192729, 2.73010898, 2.03840588, -0.02076812),
    (10, 50, 2.56412590, 2.59141346, 2.00793601, -0.00403174),
    (10, 100, 2.55915456, 2.57290727, 2.00398400, -0.00200797),
    (10, 200, 2.55664823, 2.56355206, 2.00199600, -0.00100200),
    (10, 500, 2.55513782, 2.55790598, 2.00079936, -0.00040032),
    (5, 10, 5.66159579, 5.72568663, 3.48661411, -0.03552306),
    (5, 50, 5.52787036, 5.54151414, 3.36435975, -0.00675531),
    (5, 100, 5.51053500, 5.51741135, 3.34886793, -0.00335553),
    (5, 200, 5.50181549, 5.50526740, 3.34110590, -0.00167222),
    (5, 500, 5.49656721, 5.49795129, 3.33644361, -0.00066756),
]
TWO_POOLS = [
    (30, 1.2, 0.64496727, 0.99352634, 0.57880407, 0.02084417),
    (30, 1.5, 0.51847123, 1.04825583, 0.40813056, 0.12581355),
    (30, 2, 0.47137881, 1.07879891, 0.20833333, 0.27103260),
    (30, 5, 0.59932447, 1.00853462, 0.03182092, 0.50661843),
    (30, 10, 0.70219739, 0.93000164, 0.00791034, 0.62805726),
    (20, 1.2, 0.97380626, 1.27020704, 0.82413797, 0.02756092),
    (20, 1.5, 0.78561836, 1.25241568, 0.57349227, 0.13979779),
    (20, 2, 0.71329664, 1.24381494, 0.31250000, 0.32675338),
    (20, 5, 0.90480917, 1.24879014, 0.04768941, 0.73602008),
    (20, 10, 1.05931566, 1.24996111, 0.01157794, 0.91871867),
    (10, 1.2, 2.01253854, 2.21074613, 1.55110032, 0.05139935),
    (10, 1.5, 1.63961552, 1.96206568, 1.07834048, 0.23279542),
    (10, 2, 1.49066266, 1.85561815, 0.62500000, 0.56444196),
    (10, 5, 1.87726766, 2.10666809, 0.09191372, 1.40981122),
    (10, 10, 2.18047332, 2.30757029, 0.02156561, 1.71122591),
    (5, 1.2, 4.50702113, 4.60612551, 2.80339803, 0.09289644),
    (5, 1.5, 3.77795838, 3.93952272, 2.08381391, 0.44809688),
    (5, 2, 3.47308699, 3.65603022, 1.25000000, 1.11804296),
    (5, 5, 4.25184940, 4.36654896, 0.17008356, 2.60875758),
    (5, 10, 4.82371500, 4.88726349, 0.03792172, 3.00907839),
]
# r11, m, entry, exit, the final time, the initial adjoints and dT/dm.
FLOORS = [
    (1.5, -0.2, 0.50189370, 0.55821102, 1.05015037, 0.41190857, 0.13006380, 0.13154091),
    (2, -0.2, 0.32419053, 0.90219696, 1.23234013, 0.20833333, 0.35655166, 1.26574648),
    (2, -0.4, 0.39457755, 0.60525089, 1.10289259, 0.20833333, 0.30644701, 0.28066133),
    (5, -0.2, 0.08542112, 2.41564977, 2.48272643, 0.01725044, 0.76305893, 3.63510246),
    (5, -0.4, 0.10260740, 1.88106690, 1.99759457, 0.01914563, 0.72970362, 1.66903720),
    (10, -0.2, 0.02803200, 3.43870293, 3.45692685, 0.00269483, 0.88153148, 4.35525179),
    (10, -0.4, 0.03339059, 2.82780016, 2.86139930, 0.00307041, 0.86327786, 2.11150117),
]


def rounded(figures, places=8):
    return approx(figures, abs=0.6 * 10.0**-places, rel=0)


def outline(extremal):
    return [*extremal.times[1:], *extremal.adjoint(0)]


def test_cooling_times():
    times = [impulse.cooling_time(**case.parameters) for case in cabin_impulse.FULL_COOLING]
    assert times == rounded([8, 0.66666667, math.inf, 0.83527042, math.inf, math.inf])
    times = [impulse.cooling_time(r1) for r1 in (0.9, 0.7, 0.5, 0.3, 0.25)]
    assert times == rounded([0.74107972, 0.95894024, 1.38629436, 2.97063077, math.inf])


def test_one_pool():
    found = np.array([outline(case.extremal) for case in cabin_impulse.ONE_POOL])
    assert found[:, 0] == rounded([0.8352704233, 1.2565721414, 2.5541281188, 5.4930614433], 10)
    assert found[:, 1] == rounded([0.76923077, 1.11111111, 2, 3.33333333])


def test_one_pool_with_a_lag():
    for load, r, *figures in ONE_POOL_LAG:
        assert outline(impulse.one_pool_lag(Trmax=load, r=r)) == rounded(figures)


def test_two_pools():
    for load, r11, *figures in TWO_POOLS:
        assert outline(impulse.two_pools(load, r11)) == rounded(figures)
    assert outline(impulse.equal_heat()) == rounded([0.85434996, 1.49871887, 0.38461538, 0.37797759])
    times = [impulse.equal_heat(r11).final_time for r11 in (1.2, 1.5, 5, 10)]
    assert times == rounded([1.19983416, 1.42454303, 1.25680990, 1.06900728])


def test_twelve_published_times_in_each_table_are_within_five_thousandths():
    for id in ("one-pool-lag-min-time", "two-pool-min-time"):
        assert sum(case.id == id and not case.remark for case in cabin_impulse.CASES) == 12


def test_floor():
    for r11, m, *figures in FLOORS:
        assert [*outline(impulse.floor(r11, m)), impulse.floor_price(r11, m)] == rounded(figures)
    assert impulse.floor(1.5, -0.4).kinds == ["upper", "lower"]


def test_trial_policies():
    policies = [impulse.trial_policy(**case.parameters) for case in cabin_impulse.TRIALS]
    assert policies[:3] == [None] * 3
    times = [policy.final_time for policy in policies[3:]]
    assert times == rounded([2.58397407, 2.54629417, 2.49612047, 1.40520640, 1.40456138, 1.40369140])
    assert policies[3].junctions == rounded([0.32419053, 2.19098152, 2.25383090])


def test_slopes_of_the_time():
    # The second was recorded by K = Trmax/20.
    recorded = [-1.0684031, -0.5594406 / 20, -0.0223568, -1.2254046, 0.0896999, 0.0313496, -0.0266905, -0.0089791]
    assert [slope.exact() for slope in cabin_sensitivity.SLOPES] == approx(recorded, abs=1e-6)


def test_two_pools_with_a_lag():
    for r, figures in {
        10: [0.46318577, 1.13823758, 1.14729317, 0.21463075, 0.23547455, -0.00815341],
        50: [0.46955104, 1.08844864, 1.09019130, 0.20976892, 0.26462556, -0.00165846],
        100: [0.47045653, 1.08356133, 1.08443173, 0.20905838, 0.26786709, -0.00083126],
    }.items():
        assert outline(impulse.two_pools_lag(r)) == rounded(figures)


def test_costs_other_than_time():
    for extremal, figures in [
        (impulse.terminal_penalty(10), [0.79461294, 0.75460269, 1 / 1.3]),
        (impulse.terminal_penalty(100), [0.83114500, 0.82702638, 1 / 1.3]),
        (impulse.terminal_penalty(1000), [0.83485727, 0.83444418, 1 / 1.3]),
        (impulse.time_and_effort(1), [1.38618495, 1.17985678, 1.23308025]),
        (impulse.time_and_effort(3), [3.34025373, 0.40789074, 0.84294763, 3.07220227]),
        (impulse.time_and_effort(4), [4.17635212, 0.83527042, 3.84615385]),
        (step.quadratic(), [0.63456518, 2, 2.24768246]),
        (step.quadratic(returns=True), [0.97348279, 2, 2.47648162]),
        (step.quadratic(1.02), [1.99216982, 0.85038080, 2, 4.10822575]),
    ]:
        assert [extremal.objective, *outline(extremal)] == rounded(figures)


def test_step_responses():
    for system, theta, final in [
        (step.one_pool(), 1, [0.75274003]),
        (step.one_pool(), step.holding_load(), [1]),
        (step.one_pool(sigma=1), 1, [1.16483998]),
        (step.one_pool_lag(r=100), 1, [0.76034957, -0.48863583]),
        (step.one_pool_lag(1.2, 0.825, 0.825, 5), 1, [1.12361870, -0.51842208]),
        (step.two_pools(), 1, [0.46373504, 0.90796593]),
        (step.two_pools_lag(), 1, [0.53047523, 0.97557012, -0.26015515]),
    ]:
        assert system.arc(theta, 0, system.initial)(2) == rounded(final)


@pytest.mark.long
def test_least_time_to_rest():
    for extremal, figures in [
        (minimum_time.lag(), [1, 2, -0.581977, -0.367879]),
        (minimum_time.lag((-2.95, 2.95)), [0.999733, 1.999466, -0.582223, -0.367978]),
        (minimum_time.lag((-2.95, -2.95)), [6.590431, 7.280862, -1.005455, -1.004074]),
        (minimum_time.van_der_pol_a(), [0.878492, 4.053947, 6.016250, 1.358458, 1.686408]),
        (minimum_time.van_der_pol_b(), [1.529277, 4.704499, 6.657635, 0.180030, -2.133133]),
    ]:
        assert outline(extremal) == rounded(figures, 6)
    oscillator = minimum_time.oscillator()
    assert oscillator.state(oscillator.final_time) == rounded([0, 0], 12)


def test_classics():
    riding, touching = classics.bryson_denham(1 / 9), classics.bryson_denham(0.2)
    assert [riding.objective, *riding.adjoint(0), *riding.adjoint(1)] == approx([4, 18, 6, -18, 6])
    assert np.ravel(riding.masses) == approx([1 / 3, 18, 2 / 3, 18])
    assert [touching.objective, *touching.masses[0]] == approx([2.24, 0.5, 9.6])
    assert classics.hypersensitive() == rounded([6.72411381, 0.82842712, -14.13664335])
    ascent = flight.goddard()
    assert [ascent.objective, *ascent.times[1:]] == rounded([18550.871864, 13.751270, 21.987363, 42.887912], 6)


@pytest.mark.long
def test_copper_converter():
    for weights, value, junctions, adjoints in [
        ((0.0058, 1), 3364.0897, [3.52449, 28.65207], [-87.0266, -14.73842]),
        ((0.0058, 0.1), 4226.5559, [3.41630, 25.74370], [-24.7341, -14.88580]),
        ((0.0058, 0.01), 5660.2545, [2.35225, 16.56104], [-18.5342, -14.86808]),
        ((0, 1), 454.3948, [3.53655, 29.72542], [-69.1948, 0.18616]),
    ]:
        extremal = copper.converter(*weights)
        assert [extremal.objective, *extremal.adjoint(0)] == rounded([value, *adjoints], 4)
        assert extremal.junctions == rounded(junctions, 5)
