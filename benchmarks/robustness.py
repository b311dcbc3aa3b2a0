"""Every catalog problem with other guesses, units and parameters: `python -m benchmarks.robustness [ids]`."""

from __future__ import annotations

import argparse
import time
import warnings
import zlib
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

import pontryagin as pt
from benchmarks.perturbations import other_guesses, other_parameters, other_units

KINDS = ("guesses", "units", "parameters")
VERDICTS = ("solved", "another optimum", "fell short", "failed", "wrong")
_TIME_LIMIT = 60


def verdict(
    solution: pt.Solution, reference: pt.Solution, objective: float | None, excused: set[str]
) -> tuple[str, str]:
    """`objective` is the one to expect, if it is known. The `excused` checks fail on the unperturbed problem too."""
    error = 0.0 if objective is None else abs(solution.objective - objective) / (abs(objective) or 1.0)
    if solution.status != "optimal":
        alike = reference.status != "optimal" and error <= 1e-2
        return "solved" if alike else "fell short", f"{solution.status}, objective off by {error:.0e}"
    if failed := set(pt.certify(solution).failed) - excused:
        return "wrong", f"{', '.join(sorted(failed))}; objective off by {error:.0e}"
    allowed = 3 * solution.tol if reference.status == "optimal" and not hasattr(solution, "gap") else 1e-2
    return "solved" if error <= allowed else "another optimum", f"objective off by {error:.0e}"


def trials(id: str, kinds: list[str], seeds: range) -> Iterator[tuple[str, int, str, str]]:
    entry = pt.catalog.ENTRIES[id]

    def solve(problem: pt.Problem, start: bool = True, **options: Any) -> pt.Solution:
        guess = pt.simulate(problem, **options, **entry.start(problem)) if entry.start and start else None
        return pt.solve(problem, guess=guess, time_limit=_TIME_LIMIT, **options)

    reference = solve(entry.build())
    excused = set(pt.certify(reference).failed) if reference.status == "optimal" else set()
    for kind in kinds:
        for seed in seeds:
            random, problem = np.random.default_rng([seed, zlib.crc32(id.encode())]), entry.build()
            options: dict[str, Any] = {}
            objective: float | None = reference.objective
            if kind == "guesses":
                problem, options = other_guesses(problem, random), {"start": False}
            elif kind == "units":
                problem, gain = other_units(problem, random)
                objective, options = reference.objective * gain, {"start": False}
            elif parameters := other_parameters(problem, random):
                objective, options = None, {"parameters": parameters}
            else:
                continue
            try:
                yield kind, seed, *verdict(solve(problem, **options), reference, objective, excused)
            except pt.Error as error:
                yield kind, seed, "failed", str(error)[:200]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ids", nargs="*", default=[id for id, own in pt.catalog.ENTRIES.items() if not own.simulation])
    parser.add_argument("--kind", action="append", choices=KINDS)
    parser.add_argument("--seeds", type=int, nargs=2, default=(0, 1), metavar=("FIRST", "END"))
    given = parser.parse_args()
    warnings.simplefilter("ignore", pt.SolveWarning)
    counts: Counter[tuple[str, str]] = Counter()
    for id in given.ids:
        started = time.process_time()
        for kind, seed, found, detail in trials(id, given.kind or list(KINDS), range(*given.seeds)):
            counts[kind, found] += 1
            if found != "solved":
                print(f"{id}, other {kind}, seed {seed}: {found} ({detail})", flush=True)
        if (seconds := time.process_time() - started) > 20:
            print(f"{id} took {seconds:.0f} s", flush=True)
    print(f"\n| other | {' | '.join(VERDICTS)} |\n{'|---' * (len(VERDICTS) + 1)}|")
    for kind in given.kind or KINDS:
        print(f"| {kind} | {' | '.join(str(counts[kind, own]) for own in VERDICTS)} |")


if __name__ == "__main__":
    main()
