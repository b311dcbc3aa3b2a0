import numpy as np
import pytest
from pytest import approx
from scipy.linalg import expm

import pontryagin as pt
from tests.feedback.plants import linear, random_matrices, reactor

fb = pt.feedback


@pytest.mark.parametrize("seed", range(3))
def test_P_and_s_are_those_of_the_hamiltonian_flow(seed):
    A, B, E = random_matrices(seed)
    p = pt.Problem("constant load", final_time=3, start_time=1)
    x, u = p.state("x", initial=[1, 0, -1]), p.control("u", size=2)
    p.rate(x, A @ x + B @ u + E)
    p.minimize(p.integral(x @ x + u @ u) / 2 + p.final(x @ x + x[0]))
    law, hamiltonian = fb.riccati(p), np.zeros((7, 7))
    hamiltonian[:6] = np.block([[A, -B @ B.T, E[:, None]], [-np.eye(3), -A.T, np.zeros((3, 1))]])
    ends = np.block([[np.eye(3, 4)], [2 * np.eye(3), np.eye(3, 1)], [np.eye(1, 4, 3)]])
    for t in (1, 2.345, 3):
        flow = expm(hamiltonian * (t - 3)) @ ends
        assert np.column_stack([law.P(t), law.s(t)]) == approx(flow[3:6] @ np.linalg.inv(flow[[0, 1, 2, 6]]), abs=1e-8)
        assert law.K(t) == approx(B.T @ law.P(t), abs=1e-7)


@pytest.mark.long
def test_steps_tables_phases_and_algebraic_variables():
    p = pt.Problem("rough", final_time=3)
    x, u, y = p.state("x", initial=1), p.control("u"), p.algebraic("y")
    p.constrain(2 * y == u + x + pt.table([0, 1.3, 3], [0, 2, -1])(p.t))
    p.phase("first", 2).rate(x, y * (1 + p.t) + pt.where(p.t < 0.7, 1, -1))
    p.phase("second").rate(x, y - 30 * x)
    p.minimize(p.integral(x**2 + y**2 + pt.exp(p.t) * u**2))
    law, solution, times = fb.riccati(p), pt.solve(p, tol=1e-8), np.linspace(0, 3, 20)
    assert solution.status == "optimal"
    assert law.P(times)[:, 0, 0] * solution["x"](times) + law.s(times)[:, 0] == approx(
        solution.adjoint("x")(times), abs=1e-6
    )
    assert pt.simulate(p, law).objective == approx(solution.objective, rel=1e-8)


def oscillator(start):
    p = pt.Problem("van der Pol", final_time=4)
    x, u, push = p.state("x", initial=[start, 0]), p.control("u", bounds=(-0.5, 0.6)), p.algebraic("push")
    p.constrain(push + push**3 / 10 == u)
    p.rate(x, [x[1], (1 - x[0] ** 2) * x[1] - x[0] + push])
    p.minimize(p.integral(x @ x + u**2) + p.final(x[0] ** 4 + x[1] ** 2))
    return p


@pytest.mark.long
def test_about_a_solution_with_a_bound_it_gives_the_neighbouring_optima():
    solution, below, above = solutions = [pt.solve(oscillator(1 + step), tol=1e-8) for step in (0, -2e-4, 2e-4)]
    assert [own.status for own in solutions] == ["optimal"] * 3 and len(solution.arcs("u")) == 3
    law = fb.riccati(oscillator(1), solution)
    assert law.P(0)[0] == approx((above.adjoint("x")(0) - below.adjoint("x")(0)) / 4e-4, rel=1e-4)
    assert law.gain("u", "x")(0)[0] == approx((above["u"](0) - below["u"](0)) / 4e-4, rel=1e-4)
    assert law.P(1) @ solution["x"](1) + law.s(1) == approx(solution.adjoint("x")(1))
    assert not law.K(2).any()


@pytest.mark.long
def test_neighbouring_optima_with_delays():
    def retarded(start):
        p = pt.Problem("retarded", final_time=3)
        x, u = p.state("x", initial=start, history=1), p.control("u", history=0)
        p.rate(x, p.delayed(x, 1) * p.delayed(u, 0.5))
        p.minimize(p.integral(x**2 + u**2))
        return p

    solution, moved = pt.solve(retarded(1)), pt.solve(retarded(1.05))
    assert solution.status == moved.status == "optimal"
    law = fb.riccati(retarded(1), solution)
    assert pt.simulate(retarded(1), law).objective == approx(solution.objective, rel=1e-6)
    excess, replayed = (pt.simulate(retarded(1.05), own).objective - moved.objective for own in (law, solution))
    assert abs(excess) < 0.01 * replayed


@pytest.mark.long
def test_weights_hold_an_unstable_plant_to_a_trajectory():
    p = reactor()
    nominal = pt.simulate(p, fb.lqr(fb.linearize(p, {"T": 350}), {"T": 1, "jacket": 0.1}), final_time=4)
    law = fb.riccati(p, nominal, weights={"T": 1, "jacket": 0.1}, final_weights={"T": 1})
    held, replayed = (
        pt.simulate(p, {"jacket": own}, variables={"T": 329}, final_time=4) for own in (law, nominal["jacket"])
    )
    assert abs(held["T"](4) - nominal["T"](4)) < 1e-3 < 1 < abs(replayed["T"](4) - nominal["T"](4))
    assert law.P(4) == approx(np.diag([0, 1]), abs=1e-8)


@pytest.mark.long
def test_weights_serve_a_solution_in_least_time():
    solution = pt.solve(p := pt.catalog.problem("two-pool-floor"))
    with pytest.raises(pt.ModelError, match=r"has a free time.*Give weights="):
        fb.riccati(p, solution)
    run = pt.simulate(p, fb.riccati(p, solution, weights={"x11": 10, "theta": 1}))
    assert run.final_time == solution.final_time and not run.violations


@pytest.mark.long
def test_a_nonlinear_field_follows_its_solution():
    solution = pt.solve(p := pt.catalog.problem("slab-nonlinear"))
    assert solution.status == "optimal"
    assert pt.simulate(p, fb.riccati(p, solution)).objective == approx(solution.objective, rel=1e-6)


@pytest.mark.long
def test_a_conjugate_point_is_located():
    p = linear([[0]], [[1]], final_time=3)
    p.minimize(p.integral(p["u"][0] ** 2 - p["x"][0] ** 2))
    with pytest.raises(pt.ModelError, match=r"no solution before t = 1\.429"):  # 3 - pi/2
        fb.riccati(p)


@pytest.mark.parametrize(
    ("state", "message"),
    [
        (lambda p, x, u: p.minimize(p.integral(x**4 + u**2)), "not linear-quadratic"),
        (lambda p, x, u: p.minimize(p.integral(abs(x) + u**2)), "not linear-quadratic"),
        (lambda p, x, u: p.minimize(p.integral(u**2) + p.final(x) ** 4), "final cost of 'linear' is not quadratic"),
        (lambda p, x, u: p.minimize(p.integral(u**2) + p.at(x, p.t, 1) ** 2), "other than as an integral"),
        (lambda p, x, u: p.minimize(p.integral(x**2)), "not positive definite"),
        (lambda p, x, u: p.maximize(p.integral(x**2 + u**2)), "not positive definite"),
        (lambda p, x, u: (p.minimize(p.integral(u**2)), p.constrain(p.final(x) == 1, name="end")), "condition 'end'"),
        (lambda p, x, u: None, "needs an objective"),
    ],
)
def test_problems_beyond_the_riccati_equation(state, message):
    p = linear([[0]], [[1]])
    state(p, p["x"][0], p["u"][0])
    with pytest.raises(pt.ModelError, match=message):
        fb.riccati(p)


def test_an_active_state_constraint_is_refused():
    p = linear([[0]], [[1]], start=1.0, final_time=3)
    p.minimize(p.integral(p["x"][0] ** 2 + p["u"][0] ** 2))
    p.constrain(p["x"][0] >= 0.5, name="floor")
    with pytest.raises(pt.ModelError, match="cannot impose 'floor'"):
        fb.riccati(p, pt.solve(p))
