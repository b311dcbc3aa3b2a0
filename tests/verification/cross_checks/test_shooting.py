import math

import numpy as np
import pytest
from pytest import approx
from scipy.linalg import expm

import pontryagin as pt
from studies.minimum_time import CASES
from tests.studies.agreement import inside_arcs

LONG = pytest.mark.long


def assert_is_extremal(found, exact):
    times = inside_arcs(exact)
    assert found.status == "converged"
    assert found.objective == approx(exact.objective, abs=1e-8)
    assert found.switch_times("u") == approx(exact.junctions, abs=1e-7)
    for i, name in enumerate(exact.states):
        assert found[name](times) == approx([exact.state(t)[i] for t in times], abs=1e-7)
        assert found.adjoint(name)(times) == approx([exact.adjoint(t)[i] for t in times], abs=1e-6)


@pytest.mark.long_cases("oscillator", "ks-min-time-lag")
@pytest.mark.parametrize("case", [CASES[0], CASES[5], *(pytest.param(own, marks=LONG) for own in CASES[1:5])], ids=str)
def test_the_adjoints_of_a_coarse_mesh_start_it_to_convergence_in_a_few_steps(case):
    p = pt.catalog.problem(case.id)
    with pytest.warns(pt.SolveWarning):
        coarse = pt.solve(p, parameters=case.parameters, mesh=pt.Mesh(20, refine=False))
    found = pt.cross_check(p, "shooting", guess=coarse, parameters=case.parameters)
    assert_is_extremal(found, case.extremal)
    assert 1 <= found.iterations <= 6


@pytest.mark.long
def test_a_refined_solution_already_meets_the_boundary_conditions():
    p = pt.catalog.problem("ks-min-time-vdp-b")
    assert pt.cross_check(p, "shooting", guess=pt.solve(p)).iterations <= 1


@pytest.mark.quick_cases("case0")
@pytest.mark.parametrize(
    ("case", "eta"), [(CASES[0], (1, 0.6)), (CASES[3], (-0.8023, -1.0737)), (CASES[4], (0.1, 0.9654))]
)
def test_from_the_guesses_of_kunikata_and_sakawa(case, eta):
    found = pt.cross_check(pt.catalog.problem(case.id), "shooting", adjoints={"x1": -eta[0], "x2": -eta[1]})
    assert_is_extremal(found, case.extremal)


@LONG
def test_a_soft_landing_from_no_guess():
    """Free fall and then full thrust. The first rough adjoints are too poor for it."""
    p = pt.Problem(final_time=pt.free(guess=40))
    height, speed = p.state("height", initial=1000, final=0, bounds=(0, None)), p.state("speed", initial=-50, final=0)
    mass, thrust = p.state("mass", initial=1500, bounds=(100, None)), p.control("thrust", bounds=(0, 6000))
    p.rate([height, speed, mass], [speed, thrust / mass - 1.62, -thrust / 3000])
    p.maximize(p.final(mass))
    assert pt.cross_check(p, "shooting").switch_times("thrust") == approx(pt.solve(p).switch_times("thrust"), abs=1e-6)


@pytest.mark.long
def test_with_no_guess_it_starts_from_a_rough_descent():
    assert_is_extremal(pt.cross_check(pt.catalog.problem(CASES[0].id), "shooting"), CASES[0].extremal)


@pytest.mark.parametrize(("seed", "horizon"), [(0, 1), (1, 2), pytest.param(2, 12, marks=LONG)])
def test_random_regulators_against_the_riccati_equation(seed, horizon):
    """Over the longest horizon errors grow by far more than one shot could bear."""
    random = np.random.default_rng(seed)
    a, b, start = random.normal(size=(3, 3)), random.normal(size=(3, 2)), random.normal(size=3)
    p = pt.Problem(final_time=horizon)
    x, u = p.state("x", initial=start), p.control("u", size=2)
    p.rate(x, a @ x + b @ u)
    p.minimize(p.integral(x @ x + u @ u) / 2)
    back, riccati = expm(-np.block([[a, -b @ b.T], [-np.eye(3), -a.T]]) * horizon / 100), np.zeros((3, 3))
    for _ in range(100):
        states, adjoints = np.vsplit(back @ np.vstack([np.eye(3), riccati]), 2)
        riccati = adjoints @ np.linalg.inv(states)
    with pytest.warns(pt.SolveWarning):
        coarse = pt.solve(p, mesh=pt.Mesh(4, refine=False), tol=1e-12)
    found = pt.cross_check(p, "shooting", guess=coarse)
    assert found.adjoint("x")(0) == approx(riccati @ start, rel=1e-7)
    assert found.objective == approx(start @ riccati @ start / 2, rel=1e-8)


@pytest.mark.long
def test_a_control_that_saturates():
    """u = clip(2 (1 - t), -1, 1)."""
    p = pt.Problem(final_time=2)
    x, v, u = p.state("x", initial=0, final=11 / 12), p.state("v", initial=0, final=0), p.control("u", bounds=(-1, 1))
    p.rate([x, v], [v, u])
    p.minimize(p.integral(u**2))
    found = pt.cross_check(p, "shooting", adjoints={"x": -1, "v": -1})
    assert found.switch_times("u") == approx([0.5, 1.5], abs=1e-7)
    assert found.objective == approx(4 / 3, abs=1e-8)


def test_a_concave_hamiltonian_switches_where_its_bounds_tie():
    """H = (2 - t) u - u^2 is least at u = 0 until t = 1, though that stays a local minimum to the end."""
    p = pt.Problem(final_time=2)
    x, u = p.state("x", initial=0), p.control("u", bounds=(0, 1))
    p.rate(x, u)
    p.minimize(p.integral(x - u**2))
    found = pt.cross_check(p, "shooting", adjoints={"x": 1.5})
    assert found.switch_times("u") == approx([1], abs=1e-7) and found.objective == approx(-0.5, abs=1e-7)


@pytest.mark.long
def test_an_angle_that_passes_its_bound():
    """The cycloid, with its heading measured so that it runs from 3/4 of a turn through a whole one."""
    p = pt.Problem(final_time=pt.free(guess=2.0), start_time=0.5)
    x, y = p.state("x", initial=0, final=0.75 * math.pi + 0.5), p.state("y", initial=0, final=0.5)
    v, heading = p.state("v", initial=0, guess=1), p.control("heading", bounds=(0, 2 * math.pi), guess=6)
    p.rate([x, y, v], [v * pt.cos(heading), -v * pt.sin(heading), -2 * pt.sin(heading)])
    p.minimize(p.final_time)
    found = pt.cross_check(p, "shooting", guess=pt.solve(p))
    assert found.final_time == approx(0.5 + 0.75 * math.pi, abs=1e-8)
    shares = np.array([0.1, 0.6, 0.7, 0.9])
    assert found["heading"](0.5 + 0.75 * math.pi * shares) == approx(math.pi * ((1.5 + 0.75 * shares) % 2), abs=1e-7)


@pytest.mark.long
def test_singular_arcs_and_active_constraints_are_refused_when_the_guess_shows_them():
    for id, named in (("copper-converter", "singular arc of 'u' from t = 3.52"), ("two-pool-floor", "'floor'")):
        p = pt.catalog.problem(id)
        with pytest.raises(pt.ModelError, match=named):
            pt.cross_check(p, "shooting", guess=pt.solve(p))


@pytest.mark.long
def test_an_unreachable_target_raises_with_the_last_iterate():
    p = pt.Problem("too far", final_time=1)
    x, u = p.state("x", initial=0, final=2), p.control("u", bounds=(-1, 1))
    p.rate(x, u)
    p.minimize(p.integral(u**2))
    with pytest.raises(pt.SolveError, match="still misses the boundary conditions") as error:
        pt.cross_check(p, "shooting", adjoints={"x": -1})
    assert error.value.iterate["x"](1) == approx(1)
