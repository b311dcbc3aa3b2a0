"""What every back end must do with a program that it declares it can take."""

import itertools
import math

import casadi as ca
import numpy as np
import pytest

import pontryagin as pt
from pontryagin.solvers.registry import named
from tests.solvers.programs import INF, INTEGER, LINEAR, NONLINEAR, QUADRATIC, box, present, run, whole

FREE = ([-INF], [INF])


@pytest.mark.parametrize("name", LINEAR)
def test_it_declares_what_it_takes(name):
    backend = named(present(name))
    assert backend.takes("linear")
    assert backend.takes("convex quadratic") == (name in QUADRATIC)
    assert backend.takes("nonlinear") == (name in NONLINEAR)
    assert backend.takes("linear", integers=True) == (name in INTEGER)


def check(result, primal, rows, boxes):
    assert result.solved
    assert result.primal == pytest.approx(primal, abs=1e-7)
    assert result.row_multipliers == pytest.approx(rows, abs=1e-6)
    assert result.bound_multipliers == pytest.approx(boxes, abs=1e-6)


@pytest.mark.parametrize("name", LINEAR)
def test_a_linear_program_with_every_kind_of_bound(name, capfd):
    """The last variable is fixed, and the last row has no bounds, so neither makes the program nonlinear."""
    program = whole(6, lambda a, b, c, d, e, k: [b - a - k * c + 3 * d + e / 2, c + a, d - b, e, a - b, a * b])
    bounds = box(
        [0.5, -1, -INF, -INF, -INF, 2], [1, INF, INF, INF, INF, 2], [-INF, 2, -3, -5, -INF], [4, 2, 7, INF, INF]
    )
    result = run(name, program, bounds, np.zeros(6))
    check(result, [0.5, -1, 3.5, 1, -3, 2], [2, -3, -0.5, 0, 0], [-1, -4, 0, 0, 0, 3.5])
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", QUADRATIC)
def test_a_quadratic_program(name):
    program = whole(3, lambda a, b, c: [(a - 2) ** 2 + (a - b) ** 2 + c**2, b + c])
    check(run(name, program, box([-9] * 3, [1, 9, 9], [3], [INF]), np.zeros(3)), [1, 2, 1], [-2], [4, 0, 0])


@pytest.mark.parametrize("name", NONLINEAR)
def test_a_nonlinear_program(name):
    program = whole(4, lambda a, b, c, d: [(a - 2) ** 2 + (b + 2) ** 2 + (c - 3) ** 2 + d**2, c**2, d, a + b])
    bounds = box([-INF, -1, -INF, -INF], [1, INF, INF, INF], [-INF, 2, -INF], [4, 2, 5])
    check(run(name, program, bounds, [0, 0, 1, 0]), [1, -1, 2, 2], [0.5, -4, 0], [2, -2, 0, 0])


@pytest.mark.parametrize("name", NONLINEAR)
def test_a_trial_point_outside_the_domain_only_shortens_the_step(name):
    program = whole(2, lambda a, b: [(b - 1) ** 2, ca.log(a)])
    assert run(name, program, box([-INF] * 2, [INF] * 2, [-3], [-3]), [5, 0]).primal == pytest.approx([math.exp(-3), 1])


@pytest.mark.parametrize("name", NONLINEAR)
def test_a_start_outside_the_domain_is_named(name, capfd):
    assert run(name, whole(1, lambda a: [ca.log(a), a]), box(*FREE, *FREE), [-1]).status == "not_a_number"
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", LINEAR)
def test_an_unbounded_program_is_named(name):
    program = whole(2, lambda a, b: [a + b, a - b])
    assert run(name, program, box([-INF] * 2, [INF] * 2, [0], [0]), [1, 1]).status == "unbounded"


@pytest.mark.parametrize("name", LINEAR)
def test_an_infeasible_program_is_not_solved(name):
    result = run(name, whole(2, lambda a, b: [a, a + b]), box([0, 0], [1, 1], [3], [4]), [0, 0])
    # These two only give up. A solve then finds the violation by itself.
    assert result.status in (("failed", "limit") if name in ("sqp", "fatrop") else ("infeasible",))


@pytest.mark.parametrize("name", INTEGER)
@pytest.mark.parametrize("seed", range(3))
def test_integers_agree_with_enumeration_and_multipliers_are_those_with_them_fixed(name, seed, capfd):
    random = np.random.default_rng(seed)
    gains, weights = random.uniform(2, 5, 3), random.uniform(1, 3, 3)
    program = whole(4, lambda *w: [7 - sum(gains * w[:3]) - w[3], sum(weights * w[:3]) + 2 * w[3]])
    designs = [np.array(whole) for whole in itertools.product(range(-1, 4), repeat=3) if weights @ whole <= 9]
    best = max(designs, key=lambda design: (gains - weights / 2) @ design)
    rest = (9 - weights @ best) / 2
    result = run(name, program, box([-1, -1, -1, 0], [3, 3, 3, INF], [-INF], [9], integer=[1, 1, 1, 0]), np.zeros(4))
    check(result, [*best, rest], [0.5], [*(gains - weights / 2), 0])
    assert result.primal[:3].tolist() == best.tolist()
    assert result.best_bound == pytest.approx(7 - gains @ best - rest, rel=1e-5)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", INTEGER)
def test_a_program_that_only_integrality_makes_infeasible(name):
    bounds = box([0, 0], [5, 5], [1], [1], integer=[True, True])
    assert run(name, whole(2, lambda a, b: [a, 2 * a - 4 * b]), bounds, [0, 0]).status == "infeasible"


def test_bonmin_claims_no_bound_on_a_nonlinear_program():
    program = whole(2, lambda n, x: [ca.exp(x) + (n - 1.4) ** 2, x - n])
    result = run("bonmin", program, box([0, -9], [5, 9], [0], [0], integer=[True, False]), [3, 3])
    check(result, [1, 1], [-math.e], [0.8 - math.e, 0])
    assert math.isnan(result.best_bound)


@pytest.mark.parametrize(
    ("name", "option"), [("highs", "mip_max_nodes"), ("cbc", "maxNodes"), ("bonmin", "node_limit")]
)
def test_a_search_that_is_cut_short_keeps_its_design_and_claims_no_optimum(name, option):
    weights = np.random.default_rng(0).integers(1, 100, (3, 20)).astype(float)
    halves = weights.sum(axis=1) // 2 + 0.25
    program = whole(23, lambda *w: [5 + sum(w[20:]), *(weights @ w[:20] + w[20:])])
    bounds = box([0] * 23, [1] * 20 + [INF] * 3, halves, halves, integer=[True] * 20 + [False] * 3)
    result = run(name, program, bounds, np.zeros(23), **{option: 30})
    objective, *rows = program.evaluate(result.primal, np.empty(0))
    assert result.status == "limit"
    assert set(result.primal[:20]) == {0, 1}
    assert rows == pytest.approx(halves)
    assert math.isnan(result.best_bound) if name == "bonmin" else 5 - 1e-6 <= result.best_bound < objective


@pytest.mark.parametrize("name", [name for name in LINEAR if name not in ("pyomo:highs", "pyomo:cbc", "pyomo:glpk")])
def test_an_unknown_option_is_refused(name):
    with pytest.raises(pt.ModelError, match="nonsense"):
        run(name, whole(1, lambda a: [a, a]), box([0], [1], [0], [2]), [0.5], nonsense=1)


@pytest.mark.parametrize("name", [name for name in NONLINEAR if name != "bonmin"])
def test_options_reach_the_solver(name):
    program = whole(2, lambda a, b: [(1 - a) ** 2 + 100 * (b - a**2) ** 2, a + b])
    assert run(name, program, box([-9] * 2, [9] * 2, [-INF], [9]), [-1, 2], max_iter=2).status == "limit"


@pytest.mark.parametrize("name", ["ipopt", "cyipopt", "sqp"])
def test_the_time_limit_stops_the_iterations(name):
    program = whole(2, lambda a, b: [(1 - a) ** 2 + 100 * (b - a**2) ** 2, a + b])
    assert run(name, program, box([-9] * 2, [9] * 2, [-INF], [9]), [-1, 2], seconds=0).status == "limit"


def test_a_solver_that_gives_pyomo_no_duals_still_has_multipliers(monkeypatch):
    monkeypatch.setattr("pyomo.environ.Suffix.update", lambda *_: None)
    program = whole(2, lambda a, b: [a**2 + b**2, a * b])
    check(run("pyomo:in_process_ipopt", program, box([0, 0], [9, 9], [1], [INF]), [2, 3]), [1, 1], [-2], [0, 0])
