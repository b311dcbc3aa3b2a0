import io
import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar, Integral
from pyomo.gdp import Disjunct

import pontryagin as pt
import tests.solvers.in_process_ipopt  # noqa: F401
from tests.examples import kinds, solved

SKIP = pyo.Constraint.Skip


def plant(
    equation=lambda m, t: m.dx[t] == m.u[t], running=lambda m, t: m.x[t] ** 2 + m.u[t] ** 2, times=(0, 1), **more
):
    """By default the regulator whose least cost is tanh(1). `more` makes further components, before the equation."""
    m = pyo.ConcreteModel("plant")
    m.t = ContinuousSet(initialize=times)
    m.x, m.u = pyo.Var(m.t), pyo.Var(m.t)
    m.dx = DerivativeVar(m.x)
    m.x[times[0]].fix(1)
    for name, make in more.items():
        m.add_component(name, make(m))
    m.ode = pyo.Constraint(m.t, rule=equation)
    m.cost = Integral(m.t, rule=running)
    m.objective = pyo.Objective(expr=m.cost)
    return m


def roles(problem):
    return {quantity.name: quantity.kind for quantity in problem._statement.quantities}


def printed(model):
    model.pprint(text := io.StringIO())
    return text.getvalue()


@pytest.mark.parametrize(
    "equation",
    [
        lambda m, t: m.dx[t] == m.u[t],
        lambda m, t: SKIP if t == m.t.first() else m.u[t] == m.dx[t],
        lambda m, t: m.dx[t] - m.u[t] == 0 if t > 0 else SKIP,
        lambda m, t: ((2 + m.x[t] ** 2) * (m.dx[t] - m.u[t]) / 3, 0),
        lambda m, t: pyo.sinh(m.dx[t]) == pyo.sinh(m.u[t]),
    ],
)
def test_however_the_equation_is_written(equation):
    m = plant(equation)
    before, s = printed(m), solved(pt.from_pyomo(m))
    assert [s.objective, s.adjoint("x")(0), s["u"](0)] == pytest.approx(np.tanh(1) * np.array([1, 2, -1]))
    assert printed(m) == before


def test_least_time_with_indexed_states_constrained_ends_and_a_mutable_parameter():
    m = pyo.ConcreteModel()
    m.tau, m.i = ContinuousSet(bounds=(0, 1)), pyo.Set(initialize=["position", "speed"])
    m.distance, m.thrust = pyo.Param(initialize=1, mutable=True), pyo.Param(initialize=1, mutable=True)
    m.tf = pyo.Var(bounds=(0.1, None), initialize=1)
    m.x, m.u = pyo.Var(m.i, m.tau), pyo.Var(m.tau, bounds=(-m.thrust, m.thrust))
    m.dx = DerivativeVar(m.x, wrt=m.tau)
    m.u[0].fix(0)

    @m.Constraint(m.i, m.tau)
    def ode(m, i, t):
        return SKIP if t == 0 else m.dx[i, t] == m.tf * (m.x["speed", t] if i == "position" else m.u[t])

    m.start = pyo.ConstraintList()
    m.start.add(m.x["position", 0] == m.distance)
    m.start.add(m.x["speed", 0] == 0)
    m.end = pyo.Constraint(m.i, m.tau, rule=lambda m, i, t: m.x[i, t] == 0 if t == m.tau.last() else SKIP)
    m.objective = pyo.Objective(expr=m.tf)
    p = pt.from_pyomo(m)
    s = solved(p, parameters={"distance": 36, "thrust": 4})
    assert [s["tf"], *s.switch_times("u"), s.adjoint("x[position]")(0)] == pytest.approx([6, 0.5, 1 / 12])
    assert kinds(s, "u") == ["lower", "upper"]
    assert pt.certify(s).passed


def test_a_reference_is_the_variable_that_it_refers_to():
    m = plant(lambda m, t: m.dx[t] == m.valve[t], valve=lambda m: pyo.Reference(m.u[:]))
    assert roles(pt.from_pyomo(m)) == {"x": "state", "u": "control"}


def test_an_algebraic_variable_is_told_from_a_control():
    m = plant(
        lambda m, t: m.dx[t] == m.y[t] / 2,
        y=lambda m: pyo.Var(m.t),
        link=lambda m: pyo.Constraint(m.t, rule=lambda m, t: SKIP if t == 0 else m.y[t] - 2 * m.u[t] == 0),
    )
    m.u.setlb(-5)
    m.y[0].fix(99)
    p = pt.from_pyomo(m)
    assert roles(p) == {"x": "state", "u": "control", "y": "algebraic"}
    assert solved(p)["y"](0) == pytest.approx(-2 * np.tanh(1))


@pytest.mark.parametrize(
    ("source", "total"),
    [
        (lambda m, t: t * (1 - t), 1 / 6),
        (lambda m, t: pyo.sin(math.pi * t), 2 / math.pi),
        (lambda m, t: 3 if t < 0.25 else t if t <= 0.5 else 0, 0.75 + 3 / 32),
        (lambda m, t: pyo.Expr_if(2 * t >= 1, 4, 0), 2),
    ],
)
@pytest.mark.parametrize("holder", ["rule", "expression", "initialize", "default"])
def test_time_is_read_between_the_models_own_times(source, total, holder):
    make = {
        "rule": lambda m: pyo.Param(),
        "expression": lambda m: pyo.Expression(m.t, rule=source),
        "initialize": lambda m: pyo.Param(m.t, initialize=lambda m, t: source(m, t), within=pyo.Any),
        "default": lambda m: pyo.Param(m.t, default=source, within=pyo.Any),
    }
    m = plant(
        lambda m, t: m.dx[t] == (source(m, t) if holder == "rule" else m.feed[t]),
        lambda m, t: m.x[t],
        feed=make[holder],
    )
    assert pt.simulate(pt.from_pyomo(m))["x"](1) == pytest.approx(1 + total)


@pytest.mark.parametrize("holder", ["variable", "mapping", "look-up", "changed"])
def test_data_at_the_models_times_never_becomes_a_decision(holder):
    data = {0: 0, 0.5: 2, 1: 1}
    make = {
        "variable": lambda m: pyo.Var(m.t),
        "mapping": lambda m: pyo.Param(m.t, initialize=data),
        "look-up": lambda m: pyo.Param(m.t, initialize=lambda m, t: data[t]),
        "changed": lambda m: pyo.Param(m.t, initialize=lambda m, t: t, mutable=True),
    }
    m = plant(lambda m, t: m.dx[t] == m.feed[t] + m.u[t], lambda m, t: m.u[t] ** 2, list(data), feed=make[holder])
    for when, value in data.items():
        if holder == "variable":
            m.feed[when].fix(value)
        elif holder == "changed":
            m.feed[when] = value
    assert solved(pt.from_pyomo(m))["x"](1) == pytest.approx(2.25)


def test_a_path_constraint_keeps_its_name_in_a_second_order_model():
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))
    m.body = pyo.Block()
    x = m.body.x = pyo.Var(m.t)
    v, a = m.body.v, m.body.a = DerivativeVar(x), DerivativeVar(x, wrt=(m.t, m.t))
    for entry, value in ((x[0], 0), (x[1], 0), (v[0], 1), (v[1], -1)):
        entry.fix(value)
    m.wall = pyo.Constraint(m.t, rule=lambda m, t: (-1, x[t], 1 / 9))
    m.parts = pyo.RangeSet(2)
    m.effort = Integral(m.t, m.parts, wrt=m.t, rule=lambda m, t, i: i * a[t] ** 2 / 6)
    m.objective = pyo.Objective(expr=-m.effort[1] - m.effort[2], sense=pyo.maximize)
    s = solved(pt.from_pyomo(m))
    assert s.objective == pytest.approx(-4)
    assert np.ravel(s.multiplier("wall.upper").masses) == pytest.approx([1 / 3, 18, 2 / 3, 18])


@pytest.mark.parametrize(
    ("bounds", "change", "end"),
    [
        (lambda m, t: (-6 * t * (1 - t), None), lambda m: None, 0),
        (lambda m, t: (-1 if t < 0.5 else -2, 3), lambda m: None, -0.5),
        ((-3, 3), lambda m: m.x[1].setlb(0.25), 0.25),
        ((-3, 3), lambda m: [entry.setlb(-0.5) for entry in m.dx.values()], 0.5),
        (lambda m, t: (-3, 3), lambda m: m.v.setlb(-0.5), 0.5),
        (
            (-3, 3),
            lambda m: m.add_component("late", pyo.Constraint(m.t, rule=lambda m, t: m.v[t] >= 0 if t > 0.5 else SKIP)),
            -0.5,
        ),
    ],
)
def test_bounds_in_time_at_one_time_and_on_a_derivative(bounds, change, end):
    m = plant(lambda m, t: m.dx[t] == m.v[t], lambda m, t: m.x[t], v=lambda m: pyo.Var(m.t, bounds=bounds))
    m.objective.set_value(m.x[1] + 1e-3 * m.cost)
    change(m)
    assert solved(pt.from_pyomo(m))["x"](1) == pytest.approx(end, abs=1e-6)


def test_a_fit_to_measurements_with_a_fixed_and_a_free_constant():
    m = plant(
        lambda m, t: m.dx[t] == -m.rate * m.gain * m.x[t],
        lambda m, t: m.x[t],
        (2, 2.5, 3),
        rate=lambda m: pyo.Var(within=pyo.NonNegativeReals),
        gain=lambda m: pyo.Var(),
    )
    m.gain.fix(2)
    m.objective.set_value(sum((m.x[t] - math.exp(3 * (2 - t))) ** 2 for t in m.t))
    p = pt.from_pyomo(m)
    assert [solved(p)["rate"], solved(p, parameters={"gain": 1})["rate"]] == pytest.approx([1.5, 3])


def test_a_nonlinear_model_agrees_with_pyomos_own_discretisation():
    m = plant(
        lambda m, t: SKIP if t == 0 else (1 + t) * m.dx[t] == m.u[t] - m.y[t] + pyo.cos(3 * t),
        y=lambda m: pyo.Var(m.t, initialize=1),
        link=lambda m: pyo.Constraint(m.t, rule=lambda m, t: m.y[t] ** 3 + m.y[t] == pyo.exp(m.x[t])),
        spent=lambda m: pyo.Var(m.t, bounds=lambda m, t: (0, 0) if t == 0 else (None, None)),
        spending=lambda m: DerivativeVar(m.spent),
        bill=lambda m: pyo.Constraint(m.t, rule=lambda m, t: m.spending[t] == (m.x[t] - t) ** 2 + m.u[t] ** 2),
    )
    m.objective.deactivate()
    m.total = pyo.Objective(expr=m.spent[1])
    s = solved(pt.from_pyomo(m))
    pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=10, ncp=3)
    assert pyo.SolverFactory("in_process_ipopt").solve(m).solver.termination_condition == "optimal"
    assert [s.objective, s["x"](1)] == pytest.approx([m.spent[1].value, m.x[1].value], rel=1e-6)


def test_integer_variables_are_declared_as_such():
    m = plant(
        lambda m, t: m.dx[t] == m.w[t] * m.n,
        w=lambda m: pyo.Var(m.t, within=pyo.Binary),
        n=lambda m: pyo.Var(within=pyo.Integers, bounds=(0, 3)),
    )
    quantities = {quantity.name: quantity for quantity in pt.from_pyomo(m)._statement.quantities}
    assert quantities["w"].choice is not None
    assert quantities["n"].integer


def discretised():
    m = plant()
    pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=2)
    return m


def constrained(rule, index=lambda m: m.t):
    return lambda: plant(odd=lambda m: pyo.Constraint(index(m), rule=rule))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (dict, "takes a Pyomo model"),
        (pyo.AbstractModel, "create_instance"),
        (pyo.ConcreteModel, "one ContinuousSet, for time, and has none"),
        (discretised, "'t': it is already discretised"),
        (lambda: plant(z=lambda m: ContinuousSet(bounds=(0, 1))), "'t' and 'z'.*p.space"),
        (lambda: plant(unit=lambda m: pyo.Block(m.t)), "'unit': it is a Block indexed by time"),
        (lambda: plant(mode=lambda m: Disjunct()), "'mode': a Disjunct"),
        (lambda: plant(other=lambda m: pyo.Objective(expr=m.x[1])), "'other' is active too"),
        (lambda: plant(lambda m, t: m.dx[t] == m.k, k=lambda m: pyo.Param(mutable=True)), "'k': it has no value"),
        (lambda: plant(lambda m, t: m.dx[t] == m.u[t] if t < 0.5 else SKIP), "'ode': .* part of the horizon"),
        (lambda: plant(lambda m, t: m.dx[t] == m.u[t] if t == 1 else SKIP), "'dx': .* only at single times"),
        (
            lambda: plant(lambda m, t: m.dx[t] == m.f(m.x[t]), f=lambda m: pyo.ExternalFunction(abs)),
            "'ode': .*External",
        ),
        (constrained(lambda m, t: m.x[t] >= math.sin(t)), "'odd': its rule fails on a symbolic time"),
        (constrained(lambda m, t: m.x[t] >= {0: 0, 1: 0}[t]), "'odd': its rule fails on a symbolic time"),
        (constrained(lambda m, t: m.x[t] >= m.x[1 - t]), "'odd': .* time may only stand alone"),
        (constrained(lambda m, t: m.u[t] == 0, lambda m: [1]), r"'odd\[1\]': .* single instant"),
    ],
)
def test_what_cannot_be_read_is_named(model, message):
    with pytest.raises(pt.ModelError, match=message):
        pt.from_pyomo(model())
