"""Errors against exact solutions, and the time to reach them, as the table in docs/method.md."""

from __future__ import annotations

import statistics
import time
from collections.abc import Callable

import numpy as np

import pontryagin as pt
from studies.analytic import cabin_impulse, classics, copper, flight, minimum_time
from studies.analytic.extremal import Extremal

RUNS = 5
CASES: list[tuple[str, str, Callable[[], Extremal]]] = [
    ("oscillator", "bang-bang", minimum_time.oscillator),
    ("two-pool-floor", "state bound of order 1", cabin_impulse.floor),
    ("bryson-denham", "state bound of order 2", classics.bryson_denham),
    ("rocket", "singular", flight.rocket),
    ("copper-converter", "singular", copper.converter),
]


def row(name: str, kind: str, exact: Extremal, tol: float) -> str:
    seconds = []
    for _ in range(RUNS):
        started = time.process_time()
        solution = pt.solve(pt.catalog.problem(name), tol=tol)
        seconds.append(time.process_time() - started)
    if solution.status != "optimal":
        raise SystemExit(f"{name} ended as {solution.status}: {solution.notes}")
    junctions = np.subtract([*solution.switch_times(exact.subject), solution.final_time], exact.times[1:])
    errors = [abs(solution.objective - exact.objective), abs(junctions).max()]
    cells = [
        f"`{name}`",
        kind,
        f"{tol:.0e}",
        *(f"{error:.0e}" for error in errors),
        f"{statistics.median(seconds):.2f}",
    ]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    print("| problem | arcs | `tol` | objective | junctions | seconds |\n|---|---|---|---|---|---|")
    for name, kind, reference in CASES:
        for tol in (1e-6, 1e-9):
            print(row(name, kind, reference(), tol))


if __name__ == "__main__":
    main()
