"""The default back end, which picks a method for each program and falls back on IPOPT."""

from __future__ import annotations

import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from pontryagin.numeric import Array
from pontryagin.solvers import highs, ipopt
from pontryagin.solvers.classification import classify
from pontryagin.solvers.elimination.interior import interior_point
from pontryagin.solvers.elimination.system import Elimination, Inaccurate
from pontryagin.solvers.program import Bounds, Program, Result

_LARGE = 3000  # variables, beyond which the full system costs far more than elimination
_DEAR = 800  # variables, beyond which a run on the full system is too dear to spend on a doubtful start


def solve(
    program: Program,
    bounds: Bounds,
    parameters: Array,
    start: Array,
    *,
    warm: bool,
    iterations: int,
    seconds: float,
    options: Mapping[str, Any],
) -> Result:
    """Options are IPOPT's, so with any it runs alone."""
    deadline, spent = time.monotonic() + seconds, 0

    def run(method: Any, name: str) -> Result:
        left = deadline - time.monotonic()
        found = method(
            program, bounds, parameters, start, warm=warm, iterations=iterations, seconds=left, options=options
        )
        return replace(found, solver=name, iterations=found.iterations + spent)

    if options:
        return run(ipopt.solve, "ipopt")
    elimination, large = Elimination.of(program, bounds), program.size > _LARGE
    if not (elimination and large) and highs.is_available() and classify(program, bounds, parameters) == "linear":
        if (result := run(highs.solve, "highs")).solved:
            return result
    elif elimination:
        with suppress(Inaccurate):
            result = interior_point(elimination, program, bounds, parameters, start, warm, iterations, seconds)
            # A warm start that fails has a caller with a better idea than a long run on the full system.
            if (
                result.solved
                or (warm and (program.size > _DEAR or result.status == "limit"))
                or time.monotonic() >= deadline
            ):
                return result
            spent = result.iterations
    return run(ipopt.solve, "ipopt")
