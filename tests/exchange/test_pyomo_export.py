import casadi as ca
import highspy
import numpy as np
import pyomo.environ as pyo
import pytest

import pontryagin as pt
import tests.solvers.in_process_ipopt  # noqa: F401
from pontryagin.models.expressions.operations import SYMBOLIC
from tests.examples import double_integrator, integrator, least_time, regulator


def optimum(model, solver="in_process_ipopt"):
    assert pyo.SolverFactory(solver).solve(model).solver.termination_condition == "optimal"
    return pyo.value(model.objective)


@pytest.mark.parametrize("scheme", ["radau", "gauss", "lobatto"])
def test_variables_stand_at_their_times_in_the_users_units(scheme):
    m = pt.to_pyomo(regulator(start_time=10, initial=300), pt.Mesh(3, 6, scheme))
    assert optimum(m) == pytest.approx(9e4 * np.tanh(1))
    left = {k: 11 - m.t[k] for k in m.points}
    assert [m.x[k].value for k in m.points] == pytest.approx([300 * np.cosh(left[k]) / np.cosh(1) for k in m.points])
    assert [m.u[k].value for k in m.nodes] == pytest.approx(
        [-300 * np.sinh(left[k]) / np.cosh(1) for k in m.nodes], abs=1e-3
    )
    assert pyo.value(sum(m.weight[k] * m.x[k] for k in m.nodes)) == pytest.approx(300 * np.tanh(1))


def test_a_free_time_is_a_variable_and_the_times_follow_it():
    p, *_ = double_integrator(pt.free())
    p.start_time = 5
    p.minimize(p.final_time)
    m = pt.to_pyomo(p, 4)
    assert optimum(m) == pytest.approx(7)
    assert [m.final_time.value, pyo.value(m.t[6]), pyo.value(sum(m.weight.values()))] == pytest.approx([7, 6, 2])


def farthest():
    p, x, v, u = double_integrator(3, initial=(0, 0), final=(None, 0), hold=3)
    p.constrain(abs(v + 0 * u + x / 1e9) <= p.parameter("limit", 2))
    p.maximize(p.final(x))
    return p


def test_the_model_can_be_extended_and_changed():
    m = pt.to_pyomo(farthest(), 3, parameters={"limit": 0.5})
    assert optimum(m, "highs") == pytest.approx(1)
    assert [m.u[k].value for k in m.nodes] == pytest.approx([0.5] * 3 + [0] * 3 + [-0.5] * 3, abs=1e-8)
    m.path.deactivate()
    m.fuel = pyo.Constraint(expr=sum(m.weight[k] * m.u[k] for k in m.nodes if m.t[k] < 2.01) <= 0)
    m.x[0].fix(4)
    assert optimum(m, "highs") == pytest.approx(5)


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_a_linear_problem_is_written_for_another_solver(suffix, tmp_path):
    path, highs = str(tmp_path / f"model.{suffix}"), highspy.Highs()
    pt.to_pyomo(farthest(), 3).write(path, io_options={"symbolic_solver_labels": True})
    highs.silent()
    highs.readModel(path)
    highs.run()
    assert highs.modelStatusToString(highs.getModelStatus()) == "Optimal"
    assert highs.getObjectiveValue() == pytest.approx(2)


def test_a_nonlinear_problem_is_written_for_another_solver(tmp_path):
    path, read = str(tmp_path / "model.nl"), ca.NlpBuilder()
    pt.to_pyomo(least_time(), 4).write(path)
    read.import_nl(path, {"verbose": False})
    solver = ca.nlpsol("ipopt", "ipopt", read, {"ipopt": {"print_level": 0, "sb": "yes"}, "print_time": False})
    found = solver(x0=read.x_init, lbx=read.x_lb, ubx=read.x_ub, lbg=read.g_lb, ubg=read.g_ub)
    assert solver.stats()["success"]
    assert float(found["f"]) == pytest.approx(2)


@pytest.mark.parametrize("name", SYMBOLIC)
def test_every_operation_keeps_its_value_and_can_be_written(name, tmp_path):
    function, p = getattr(np, name), pt.Problem("operation", final_time=1)
    a, b = p.state("a", guess=0.5), p.state("b", guess=0.5)
    p.rate([a, b], 0)

    def term(a, b):
        operands = (a > 0.2, b > 0) if name.startswith("logical") else (a + (name == "arccosh"), b)
        return b * function(*operands[: function.nin]) + a

    p.minimize(p.final(term(a, b)))
    m = pt.to_pyomo(p, 1)
    m.write(str(tmp_path / "model.nl"))
    for values in [(0.3, 0.7), (0.6, -0.4), (0.1, 0.1), (-0.3, -0.5)][: 4 if name in ("arctan2", "sign") else 3]:
        m.a[3], m.b[3] = values
        assert pyo.value(m.objective) == pytest.approx(term(*values), rel=1e-13)


def test_vectors_integers_and_names_that_pyomo_uses():
    p = pt.Problem("names", final_time=1)
    x, u = p.state("load", initial=[0, 1]), p.control("points", bounds=(-1, 1))
    n = p.variable("n", bounds=(0, 5), integer=True)
    p.rate(x, [u, n])
    p.constrain(p.integral(x[1]) <= 2.3)
    p.maximize(p.final(x[0] + x[1]))
    m = pt.to_pyomo(p, 2)
    assert optimum(m, "highs") == pytest.approx(4)
    assert [m.n.value, m.load_[1, m.points.last()].value, m.points_[1].value] == pytest.approx([2, 3, 1])


@pytest.mark.parametrize(
    ("values", "size", "best"), [((0, 1), None, 0.5), ((0, 0.9, 2.5), None, 0.675), ((0, 1), 2, 1)]
)
def test_an_integer_control_takes_one_of_its_values_in_each_interval(values, size, best):
    p = pt.Problem("valve", final_time=1)
    x, w = p.state("x", initial=0, bounds=(0, 0.7), size=size), p.control("w", values=values, size=size)
    p.rate(x, w)
    p.maximize(p.final(np.sum(x) if size else x))
    m = pt.to_pyomo(p, 4)
    assert optimum(m, "highs") == pytest.approx(best)
    taken = np.reshape([entry.value for entry in m.w.values()], (-1, 3)).round(6)
    assert set(taken.flat) <= set(values)
    assert (taken == taken[:, :1]).all()


def test_a_delay():
    p = pt.Problem("delay", final_time=3)
    x = p.state("x", initial=1, history=1)
    p.rate(x, -p.delayed(x, 1))
    p.minimize(p.final(x))
    assert optimum(pt.to_pyomo(p, 4), "highs") == pytest.approx(-1 / 6)
    p.final_time = pt.free(2, 4)
    with pytest.raises(pt.ModelError, match="both a delay and a free time"):
        pt.to_pyomo(p)


def test_a_field():
    p = pt.Problem("heat", final_time=0.1)
    z = p.space("z", 0, 1)
    heat = p.state("T", over=z, initial=pt.sin(np.pi * z))
    p.rate(heat, p.diff(heat, z, 2))
    p.boundary(heat, 0.0, heat == 0)
    p.boundary(heat, 1.0, heat == 0)
    p.minimize(p.final(p.integral(heat, z)))
    m, decay = pt.to_pyomo(p, 3), np.exp(-0.1 * np.pi**2)
    assert optimum(m, "highs") == pytest.approx(2 / np.pi * decay, rel=1e-3)
    last = [m.T[j, m.points.last()].value for j in m.z]
    assert last == pytest.approx([decay * np.sin(np.pi * m.z[j]) for j in m.z], abs=1e-3)


def test_a_long_table_of_an_unknown_is_refused():
    p, x, u = integrator(initial=1)
    p.minimize(p.integral(pt.table(range(40), range(40))(x) + u**2))
    with pytest.raises(pt.ModelError, match="long table"):
        pt.to_pyomo(p)
