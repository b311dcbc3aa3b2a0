import math
from dataclasses import replace
from xml.etree import ElementTree

import pytest

import pontryagin as pt


def test_summary_tells_the_result_and_that_it_is_local(floor):
    text = repr(floor)
    for fact in ("'two-pool-floor': optimal", "local minimum", "pt.multistart", "1.232340", "tol 1e-06", "ipopt"):
        assert fact in text
    assert text.index("upper [0, 0.32419") < text.index("boundary [0.32419") < text.index("lower [0.90219")
    assert "x11 = 0.208333" in text


def test_only_active_constraints_are_listed_with_their_masses(wall):
    text = repr(wall)
    assert "constraint wall" in text
    assert text.count("mass 18 at") == 2
    assert "slack" not in text
    assert "u.upper" not in text


def test_phases_variables_and_a_maximum():
    p = pt.Problem("stages", start_time=1, final_time=4)
    first, second = p.phase("burn", final_time=2), p.phase("coast")
    x, k = p.state("x", initial=0), p.variable("k", bounds=(-1, 0.2))
    first.rate(x, k)
    second.rate(x, 0)
    p.maximize(p.final(x) - k**2)
    text = " ".join(repr(pt.solve(p)).split())
    for fact in ("a local maximum", "start time 1", "burn = 2, coast = 4", "k = 0.2", "k.upper (multiplier 0.6)"):
        assert fact in text
    assert "k.lower" not in text


def test_times_keep_their_digits_on_a_clock_far_from_zero():
    p = pt.Problem("late", start_time=1e6, final_time=1e6 + 1.234567)
    x, u = p.state("x", initial=1), p.control("u")
    p.rate(x, u)
    p.minimize(p.integral(x**2 + u**2))
    assert "interior [1000000, 1000001.234567]" in repr(pt.solve(p))


def test_a_result_that_fell_short_claims_no_optimum(floor):
    text = repr(replace(floor, status="approximate", notes=("tol was not reached.",)))
    assert "not confirmed as a local minimum" in text
    assert "tol was not reached." in text


def test_summary_stays_short_for_many_states_and_arcs(crowd):
    p = pt.Problem("square wave", final_time=1)
    x, u = p.state("x", initial=1), p.control("u", bounds=(-1, 1), hold=100)
    p.rate(x, -x)
    p.minimize(p.final(x) + p.integral(u * pt.sin(100 * math.pi * p.t)))
    for solution, left_out in ((crowd, "193 more"), (pt.solve(p), "93 more")):
        text = repr(solution)
        assert left_out in text
        assert len(text.splitlines()) < 14
        assert max(map(len, text.splitlines())) <= 100


@pytest.mark.parametrize("name", ["floor", "odd_names"])
def test_html_has_the_words_of_the_text_and_no_markup_of_the_users(name, request):
    solution = request.getfixturevalue(name)
    table = ElementTree.fromstring(solution._repr_html_())
    assert "".join("".join(table.itertext()).split()) == "".join(repr(solution).split())
    assert table.find(".//b") is None
    assert all(piece.count("$") <= 1 for piece in table.itertext())


def test_summary_tells_how_good_the_objective_is(floor):
    assert "objective error 2.5e-07" in repr(replace(floor, objective_error=2.5e-7))
    assert "objective error unknown" in repr(replace(floor, objective_error=math.inf))
