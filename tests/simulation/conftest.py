import pytest

import pontryagin as pt


@pytest.fixture
def scalar():
    """Builds x' = rate(x, t), or x' = u when no rate is given."""

    def build(rate=None, initial=1.0, duration=1.0, start=0.0, **control):
        p = pt.Problem("scalar", final_time=start + duration, start_time=start)
        x = p.state("x", initial=initial)
        p.rate(x, p.control("u", **control) if rate is None else rate(x, p.t))
        return p

    return build


@pytest.fixture
def min_time():
    p = pt.Problem("min-time", final_time=pt.free(guess=3.0))
    x, v = p.state("x", initial=p.parameter("x0", 1.0), final=0), p.state("v", initial=0, final=0)
    p.rate(x, v)
    p.rate(v, p.control("u", bounds=(-1, 1)))
    p.minimize(p.final_time)
    return p
