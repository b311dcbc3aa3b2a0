import pytest

import pontryagin as pt


@pytest.fixture
def p():
    p = pt.Problem("delayed", final_time=3)
    p.minimize(p.final(p.state("x", initial=1, history=1)))
    return p


@pytest.mark.parametrize("run", [pt.solve, lambda p: pt.simulate(p, {"u": 0})])
def test_a_missing_history_is_named(p, run):
    p.rate(p["x"], p.delayed(p["x"] * p.control("u"), 1))
    with pytest.raises(pt.ModelError, match=r"`u` \(declared in .*test_delay_mistakes.*p\.control\('u', history="):
        run(p)


def test_a_negative_delay_is_refused(p):
    with pytest.raises(pt.ModelError, match="`x` is delayed by -1, but a delay cannot be negative"):
        p.delayed(p["x"], -1)
    p.rate(p["x"], p.delayed(p["x"], p.parameter("delay", 1)))
    with pytest.raises(pt.ModelError, match="`x` is delayed by -2, but a delay cannot be negative"):
        pt.solve(p, parameters={"delay": -2})


@pytest.mark.parametrize("delay", [lambda p: p.variable("lag"), lambda p: p.t / 2, lambda p: p["x"]])
def test_a_delay_must_be_known(p, delay):
    with pytest.raises(pt.ModelError, match="is not a number or a parameter"):
        p.delayed(p["x"], delay(p))
