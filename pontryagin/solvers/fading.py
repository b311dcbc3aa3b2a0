"""Finishes a program whose later variables are worth too little for a solver's tolerance, as under a long discount.

A solver's barrier holds those variables in the middle of their bounds. Here it is lowered further, tenfold at a time,
until it is small beside each variable's own worth. Newton's method follows the path that the solution takes.
"""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from pontryagin.numeric import Array
from pontryagin.solvers.optimality import sparse_factors
from pontryagin.solvers.program import Bounds, Program, Result

_FIRST_BARRIER, _LAST_BARRIER = 1e-6, 1e-10  # the last as a share of each variable's worth
_CORRECTIONS = 25  # for one barrier
_ON_PATH, _CONVERGED = 0.03, 1e-7  # steps
_LONGEST_STEP = 0.3
_SIDES = np.array([[1.0], [-1.0]])
_NO_PINS = (np.empty(0, dtype=int),) * 2


def finished(program: Program, bounds: Bounds, parameters: Array, result: Result, deadline: float) -> Result | None:
    """From a solver's result; None if the path is lost."""
    with np.errstate(all="ignore"):
        path, level = _Path(program, bounds, parameters, result), _FIRST_BARRIER
        while True:
            is_last = level <= _LAST_BARRIER * path.worth.min()
            for _ in range(_CORRECTIONS):
                if (length := path.step(level)) is None or time.monotonic() > deadline:
                    return None
                if length < (_CONVERGED if is_last else _ON_PATH):
                    break
            else:
                return None
            if is_last:
                return path.result(result)
            level /= 10


class _Path:
    """`p` holds the variables and then a slack for each row; `z` the multipliers of their lower and upper bounds."""

    def __init__(self, program: Program, bounds: Bounds, parameters: Array, start: Result) -> None:
        self.program, self.parameters, self.size, self.iterations = program, parameters, program.size, 0
        self.limits = np.array([np.r_[bounds.lower, bounds.row_lower], np.r_[bounds.upper, bounds.row_upper]])
        self.bounded = np.isfinite(self.limits) & (self.limits[0] < self.limits[1])
        self.present, self.worth = np.r_[~bounds.fixed, bounds.bounded_rows], np.concatenate(program.worth)
        forces = abs(np.r_[start.bound_multipliers, start.row_multipliers]) + 1e-300
        margins = np.minimum(_FIRST_BARRIER / forces, 0.01 * np.minimum(self.limits[1] - self.limits[0], 1))
        values = np.r_[start.primal, program.evaluate(start.primal, parameters)[1:]]
        self.p = np.clip(values, *(self.limits + _SIDES * margins * self.bounded))
        self.gaps = np.where(self.bounded, np.maximum(_SIDES * (self.p - self.limits), margins), 1.0)
        self.y, self.z = start.row_multipliers, self.bounded * _FIRST_BARRIER / self.gaps

    def step(self, level: float) -> float | None:
        """One damped Newton step towards the path. Returns the length of the whole step."""
        program, size, gaps, w = self.program, self.size, self.gaps, self.p[: self.size]
        barrier, worth = np.maximum(level, _LAST_BARRIER * self.worth), np.maximum(self.worth, min(level, 1.0))
        # On a half-line a barrier pushes for ever, so there a pull of the same size stands against it.
        pulls = barrier * (self.bounded / gaps - (self.bounded & ~self.bounded[::-1]))
        jacobian, weights = program.jacobian_at(w, self.parameters), np.r_[1.0, self.y]
        rows, columns = program.jacobian_pattern
        force = np.r_[np.bincount(columns, jacobian * weights[rows], size), -self.y] + pulls[1] - pulls[0]
        stiffness = (self.z / gaps).sum(axis=0)
        compliance = np.where(self.bounded.any(axis=0), 1 / stiffness, 0.0)[size:]
        diagonal = np.r_[(stiffness + barrier)[:size] / worth[:size], -compliance * worth[size:] - 1e-12]
        hessian = program.hessian_at(w, self.parameters, weights)
        solve = sparse_factors(
            program, jacobian, hessian, diagonal, self.present, _NO_PINS, (worth[:size], worth[size:])
        )
        residuals = program.evaluate(w, self.parameters)[1:] - self.p[size:] + compliance * force[size:]
        found = np.zeros(len(self.p))
        found[self.present] = solve(-np.r_[force[:size] / worth[:size], residuals][self.present]) if solve else np.nan
        if not np.isfinite(found).all():
            return None
        step = np.r_[found[:size], compliance * (found[size:] - force[size:])]
        change = self.bounded * ((barrier - self.z * _SIDES * step) / gaps - self.z)
        length = float(abs(step[:size]).max())
        share = min(self._longest(gaps, _SIDES * step), _LONGEST_STEP / (length or 1.0))
        self.p, self.gaps = self.p + share * step, np.where(self.bounded, gaps + share * _SIDES * step, 1.0)
        self.y, self.z = self.y + share * found[size:], self.z + self._longest(self.z, change) * change
        self.iterations += 1
        return length if share > 0.5 else np.inf

    def result(self, start: Result) -> Result:
        w = np.clip(self.p, *self.limits)[: self.size]
        forces = np.where(self.present, self.z[1] - self.z[0], np.nan)[: self.size]
        forces = np.where(np.isnan(forces), -self.program.gradient(w, self.parameters, self.y), forces)
        iterations = start.iterations + self.iterations
        return replace(start, primal=w, row_multipliers=self.y, bound_multipliers=forces, iterations=iterations)

    def _longest(self, values: Array, changes: Array) -> float:
        shrinking = self.bounded & (changes < 0)
        return float((0.995 * values[shrinking] / -changes[shrinking]).min(initial=1.0))
