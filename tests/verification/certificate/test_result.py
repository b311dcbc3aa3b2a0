import math
import pickle

import pytest

import pontryagin as pt
from pontryagin.verification.certificate import Certificate, certify
from pontryagin.verification.certificate.description import certificate_facts, certificate_section
from tests.examples import regulator
from tests.verification.certificate.problems import solution_of


@pytest.fixture(scope="module")
def failing():
    q = regulator()
    q.constrain(q["x"] >= 0.7, name="<b>$5 & $6</b>")
    return certify(solution_of("regulator"), q)


def test_a_certificate_is_true_only_if_it_passed(failing):
    passing = certify(solution_of("regulator"))
    assert isinstance(passing, Certificate)
    assert (bool(passing), passing.passed, passing.failed) == (True, True, [])
    assert (bool(failing), failing.passed, failing.failed) == (False, False, ["state_constraints"])


def test_a_check_says_how_large_its_residual_is_and_where(failing):
    check = failing["state_constraints"]
    assert (check.name, check.status, bool(check)) == ("state_constraints", "failed", False)
    assert (check.time, check.subject, check.reason) == (1.0, "<b>$5 & $6</b>", None)
    assert check.residual == pytest.approx((0.7 - 1 / math.cosh(1)) / (1 - 1 / math.cosh(1)), rel=1e-2)
    assert check.threshold == pytest.approx(1e-5)


@pytest.mark.long
def test_thresholds_follow_the_tolerance():
    tight, asked = certify(solution_of("boundary_arc", 1e-9)), certify(solution_of("boundary_arc"), tol=1e-9)
    assert tight.tol == asked.tol == 1e-9
    assert tight["state_equation"].threshold == asked["state_equation"].threshold == pytest.approx(1e-8)


def test_an_unknown_check_suggests_the_nearest(failing):
    assert "adjoint_equations" not in failing
    with pytest.raises(pt.ModelError, match="Did you mean 'adjoint_equation'"):
        failing["adjoint_equations"]


def test_the_text_is_in_words_and_grouped_with_failures_first(failing):
    title, second_order, _, heading, first, *lines = repr(failing).splitlines()
    assert title == f"Certificate of 'integrator' at tol 1e-06: 1 of {len(failing)} checks failed"
    assert second_order == "Second order: not checked: another check failed"
    assert heading.startswith("FAILED")
    assert first.startswith("  The states keep to their limits (state_constraints)") and first.endswith("at t = 1")
    headings = [line.partition(":")[0] for line in lines if not line.startswith(" ")]
    assert headings == ["Feasibility", "Adjoints and multipliers", "Optimality", "Not applicable"]
    assert not [line for line in lines if "_" in line]
    for check in list(failing.values())[:-1]:
        assert repr(failing).count(check.description) == failing._repr_html_().count(check.description) == 1


def test_every_display_has_the_verdict_of_second_order():
    certificate = certify(solution_of("least_time"))
    verdict = str(certificate.second_order)
    assert verdict.startswith("sufficient: ") and certificate["second_order"].status == "passed"
    assert verdict in repr(certificate) and verdict in certificate._repr_html_()
    assert certificate.to_frame().reason["second_order"] == verdict
    facts = certificate_facts(certificate)
    assert (facts["second_order"]["verdict"], facts["second_order"]["conjugate_time"]) == ("sufficient", None)
    assert certificate_section(solution_of("least_time")).rows == [("Second order", [verdict])]


def test_html_escapes_names(failing):
    assert "<b>" not in failing._repr_html_()
    assert "&lt;b&gt;<span>$</span>5 &amp;" in failing._repr_html_()


def test_the_frame_has_a_row_for_each_check(failing):
    frame = failing.to_frame()
    assert list(frame.index) == list(failing)
    assert list(frame.index[frame.residual > frame.threshold]) == failing.failed
    assert set(frame.status) == {"passed", "failed", "not applicable"}


def test_it_survives_pickling(failing):
    assert repr(pickle.loads(pickle.dumps(failing))) == repr(failing)


@pytest.mark.parametrize("tol", [0, -1e-6, 1, math.nan, "tight"])
def test_a_bad_tolerance_is_refused(tol):
    with pytest.raises(pt.ModelError, match="tol must be"):
        certify(solution_of("regulator"), tol=tol)


def test_the_arguments_are_checked():
    with pytest.raises(pt.ModelError, match=r"takes the result of pt\.solve"):
        certify(regulator())
    with pytest.raises(pt.ModelError, match=r"Expected a pt\.Problem"):
        certify(solution_of("regulator"), 1e-6)
