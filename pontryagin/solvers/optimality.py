"""The optimality conditions of a program on a working set of its constraints, and their factors."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pontryagin.numeric import Array
from pontryagin.solvers.elimination.system import Elimination
from pontryagin.solvers.program import Bounds, Program, Result

# Proximal terms: what the conditions leave undetermined stays where it started.
_PRIMAL_PROXIMAL, _DUAL_PROXIMAL = 1e-10, 1e-12
_NEAR, _ROUNDING = 1e-8, 1e-14
_GOOD_PRIOR = 1e-3

Solver = Callable[[Array], Array]
WorkingSet = tuple[Array, Array]  # for each variable and each row -1, 0 or 1: at its lower bound, free, at its upper


@dataclass(frozen=True)
class Pins:
    """Variables that are set by making a row zero, in place of being stationary. Those rows have no multiplier."""

    variables: Array
    rows: Array
    determined: Array  # variables that are unique however slight their curvature: no proximal term may hold them


@dataclass(frozen=True)
class Iterate:
    w: Array
    y: Array
    objective: float
    values: Array
    jacobian: Array  # nonzeros; row 0 is the objective's
    gradient: Array  # of the Lagrangian without its bound terms


class Optimality:
    """`at_bound` and `at_row` are the working set."""

    def __init__(
        self, program: Program, bounds: Bounds, pins: Pins, parameters: Array, elimination: Elimination | None
    ) -> None:
        self.elimination = elimination
        self.program, self.bounds, self.pins, self.parameters = program, bounds, pins, parameters
        self.fixed, self.equality = bounds.lower == bounds.upper, bounds.row_lower == bounds.row_upper
        self.at_bound, self.at_row = self.fixed.astype(int), self.equality.astype(int)
        self.worth, self.row_worth = program.worth

    @property
    def free(self) -> Array:
        return self.at_bound == 0

    def evaluate(self, w: Array, y: Array) -> Iterate:
        rows, columns = self.program.jacobian_pattern
        jacobian = self.program.jacobian_at(w, self.parameters)
        gradient = np.bincount(columns, jacobian * np.r_[1.0, y][rows], len(w))
        values = self.program.evaluate(w, self.parameters)
        return Iterate(w, y, values[0], values[1:], jacobian, gradient)

    def start(self, w: Array, prior: Array) -> Iterate | None:
        """Take as active what the start touches, and fit the multipliers by least squares."""
        bounds, values = self.bounds, self.program.evaluate(w, self.parameters)[1:]
        self.at_bound = np.where(w >= bounds.upper - _NEAR, 1, -1 * (w <= bounds.lower + _NEAR))
        self.at_row = np.where(values >= bounds.row_upper - _NEAR, 1, -1 * (values <= bounds.row_lower + _NEAR))
        self.at_row[self.equality] = 1
        point = self.snap(w, prior)
        gradient = point.gradient / self.worth
        gradient[self.pins.variables] = 0
        if np.abs(gradient[self.free]).max(initial=0) < _GOOD_PRIOR:
            return point
        solve = self.factorise(point, None)
        if solve is None:
            return None
        count, excess = self.free.sum(), self._excess(point)
        step = solve(np.r_[-gradient[self.free], np.zeros(len(excess))])
        # The same factors give the least move onto the constraints, where the curvature is that of the solution.
        step[:count] = solve(np.r_[np.zeros(count), -excess])[:count]
        if abs(self._excess(nearer := self.moved(point, step))).max(initial=0) < abs(excess).max(initial=0) / 2:
            return nearer
        step[:count] = 0
        return self.moved(point, step)

    def resume(self, w: Array, y: Array, working: WorkingSet) -> Iterate:
        self.at_bound, self.at_row = working
        return self.snap(w, y)

    def result(self, point: Iterate, iterations: int) -> Result:
        multipliers = np.where(self.free, 0.0, -point.gradient)
        return Result("solved", "Newton's method converged", point.w, point.y, multipliers, iterations)

    def snap(self, w: Array, y: Array) -> Iterate:
        w = np.where(self.at_bound > 0, self.bounds.upper, np.where(self.at_bound < 0, self.bounds.lower, w))
        return self.evaluate(w, np.where(self.at_row != 0, y, 0.0))

    def update_active_set(self, point: Iterate) -> bool:
        """Release what pulls the wrong way and take in what is violated; say whether anything changed."""
        bounds = self.bounds
        at_bound = _next_set(
            self.at_bound, self.fixed, point.w, bounds.lower, bounds.upper, -point.gradient / self.worth
        )
        at_row = _next_set(
            self.at_row, self.equality, point.values, bounds.row_lower, bounds.row_upper, point.y / self.row_worth
        )
        changed = bool((at_bound != self.at_bound).any() or (at_row != self.at_row).any())
        self.at_bound, self.at_row = at_bound, at_row
        return changed

    def residual(self, point: Iterate) -> Array:
        gradient = point.gradient / self.worth
        gradient[self.pins.variables] = point.values[self.pins.rows]
        return np.concatenate([gradient[self.free], self._excess(point)])

    def noise(self, point: Iterate) -> float:
        """How much of the residual rounding explains. In stiff equations large terms cancel."""
        rows, columns = self.program.jacobian_pattern
        factors = np.maximum(abs(np.concatenate([[1.0], point.y]))[rows], abs(point.w)[columns])
        return float(max(_ROUNDING, 10 * self.program.grain) * (abs(point.jacobian) * factors).max(initial=0))

    def lagrangian(self, point: Iterate) -> float:
        return point.objective + float(point.y[self.at_row != 0] @ self._excess(point))

    def _excess(self, point: Iterate) -> Array:
        return (point.values - np.where(self.at_row > 0, self.bounds.row_upper, self.bounds.row_lower))[
            self.at_row != 0
        ]

    def moved(self, point: Iterate, step: Array) -> Iterate:
        w, y, count = point.w.copy(), point.y.copy(), self.free.sum()
        w[self.free] += step[:count]
        y[self.at_row != 0] += step[count:]
        return self.evaluate(w, y)

    def damped_step(self, point: Iterate, solve: Solver, step: Array, size: float) -> tuple[Iterate | None, float]:
        """Shorten the step until the next correction is smaller than it (Deuflhard's test), or the residual is."""
        count = self.free.sum()
        length = np.abs(step[:count]).max(initial=0)
        damping = min(1.0, 1 / length) if length else 1.0
        while damping > 0.01:
            trial = self.moved(point, damping * step)
            residual = self.residual(trial)
            if np.isfinite(residual).all() and (
                np.abs(residual).max(initial=0) < size / 2
                or np.abs(solve(-residual)[:count]).max(initial=0) <= (1 - damping / 4) * length
            ):
                return trial, length
            damping /= 2.5
        return None, length

    def stable_factors(self, point: Iterate, residual: Array) -> Solver | None:
        """Redundant constraints disagree once linearised, and would blow the multipliers up. A dual proximal term of
        the residual's size prevents that and keeps the convergence quadratic (Wright 1998).
        """
        hessian, count = self.program.hessian_at(point.w, self.parameters, np.r_[1.0, point.y]), self.free.sum()
        solve = self.factorise(point, hessian)
        if solve is None or np.abs(solve(residual)[count:]).max(initial=0) < 10 * np.abs(point.y).max(initial=1):
            return solve
        return self.factorise(point, hessian, max(_DUAL_PROXIMAL, 1e-2 * np.abs(residual[count:]).max()))

    def factorise(self, point: Iterate, hessian: Array | None, dual: float = _DUAL_PROXIMAL) -> Solver | None:
        """Factor the KKT matrix; with no Hessian, that of the least-squares problem for the multipliers."""
        pins, size = self.pins, self.program.size
        diagonal = np.r_[np.full(size, 1.0 if hessian is None else _PRIMAL_PROXIMAL), np.full(len(point.y), -dual)]
        if hessian is not None:
            diagonal[pins.determined] = _PRIMAL_PROXIMAL**2
        if not (np.isfinite(point.jacobian).all() and (hessian is None or np.isfinite(hessian).all())):
            return None
        present = np.r_[self.free, self.at_row != 0]
        if self.elimination is None:
            return self._full_factors(point, hessian, diagonal)
        # Without a Hessian, pinned variables stay where they are.
        moved, pinned = present.copy(), (pins.variables, pins.rows)
        if hessian is None:
            moved[pins.variables], pinned = False, (pins.variables[:0], pins.rows[:0])
        if (factors := self.elimination.factorise(point.jacobian, hessian, diagonal, moved, pinned)) is None:
            return self._full_factors(point, hessian, diagonal)

        def solve(right: Array) -> Array:
            whole = np.zeros(len(present))
            whole[present] = right
            whole[size + pinned[1]] = whole[pinned[0]]
            return factors.solve(whole)[present]

        return solve

    def _full_factors(self, point: Iterate, hessian: Array | None, diagonal: Array) -> Solver | None:
        present, pins = np.r_[self.free, self.at_row != 0], (self.pins.variables, self.pins.rows)
        return sparse_factors(self.program, point.jacobian, hessian, diagonal, present, pins, self.program.worth)


def sparse_factors(
    program: Program,
    jacobian: Array,
    hessian: Array | None,
    diagonal: Array,
    present: Array,
    pins: tuple[Array, Array],
    worth: tuple[Array, Array],
) -> Solver | None:
    """Of the optimality system on the `present` variables and rows, with each stationarity divided by its worth."""
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import splu

    size, places = int(present.sum()), np.where(present, np.cumsum(present) - 1, -1)
    # The places of the unknowns, and of the equations, which differ only at pins; -1 for none.
    variable, multiplier = places[: program.size], np.r_[-1, places[program.size :]]
    stationarity, constraint = variable.copy(), multiplier.copy()
    stationarity[pins[0]] = -1
    parts = [(np.arange(size), np.arange(size), diagonal[present])]
    if hessian is not None:
        constraint[1 + pins[1]] = variable[pins[0]]
        rows, columns = program.hessian_pattern
        parts.append((stationarity[rows], variable[columns], hessian / worth[0][rows]))
    rows, columns = program.jacobian_pattern
    parts += [
        (constraint[rows], variable[columns], jacobian),
        (stationarity[columns], multiplier[rows], jacobian * np.r_[1.0, worth[1]][rows] / worth[0][columns]),
    ]
    i, j, entries = map(np.concatenate, zip(*parts, strict=True))
    kept = (i >= 0) & (j >= 0) & (entries != 0)
    i, j, entries = i[kept], j[kept], entries[kept]
    # Pivoting on a long row would fill the factors in, so such rows are made unattractive.
    weights, units = 1 / np.bincount(i, minlength=size) ** 2, np.r_[np.ones(program.size), worth[1]][present]
    try:
        matrix = csc_array((entries * weights[i], (i, j)), shape=(size, size))
        factors = splu(matrix, relax=1, panel_size=1, options={"Equil": False})  # its supernodes are small
    except RuntimeError:
        return None
    return lambda right: factors.solve(right * weights) * units


def working_set(program: Program, bounds: Bounds, parameters: Array, result: Result) -> WorkingSet:
    """What binds at a solution, whichever method found it: there the multiplier outweighs the slack."""

    def binding(values: Array, lower: Array, upper: Array, multipliers: Array) -> Array:
        above, below = multipliers > np.maximum(upper - values, 0), -multipliers > np.maximum(values - lower, 0)
        return np.where(above | (lower == upper), 1, -1 * below)

    rows = program.evaluate(result.primal, parameters)[1:]
    return (
        binding(result.primal, bounds.lower, bounds.upper, result.bound_multipliers / program.worth[0]),
        binding(rows, bounds.row_lower, bounds.row_upper, result.row_multipliers / program.worth[1]),
    )


def _next_set(current: Array, fixed: Array, values: Array, lower: Array, upper: Array, multipliers: Array) -> Array:
    violated = np.where(values > upper + 1e-12, 1, -1 * (values < lower - 1e-12))
    kept = np.where(current * multipliers < -1e-11, 0, current)
    return np.where(fixed, 1, np.where(current == 0, violated, kept))
