import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq

import pontryagin as pt
from pontryagin.transcription.polynomials import basis
from pontryagin.transcription.schemes import HIGHEST_DEGREE, SCHEMES, table
from tests.examples import integrator, regulator

pytestmark = pytest.mark.filterwarnings("ignore::pontryagin.SolveWarning")


@pytest.mark.parametrize("name", SCHEMES)
def test_tables_are_exact_on_polynomials(name):
    for degree in range(SCHEMES[name].lowest_degree, HIGHEST_DEGREE + 1):
        own, order = table(name, degree), SCHEMES[name].order(degree)
        assert own.weights @ basis(own.nodes, order) == pytest.approx(np.eye(order)[0], abs=1e-13)
        assert abs(own.weights @ basis(own.nodes, order + 1)[:, -1]) > 1e-2
        states, rates = own.points**degree, degree * own.nodes ** (degree - 1)
        assert own.state_rows @ states == pytest.approx(own.rate_rows @ rates, abs=1e-11)
        coefficients = own.from_states @ states + own.from_rates @ rates
        assert basis(0.9, degree + 1) @ coefficients == pytest.approx([0.9**degree], abs=1e-11)


def nonlinear():
    p = pt.Problem("nonlinear", final_time=2)
    x, u = p.state("x", initial=1), p.control("u")
    p.rate(x, pt.sin(p.t) * x - x**2 + u)
    p.minimize(p.integral(x**2 + u**2))
    return p


@pytest.fixture(scope="module")
def exact():
    """The cost, final state and initial adjoint, by shooting on the maximum principle."""

    def rates(t, z):
        x, adjoint, _ = z
        return [np.sin(t) * x - x**2 - adjoint / 2, -2 * x - adjoint * (np.sin(t) - 2 * x), x**2 + adjoint**2 / 4]

    def end(adjoint):
        return solve_ivp(rates, (0, 2), [1, adjoint, 0], "DOP853", rtol=3e-14, atol=1e-15).y[:, -1]

    adjoint = brentq(lambda adjoint: end(adjoint)[1], 0.8, 1.2, xtol=1e-15)
    return np.array([end(adjoint)[2], end(adjoint)[0], adjoint])


@pytest.mark.parametrize(
    ("scheme", "degree", "count"),
    [
        *(("radau", 1, 64), ("radau", 2, 32), ("radau", 3, 16)),
        *(("gauss", 1, 32), ("gauss", 2, 16), ("gauss", 3, 12)),
        *(("lobatto", 2, 32), ("lobatto", 3, 16), ("lobatto", 4, 12)),
    ],
)
def test_cost_states_and_adjoints_converge_at_the_schemes_order(exact, scheme, degree, count):
    errors = []
    for intervals in (count, 2 * count):
        s = pt.solve(nonlinear(), mesh=pt.Mesh(intervals, degree, scheme, refine=False))
        errors.append(np.array([s.objective, s["x"](2), s.adjoint("x")(0)]) - exact)
    assert np.log2(abs(errors[0] / errors[1])) == pytest.approx(SCHEMES[scheme].order(degree), abs=0.15)


@pytest.mark.long
def test_integrals_converge_at_the_schemes_order_on_uneven_meshes():
    p, x, u = integrator(initial=1)
    p.constrain(p.integral(pt.exp(p.t) * u) == -1, name="moment")
    p.minimize(p.integral(u**2) + p.final(x))
    first, second = (quad(lambda t, k=k: np.exp(k * t), 0, 1)[0] for k in (1, 2))
    multiplier = (2 - first) / second
    optima = {regulator(): np.tanh(1), p: 1 - (1 + 2 * multiplier * first + multiplier**2 * second) / 4 + multiplier}
    for problem, optimum in optima.items():
        meshes = [pt.Mesh(np.expm1(np.linspace(0, 1, count + 1)), 2, refine=False) for count in (4, 8, 16)]
        errors = [abs(pt.solve(problem, mesh=mesh).objective - optimum) for mesh in meshes]
        assert -np.diff(np.log2(errors)) == pytest.approx(3, abs=0.15)


@pytest.mark.parametrize(("degree", "error"), [(1, 0.02), (3, 1e-5)])
def test_the_control_has_values_at_both_ends(degree, error):
    s = pt.solve(regulator(), mesh=pt.Mesh(50, degree, refine=False))
    assert s["u"]([0, 1]) == pytest.approx([-np.tanh(1), 0], abs=error)


def test_each_interval_has_its_own_length_and_degree():
    s = pt.solve(regulator(), mesh=pt.Mesh([0, 0.1, 0.5, 1], [2, 7, 4], refine=False))
    assert s._motion.grid.breaks == pytest.approx([0, 0.1, 0.5, 1])
    assert s._motion.grid.degrees.tolist() == [2, 7, 4]
    times = np.linspace(0, 1, 200)
    error = abs(s["x"](times) - np.cosh(1 - times) / np.cosh(1)).max()
    assert s.status == "approximate"
    assert s.error_estimate == pytest.approx(error, rel=0.5)
