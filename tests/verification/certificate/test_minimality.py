"""Solutions that satisfy every local condition, while another admissible control gives a lower Hamiltonian."""

import pytest

import pontryagin as pt
from pontryagin.verification.certificate import certify
from tests.examples import solved


def two_wells(guess, bounds=None, through_algebraic=False, floor=None):
    p = pt.Problem("wells", final_time=1)
    x, u = p.state("x", initial=0), p.control("u", bounds=bounds, guess=guess)
    y = p.algebraic("y", guess=guess) if through_algebraic else u
    if through_algebraic:
        p.constrain(y + y**3 == 2 * u)
    if floor is not None:
        p.constrain(u + x / 100 >= floor)
    p.rate(x, y)
    p.minimize(p.integral((y**2 - 1) ** 2) + p.final(x) / 10)
    return p


@pytest.mark.quick_cases(every=3)
@pytest.mark.parametrize("settings", [{}, {"bounds": (-2, 2)}, {"through_algebraic": True}])
def test_the_shallower_of_two_wells_fails_and_the_deeper_passes(settings):
    shallow = certify(solved(two_wells(1.0, **settings)))
    assert shallow.failed == ["minimality"]
    assert shallow["minimality"].subject == "u"
    assert certify(solved(two_wells(-1.0, **settings))).passed


@pytest.mark.parametrize("settings", [{"bounds": (-0.5, 2)}, {"floor": -0.5}])
def test_a_deeper_well_that_is_not_admissible_does_not_count(settings):
    assert certify(solved(two_wells(1.0, **settings))).passed


@pytest.mark.long
def test_the_search_follows_an_equation_between_controls():
    def on_a_circle(guess):
        p = pt.Problem("circle", final_time=1)
        x, a, b = p.state("x", initial=0), p.control("a", guess=guess), p.control("b", guess=0)
        p.rate(x, a)
        p.constrain(a**2 + b**2 == 1)
        p.minimize(p.integral(b**2) + p.final(x) / 10)
        return p

    assert certify(solved(on_a_circle(1))).failed == ["minimality"]
    assert certify(solved(on_a_circle(-1))).passed


def test_the_search_is_repeatable():
    solution = solved(two_wells(1.0))
    assert certify(solution)["minimality"] == certify(solution)["minimality"]
