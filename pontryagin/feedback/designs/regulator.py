"""The stationary linear-quadratic regulator, with feedforward, integral action and prediction."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import control
import numpy as np
from scipy.linalg import block_diag, solve_sylvester

from pontryagin.errors import ModelError, SolveError
from pontryagin.feedback.designs.controllers import Stationary, commands
from pontryagin.feedback.designs.gains import Gains, with_lines
from pontryagin.feedback.designs.prediction import estimated, input_delays, predictor, recorder, surprise
from pontryagin.feedback.designs.weights import (
    check_detectable,
    check_effort,
    check_semidefinite,
    check_stabilisable,
    read_weights,
)
from pontryagin.feedback.linear_models.expansion import Cost
from pontryagin.feedback.linear_models.linear import LINE_ORDER, ONE, Labels, Linear, filtered, gain, joined
from pontryagin.feedback.linear_models.loads import Constant, Load, Random, Sinusoid, read_loads
from pontryagin.feedback.linear_models.names import Names
from pontryagin.feedback.linear_models.plant import Plant, check_plant
from pontryagin.feedback.linear_models.stability import rounding
from pontryagin.internals import internals
from pontryagin.numeric import Array


class Regulator(Stationary):
    """The controls deviate by `-K @ x` plus the feedforward, and `x @ P @ x` is the least integral of the squares.

    `states` names the entries of `x`: the plant's, then any integrals and delay lines.
    """

    def __init__(self, plant: Plant, cost: Cost, loads: Mapping[str, Load], integrators: Linear) -> None:
        record = internals(plant)
        whole, controls = record.whole, record.controls
        system = joined([whole, integrators], whole.inputs, whole.outputs)
        system = system.without(_idle(system, cost, [own for own in record.loads if own not in loads]))
        models = [_model(label, kind) for label, kind in (*loads.items(), (ONE, Constant()))]
        delays = input_delays(system, cost.over(system), controls)
        design = system.undelayed() if delays else system.rational(LINE_ORDER)
        signals = [*design.states, *(label for own, _ in models for label in own)]
        parts, memories = predictor(design, delays, models) if delays else recorder(system.channels, signals)
        weight = cost.over(design)
        self.states: list[str] = list(design.states)
        self.P, self.K = _riccati(design, weight, controls, record.names)
        forward = (_feedforward(design, weight, controls, self.P, self.K, *own) for own in models)
        self._matrix = np.hstack([-self.K, *forward])
        self._gains = Gains(with_lines(record.names, system.channels), controls, signals)
        self._design, self._delays, self._loads = design, delays, loads
        parts += [integrators, gain(self._matrix, estimated(signals), commands(controls))]
        parts += [_quadrature(label, kind) for label, kind in loads.items() if isinstance(kind, Sinusoid)]
        linear = joined(parts, [*whole.outputs, *system.inputs], [*commands(controls), *integrators.states])
        super().__init__(plant, linear, memories, integrators.states)

    def gain(self, control: Any, signal: Any) -> Any:
        """What multiplies a state, a load or "integral(y)" in a control. For a field it is a `Profile`, a density."""
        return self._gains.constant(self._matrix, control, signal)

    def floor(self) -> dict[str, float]:
        """Each state's mean square that no controller can avoid, since the random loads act before the controls can."""
        plant, design = self._plant, self._design
        if not self._delays:
            raise ModelError(f"{plant.name!r} has no delay common to its controls, so there is no predictor to err.")
        squares, horizon = np.zeros(len(design.states)), max(self._delays.values())
        for label, load in self._loads.items():
            if isinstance(load, Random) and self._delays[label] < horizon:
                squares += surprise(design, label, load, horizon - self._delays[label])
        return internals(plant).names.means(dict(zip(internals(plant).whole.states, squares.tolist(), strict=False)))


def lqr(
    plant: Plant,
    weights: Mapping[Any, Any] | None = None,
    *,
    loads: Mapping[Any, Load] | None = None,
    integral: Mapping[Any, float] | None = None,
) -> Regulator:
    """The feedback and feedforward that minimise a quadratic cost in the long run. All states are measured.

    Args:
        weights: On the squares of outputs, states and controls, by name. By default the problem's own running cost.
        loads: The loads that are measured and fed forward, each with what is known of its course.
        integral: Weights on the squares of outputs' integrals over time, which removes their offsets.
    """
    record = internals(check_plant(plant))
    names = record.names
    kinds = read_loads({} if loads is None else loads, names.groups(record.loads))
    own, summed = (
        _cost(plant, weights),
        read_weights({} if integral is None else integral, names, record.readings, "integral"),
    )
    kept = np.flatnonzero(summed.matrix.diagonal()).tolist()
    watched = [summed.labels[i] for i in kept]
    integrals = [f"integral({label})" for label in watched]
    cost = Cost([*own.labels, *integrals], block_diag(own.matrix, summed.matrix[np.ix_(kept, kept)]))
    return Regulator(plant, cost, kinds, filtered(np.zeros((len(kept),) * 2), np.eye(len(kept)), integrals, watched))


def _idle(system: Linear, cost: Cost, unmeasured: Labels) -> list[Any]:
    """The loads that are not measured, with their delayed values, and the delays that bear on nothing."""
    used = np.vstack([system.rates, system.sources, cost.over(system)])[:, system.places(system.channels)]
    channels = zip(system.channels, used.T, strict=True)
    return [*unmeasured, *(own for own, column in channels if own.source in unmeasured or not column.any())]


def _cost(plant: Plant, weights: Mapping[Any, Any] | None) -> Cost:
    record = internals(plant)
    if weights is not None:
        return read_weights(weights, record.names, [*record.readings, *record.controls], "weights")
    cost = record.cost
    if cost is None or not np.delete(cost.matrix, cost.labels.index(ONE), axis=0).any():
        raise ModelError(
            f"Problem {plant.name!r} has no running cost of its states and controls alone. Give weights, as in"
            f" {{{record.names.name(record.whole.states[0])!r}: 10, {record.names.name(record.controls[0])!r}: 1}}."
        )
    return cost


def _model(label: Any, kind: Load) -> tuple[list[Any], Array]:
    """The signals that tell a load's expected course, and their dynamics."""
    if isinstance(kind, Sinusoid):
        return [label, f"quadrature({label})"], kind.frequency * np.array([[0.0, 1.0], [-1.0, 0.0]])
    return [label], np.array([[-kind.rate if isinstance(kind, Random) else 0.0]])


def _quadrature(label: str, wave: Sinusoid) -> Linear:
    """An all-pass filter that leads by a quarter period at the wave's frequency, so that no derivative is measured."""
    matrix = np.array([[-wave.frequency, wave.frequency], [-2.0, 1.0]])
    return Linear(matrix, [f"lagged({label})"], [label], [f"quadrature({label})"])


def _riccati(system: Linear, cost: Array, controls: Labels, names: Names) -> tuple[Array, Array]:
    x, u = list(range(len(system.states))), system.places(controls)
    A, B, Q, R, N = system.dynamics, system.rates[:, u], cost[np.ix_(x, x)], cost[np.ix_(u, u)], cost[np.ix_(x, u)]
    check_effort(R, controls, names, "Give every control a positive weight.")
    check_semidefinite(cost[np.ix_(x + u, x + u)], [*system.states, *controls], names)
    with suppress(np.linalg.LinAlgError, ValueError), warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # the result is checked
        K, P, _ = control.lqr(A, B, Q, R, N, method="scipy")
        # The solver's balancing loses digits where a control all but misses a mode. Newton's steps restore them.
        for _ in range(3):
            if not _is_sound(A, B, K):
                break
            residual = A.T @ P + P @ A + Q - K.T @ R @ K
            change = control.lyap((A - B @ K).T, (residual + residual.T) / 2, method="scipy")
            P = P + (change + change.T) / 2
            K = np.linalg.solve(R, B.T @ P + N.T)
        if _is_sound(A, B, K):
            return P, K
    check_stabilisable(A, B, system.states, names)
    direct = np.linalg.solve(R, N.T)
    check_detectable(A - B @ direct, Q - N @ direct, system.states, names)
    raise SolveError(
        "The Riccati equation has no stabilising solution within rounding: the controls hardly reach, or the cost"
        " hardly sees, a mode that does not decay. Try less extreme weights or units."
    )


def _is_sound(A: Array, B: Array, K: Array) -> bool:
    """Whether the loop is stable, and not by huge gains that work through what rounding leaves of a zero."""
    closed = A - B @ K
    stable = np.linalg.eigvals(closed).real.max() < -rounding(closed)
    return bool(stable and (abs(K) @ abs(B)).trace() <= 1e7 * abs((K @ B).trace()) + rounding(closed))


def _feedforward(
    system: Linear, cost: Array, controls: Labels, P: Array, K: Array, signals: Labels, model: Array
) -> Array:
    """By Sylvester's equation, which unlike a larger Riccati equation can be solved for loads that never decay."""
    x, u, d = list(range(len(P))), system.places(controls), system.places(signals[:1])
    B, first = system.rates[:, u], np.eye(1, len(model))
    pull = P @ system.rates[:, d] + cost[np.ix_(x, d)] - K.T @ cost[np.ix_(u, d)]
    S = solve_sylvester((system.dynamics - B @ K).T, model, -pull @ first)
    return -np.linalg.solve(cost[np.ix_(u, u)], B.T @ S + cost[np.ix_(u, d)] @ first)
