"""What is wrong with a field is said in its own name."""

import numpy as np
import pytest

import pontryagin as pt
from pontryagin.models.expressions.expression import known_value
from pontryagin.models.statement.fields import expanded


def tube(rate, conditions=(), geometry="slab"):
    p = pt.Problem("tube", final_time=1)
    z = p.space("z", 0, 1, geometry)
    T, u = p.state("T", over=z, initial=0), p.control("u", bounds=(1, 2))
    p.rate(T, rate(p, T, z, u))
    for end, kind in conditions:
        p.boundary(T, end, (T if kind == "value" else p.diff(T, z)) == u)
    p.minimize(p.integral(p.integral(T**2, z)))
    return p


def diffusion(p, T, z, u):
    return p.diff(T, z, 2)


def flow(p, T, z, u):
    return -u * p.diff(T, z)


@pytest.mark.parametrize(
    ("rate", "conditions", "message"),
    [
        (diffusion, [(0, "value")], "'T' lacks a boundary condition at z = 1"),
        (diffusion, [(1, "slope")], "'T' lacks a boundary condition at z = 0"),
        (flow, [], "'T' lacks a boundary condition.*flows in, at z = 0"),
        (flow, [(1, "value")], "'T' has a boundary condition at z = 1, which is an outflow"),
        (flow, [(0, "value"), (1, "value")], "'T' has a boundary condition at z = 1, which is an outflow"),
        (lambda p, T, z, u: p.diff((1 + z) * T, z), [(0, "value")], "'T'.*z = 0, which is an outflow"),
        (lambda p, T, z, u: -T * p.diff(T, z), [(0, "value"), (1, "value")], "'T'.*both z = 0 and z = 1"),
        (flow, [(0, "slope")], "'T' at z = 0 holds its derivative"),
        (lambda p, T, z, u: u - T, [(0, "value")], "'T' has a boundary condition at z = 0, but no equation"),
        (lambda p, T, z, u: -p.diff(T, z, 2), [(0, "value"), (1, "value")], "'T' has a negative factor"),
        (lambda p, T, z, u: p.diff(p.diff(T, z, 2), z), [], "'T' is differentiated 3 times"),
        (diffusion, [(0, "value"), (0, "slope")], "'T' at z = 0 is already stated"),
        (diffusion, [(0.5, "value")], "'T' at z = 0.5 is not at an end"),
        (lambda p, T, z, u: p.at(T, z, 1.5), [], r"T\(z=1.5\)` is outside the space"),
    ],
)
def test_boundary_conditions_must_fit_the_equation(rate, conditions, message):
    with pytest.raises(pt.ModelError, match=message):
        pt.solve(tube(rate, conditions))


def test_the_centre_takes_only_symmetry():
    with pytest.raises(pt.ModelError, match=r"'T' can have no condition at the centre, z = 0"):
        pt.solve(tube(diffusion, [(0, "value"), (1, "value")], "sphere"))


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda p, z, T, x: p.rate(x, T), "rate of x depends on `T`, which varies over space"),
        (lambda p, z, T, x: p.minimize(p.integral(T)), "objective depends on `T`.*p.integral"),
        (lambda p, z, T, x: p.state("y", initial=z), "initial value of 'y' depends on `z`"),
        (lambda p, z, T, x: p.rate(T, p.space("r", 0, 1)), "depends on `r`, which varies over another space"),
        (lambda p, z, T, x: p.constrain(p.space("r", 0, 1) >= T), "another space"),
        (lambda p, z, T, x: p.diff(T, p.t), "p.rate"),
        (lambda p, z, T, x: p.diff(T, x), "must be a space"),
        (lambda p, z, T, x: p.diff(T, z, 3), "must be 1 or 2"),
        (lambda p, z, T, x: p.state("y", over=x), "over= of 'y' must be a space"),
        (lambda p, z, T, x: p.boundary(x, 0, x == 0), "`x` is not a field"),
        (lambda p, z, T, x: p.boundary(T, 0, T <= 0), "must be an equation"),
        (lambda p, z, T, x: p.boundary(T, 0, x == 0), "must hold T itself"),
        (lambda p, z, T, x: p.space("r", 1, 1), "must end above its start"),
        (lambda p, z, T, x: p.space("r", -1, 1, "sphere"), "is a radius"),
        (lambda p, z, T, x: p.space("r", 0, 1, "cylindre"), "Did you mean 'cylinder'"),
        (lambda p, z, T, x: p.space("r", 0, p.variable("L")), "may use only numbers and parameters"),
        (lambda p, z, T, x: p.steady(T, {"x": 1}), "`x` is not a control"),
    ],
)
def test_mistakes_are_refused_on_their_line(mistake, message):
    p = pt.Problem(final_time=1)
    z = p.space("z", 0, 1)
    with pytest.raises(pt.ModelError, match=message):
        mistake(p, z, p.state("T", over=z), p.state("x"))


@pytest.mark.parametrize(
    "function",
    [
        *(np.sqrt, np.exp, np.expm1, np.log, np.log10, np.log1p, np.sin, np.cos, np.tan, np.sinh, np.cosh, np.tanh),
        *(np.arcsin, np.arccos, np.arctan, np.arcsinh, np.arctanh, lambda z: np.arccosh(1 + z), lambda z: abs(-z)),
        *(lambda z: z**z / (1 - z) ** 2, lambda z: np.hypot(z, 1 - z), lambda z: np.arctan2(z, 1 + z * z)),
        *(lambda z: pt.maximum(z * z, 0.1) - pt.minimum(z, 2 * z), lambda z: pt.where(z < 0.2, z, z**3)),
        pt.table([0, 0.3, 0.6, 1], [0, 1, 0, 2], "cubic"),
    ],
)
def test_symbolic_derivatives_agree_with_differences(function):
    z = pt.Problem().space("z", 0, 1)
    slope = (function(0.4 + 1e-6) - function(0.4 - 1e-6)) / 2e-6
    assert known_value(expanded(function(z), z), {z: 0.4}) == pytest.approx(slope, rel=1e-7)
