import pontryagin as pt
from pontryagin.models.expressions.proportions import Proportions


def test_multiples_share_a_key_however_they_are_typed():
    p = pt.Problem()
    x, split = p.state("x"), Proportions().split
    key, factor = split(x - pt.sin(p.t) + 2)
    assert split(-(3 * x + 6) + pt.sin(p.t) * 3) == (key, -3 * factor)
    assert key not in (split(x - pt.sin(2 * p.t) + 2)[0], split(x - pt.sin(p.t) + 1)[0])
    assert split(x / 2 - 0.5 * x)[1] == 0
