"""Scales from a result. What is zero there, but for noise, keeps a scale that the noise cannot reach."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pontryagin.numeric import Array
from pontryagin.transcription.extents import FINEST, MOSTLY_OFFSET, NOISE, Extents
from pontryagin.transcription.linearised import Linearised, by_field
from pontryagin.transcription.profile import Profile, state_factors, wide_magnitudes, worth
from pontryagin.transcription.scaling import RANGES, Scales, scales_from
from pontryagin.transcription.trajectory import Trajectory

_TAUS = np.array([0.1, 0.5, 0.9])
_ZERO, _LEAST = 1e-8, 1e-3  # of a guessed size: what counts as noise, and the least size that a result may give
_LEAST_OBJECTIVE = 1e-6
_SPIKE = 30  # times its mean, beyond which a peak is not a size
_MISJUDGED = 30  # the factor by which the size of an input at rest may be off


def solved_scales(trajectory: Trajectory, guessed: Scales) -> Scales:
    return _Sizing(trajectory, guessed.carried(trajectory.instance)).scales()


class _Sizing:
    """Arrays called `local` have the sizes at each point, and then at each of the model's samples."""

    def __init__(self, trajectory: Trajectory, guessed: Scales) -> None:
        instance, grid, model = trajectory.instance, trajectory.grid, trajectory.instance.model
        self.trajectory, self.guessed, self.model, self.count = trajectory, guessed, model, len(guessed.states)
        self.points, self.prior = trajectory.on(_TAUS), np.r_[guessed.states, guessed.inputs]
        self.times, self.values = self.points.points[:, -2], self.points.points[:, : len(self.prior)]
        lengths, inputs = np.repeat(grid.lengths, len(_TAUS)), self.values[:, self.count :]
        lasts = lengths > _ZERO * grid.horizon
        inputs[~lasts] = inputs[lasts.argmax()]  # in a domain of no length they are arbitrary
        self.linearised = Linearised(instance, self.points.phases, self.times, self.values, trajectory.constants)
        self.linearised.shares = lengths / len(_TAUS) / (grid.horizon or 1.0)
        self.horizon = grid.horizon if grid.horizon > NOISE * guessed.time else guessed.time
        self.marks = instance.marks(trajectory.constants)[[sample.mark for sample in model.samples]]
        ends = np.hstack([trajectory.states.on([0.0, 1.0]).reshape(-1, self.count), inputs[1::3].repeat(2, axis=0)])
        self.extents = middles, spans = Extents.of(model, np.vstack([self.values, ends]))
        self.rests = (spans <= NOISE * self.prior) & (abs(middles) <= NOISE * self.prior + 2 * np.abs(guessed.origins))
        variables = slice(len(model.variables))
        self.variables = np.maximum(abs(trajectory.constants[variables]), 1e-2 * guessed.constants[variables])
        # Where nothing moves, no slope tells a scale, and the rounding beside an offset must not pass for one.
        rounding = self.rests.all() * guessed.grain(grid) / FINEST
        self.least_objective = guessed.objective * float(np.clip(rounding, _LEAST_OBJECTIVE, 1))

    def scales(self) -> Scales:
        count, sizes = self.count, self._sizes()
        magnitudes = abs(np.vstack([self.values, self.trajectory.values(self.marks)]) - self.extents.origins(sizes))
        # The peak of a control that grows without limit at one instant says nothing of its size elsewhere.
        means = self.linearised.shares @ magnitudes[: len(self.times), count:]
        usual = by_field(self.model, np.r_[sizes[:count], np.maximum(_SPIKE * means, self.guessed.inputs)])
        local = np.minimum(sizes, np.maximum(magnitudes, usual))
        scales = self._from(sizes, local)
        if self.model.layout is not None:
            return scales
        if self.rests[count:].any() and scales.objective > self.least_objective:
            sizes = self._priced(scales)
            scales = self._from(sizes, local := np.where(self.rests, sizes, local))
        if (profile := self._profile(scales, np.c_[magnitudes[:, :count], local[:, count:]])) is None:
            return scales
        local[:, :count] *= np.vstack([profile.states, profile.states_at(self.marks)])
        return replace(self._from(sizes, local, profile.states.min(initial=1)), profile=profile)

    def _from(self, sizes: Array, local: Array, floor: float = 1.0) -> Scales:
        found = scales_from(
            self.linearised, sizes, local, self.variables, self.horizon, 0.0, floor * self.least_objective
        )
        return replace(found, origins=self.extents.origins(sizes))

    def _sizes(self) -> Array:
        count, prior, spans, linearised = self.count, self.prior, self.extents.spans, self.linearised
        # Inputs and resting states keep the reach that the guess gave them.
        moves = (spans > NOISE * prior) & (np.arange(len(prior)) < count)
        sizes = np.minimum(
            self.extents.magnitudes, np.maximum(RANGES * spans, prior / np.where(moves, MOSTLY_OFFSET, 1))
        )
        # A guess can be far too large, so a state is no noise if it is as large as what really drives it.
        real = np.where(sizes > _ZERO * prior, np.minimum(abs(self.values), sizes), prior)
        drive = (linearised.shares @ linearised.swings(real) + linearised.values)[:count] / linearised.paces(
            self.horizon
        )
        # It is the solver's noise all the same if it has moved much further than its rate could have carried it.
        unexplained = spans[:count] - linearised.values[:count] * self.horizon / _LEAST
        is_real = (drive > 0) & (_LEAST * drive < sizes[:count]) & (unexplained <= _LEAST * sizes[:count])
        reach = np.r_[np.where(is_real, np.minimum(prior[:count], drive), prior[:count]), prior[count:]]
        sizes = np.where(sizes > _ZERO * reach, sizes, prior)
        reach[:count] = np.minimum(reach[:count], linearised.drive(sizes, self.horizon))
        return np.maximum(sizes, _LEAST * reach)

    def _priced(self, scales: Scales) -> Array:
        """The sizes, with an input at rest as large as the objective can pay for, and a state as that drives it."""
        count, (lower, upper) = self.count, self.trajectory.instance.widest_box
        # The limits do not count here, and a guess may have had others.
        weights = np.zeros((len(self.times), self.model.equations.phases[0].weights.numel()))
        weights[:, : count + len(self.model.integrals)] = self.points.weights[:, : count + len(self.model.integrals)]
        curvatures = replace(self.points, weights=weights).evaluate(lambda phase: phase.input_curvatures)[0]
        curvatures = self.linearised.shares @ abs(curvatures)
        affordable = np.minimum(np.sqrt(scales.objective / scales.time / curvatures), (upper - lower)[count:])
        is_off = self.rests[count:] & (curvatures > 0) & (abs(np.log(affordable / scales.inputs)) > np.log(_MISJUDGED))
        sizes = np.r_[scales.states, np.where(is_off & (affordable > 0), affordable, scales.inputs)]
        for _ in range(3 * is_off.any()):
            drive = self.linearised.drive(sizes, scales.time)
            sizes[:count] = np.where(self.rests[:count] & (drive > 0), drive, sizes[:count])
        return sizes

    def _profile(self, scales: Scales, magnitudes: Array) -> Profile | None:
        """None if one size serves each quantity throughout."""
        count, sizes, adjoints = self.count, np.r_[scales.states, scales.inputs], self.points.weights[:, : self.count]
        shares, factors = worth(self.points, self.trajectory.constants, sizes, self.linearised), np.ones(adjoints.shape)
        if (nearby := wide_magnitudes(self.values[:, :count], scales.states)) is not None:
            # The objective's scale rests on the states' peaks, and may be far more than is at stake.
            at_stake = min(
                scales.objective, self._from(sizes, magnitudes, 0.0).objective, abs(self.trajectory.objective)
            )
            factors = state_factors(self.model, nearby, adjoints, scales.states, at_stake * shares[:, :count])
        if min(factors.min(initial=1), shares.min()) == 1:
            return None
        lasting = np.minimum(abs(adjoints).min(axis=0) * scales.states / scales.objective, 1)
        return Profile(self.times, factors, shares, lasting)
