"""Each problem's optimum, as enumeration, dynamic programming or exhaustive starts give it."""

import pytest
from pytest import approx

import pontryagin as pt
from studies import reliability_systems as systems

SERIES = [
    *(0.6606847736, 156, 224, 317, 0.9044672965, 0.9974704698, 0.9916907894, 0.9456133575),
    *(0.97001500, 0.98681102, 0.95456481, 0.4466130788, 727, 736, 747, 656, 661, 661, 1 - 5.891558286e-9, 273),
]
SINGLE = """95456481 95456481 95650299 95893619 96022149 96086099 96214888 96461877 96559313 96655498 96753129 97001500
97001500 97196204 97232659 97441572 97441572 97637159 97722337 97722337 97918488 97955214 98003627 98151832 98170880
98220648 98287892 98306966 98356803 98473819 98473819 98522489 98639920"""
MIXED = """95456481 95571443 95803459 95918839 96064241 96242185 96371183 96504161 96633510 96812509 96929104 97076038
97192950 97302662 97382683 97492610 97570792 97669049 97759631 97840028 97950470 98029019 98102707 98151832 98225569
98299404 98350485 98417552 98468809 98537823 98592167 98641607 98681102"""


def cases(found, optima):
    return pytest.mark.parametrize(
        ("case", "optimum"), list(zip(found, optima, strict=True)), ids=list(map(str, found))
    )


@pytest.mark.quick_cases(every=12)
@pytest.mark.parametrize("solver", ["cbc", pytest.param("highs", marks=pytest.mark.long)])
@cases(systems.series() + systems.networks(), [*SERIES, 0.9932157719, 0.99737])
def test_integer_problems(case, optimum, solver):
    design = pt.allocate(case.system, **case.request, solver=solver)
    assert design.proven
    assert 1 - case.figure(design) == approx(1 - optimum, rel=1e-6, abs=0)


@pytest.mark.long
@pytest.mark.parametrize("solver", ["cbc", "highs"])
@pytest.mark.parametrize(("mixing", "digits"), [(False, SINGLE), (True, MIXED)], ids=["single", "mixed"])
def test_every_fyffe_instance(mixing, digits, solver):
    table = pt.trade_off(
        systems.fyffe(mixing=mixing), "weight", range(159, 192), limits={"cost": 130}, solver=solver
    ).table
    assert table["proven"].all()
    assert table["reliability"].tolist() == approx([int(own) / 1e8 for own in digits.split()], abs=1e-8)


@pytest.mark.long_cases("capsule-cost", "capsule-tan")
@cases(systems.continuous()[:2], [641.823562326, 390.5707384])
def test_continuous_reliabilities(case, optimum):
    design = pt.allocate(case.system, **case.request)
    assert case.figure(design) == approx(optimum, rel=1e-9)
    assert design.reliability >= case.request["min_reliability"] and not design.proven


@pytest.mark.long
@cases(
    systems.continuous()[2:] + systems.redundant_and_continuous(),
    [5.019918127, 0.9316823879, 0.9998896376, 0.9999766491, 0.9999546747],
)
def test_slower_continuous_reliabilities(case, optimum):
    assert case.figure(pt.allocate(case.system, **case.request)) == approx(optimum, rel=2e-10)
