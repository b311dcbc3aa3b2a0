"""The steady state or the trajectory that a problem is expanded about."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from pontryagin.errors import ModelError, SolveError
from pontryagin.feedback.linear_models.expansion import Expansion
from pontryagin.internals import internals
from pontryagin.models.expressions.arrays import as_objects
from pontryagin.models.expressions.expression import PARAMETER, SPACE, Expression, known_value, postorder
from pontryagin.models.standard_form.equations import function
from pontryagin.models.statement.declarations import checked, per_component
from pontryagin.numeric import Array, call, column
from pontryagin.results.history import History
from pontryagin.steady_states.state import SteadyState
from pontryagin.transcription.polynomials import Piecewise
from pontryagin.transcription.space.layout import carrying
from pontryagin.transcription.steady_system import SteadySystem
from pontryagin.transcription.trajectory import Trajectory

_STEPS = 60


def steady_point(expansion: Expansion, at: Mapping[Any, Any] | SteadyState) -> Array:
    """The values that are named stay; states, and if need be the other controls, move until nothing changes in time.

    Sets the expansion's variables too.
    """
    if expansion.statement.time in set(postorder([*expansion.statement.rates.values()])):
        raise ModelError(
            f"The equations of {expansion.name!r} change with time. Give time= to hold them as they then are, or"
            " linearise about a solution."
        )
    system, polished = (
        SteadySystem(expansion.statement, expansion.preparation.parameters, {}),
        isinstance(at, SteadyState),
    )
    given = _numbers(expansion, internals(at).values if isinstance(at, SteadyState) else at)
    start, loads = system.guess(), {expansion.quantities[label].symbol for label in expansion.loads}
    for i, own in enumerate(system.unknowns):
        if own.kind == "control" and not own.guess:
            start[i] = np.fmin(np.fmax(0, system.known(own.lower)), system.known(own.upper))
        start[i] = given.get(own.symbol, start[i])
    free = np.array([polished or own.symbol not in given for own in system.unknowns])
    determined = np.arange(len(start)) < len(system.determined)
    controls = np.array([own.kind == "control" and own.symbol not in loads for own in system.unknowns])
    search = _Search(system)
    found = search.newton(start, free & determined, 2)  # all that linear equations need
    if found is None and not polished and free[determined].all():
        with suppress(SolveError, ModelError):
            found = search.newton(system.relaxed(start), determined, 2)
    for moving in (determined, determined | controls):
        found = search.newton(start, free & moving, _STEPS) if found is None else found
    if found is None:
        raise search.failure(expansion, start, bool((free & determined).any()))
    values = dict(zip((own.symbol for own in system.unknowns), found, strict=True))
    model = expansion.model
    for i, own in enumerate(model.variables):
        if own.kind == "variable" and (own.symbol in given or own.guess):
            expansion.constants[i] = values[own.symbol]
    values |= {delay.symbol: values[delay.source.symbol] for delay in model.delays}
    return np.array([values[own.symbol] for own in model.states + model.inputs])


def _numbers(expansion: Expansion, at: Mapping[Any, Any]) -> dict[Expression, float]:
    problem, lumping, numbers = expansion.preparation.problem, expansion.lumping, {}
    statement = internals(problem).statement
    for name, given in at.items():
        symbols, what = (
            as_objects(problem[str(name)] if isinstance(name, str) else name),
            f"The steady value of {str(name)!r}",
        )
        for symbol, value in zip(
            symbols.flat, per_component(given, symbols.size if symbols.ndim else None, what), strict=True
        ):
            if not any(own.symbol is symbol and own.kind != "parameter" for own in statement.quantities):
                raise ModelError(
                    f"at= takes states, controls and variables, not `{symbol}`. Parameters go in parameters=."
                )
            if symbol.depends & SPACE and callable(value):
                value = value(statement.space_of(symbol).symbol)
            value = checked(value, what, statement.owner, PARAMETER | symbol.depends & SPACE)
            for own, part in lumping.assigned(symbol, value) if lumping else [(symbol, value)]:
                numbers[own] = known_value(part, expansion.preparation.parameters)
    return numbers


class _Search:
    """Least changes that make the equations hold, so a plant with an integrator stays where it is put."""

    def __init__(self, system: SteadySystem) -> None:
        residuals = column([system.rates, *(system.residual(own.relation) for own in system.equalities)])
        self._function = function("steady", [system.symbols], [residuals, ca.jacobian(residuals, system.symbols)])
        self._system, self._scales = system, np.array([own.share for own in system.unknowns]) ** -0.5

    def newton(self, start: Array, free: Array, steps: int) -> Array | None:
        values = start.copy()
        for step in range(steps + 1):
            residuals, slopes = self._evaluated(values)
            if not residuals.any():
                return values
            if not (np.isfinite(residuals).all() and np.isfinite(slopes).all()):
                return None
            terms = abs(slopes) @ np.maximum(abs(values), 1e-4 * np.maximum(abs(values), abs(start)).max())
            # A first step is always taken: the terms of a field's equations dwarf what a nearby profile leaves over.
            if (abs(residuals) <= 1e-10 * terms).all() and (step or not free.any()):
                return values
            scaled = slopes[:, free] * self._scales[free]
            sizes = np.linalg.norm(scaled, axis=1, keepdims=True) + 1e-300
            inverse = np.linalg.pinv(scaled / sizes, 1e-12) * np.where(sizes.T > 1e-300, 1 / sizes.T, 0)
            move, trial = inverse @ residuals, values.copy()
            for share in 0.5 ** np.arange(30):
                trial[free] = values[free] - share * move * self._scales[free]
                if np.linalg.norm(inverse @ self._evaluated(trial)[0]) <= (1 - share / 2) * np.linalg.norm(move):
                    break
            values = trial
        return None

    def failure(self, expansion: Expansion, start: Array, searched: bool) -> Exception:
        system, residuals = self._system, self._evaluated(start)[0]
        equations = [f"the rate of {own.field or own.name!r}" for own in system.states]
        equations += [f"the residual of {own.name!r}" for own in system.equalities]
        worst = int(np.nan_to_num(abs(residuals), nan=np.inf).argmax())
        text = f"{equations[worst]} is {residuals[worst]:.3g}"
        if searched:
            return SolveError(
                f"No steady state of {expansion.name!r} was found from where {text}. Give other values in at=."
            )
        return ModelError(
            f"at= is no steady state of {expansion.name!r}: {text}. Leave out a value for it to be found."
        )

    def _evaluated(self, values: Array) -> tuple[Array, Array]:
        residuals, slopes = call(self._function, values)
        return residuals, slopes.reshape(len(values), -1).T


@dataclass(frozen=True, eq=False)
class Path:
    """An earlier result on an expansion's mesh. `values` are its states and inputs."""

    expansion: Expansion
    values: Piecewise
    adjoints: Piecewise | None

    @classmethod
    def of(cls, expansion: Expansion, result: History) -> Path:
        """Sets the expansion's constants too."""
        motion, new = internals(result).motion, expansion.model
        old = motion.instance.model
        before, after = old.states + old.inputs, new.states + new.inputs
        known = {own.field or own.name for own in before}
        if missing := [
            own.field or own.name
            for own in after
            if (own.field or not own.hidden) and (own.field or own.name) not in known
        ]:
            raise ModelError(
                f"The result for {result.name!r} holds no values of {missing[0]!r}, which {new.name!r} has."
            )
        constants = {str(own): value for own, value in zip(old.constants, motion.constants, strict=True)}
        constants |= {"final_time": result.final_time}
        expansion.constants[:] = [constants.get(str(own), np.nan) for own in new.constants]
        parts = motion.states.coefficients, motion.inputs.coefficients
        degree = max(part.shape[1] for part in parts)
        stacked = np.dstack([np.pad(part, ((0, 0), (0, degree - part.shape[1]), (0, 0))) for part in parts])
        values = Piecewise(motion.states.breaks, stacked @ carrying(old, new, before, after).toarray().T)
        if not isinstance(motion, Trajectory):
            return cls(expansion, values, None)
        # It is a field's density that keeps its shape from mesh to mesh.
        shares = np.outer([own.share for own in new.states], [1 / own.share for own in old.states])
        carried = motion.adjoints.coefficients @ (carrying(old, new, old.states, new.states).toarray() * shares).T
        return cls(expansion, values, Piecewise(motion.adjoints.breaks, carried))

    def points(self, times: Array) -> Array:
        points, model = self.values(times), self.expansion.model
        for delay, which in self.expansion.instance.delay_groups:
            points[:, model.delayed_columns.start + which] = self.values(times - delay)[:, model.delay_sources][
                :, which
            ]
        return points


def phase_at(expansion: Expansion, time: float) -> int:
    ends = expansion.instance.marks(expansion.constants)[1 : len(expansion.model.phases)]
    return int(np.searchsorted(ends, time, side="right"))
