"""The fast path gives what the full system does."""

import numpy as np
import pytest
from pytest import approx
from scipy.sparse import block_array, csc_array, diags_array

import pontryagin as pt
from benchmarks.many_states import heat
from pontryagin.solvers import ipopt
from pontryagin.solvers.elimination.interior import interior_point
from pontryagin.solvers.elimination.system import Elimination
from pontryagin.solving.passes import Passes
from pontryagin.solving.request import Request
from pontryagin.transcription.grid import first_grid, marked_edges
from pontryagin.transcription.guess import stated_guess
from pontryagin.transcription.guessed_scales import guessed_scales
from tests.examples import solved


def chain(count, limit=1.2, final_time=1):
    """Cells in a row, with a limit on one, a total, an end condition, a held control and an unknown constant."""
    p = pt.Problem(final_time=final_time)
    x, u, v = p.state("x", initial=0.1, size=count), p.control("u", bounds=(-3, 3)), p.control("v", hold=3)
    gain = p.variable("gain", bounds=(0.5, 2))
    p.rate(x, 8 * np.diff(np.concatenate([[u], x, [v]]), 2) - gain * x**3)
    p.constrain(x[1] + x[2] <= limit, name="limit")
    p.constrain(p.integral(u**2) <= 2, name="total")
    p.constrain(p.final(x[-1]) == 0.3, name="end")
    p.minimize(p.integral(np.mean((x - 1) ** 2) + 0.01 * (u**2 + v**2)) + 0.1 * (gain - 1) ** 2)
    return p


def transcribed(problem, mesh):
    request = Request.of(problem)
    guess, passes = (
        stated_guess(request.instance),
        Passes(request.instance, request.backend, {}, np.inf, lambda text: None),
    )
    grid = first_grid(mesh, marked_edges(request.instance, guess.constants), 1)
    collocation = passes.transcribe(grid, guessed_scales(request.instance, guess), "test")
    return collocation.program, collocation.bounds, request.instance.parameters, collocation.start(guess)


MESHES = [(14, pt.Mesh(6)), (14, pt.Mesh(90)), (60, pt.Mesh(6, 4, "gauss")), (14, pt.Mesh(60, 5, "lobatto"))]


@pytest.mark.parametrize(("count", "mesh"), MESHES)
def test_the_linear_solver_against_the_whole_matrix(count, mesh):
    program, bounds, parameters, start = transcribed(chain(count, final_time=pt.free(0.5, 2)), mesh)
    random, size = np.random.default_rng(0), program.size
    jacobian = program.jacobian_at(start, parameters)
    hessian = program.hessian_at(start, parameters, np.r_[1, random.normal(size=program.row_count)] * 1e-2)
    present = np.r_[~bounds.fixed, bounds.bounded_rows]
    present[program.chain.variables[[3, -4]]] = False  # as if on their bounds
    diagonal = np.r_[np.ones(size), np.where(bounds.row_lower < bounds.row_upper, -0.1, 0)]
    factors = Elimination.of(program, bounds).factorise(jacobian, hessian, diagonal, present)
    rows = program.sparse_jacobian(start, parameters)[1:]
    whole = block_array([[csc_array((hessian, program.hessian_pattern), shape=(size, size)), rows.T], [rows, None]])
    right = random.normal(size=len(present))
    solution = factors.solve(right)
    assert ((whole + diags_array(diagonal)) @ solution)[present] == approx(
        right[present], abs=1e-9 * abs(solution).max()
    )
    assert solution[~present] == approx(0, abs=1e-9 * abs(solution).max())


# On a fine mesh some node barely touches the limit, and each solver's barrier then leaves its own trace.
@pytest.mark.long_cases("mesh1")
@pytest.mark.parametrize(("count", "mesh", "limit"), [(*MESHES[0], 1.2), (*MESHES[1], 9), (*MESHES[2], 1.2)])
def test_the_same_optimum_and_multipliers_as_ipopt(count, mesh, limit):
    program, bounds, parameters, start = transcribed(chain(count, limit=limit), mesh)
    fast = interior_point(Elimination.of(program, bounds), program, bounds, parameters, start, False, 200, np.inf)
    full = ipopt.solve(program, bounds, parameters, start, warm=False, iterations=200, seconds=np.inf, options={})
    assert fast.solved and full.solved
    for name in ("primal", "row_multipliers", "bound_multipliers"):
        assert getattr(fast, name) == approx(getattr(full, name), abs=1e-4 * abs(getattr(full, name)).max())


@pytest.mark.long
def test_it_meets_the_optimality_conditions_along_a_limit_on_a_fine_mesh():
    program, bounds, parameters, start = transcribed(chain(14), pt.Mesh(90))
    fast = interior_point(Elimination.of(program, bounds), program, bounds, parameters, start, False, 200, np.inf)
    slacks, limits = bounds.row_upper - program.evaluate(fast.primal, parameters)[1:], np.isinf(bounds.row_lower)
    assert program.gradient(fast.primal, parameters, fast.row_multipliers) == approx(-fast.bound_multipliers, abs=1e-8)
    assert slacks[~limits] == approx(0, abs=1e-8) and fast.row_multipliers[limits].max() > 1e-3
    assert min(slacks[limits].min(), fast.row_multipliers[limits].min()) > -1e-8
    assert slacks * fast.row_multipliers == approx(0, abs=1e-8)


@pytest.mark.long
def test_it_is_chosen_for_many_states_alone():
    assert solved(heat(20), tol=1e-4).solver == "elimination"
    assert solved(heat(4), tol=1e-4).solver == "ipopt"
    assert solved(heat(20), tol=1e-2, options={"max_iter": 200}).solver == "ipopt"


@pytest.mark.long
def test_it_leaves_a_saddle():
    p = pt.Problem(final_time=1)
    x, u = p.state("x", initial=0, size=15), p.control("u")
    p.rate(x, u - np.arange(15) * x)
    p.minimize((p.final(x[0]) ** 2 - 1) ** 2 + p.integral(u**2))
    s = solved(p)
    assert (s.solver, s.objective) == ("elimination", approx(0.75))


@pytest.mark.long
def test_an_unstable_plant_is_handed_over():
    p = pt.Problem(final_time=20)
    x, u = p.state("x", initial=1, size=15), p.control("u")
    p.rate(x, np.concatenate([[3 * x[0] + u], x[0] - x[1:]]))
    p.minimize(p.integral(x[0] ** 2 + u**2))
    s = solved(p)
    assert "ipopt" in s.solver and s.objective == approx(3 + 10**0.5, rel=1e-6)


@pytest.mark.long
def test_an_infeasible_problem_still_gets_its_diagnosis():
    p = heat(15)
    p.constrain(p.final(p["y"][0]) >= 5, name="far")
    with pytest.raises(pt.SolveError, match="far"):
        pt.solve(p)


@pytest.mark.long_cases("40-0.01-0.0320858323")
@pytest.mark.parametrize(
    ("cells", "tol", "cost"), [(40, 1e-2, 0.0320858323), pytest.param(160, 1e-5, 0.0320955029, marks=pytest.mark.long)]
)
def test_diffusion_written_cell_by_cell_reaches_tol_despite_its_thin_layers(cells, tol, cost):
    assert solved(heat(cells), tol=tol).objective == approx(cost, rel=1e-5)
