"""A seeded search of the admissible controls for a lower Hamiltonian than the solution's."""

from __future__ import annotations

from dataclasses import replace

import casadi as ca
import numpy as np

from pontryagin.models.standard_form.equations import PhaseEquations
from pontryagin.numeric import Array
from pontryagin.transcription.trajectory import Snapshot
from pontryagin.verification.certificate.candidate import Candidate, unit_rows
from pontryagin.verification.certificate.findings import Verdict, verdict, worst

_TRIALS = 16  # at each time, in each round
_WIDE_ROUNDS = 6
_RADII = (0.1, 0.03, 0.01, 0.003)  # of the rounds that close in on the best trial
_NEWTON_STEPS = 12
_FOLLOWING = 100.0  # how much more readily than a control an algebraic variable moves to meet its equation


def minimality(candidate: Candidate) -> Verdict:
    """Constraints on the states alone do not narrow the search, since their multipliers are in the adjoint."""
    controls = np.array([entry.kind == "control" for entry in candidate.model.inputs], dtype=bool)
    if not (candidate.steering & controls).any():
        return "every control is held" if controls.any() else "there is no control"
    if not candidate.lasting.any():
        return verdict()
    search = _Search(candidate, controls)
    for _ in range(_WIDE_ROUNDS):
        search.attempt(search.anywhere())
    for radius in _RADII:
        search.attempt(search.near_best(radius))
    moves = abs(search.best - search.own) / candidate.sizes.inputs * controls
    blamed = np.arange(len(controls)) == moves.argmax(axis=1)[:, None]
    # At a cusp H is off by the square of the miss in a free control, and in proportion to that of one on a limit.
    free = (candidate.cusps.allowances(candidate.input_slopes)[candidate.probes[0], 0] ** 2).sum(axis=1)
    limited = (candidate.path_allowances[candidate.probes[0], 0] * (candidate.densities[candidate.probes] != 0)).sum(
        axis=1
    )
    gains = search.gains - free - limited
    return verdict(worst(gains[:, None], candidate.times[candidate.probes], candidate.input_names, blamed))


class _Search:
    """Trials are indexed by trial, time and input. `gains` says how much the best at each time lowers H."""

    def __init__(self, candidate: Candidate, controls: Array) -> None:
        self.candidate, self.random = candidate, np.random.default_rng(0)
        probed, columns = candidate.probed, candidate.input_columns
        self.own, self.sizes = probed.points[:, columns], candidate.sizes.inputs
        self.best, self.gains = self.own.copy(), np.full(len(self.own), -np.inf)
        self.shape = (_TRIALS, *self.own.shape)
        self.lower = np.array([box.lower[columns] for box in candidate.instance.boxes])[probed.phases]
        self.upper = np.array([box.upper[columns] for box in candidate.instance.boxes])[probed.phases]
        self.chosen = candidate.steering[probed.phases] & controls
        self.points = probed[np.tile(np.arange(len(self.own)), _TRIALS)]
        self.mobility = candidate.steering[self.points.phases] * np.where(controls, 1, _FOLLOWING) * self.sizes
        direct = candidate.direct[self.points.phases]
        self.points.weights[:, candidate.density_columns] *= ~direct
        boxes = np.array([entry.is_box for entry in candidate.model.path], dtype=bool)
        self.general = np.flatnonzero(direct.any(axis=0) & ~boxes)
        self.binding = direct[:, self.general]
        self.gradients = [self._gradients(phase) for phase in candidate.model.equations.phases]

    def _gradients(self, phase: PhaseEquations) -> ca.Function:
        residuals = phase.path[self.general.tolist(), :]
        return phase.at_point("admissible", [residuals, ca.jacobian(residuals, phase.equations.inputs).T])

    def anywhere(self) -> Array:
        """Spread over the bounds, on them, and at every distance from the solution; in all controls or in a few."""
        random, shape = self.random, self.shape
        reach = self.sizes * 10 ** random.uniform(-1, 1.5, (*shape[:2], 1))
        around = self.own + reach * random.standard_normal(shape)
        across = self.lower + (self.upper - self.lower) * random.uniform(-0.15, 1.15, shape)
        trials = np.where(np.isfinite(across) & (random.random((*shape[:2], 1)) < 0.7), across, around)
        ranks = np.where(self.chosen, random.random(shape), np.inf)
        moved = ranks <= np.maximum(ranks.min(axis=2, keepdims=True), random.uniform(-1, 2, (*shape[:2], 1)))
        return np.where(moved & self.chosen, trials, self.own)

    def near_best(self, radius: float) -> Array:
        return self.best + radius * self.sizes * self.chosen * self.random.standard_normal(self.shape)

    def attempt(self, trials: Array) -> None:
        candidate, probes = self.candidate, self.candidate.probes
        points, admissible = self._admitted(trials)
        hamiltonian = points.evaluate(lambda phase: phase.gradient)[0].reshape(self.shape[:2])
        rates = points.evaluate(lambda phase: phase.values)[0].reshape(*self.shape[:2], -1)
        # A far trial magnifies the adjoints' error, and the gain is discounted by as much.
        size = (abs(rates - candidate.rates[probes]) * candidate.sizes.adjoints[probes[0]]).sum(axis=2)
        size += candidate.hamiltonian_sizes[probes[0], 0, 0]
        gains = (candidate.hamiltonian[probes][:, 0] - hamiltonian - self._later_excess(points)) / size
        gains = np.where(admissible.reshape(gains.shape) & np.isfinite(gains), gains, -np.inf)
        winners = gains.argmax(axis=0), np.arange(len(self.own))
        better = gains[winners] > self.gains
        self.gains[better] = gains[winners][better]
        self.best[better] = points.points[:, candidate.input_columns].reshape(self.shape)[winners][better]

    def _later_excess(self, trials: Snapshot) -> Array:
        """What the trials add to H one delay later, beyond the linear part that H's advanced weights stand for."""
        candidate, model = self.candidate, self.candidate.model
        excess, intervals = np.zeros(len(trials.phases)), np.tile(candidate.probes[0], _TRIALS)
        changes = (trials.points - self.points.points)[:, model.delay_sources]
        for delay, which in candidate.instance.delay_groups:
            within, later = candidate.trajectory.later(trials.points[:, -2], intervals, delay)
            if changes[within][:, which].any():
                columns, own = model.delayed_columns.start + which, changes[within][:, which]
                before, slopes = later.evaluate(lambda phase: phase.gradient)
                later.points[:, columns] += own
                rise = later.evaluate(lambda phase: phase.gradient)[0] - before
                excess[within] += rise[:, 0] - (slopes[:, columns] * own).sum(axis=1)
        return excess.reshape(self.shape[:2])

    def _admitted(self, trials: Array) -> tuple[Snapshot, Array]:
        """Pull the trials onto the equations and the inequalities that they break, and say which arrived."""
        candidate, general = self.candidate, self.general
        points = replace(self.points, points=self.points.points.copy())
        inputs = points.points[:, candidate.input_columns]
        inputs[:] = np.clip(trials, self.lower, self.upper).reshape(inputs.shape)
        lower, upper = (np.tile(limits, (_TRIALS, 1)) for limits in (self.lower, self.upper))
        limits = np.tile(candidate.sizes.path[candidate.probes[0]][:, general], (_TRIALS, 1))
        waiting = np.arange(len(inputs) if len(general) else 0)
        for _ in range(_NEWTON_STEPS):
            if not len(waiting):
                break
            residuals, gradients = points[waiting].evaluate(lambda phase: self.gradients[phase.index])
            broken = self.binding[waiting] & (candidate.equality[general] | ~(residuals <= 0))
            residuals = np.where(broken, residuals, 0.0)
            unmet = ~(abs(residuals) <= 1e-2 * candidate.tol * limits[waiting]).all(axis=1)
            gradients = np.nan_to_num(gradients, posinf=0, neginf=0).reshape(*broken.shape, -1) * broken[..., None]
            waiting = waiting[unmet]
            rows, lengths = unit_rows(gradients[unmet] * self.mobility[waiting, None])
            normal = rows @ rows.transpose(0, 2, 1) + 1e-12 * np.eye(len(general))
            pulls = np.linalg.solve(normal, np.nan_to_num(residuals[unmet] / lengths)[..., None])
            steps = (rows * pulls).sum(axis=1) * self.mobility[waiting]
            inputs[waiting] = np.clip(inputs[waiting] - steps, lower[waiting], upper[waiting])
        return points, ~np.isin(np.arange(len(inputs)), waiting)
