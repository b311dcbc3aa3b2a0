import math
import pickle

import pytest
from pytest import approx

import pontryagin as pt
from studies import reliability_systems as systems

PART = pt.Component("A", 0.9, cost=2)
PAIR = pt.System([pt.Stage("pump", PART), pt.Stage("fan", PART)])


def test_a_design_reports_itself():
    design = pickle.loads(pickle.dumps(pt.allocate(PAIR, limits={"cost": 8})))
    assert (design.counts, design.use, design.solver) == ({"pump": {"A": 2}, "fan": {"A": 2}}, {"cost": 8}, "cbc")
    assert design.reliability == approx(0.99**2)
    assert design.to_frame().loc["fan"].tolist() == ["2 x A", approx(0.01), 4]
    assert "proven optimal" in repr(design)


def test_cold_spares_follow_poisson():
    stage = pt.Stage("s", pt.Component("A", math.exp(-0.3)), k=2, units=4, standby=True)
    assert pt.allocate(pt.System([stage])).reliability == approx(math.exp(-0.6) * (1 + 0.6 + 0.18))


def test_what_cannot_be_had_says_what_can():
    case = systems.standby(0.9999, volume=170)
    with pytest.raises(pt.SolveError, match=r"a reliability of 0\.9998981"):
        pt.allocate(case.system, **case.request)
    with pytest.raises(pt.SolveError, match=r"the least cost is 4\."):
        pt.allocate(PAIR, {"cost": 3})


@pytest.mark.long
def test_the_trade_off(tmp_path):
    curve = pt.trade_off(PAIR, "cost", [3, 4, 6, 8])
    assert curve.table["reliability"].tolist() == approx([math.nan, 0.81, 0.891, 0.9801], nan_ok=True)
    assert pt.trade_off(PAIR, "cost", solver="highs").table["limit"].iloc[[0, -1]].tolist() == [4, 32]
    assert curve.plot(tmp_path / "curve.png").axes[0].get_xlabel() == "limit on cost"


@pytest.mark.long
def test_many_choices_of_units_are_climbed():
    stages = [pt.Stage(str(n), pt.Component("A", (0.5, 0.99)), cost=lambda d: d.units / (1 - d.r)) for n in range(5)]
    design = pt.allocate(pt.System(stages), {"cost": 80})
    assert not design.proven
    assert design.reliability == approx((1 - (6 / 16) ** 6) ** 5)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: pt.Component("A", 90), "reliability of component 'A' must be from 0 to 1"),
        (lambda: pt.Component("A", cost=1), "one of a reliability"),
        (lambda: pt.Component("A", 0.9, cost="high"), "cost of component 'A' must be a finite number"),
        (lambda: pt.Stage("s", [PART, PART]), "two components named 'A'"),
        (lambda: pt.Stage("s", PART, k=3, units=2), "needs 3 units"),
        (lambda: pt.Stage("s", PART, cost=3), "must be a function"),
        (
            lambda: pt.Stage("s", [pt.Component(str(n), 0.9) for n in range(40)], units=(1, 40), mixing=True),
            "limit of 200,000",
        ),
        (lambda: pt.System(PAIR.stages, [["pump"], ["fna"]]), "Did you mean 'fan'"),
        (lambda: pt.System(PAIR.stages, [["pump"]]), "'fan' is on none"),
        (lambda: pt.allocate(PAIR, {"costs": 3}), "Did you mean 'cost'"),
        (lambda: pt.allocate(PAIR, minimize="cost"), "needs a target"),
        (lambda: pt.allocate(PAIR, solver="ipopt"), "cbc, highs"),
    ],
)
def test_mistakes(mistake, message):
    with pytest.raises(pt.ModelError, match=message):
        mistake()
