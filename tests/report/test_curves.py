import numpy as np

from pontryagin.report.curves import Curve, grouped


def test_curves_share_an_axis_only_if_neither_is_flattened():
    ramp = np.linspace(0, 1, 5)
    values = [ramp, 1e4 * ramp, 2 * ramp, 300 + ramp, 0 * ramp]
    assert grouped([Curve("x", own) for own in values]) == [[0, 2, 4], [1], [3]]
    assert len(grouped([Curve(f"x{i}[0]", 10.0**i * ramp) for i in range(12)])) <= 6
