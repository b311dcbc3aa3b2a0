import pytest

import pontryagin as pt
from pontryagin.models import catalog
from pontryagin.verification.certificate import certify
from tests.examples import solved
from tests.verification.certificate.problems import CORRECT, boundary_arc, certificate_of, solution_of


@pytest.mark.quick_cases(every=5)
@pytest.mark.parametrize("name", CORRECT)
def test_a_correct_solution_passes(name):
    assert certificate_of(name).passed, certificate_of(name)


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=() if name in ("boundary_arc", "late_start") else pytest.mark.long) for name in CORRECT],
)
def test_it_passes_at_a_tight_tolerance(name):
    certificate = certify(solution_of(name, 1e-9))
    assert certificate.passed, certificate


@pytest.mark.parametrize("scheme", ["gauss", "lobatto"])
def test_it_passes_whatever_the_scheme(scheme):
    certificate = certify(solved(boundary_arc(), mesh=pt.Mesh(scheme=scheme)))
    assert certificate.passed, certificate


@pytest.mark.parametrize(
    ("name", "check"),
    [
        ("singular_arc", "generalized_legendre_clebsch"),
        ("goddard", "generalized_legendre_clebsch"),
        ("vectors_in_a_disc", "legendre_clebsch"),
        ("dae", "algebraic_equations"),
        ("dae", "minimality"),
        ("held", "stationarity"),
        ("design_variables", "variables"),
        ("phases_with_a_jump", "free_times"),
        ("periodic", "transversality"),
    ],
)
def test_a_feature_brings_its_check_into_play(name, check):
    assert certificate_of(name)[check].status == "passed"


@pytest.mark.parametrize(
    ("name", "check", "reason"),
    [
        ("least_time", "generalized_legendre_clebsch", "no singular arc"),
        ("speed_limit", "generalized_legendre_clebsch", "no singular arc"),
        ("least_time", "legendre_clebsch", "no control is free"),
        ("least_time", "transversality", "given at both ends"),
        ("regulator", "free_times", "no time is free"),
        ("regulator", "multiplier_signs", "no inequality"),
        ("held", "minimality", "every control is held"),
        ("no_control", "stationarity", "no control"),
    ],
)
def test_a_check_that_does_not_apply_says_why(name, check, reason):
    found = certificate_of(name)[check]
    assert found.status == "not applicable"
    assert found.passed
    assert reason in found.reason


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::pontryagin.SolveWarning")
@pytest.mark.parametrize("id", [id for id, entry in catalog.ENTRIES.items() if entry.simulation is None])
def test_what_the_catalog_calls_optimal_passes(id):
    problem, start = catalog.problem(id), catalog.ENTRIES[id].start
    solution = pt.solve(problem, guess=start and pt.simulate(problem, **start(problem)), time_limit=20)
    certificate = certify(solution)
    if id == "squared-terminal":
        assert "constraint_qualification" in certificate.failed
    elif id == "tubular-startup":  # its adjoint jumps along a front, and ripples there
        assert certificate.failed == ["adjoint_equation"] or solution.status != "optimal"
    else:
        assert certificate.passed or solution.status != "optimal", certificate
