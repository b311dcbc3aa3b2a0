"""A certificate for the command's JSON, and for a solution's page."""

from __future__ import annotations

from dataclasses import asdict

from pontryagin.report.files import Facts
from pontryagin.report.pages import Section
from pontryagin.results.solution import Solution
from pontryagin.verification.certificate.checks import certify
from pontryagin.verification.certificate.result import Certificate, in_reading_order


def certificate_facts(certificate: Certificate) -> Facts:
    checks = [
        {**asdict(check), "status": check.status, "group": check.group, "description": check.description}
        for check in certificate.values()
    ]
    return {"passed": certificate.passed, "second_order": asdict(certificate.second_order), "checks": checks}


def certificate_section(solution: Solution) -> Section:
    certificate = certify(solution)
    verdict = "Every check passed." if certificate.passed else "The checks that failed come first."
    table = certificate.to_frame().loc[[check.name for check in in_reading_order(certificate)]].reset_index()
    table = table[["group", "description", "status", "residual", "threshold", "time", "subject", "reason", "check"]]
    for column in ("residual", "threshold"):
        table[column] = [float(f"{value:.1e}") for value in table[column]]
    text = f"The maximum principle, checked with an integrator and between the nodes. {verdict}"
    return Section(text, rows=[("Second order", [str(certificate.second_order)])], table=table)
