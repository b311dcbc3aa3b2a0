from dataclasses import replace

import numpy as np
import pytest

import pontryagin as pt
from pontryagin.verification.certificate import certify
from tests.examples import integrator, regulator, solved
from tests.verification.certificate.problems import CORRECT, boundary_arc, solution_of
from tests.verification.certificate.tampering import (
    altered,
    edited,
    with_empty_arc,
    with_scaled_multipliers,
    with_shifted_junction,
)


def test_a_shifted_switch_breaks_the_state_equation():
    certificate = certify(with_shifted_junction(solution_of("least_time"), 1e-4))
    assert "state_equation" in certificate.failed


def test_a_switch_that_is_feasible_but_late_does_not_minimise_the_hamiltonian():
    def problem(switch=None):
        p, x, u = integrator(2.0, bounds=(-1, 1), initial=0)
        p.minimize(p.integral((p.t - switch) * u) + p.final(x) / 10)
        return p

    late = solved(problem(1.005))
    certificate = certify(late, problem(1.0))
    assert certificate["state_equation"].passed
    assert certificate["adjoint_equation"].passed
    assert not certificate["minimality"].passed
    assert certificate["minimality"].subject == "u"
    assert 0.9 < certificate["minimality"].time < 0.905


@pytest.mark.long_cases("goddard--1")
@pytest.mark.parametrize("factor", [-1, 1.01])
@pytest.mark.parametrize("name", ["regulator", "least_time", "boundary_arc", "goddard", "held"])
def test_a_flipped_or_rescaled_adjoint_fails(name, factor):
    assert not certify(edited(solution_of(name), "adjoints", lambda coefficients: factor * coefficients)).passed


def test_in_least_time_only_the_hamiltonians_value_fixes_the_scale():
    assert certify(with_scaled_multipliers(solution_of("least_time"), 1.001)).failed == ["free_times"]


@pytest.mark.long
def test_flipped_multipliers_maximise_the_hamiltonian():
    failed = certify(with_scaled_multipliers(solution_of("goddard"), -1)).failed
    assert {"transversality", "minimality", "multiplier_signs", "generalized_legendre_clebsch"} <= set(failed)
    assert "legendre_clebsch" in certify(with_scaled_multipliers(solution_of("vectors_in_a_disc"), -1)).failed


@pytest.mark.long_cases("hypersensitive")
@pytest.mark.parametrize("name", ["regulator", "least_time", "boundary_arc", "hypersensitive"])
def test_a_coarse_mesh_fails(name):
    with pytest.warns(pt.SolveWarning):
        solution = pt.solve(CORRECT[name](), mesh=pt.Mesh(3, degree=2, refine=False))
    assert not certify(solution).passed


def test_a_constraint_that_holds_at_every_node_is_caught_between_them():
    with pytest.warns(pt.SolveWarning):
        solution = pt.solve(boundary_arc(0.2), mesh=pt.Mesh(3, refine=False))
    found = certify(solution)["state_constraints"]
    assert (found.passed, found.subject) == (False, "wall")
    assert found.residual == pytest.approx((solution["x"](found.time) - 0.2) / 0.2, rel=0.05)


def test_a_looser_tolerance_accepts_what_the_default_rejects():
    with pytest.warns(pt.SolveWarning):
        solution = pt.solve(regulator(), mesh=pt.Mesh(3, degree=2, refine=False))
    assert not certify(solution).passed
    assert certify(solution, tol=1e-3).passed


@pytest.mark.parametrize(("signal", "check"), [("states", "state_continuity"), ("adjoints", "adjoint_jumps")])
def test_a_step_between_intervals_is_found_where_it_is(signal, check):
    def step(coefficients):
        coefficients[2:, 0, 0] += 1e-2
        return coefficients

    solution = solution_of("least_time")
    found = certify(edited(solution, signal, step))[check]
    assert (found.passed, found.subject, found.time) == (False, "x", solution._motion.grid.breaks[2])


@pytest.mark.parametrize(
    ("name", "check"),
    [("touch_point", "adjoint_jumps"), ("mass_before_a_jump", "adjoint_jumps"), ("mass_at_the_end", "transversality")],
)
def test_a_mass_must_match_the_adjoints_jump(name, check):
    solution = solution_of(name)
    masses = tuple(replace(mass, size=1.01 * mass.size) for mass in solution._motion.masses)
    assert check in certify(altered(solution, masses=masses)).failed


def test_a_mass_must_push_and_sit_on_the_limit():
    solution = solution_of("touch_point")
    mass = max(solution._motion.masses, key=lambda own: own.size)
    assert "multiplier_signs" in certify(altered(solution, masses=(replace(mass, size=-mass.size),))).failed
    assert "complementarity" in certify(altered(solution, masses=(replace(mass, time=0.0),))).failed


@pytest.mark.parametrize(
    ("name", "check"),
    [("waypoints", "adjoint_jumps"), ("periodic", "transversality"), ("isoperimetric", "variables")],
)
def test_a_conditions_multiplier_must_be_right(name, check):
    solution = solution_of(name)
    assert (
        check in certify(altered(solution, condition_multipliers=1.01 * solution._motion.condition_multipliers)).failed
    )


def test_a_wrong_algebraic_variable_breaks_its_equation():
    found = certify(edited(solution_of("dae"), "inputs", lambda values: values * [1, 1.01]))["algebraic_equations"]
    assert (found.passed, found.subject) == (False, "law")


def test_a_wrong_objective_fails_alone():
    solution = solution_of("regulator")
    assert certify(altered(solution, objective=solution.objective * 1.0001)).failed == ["objective"]


@pytest.mark.parametrize("signal", ["states", "inputs", "adjoints", "densities"])
def test_not_a_number_never_passes(signal):
    def spoil(coefficients):
        coefficients[1] = np.nan
        return coefficients

    certificate = certify(edited(solution_of("speed_limit"), signal, spoil))
    assert not certificate.passed
    assert "undefined" in repr(certificate)


@pytest.mark.long_cases("small_units", "late_start", "large_units")
@pytest.mark.parametrize("name", ["small_units", "large_units", "late_start"])
def test_residuals_do_not_depend_on_units_or_on_the_clock(name):
    plain, other = (certify(with_scaled_multipliers(solution_of(own), 1.1)) for own in ("boundary_arc", name))
    assert plain.failed == other.failed != []
    for check in plain.failed:
        assert other[check].residual == pytest.approx(plain[check].residual, rel=0.3)


@pytest.mark.parametrize(("factor", "miss", "passes"), [(1, 0, True), (1.01, 0, False), (1, 1, False)])
def test_a_mass_may_split_in_any_way_around_an_arc_of_no_length_but_must_match_the_whole_jump(factor, miss, passes):
    solution = solution_of("touch_point")
    mass = max(solution._motion.masses, key=lambda own: own.size)
    adjoints = solution._motion.adjoints(np.array([mass.time]))[0] + np.array([5 * mass.size, miss])
    solution = altered(with_empty_arc(solution, mass.time, adjoints), masses=(replace(mass, size=factor * mass.size),))
    assert certify(solution)["adjoint_jumps"].passed == passes
