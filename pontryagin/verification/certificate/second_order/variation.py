"""The second variation on one subspace: its sign, and the first conjugate time."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from operator import methodcaller

import numpy as np

from pontryagin.numeric import Array
from pontryagin.verification.certificate.restatement import sample_positions
from pontryagin.verification.certificate.second_order.cones import Cone, Pin, Subspace
from pontryagin.verification.certificate.second_order.expansion import Expansion, finite
from pontryagin.verification.certificate.second_order.riccati import Front
from pontryagin.verification.certificate.second_order.scope import OutOfScope, is_flat
from pontryagin.verification.certificate.second_order.stages import Ritz, Stages
from pontryagin.verification.certificate.thresholds import PRIMAL

_BISECTIONS = 20
_AT_ONCE = 0.1  # a form that is negative within this share of the first stage is so without any conjugate point


class SecondVariation:
    """What is carried along is (states, held inputs, constants, integrals so far, shifts of the interval's ends).

    It is in units of `sizes`, which has a row for each interval.
    """

    def __init__(self, cone: Cone, expansion: Expansion, subspace: Subspace) -> None:
        self.cone, self.expansion, self.subspace = cone, expansion, subspace
        self.candidate = candidate = cone.candidate
        model, count, sizes = candidate.model, len(candidate.lengths), candidate.sizes
        states, self._held = len(model.states), np.flatnonzero(candidate.held)
        first = states + len(self._held)
        self._constants = first + np.arange(len(model.constants))
        self._integrals = self._constants[len(model.constants) - len(model.integrals) :]
        constants = np.tile(np.r_[sizes.constants, sizes.constants[self._integrals - first]], (count, 1))
        carried = np.r_[:states, states + self._held]
        self.sizes = np.hstack([expansion.sizes[:, carried], constants, expansion.sizes[:, [-2, -2]]])
        self._identity = np.eye(self.sizes.shape[1])
        # At a break, the time that counts is the end of the interval before.
        self._embedding = np.zeros((expansion.sizes.shape[1], len(self._identity)))
        self._embedding[carried, np.arange(first)] = self._embedding[-2, -1] = 1
        self._embedding[candidate.shared_columns] = self._identity[self._constants[model.equations.shared]]
        self.ritz = Ritz(expansion, self._embedding, subspace.arcs)

        self._samples: dict[tuple[int, int], list[tuple[int, int]]] = defaultdict(list)
        positions = sample_positions(model, candidate.claim.places, count)
        for entry, place, side, column in zip(self._constants[len(model.variables) :], *positions, strict=False):
            self._samples[place, side].append((entry, column))
        self._pins: dict[tuple[int, int], list[Pin]] = defaultdict(list)
        for pin in subspace.pins:
            self._pins[pin.place, pin.side].append(pin)
        self._masses = self._curved_masses()

    def stages(self, lean: int, refinement: int = 1) -> Stages:
        return self.ritz.stages(np.arange(len(self.sizes)), refinement * self.ritz.counts, lean)

    def swept(self, stages: Stages, lean: int) -> list[Front]:
        """The front as it enters each interval, and last at the end, with every condition imposed."""
        fronts, last = [self._start(lean)], len(self.sizes)
        for interval in range(last):
            front = self._through(self._aimed(fronts[-1], interval, interval + 1), stages, interval)
            front = self._at(front, interval + 1, 0, lean)
            fronts.append(self._entered(front, interval + 1, lean) if interval + 1 < last else self._summed(front))
        return [*fronts[:-1], replace(fronts[-1], independent=fronts[-1].independent and stages.independent)]

    def conjugate_time(self) -> float | None:
        """The first time at which the form turns negative if the horizon ends there; None if it is so at once."""
        candidate, stages = self.candidate, self.stages(lean=0)
        fronts, counts = self.swept(stages, lean=0), self.ritz.counts

        def is_negative(interval: int, share: float) -> bool:
            own = stages if share == 1 else self.ritz.stages(np.array([interval]), counts[[interval]], 0, share)
            return self._cut(fronts[interval], own, interval).final_sign() < 0

        interval = next((own for own in range(len(counts)) if is_negative(own, 1)), None)
        if interval is None or is_negative(0, _AT_ONCE / counts[0]):
            return None
        low, high = 0.0, 1.0
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            low, high = (low, middle) if is_negative(interval, middle) else (middle, high)
        return float(candidate.breaks[interval] + high * candidate.lengths[interval])

    def _cut(self, front: Front, stages: Stages, interval: int) -> Front:
        """The end conditions move to the cut. If other conditions would be skipped, the variation ends at zero."""
        last, least = len(self.sizes), PRIMAL * self.candidate.tol
        later = range(interval + 1, last)
        if self.cone.shifts[later].any() or any(self._samples.get((place, side)) for place in later for side in (0, 1)):
            return self._through(self._aimed(front, interval, None), stages, interval).restricted(self._identity, least)
        front = self._through(self._aimed(front, interval, last), stages, interval)
        return self._summed(front.restricted(self._ties(last, 0, interval), least))

    def _start(self, lean: int) -> Front:
        candidate, free = self.candidate, len(self._identity) - len(self._integrals) - 2
        front = Front(self._identity[:, :free], np.zeros((free, free)))
        constants = self._identity[self._constants]
        front = front.charged(constants.T @ self.expansion.static.leaning(lean) @ constants)
        gradients = candidate.instance.static_gradients(candidate.trajectory.constants)[1:][self.subspace.conditions]
        front = front.restricted(finite(gradients) * candidate.sizes.constants @ constants, candidate.doubt)
        return self._at(self._aimed(front, 0, 0), 0, 1, lean)

    def _aimed(self, front: Front, interval: int, place: int | None) -> Front:
        """The interval starts where the last one ended, and its end moves as this break does."""
        matrix = self._identity.copy()
        matrix[-2], matrix[-1] = self._identity[-1], 0
        if place is not None:
            shift = self.cone.shifts[place] * self.candidate.sizes.constants
            matrix[-1, self._constants] = shift / self.sizes[interval, -1]
        front = front.mapped(matrix)
        return front.released(np.array([len(matrix) - 1])) if place and self.cone.switches[place] else front

    def _through(self, front: Front, stages: Stages, interval: int) -> Front:
        for stage in range(*np.searchsorted(stages.intervals, [interval, interval + 1])):
            front = front.advanced(stages.transitions[stage], stages.hessians[stage])
        return front

    def _entered(self, front: Front, place: int, lean: int) -> Front:
        """Across an inner break, where held inputs may step and the states may start anew."""
        states = len(self.candidate.state_names)
        anew = np.r_[np.full(states, not self.cone.balance.joined[place]), self.cone.stepping[place, self._held]]
        front = front.mapped(np.diag(self.sizes[place - 1] / self.sizes[place])).released(np.flatnonzero(anew))
        return self._at(front, place, 1, lean)

    def _at(self, front: Front, place: int, side: int, lean: int) -> Front:
        """What happens on one side of a break: masses are paid, point values are read, and limits are kept."""
        candidate, interval = self.candidate, place + side - 1
        for constraint in self._masses.get((place, side), ()):
            hessian = self.expansion.of_mass(place, side, constraint).leaning(lean)
            front = front.charged(self._embedding.T @ hessian @ self._embedding)
        rows = [self._ties(place, side, interval)]
        for pin in self._pins.get((place, side), ()):
            point = candidate.limits[np.array([2 * place + side])]
            gradient = point.evaluate(methodcaller("derivative_gradients", pin.constraint))[pin.derivative]
            rows.append(
                finite(np.where(self._embedding.any(axis=1), gradient, 0.0))
                * self.expansion.sizes[interval]
                @ self._embedding
            )
        return front.restricted(np.vstack(rows), candidate.doubt)

    def _ties(self, place: int, side: int, interval: int) -> Array:
        """Each point value at this break equals its quantity. One of a free input is not used, and stays at zero."""
        rows = [
            self.sizes[interval, entry] * self._identity[entry]
            - self.expansion.sizes[interval, column] * self._embedding[column]
            for entry, column in self._samples.get((place, side), ())
        ]
        return np.reshape(rows, (len(rows), len(self._identity)))

    def _summed(self, front: Front) -> Front:
        sums = self._identity[len(self._identity) - 2 - len(self._integrals) : -2]
        return front.restricted(sums - self._identity[self._integrals], self.candidate.doubt)

    def _curved_masses(self) -> dict[tuple[int, int], list[int]]:
        """The nonlinear constraints that have a mass, by break and side."""
        candidate = self.candidate
        masses: dict[tuple[int, int], list[int]] = defaultdict(list)
        for constraint in np.flatnonzero(self.cone.massive.any(axis=0)).tolist():
            if is_flat(candidate, constraint, in_time=bool(self.cone.moving.any())):
                continue
            places = np.flatnonzero(self.cone.massive[:, constraint])
            sides = self.cone.mass_sides[places, constraint]
            if (sides < 0).any() or candidate.has_free_inputs[constraint]:
                raise OutOfScope(
                    f"the curvature that the masses of {candidate.path_names[constraint]!r} add is not known"
                )
            for key in zip(places.tolist(), sides.tolist(), strict=True):
                masses[key].append(constraint)
        return masses
