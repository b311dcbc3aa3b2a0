"""The examples of Kunikata and Sakawa (1969), and the harmonic oscillator."""

from __future__ import annotations

from pathlib import Path

from studies.analytic import minimum_time as analytic
from studies.cases import Case
from studies.comparison import Comparison, main
from studies.plots import overlay

_ROUGH = "Erratum: the published initial adjoint misses the origin, so only the time is compared."

CASES = [
    Case("ks-min-time-lag", {}, analytic.lag, {"final time": 1.998}),
    Case("ks-min-time-lag", {"x0": (-2.95, 2.95)}, analytic.lag),
    Case(
        "ks-min-time-lag",
        {"x0": (-2.95, -2.95)},
        analytic.lag,
        {"final time": 1.998},
        "Erratum: this is the initial state as printed.",
    ),
    Case("ks-min-time-vdp-a", {}, analytic.van_der_pol_a, {"final time": 6.0}, _ROUGH),
    Case("ks-min-time-vdp-b", {}, analytic.van_der_pol_b, {"final time": 6.65}, _ROUGH),
    Case("oscillator", {}, analytic.oscillator),
]


def study(comparison: Comparison, out: Path) -> None:
    """Second-order systems brought to rest in least time."""
    solutions = {str(case): comparison.solve(case) for case in CASES}
    own_starts = {case.id: solutions[case.id] for case in CASES}
    overlay(own_starts, ["x1", "x2", "u"], "To rest in least time", out / "minimum_time.png")


if __name__ == "__main__":
    main(study, "minimum_time")
