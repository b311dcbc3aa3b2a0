"""A problem in Mayer's form, scaled, on the unit interval: all that is to be minimised or met is read off its ends."""

from __future__ import annotations

import casadi as ca
import numpy as np

from pontryagin.models.standard_form.equations import function
from pontryagin.models.standard_form.instance import Instance
from pontryagin.numeric import Array, call, column
from pontryagin.transcription.guess import Guess
from pontryagin.transcription.guessed_scales import guessed_scales
from pontryagin.verification.cross_checks.scope import algebraic_equations, refusal

_SHORTEST = 1e-6  # of a free horizon, as a share of its guess


class Mayer:
    """The extended state `y` is the states, the variables, the integrals and last the running cost's integral.

    A free final time is one of the variables, so its transversality condition is that of any other. `free` lists the
    entries of `y` that are unknown at the start, within `lower` and `upper`; `start` holds a guess of those.
    """

    def __init__(self, instance: Instance, guess: Guess, method: str) -> None:
        model, scales = instance.model, guessed_scales(instance, guess)
        self.instance, self.model, self.guess, self.method = instance, model, guess, method
        self.count, known = len(model.states), len(model.states) + len(model.variables)
        self.variables, self.integrals = slice(self.count, known), slice(known, known + len(model.integrals))
        first = len(model.constants) - len(model.integrals)
        self.sizes = np.r_[scales.states, scales.constants[: len(model.variables)], scales.constants[first:]]
        self.sizes, self.input_sizes = np.r_[self.sizes, scales.objective], scales.inputs
        self.controls = sum(entry.kind == "control" for entry in model.inputs)
        box, own = instance.boxes[0], slice(self.count, self.count + self.controls)
        self.control_bounds = tuple(side[own] / scales.inputs[: self.controls] for side in (box.lower, box.upper))
        self._guessed_horizon = instance.marks(guess.constants)[:2]
        self._read_start()

        self.y, self.inputs = ca.SX.sym("y", len(self.sizes)), ca.SX.sym("a", len(model.inputs))
        self.tau, self.side = ca.SX.sym("tau"), ca.SX.sym("side")
        initial, self._unscaled = ca.SX.sym("y0", len(self.sizes)), self.y * self.sizes
        constants = self._constants(initial * self.sizes)
        cost, conditions, marks = model.equations.static(constants, instance.parameters)
        self._write_rates(constants, marks, scales.path)
        self.breaks = self._breaks(marks)
        kept = self._unbounding_conditions()
        self.conditions = [model.conditions[i] for i in kept]
        self.equality = np.array([entry.equality for entry in self.conditions], dtype=bool)
        ends = column([cost / scales.objective + self.y[-1], *(conditions[i] / scales.conditions[i] for i in kept)])
        weights = ca.SX.sym("weights", ends.numel())
        slopes = [ca.gradient(ca.dot(weights, ends), own) for own in (initial, self.y)]
        self.ends = function("ends", [initial, self.y], [ends])  # the objective, then the conditions' residuals
        self.end_slopes = function("end_slopes", [initial, self.y, weights], slopes)
        self.unscaled = function("unscaled", [initial, self.y], [constants, marks[:2]])

    def guessed(self, taus: Array, sides: Array) -> tuple[Array, Array]:
        """The guess's states and inputs, scaled, with a row for each tau."""
        values = self.guess.values(*(np.interp(own, [0, 1], self._guessed_horizon) for own in (taus, sides)))
        return values[:, : self.count] / self.sizes[: self.count], values[:, self.count :] / self.input_sizes

    def started(self, unknowns: Array) -> Array:
        start = self.start.copy()
        start[self.free] = unknowns
        return start

    def objective(self, scaled: float) -> float:
        return float(self.model.sense * scaled * self.sizes[-1]) + 0.0

    def _read_start(self) -> None:
        model, (start, end) = self.model, self._guessed_horizon
        states, variables = self.instance.end_boxes[0], self.instance.variable_box
        earliest = [start + _SHORTEST * (end - start) if own.kind == "time" else -np.inf for own in model.variables]
        sizes = self.sizes[: self.variables.stop]
        lower = np.r_[states.lower, np.maximum(variables.lower, earliest)] / sizes
        upper = np.r_[states.upper, variables.upper] / sizes
        guessed = self.guess.values(np.array([start]), np.array([start]))[0, : self.count]
        values = np.r_[guessed, self.guess.constants[: len(model.variables)]] / sizes
        self.start = np.pad(np.clip(values, lower, upper), (0, len(self.sizes) - len(sizes)))
        self.free = np.flatnonzero(lower < upper)
        self.lower, self.upper = lower[self.free], upper[self.free]

    def _constants(self, initial: ca.SX) -> ca.SX:
        model, final = self.model, self._unscaled
        samples = [
            (final if sample.mark else initial)[place]
            for sample, place in zip(model.samples, model.sample_columns, strict=True)
        ]
        return column([*final.elements()[self.variables], *samples, *final.elements()[self.integrals]])

    def _write_rates(self, constants: ca.SX, marks: ca.SX, path_sizes: Array) -> None:
        model, horizon = self.model, marks[1] - marks[0]
        shared = [constants[int(i)] for i in model.equations.shared]
        times = [marks[0] + horizon * own for own in (self.tau, self.side)]
        point = column([self._unscaled[: self.count], self.inputs * self.input_sizes, *shared, *times])
        rates, running, integrands, path = model.equations.phases[0].values(point, self.instance.parameters)
        self.rates = horizon * column([rates, ca.SX.zeros(len(model.variables)), integrands, running]) / self.sizes
        self.equations = column([path[i] / path_sizes[i] for i in algebraic_equations(model)])

    def _breaks(self, marks: ca.SX) -> Array:
        """Where the equations change or a held control may step, which must be at fixed shares of the horizon."""
        model, shares = self.model, (marks - marks[0]) / (marks[1] - marks[0])
        outputs = [shares, ca.sum2(ca.fabs(ca.jacobian(shares, self.y)))]
        values, drifts = call(function("shares", [self.y], outputs), self.start)
        moving = [f"t = {mark}" for mark, drift in zip(model.marks, drifts, strict=True) if drift > 1e-9]
        if ca.depends_on(marks[1], self.y):
            moving += [f"`{own}`" for own in model.searched]
        if moving:
            raise refusal(model, self.method, f"the change at {moving[0]}, whose share of the horizon is not fixed.")
        start, end = self._guessed_horizon
        return merged(values, (self.instance.searched_times(start, end) - start) / (end - start))

    def _unbounding_conditions(self) -> list[int]:
        """The conditions other than plain bounds on the initial values and the variables."""
        model = self.model
        boxed = {own.symbol for own in model.variables} | {own.symbol for own in model.samples if not own.mark}
        return [i for i, entry in enumerate(model.conditions) if not (entry.is_box and entry.bounded in boxed)]


def merged(*breaks: Array) -> Array:
    """From 0 to 1; of breaks that differ only by rounding, one."""
    inner = np.sort(np.concatenate(breaks))
    inner = inner[(inner > 1e-12) & (inner < 1 - 1e-12)]
    return np.r_[0.0, inner[np.diff(inner, prepend=0) > 1e-12], 1.0]
