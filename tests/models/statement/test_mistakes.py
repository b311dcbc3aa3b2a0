"""Each mistake is refused on the line that makes it, in the user's names, and leaves the problem as it was."""

import math

import numpy as np
import pytest

import pontryagin as pt
from tests.examples import solved

STRANGER = pt.Problem("other", final_time=1).state("y")
MISTAKES = {
    "p.state('x')": "'x' is already used",
    "p.parameter('u', 1)": "'u' is already used",
    "p.constrain(x <= 2, name='x')": "'x' is already used",
    "p.state('t')": "kept for",
    "p.state(3)": "piece of text",
    "p.control('w', bounds=(1, -1))": "'w' are crossed",
    "p.control('w', bounds=1)": "pair",
    "p.control('w', bounds=(0, math.nan))": "upper bound of 'w' is NaN",
    "p.control('w', hold=0)": "hold for 'w'",
    "p.control('w', hold=[0.5, 0.2])": "must rise",
    "p.control('w', guess=x)": "depends on `x`",
    "p.state('z', initial=2, bounds=(0, 1))": "initial value of 'z', 2, is outside",
    "p.state('z', initial=math.nan)": "initial value of 'z' is NaN",
    "p.state('z', initial='1')": "single number or expression",
    "p.state('z', initial=[1, 2], final=[1, 2, 3])": "shape",
    "p.state('z', size=0)": "positive whole number",
    "p.parameter('k', math.nan)": "'k' is NaN",
    "x * math.nan": "NaN",
    "x / 0": "divided by zero",
    "x + STRANGER": "`y` belongs to another problem, 'other'",
    "p.constrain(STRANGER <= 1)": "another problem",
    "p.minimize(p.integral(STRANGER))": "another problem",
    "p.rate(u, x)": "`u` is not a state",
    "p.rate(x, 2 * u)": "rate of 'x' is already stated",
    "math.sin(x)": "pt.sin",
    "np.zeros(2).__setitem__(0, x)": "cannot become a number",
    "1 if x > 0 else 2": "pt.where",
    "max(x, 0)": "pt.maximum",
    "p.constrain(0 <= x <= 1)": "two constraints",
    "p.constrain(False)": "plain False",
    "p.constrain(x < 1)": "Write <= or >=",
    "p.constrain(x)": "one comparison",
    "p.constrain([x <= 2, x != 1])": "one comparison",
    "p.minimize(x**2)": r"p\.integral",
    "p.minimize(p.final(x) <= 1)": "not the comparison",
    "p.at(x, x, 0.5)": r"p\.t",
    "p.at(x, p.t, u)": "depends on `u`",
    "np.isnan(x)": "isnan cannot be applied",
    "np.linalg.inv(np.array([[x, 1], [0, x]]) * x)": r"np\.inv cannot be applied",
    "setattr(p, 'final_time', -1)": "must come after",
    "pt.free(2, 1)": "crossed",
    "pt.table([0, 1], [0, math.nan])": r"ys\[1\] is NaN",
    "pt.table([0, 2, 1], [0, 1, 2])": "must rise",
    "pt.table([0, 1], [0, 1, 2])": "2 xs and 3 ys",
    "pt.Mesh(0)": "at least one",
    "pt.Mesh([0, 0.5, 0.4])": "rising",
    "pt.Mesh(3, degree=[2, 3])": "one degree or 3",
    "pt.Mesh(3, 1, 'lobatto')": "from 2",
    "pt.Mesh(scheme='radua')": "Did you mean 'radau'",
}


@pytest.fixture
def stated():
    p = pt.Problem("tank", final_time=1)
    x, u = p.state("x", initial=1), p.control("u")
    p.rate(x, u)
    return p, x, u


@pytest.mark.quick_cases(every=2)
@pytest.mark.parametrize("line", MISTAKES)
def test_a_mistake_is_refused_and_loses_nothing(stated, line):
    p, x, u = stated
    with pytest.raises(pt.ModelError, match=MISTAKES[line]):
        eval(line, {"p": p, "x": x, "u": u, "math": math, "np": np, "pt": pt, "STRANGER": STRANGER})
    p.minimize(p.integral(x**2 + u**2))
    assert solved(p).objective == pytest.approx(math.tanh(1), rel=1e-6)


def test_bad_data_is_a_data_error_too():
    with pytest.raises(pt.DataError):
        pt.table([0, 1], [0, math.inf])


def test_a_missing_rate_points_to_the_declaration(stated):
    p, x, _ = stated
    p.state("level")
    p.minimize(p.final(x))
    with pytest.raises(pt.ModelError, match=r"'level' \(declared in .*test_mistakes\.py, line \d+\) has no rate"):
        pt.solve(p)


def test_an_incomplete_problem_says_what_it_lacks(stated):
    p, *_ = stated
    with pytest.raises(pt.ModelError, match="no objective"):
        pt.solve(p)
    p.minimize(p.final_time)
    with pytest.raises(pt.ModelError, match="which is fixed"):
        pt.solve(p)
    with pytest.raises(pt.ModelError, match="already"):
        p.maximize(p.final_time)
    with pytest.raises(pt.ModelError, match="no final time"):
        pt.solve(pt.Problem("endless"))


def test_phases_must_cover_the_horizon(stated):
    p, x, _ = stated
    p.minimize(p.final(x) ** 2)
    first = p.phase("first", final_time=0.5)
    with pytest.raises(pt.ModelError, match="first phase cannot"):
        first.jump(x, 0)
    with pytest.raises(pt.ModelError, match="last phase, 'first'"):
        pt.solve(p)
    p.phase("second")
    with pytest.raises(pt.ModelError, match="cannot follow"):
        p.phase("third")


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"toop": 1}, "Did you mean 'top'"),
        ({"top": math.nan}, "'top' is NaN"),
        ({"top": [1, 2]}, "shape"),
        ({"top": -1}, "'u' are crossed"),
        ({"T": -1}, "must rise"),
        ({"T": 0.25}, "outside the horizon"),
    ],
)
def test_parameters_are_checked_when_they_are_given(parameters, message):
    p = pt.Problem("tank")
    p.final_time = p.parameter("T", 1)
    x, u = p.state("x", initial=1), p.control("u", bounds=(0, p.parameter("top", 1)))
    p.rate(x, u)
    p.minimize(p.at(x, p.t, 0.5))
    with pytest.raises(pt.ModelError, match=message):
        pt.solve(p, parameters=parameters)
