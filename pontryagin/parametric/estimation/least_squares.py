"""The entry point that fits constants: a trust-region method, with derivatives from the solution's sensitivities."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from pontryagin.errors import DataError, Error, SolveError, SolveWarning
from pontryagin.internals import internals
from pontryagin.models.statement.problem import Problem
from pontryagin.numeric import Array
from pontryagin.parametric.estimation.experiment import Unknown, experiment
from pontryagin.parametric.estimation.measurements import Measurements
from pontryagin.parametric.estimation.result import Fit
from pontryagin.parametric.estimation.uncertainty import uncertainty
from pontryagin.parametric.sensitivity.request import tangents
from pontryagin.parametric.sensitivity.tangent import weighted
from pontryagin.results.evaluation import values_at
from pontryagin.results.history import History
from pontryagin.results.solution import Solution
from pontryagin.simulation import simulate
from pontryagin.solving.continuous import followed
from pontryagin.solving.request import Request
from pontryagin.solving.solve import solve_from
from pontryagin.transcription.preparation import Preparation

_TOL, _FIELD_TOL = 1e-7, 1e-4
_MOST_TRIALS = 200


def fit(
    problem: Problem,
    data: Any,
    constants: Any = None,
    *,
    measured: Mapping[str, Any] | None = None,
    weights: Mapping[str, Any] | None = None,
    controls: Mapping[Any, Any] | None = None,
    time: str | None = None,
    parameters: Mapping[str, Any] | None = None,
    tol: float | None = None,
) -> Fit:
    """Fit the problem's variables and free initial values to measurements, with their standard errors.

    Args:
        data: A DataFrame or a file, with a column "t" or "time", and columns named after states and controls.
        constants: Parameters to fit as well, from their present values: a list of names, or a mapping to bounds.
        measured: What each column measures, as an expression, if it is not the state of that name.
        weights: For each column, what its squared residuals are multiplied by: a number, one a row, or a heading.
        controls: Numbers, tables or expressions for the controls that have no column.
        time: The heading of the times, if it is another.
        parameters: Values that override the problem's own, by name.
        tol: The relative error allowed in the model's states; by default 1e-7, and 1e-4 with fields.
    """
    from scipy.optimize import least_squares

    preparation = Preparation(problem, parameters).snapshot()
    measurements = Measurements.of(problem, data, time, measured, weights)
    if not measurements.series:
        raise DataError(
            f"{measurements.columns.name} hold no value of a state. Their columns are {measurements.columns.headings}."
        )
    restated, unknowns = experiment(preparation, measurements, constants, controls)
    tol = (_FIELD_TOL if internals(problem).statement.spaces else _TOL) if tol is None else tol
    model = _Model(restated, unknowns, measurements, dict(preparation.overrides or {}), tol)
    if len(model.data) < len(unknowns):
        raise DataError(f"{len(unknowns)} constants cannot be fitted to {len(model.data)} measurements.")
    start, lower, upper = np.array([(own.start, own.lower, own.upper) for own in unknowns]).T
    if not np.isfinite(model.predicted(model.solution(start))).all():
        raise SolveError(
            f"What is measured of {problem.name!r} is not a number at the starting values of its constants."
        )
    # The solver's tests are absolute, so it gets residuals and constants of about unit size.
    size, units = np.linalg.norm(model.roots * model.data) or 1.0, np.where(start != 0, abs(start), 1.0)
    found = least_squares(
        lambda x: model.residuals(x * units) / size,
        start / units,
        lambda x: model.jacobian(x * units) * units / size,
        (lower / units, upper / units),
        x_scale="jac",
        ftol=1e-13,
        xtol=1e-2 * tol,
        gtol=1e-13,
        max_nfev=_MOST_TRIALS,
    )
    values = found.x * units
    if not found.success:
        reached = ", ".join(f"{own.name} = {value:.6g}" for own, value in zip(unknowns, values, strict=True))
        raise SolveError(f"The fit of {problem.name!r} had not settled after {found.nfev} trials, at {reached}.")
    solution = model.solution(values)
    spread = uncertainty(unknowns, values, found.jac * size / units, found.fun * size, tol)
    result = Fit(solution, (*spread.notes, *solution.notes), unknowns, values, spread, measurements)
    for note in result.notes:
        warnings.warn(f"Problem {problem.name!r}: {note}", SolveWarning, stacklevel=2)
    return result


class _Model:
    """The weighted residuals as a function of the constants. Each solve follows the last one that was accepted."""

    def __init__(
        self, problem: Problem, unknowns: list[Unknown], measurements: Measurements, fixed: dict[str, float], tol: float
    ) -> None:
        self.problem, self.series, self.fixed, self.tol = problem, measurements.series, fixed, tol
        self.names = [own.name for own in unknowns]
        self.data = np.concatenate([own.values for own in self.series])
        self.roots = np.sqrt(np.concatenate([own.weights for own in self.series]))
        self._accepted: Solution | None = None
        self._latest: tuple[bytes, Solution] | None = None

    def solution(self, values: Array) -> Solution:
        if self._latest is None or self._latest[0] != values.tobytes():
            parameters, guess = self.fixed | dict(zip(self.names, values.tolist(), strict=True)), self._accepted
            request = Request.of(self.problem, self.tol, parameters, guess=guess)
            found = None if guess is None else followed(request, guess)
            if found is None:
                # An integrator finds the motion from nothing, and is quick to tell if there is none.
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", SolveWarning)
                    run = simulate(self.problem, {}, parameters=parameters, tol=max(self.tol, 1e-6))
                found = solve_from(request, run)
            self._latest = values.tobytes(), found
        return self._latest[1]

    def predicted(self, history: History) -> Array:
        return np.concatenate([values_at(history, own.expression, own.times) for own in self.series])

    def residuals(self, values: Array) -> Array:
        """NaN where the model has no solution, which makes the method try a shorter step."""
        with suppress(Error):
            return self.roots * (self.predicted(self.solution(values)) - self.data)
        return np.full(len(self.data), np.nan)

    def jacobian(self, values: Array) -> Array:
        self._accepted = self.solution(values)
        columns = [
            weighted(tangent.stencil, [self.predicted(History(own)) for own in tangent.trajectories])
            for _, tangent in tangents(self._accepted, self.names)
        ]
        return self.roots[:, None] * np.column_stack(columns)
