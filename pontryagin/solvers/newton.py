"""Newton's method on the optimality conditions, for a start that is already close to a solution.

It leaves no barrier behind, so complementarity is exact, and it accepts redundant constraints, which an interior
point method refuses. It finds stationary points, not minima: the caller judges what it returns.
"""

from __future__ import annotations

import time
from dataclasses import dataclass

import numpy as np

from pontryagin.numeric import Array
from pontryagin.solvers.elimination.system import Elimination, Inaccurate
from pontryagin.solvers.optimality import Optimality, Pins, Solver, WorkingSet
from pontryagin.solvers.program import Bounds, Program, Result

_ITERATIONS = 30
_PATIENCE = 8  # iterations that may go by without halving the residual
_MET = 1e-12  # a residual at which the start is a solution already
_CHANGES = 5  # of the working set; where factors are dear, an interior point method then finds it sooner
_INHERITED = 0.01  # the least gain for which an earlier solution's factors are cheaper than new ones
_LARGE = 10_000  # variables, beyond which a minimiser on the full system is faster than its LU factors


@dataclass
class Resumed:
    """What binds at a nearby solution, and any factors from there. A run that converges leaves its own for the next."""

    working: WorkingSet
    factors: Solver | None = None


def newton(
    program: Program,
    bounds: Bounds,
    pins: Pins,
    parameters: Array,
    start: Array,
    prior: Array,
    deadline: float,
    resumed: Resumed | None = None,
) -> Result:
    """Converge from `start`. Unless it is `resumed`, multipliers start as near `prior` as stationarity lets."""
    if program.stakes is None and (elimination := Elimination.of(program, bounds)):
        try:
            return _converge(
                Optimality(program, bounds, pins, parameters, elimination), start, prior, deadline, resumed
            )
        except Inaccurate:
            if program.size > _LARGE:
                return Result("failed", "Newton's method lost its accuracy", start, prior, np.zeros_like(start), 1)
    return _converge(Optimality(program, bounds, pins, parameters, None), start, prior, deadline, resumed)


def _converge(system: Optimality, start: Array, prior: Array, deadline: float, resumed: Resumed | None) -> Result:
    bounds, still = system.bounds, max(1e-9, 1e3 * system.program.grain)  # a step below which nothing moves
    with np.errstate(all="ignore"):
        w = np.clip(start, bounds.lower, bounds.upper)
        point = system.start(w, prior) if resumed is None else system.resume(w, prior, resumed.working)
        iterations, length, last_size, converged = 0, np.inf, np.inf, False
        solve = None if resumed is None else resumed.factors
        inherited = solve is not None
        changes, sizes = 0, list[float]()
        while point is not None and iterations < _ITERATIONS and time.monotonic() < deadline:
            changed = (iterations > 0 and length < 0.1) and system.update_active_set(point)
            astray = np.maximum(point.w - bounds.upper, bounds.lower - point.w).max() > 1
            if ((changes := changes + changed) > _CHANGES or astray) and system.elimination:
                break
            point = system.snap(point.w, point.y) if changed else point
            residual = system.residual(point)
            size = np.abs(residual).max(initial=0)
            at_rounding = size < 1e-14 or 0.1 * last_size < size < 1e-11 or max(size, length) < 1e-9
            at_rounding = at_rounding or (length < still and size < system.noise(point))
            if converged := at_rounding and iterations > 0 and not changed:
                break
            sizes = [size] if changed else [*sizes, size]
            if len(sizes) > _PATIENCE and min(sizes[-_PATIENCE:]) > min(sizes[:-_PATIENCE]) / 2:
                break
            # Factors that have just shrunk the residual a thousandfold will do so again.
            slow = size > _INHERITED * last_size if inherited else size > 1e-3 * last_size or length > 1e-3
            if solve is None or changed or slow:
                solve, inherited = system.stable_factors(point, residual), False
            iterations, last_size = iterations + 1, size
            if solve is None:
                break
            stepped, length = system.damped_step(point, solve, solve(-residual), size)
            if stepped is None and inherited:
                solve = None
                continue
            if stepped is None and size > still / 10:
                break
            drifts = iterations == 1 and size < _MET and length > 1e-9  # along minimisers that are not unique
            point, length = (point, 0.0) if stepped is None or drifts else (stepped, length)
    if point is None or not converged:
        return Result("failed", "Newton's method did not converge", start, prior, np.zeros_like(start), iterations)
    if resumed is not None:
        resumed.factors = solve if not changes and system.elimination is None else None
    return system.result(point, iterations)
