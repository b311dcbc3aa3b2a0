"""The two-pool cabin with a floor, beside its analytic solution."""

from __future__ import annotations

from pathlib import Path

from studies.analytic.cabin_impulse import floor
from studies.cases import Case
from studies.comparison import Comparison, main


def study(comparison: Comparison, out: Path) -> None:
    """Cool a cabin in least time without letting its first pool fall below a floor."""
    case = Case("two-pool-floor", {"r11": 2, "m": -0.2}, floor, {"final time": 1.233})
    solution = comparison.solve(case)
    solution.plot(out / "two-pool-floor.png")
    print(solution, end="\n\n")


if __name__ == "__main__":
    main(study, "demo")
