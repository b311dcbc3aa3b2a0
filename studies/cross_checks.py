"""The source papers' own algorithms beside collocation, in accuracy and in work."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import pontryagin as pt
from studies.analytic import cabin_step, copper, minimum_time
from studies.cases import Case
from studies.comparison import Comparison, main
from studies.plots import overlay

DESCENTS = ("conjugate-gradient", "gradient", "direct-search")
_NEAR = 1e-3  # Nenonen and Pagurek count the gradients until the objective is within this share of the optimum
_COUNTED = "iterations to 99.9%"
_OTHER_DATA = "The published counts are for the paper's own coefficients, which it does not print."
_SCHEME = "The published figures come from a difference scheme that is only of first order in time."

# Each problem with its control, the methods to try on it, and what their authors report.
CONTESTS: list[tuple[Case, str, dict[str, dict[str, float]]]] = [
    (Case("step-quadratic", exact=cabin_step.quadratic), "theta", {method: {} for method in ("shooting", *DESCENTS)}),
    (
        Case("ks-min-time-vdp-a", exact=minimum_time.van_der_pol_a),
        "u",
        {"shooting": {"objective": 6.0}, "conjugate-gradient": {}},
    ),
    (
        Case("copper-converter", exact=copper.converter, remark=_OTHER_DATA),
        "u",
        {"conjugate-gradient": {_COUNTED: 30}, "gradient": {_COUNTED: 70}, "direct-search": {}},
    ),
    (Case("reactor-startup", remark=_SCHEME), "th", {"conjugate-gradient": {}, "gradient": {"objective": 0.046557}}),
    (Case("reactor-direct-search", remark=_SCHEME), "th", {"direct-search": {"objective": 0.046555}}),
]


def _timed(run: Callable[[], Any]) -> tuple[Any, float]:
    started = time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pt.SolveWarning)
        return run(), time.process_time() - started


def _contest(comparison: Comparison, case: Case, methods: dict[str, dict[str, float]]) -> tuple[float, dict[str, Any]]:
    """Errors are against the analytic optimum, or else against collocation at a hundredth of its usual tolerance."""
    problem = pt.catalog.problem(case.id)
    best = (case.extremal if case.exact else case.solve(tol=1e-6)).objective
    runs = {"collocation": partial(pt.solve, problem)}
    runs |= {method: partial(pt.cross_check, problem, method) for method in methods}
    if "shooting" in methods:
        coarse = _timed(partial(pt.solve, problem, mesh=pt.Mesh(20, refine=False)))[0]
        runs["shooting from a coarse mesh"] = partial(pt.cross_check, problem, "shooting", guess=coarse)
    results = {}
    for label, run in runs.items():
        result, seconds = _timed(run)
        results[label] = result
        figures = {"objective": result.objective, "relative error": abs(result.objective / best - 1)}
        figures |= {"iterations": result.iterations, "CPU seconds": round(seconds, 2)}
        if isinstance(result, pt.CrossCheck):
            figures["integrations"] = result.integrations
        published = methods.get(label, {})
        if _COUNTED in published:
            figures[_COUNTED] = np.flatnonzero(abs(np.array(result.objectives) / best - 1) <= _NEAR)[0]
        row = replace(case, published=published, remark=case.remark if published else "")
        comparison.add(row, f"{label}: {result.status}", figures)
    return best, results


def study(comparison: Comparison, out: Path) -> None:
    """Shooting, steepest descent, conjugate gradients and direct search beside collocation."""
    figure = Figure(figsize=(7, 2.4 * len(CONTESTS)), layout="constrained")
    for panel, (case, control, methods) in zip(
        figure.subplots(len(CONTESTS), squeeze=False).flat, CONTESTS, strict=True
    ):
        best, results = _contest(comparison, case, methods)
        for label in list(results)[1:]:
            errors = np.maximum(abs(np.array(results[label].objectives) / best - 1), 1e-16)
            panel.semilogy(errors, ".-", label=label, markersize=4)
        panel.set(title=case.id, xlabel="iteration", ylabel="relative error")
        panel.grid(alpha=0.3)
        panel.legend()
        overlay(results, [control], case.id, out / f"cross-checks-{case.id}.png")
    figure.savefig(out / "cross-checks-convergence.png", dpi=130)


if __name__ == "__main__":
    main(study, "cross_checks")
