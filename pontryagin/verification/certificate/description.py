"""A certificate for the command's JSON, and for a solution's page."""

from __future__ import annotations

from dataclasses import asdict

from pontryagin.report.files import Facts
from pontryagin.report.pages import Section
from pontryagin.results.solution import Solution
from pontryagin.verification.certificate.checks import certify
from pontryagin.verification.certificate.result import Certificate


def certificate_facts(certificate: Certificate) -> Facts:
    checks = [{**asdict(check), "status": check.status} for check in certificate.values()]
    return {"passed": certificate.passed, "checks": checks}


def certificate_section(solution: Solution) -> Section:
    certificate = certify(solution)
    verdict = "Every check passed." if certificate.passed else f"These checks failed: {', '.join(certificate.failed)}."
    table = certificate.to_frame().reset_index()
    for column in ("residual", "threshold"):
        table[column] = [float(f"{value:.1e}") for value in table[column]]
    return Section(f"The maximum principle, checked with an integrator and between the nodes. {verdict}", table=table)
