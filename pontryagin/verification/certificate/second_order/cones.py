"""Which variations count: the constraints that they must keep to, and the times that they may move.

The true cone of critical variations lies between two subspaces. The wide one keeps only to constraints with a clearly
positive multiplier, so a positive form on it proves a minimum. The narrow one keeps to all that are at their limits,
so a negative direction in it proves a saddle.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from operator import methodcaller
from typing import NamedTuple

import numpy as np

from pontryagin.models.expressions.expression import STATE, TIME
from pontryagin.numeric import Array
from pontryagin.verification.certificate.balance import Balance
from pontryagin.verification.certificate.candidate import path_gradients, unit_rows
from pontryagin.verification.certificate.multipliers import relative_multipliers
from pontryagin.verification.certificate.second_order.scope import OutOfScope
from pontryagin.verification.certificate.thresholds import DUAL, PRIMAL

_JUMP = 10.0  # an input jumps if it changes by this many times its possible error
_TAPER = 0.1  # the share of the horizon over which a multiplier may fall, linearly, to zero at a junction


class Pin(NamedTuple):
    """A time derivative of a path constraint that must not vary, before (0) or after (1) a break."""

    place: int
    side: int
    constraint: int
    derivative: int


@dataclass(frozen=True)
class Subspace:
    arcs: Array  # by interval and path constraint: the controls keep it from varying
    pins: list[Pin]
    conditions: Array


class Cone:
    def __init__(self, balance: Balance) -> None:
        self.balance, self.candidate = balance, (candidate := balance.candidate)
        self._densities, self._masses, self._multipliers = relative_multipliers(candidate)
        self._noise = DUAL * candidate.tol
        self._holding, self._mixed = candidate.holding[candidate.phases], candidate.mixed[candidate.phases]
        self._slack = -candidate.path / candidate.sizes.path[:, None]
        self._equal = self._holding & candidate.equality
        self.at_limit = self._equal | self._holding & (candidate.rule.weights @ self._slack <= self._noise)
        self.massive = abs(self._masses) > candidate.tol
        self._touching = candidate.path_limits >= -PRIMAL * candidate.tol
        self.stepping = np.zeros((len(candidate.breaks), len(candidate.input_names)), dtype=bool)
        for index, starts in candidate.steps.items():
            self.stepping[starts[1:], index] = True

    @cached_property
    def switches(self) -> Array:
        """The breaks at which a control jumps, at a time that the problem leaves open."""
        left, entered = self._changes
        swapping = np.r_[False, (left > 0) & (entered > 0), False] & ~self._corners
        return self.balance.unmarked & (self._jumps | swapping)

    @cached_property
    def shifts(self) -> Array:
        """The derivative of each break's time by the constants."""
        claim, slopes = self.candidate.claim, self.balance.mark_gradients
        shifts, places = np.zeros((len(self.candidate.breaks), slopes.shape[1])), claim.places[claim.places >= 0]
        shifts[places] = slopes = slopes[claim.places >= 0]
        if not np.allclose(shifts[places], slopes) or shifts[claim.searched].any():
            raise OutOfScope("a free time coincides with another marked time")
        return shifts

    @cached_property
    def moving(self) -> Array:
        """The intervals that have an end which may move."""
        breaks = self.switches | self.shifts.any(axis=1)
        return breaks[:-1] | breaks[1:]

    @cached_property
    def mass_sides(self) -> Array:
        """By break and constraint, the side that a mass acts on; -1 where two different sides could share it."""
        limits = abs(self.candidate.path_limits)
        sides = np.where(limits[:, 0] <= limits[:, 1], 0, 1)
        sides[0], sides[-1] = 1, 0
        return np.where(self._restarts & (limits.max(axis=1) <= self.candidate.doubt), -1, sides)

    def wide(self) -> Subspace:
        candidate, (left, entered) = self.candidate, self._changes
        if (crowded := self.switches[1:-1] & ((np.maximum(left, entered) > 1) | self._corners[1:-1])).any():
            raise OutOfScope(f"several controls switch at t = {candidate.breaks[1:-1][crowded][0]:.6g}")
        firm = self._equal | self.at_limit & (self._densities > self._noise * self._tapers()).all(axis=1)
        # Legendre's condition must hold across a limit on the states too, so such an arc is only pinned at its breaks.
        arcs = firm & self._mixed | self._steered(self._equal)
        pins = [*self._entries(arcs), *(Pin(*own, 0) for own in _sided(firm & ~arcs & ~self._mixed, 1))]
        for place, constraint in np.argwhere((self._masses > self._noise) & (self.mass_sides >= 0)).tolist():
            pins.append(Pin(place, int(self.mass_sides[place, constraint]), constraint, 0))
        return Subspace(arcs, pins, candidate.condition_equality | (self._multipliers > self._noise))

    def narrow(self) -> Subspace:
        candidate = self.candidate
        if self._corners.any():
            raise OutOfScope(f"limits on the controls cross at t = {candidate.breaks[self._corners][0]:.6g}")
        active = self.at_limit | self._holding & (self._densities > self._noise).any(axis=1)
        arcs = self._steered(active)
        # What holds only held controls and variables is the same throughout a step, and one pin keeps to it.
        still = np.array([not entry.residual.depends & (STATE | TIME) for entry in candidate.model.path], dtype=bool)
        if (unsteered := active & ~arcs & ~(still & ~candidate.has_free_inputs)).any():
            raise OutOfScope(f"no control steers {candidate.path_names[unsteered.any(axis=0).argmax()]!r} on its limit")
        near = candidate.conditions > -candidate.doubt * candidate.sizes.conditions
        return Subspace(arcs, [*self._entries(active), *self._touches(active)], candidate.condition_equality | near)

    @cached_property
    def _jumps(self) -> Array:
        candidate = self.candidate
        ends = candidate.trajectory.inputs.on([0.0, 1.0])
        jumps, angles = ends[1:, 0] - ends[:-1, 1], list(candidate.model.angles)
        jumps[:, angles] = np.sin(jumps[:, angles] / 2) * 2
        return np.r_[False, (abs(jumps) > _JUMP * candidate.doubt * candidate.sizes.inputs).any(axis=1), False]

    @cached_property
    def _corners(self) -> Array:
        """The breaks where more limits meet than the controls can keep to, as at the kink of a cost's `abs(x)`.

        The states decide when such a break comes. Holding it in place is a relaxation, which only a minimum survives.
        """
        candidate, corners = self.candidate, np.zeros(len(self.candidate.breaks), dtype=bool)
        on_arc = _beside(self.at_limit & self._mixed)
        met = on_arc | _beside(self._mixed) & (candidate.path_limits > -candidate.doubt)
        for place, side in np.argwhere((met & ~on_arc).any(axis=2)):
            slopes = path_gradients(candidate.limits[np.array([2 * place + side])], candidate.input_columns)[0]
            rows = unit_rows(slopes[met[place, side]] * candidate.sizes.inputs * ~candidate.held)[0]
            corners[place] |= np.linalg.matrix_rank(rows, candidate.doubt) < len(rows)
        return corners

    @cached_property
    def _changes(self) -> tuple[Array, Array]:
        """How many limits on the controls are left, and how many are entered, at each inner break."""
        limits = self.at_limit & self._mixed
        return (limits[:-1] & ~limits[1:]).sum(axis=1), (limits[1:] & ~limits[:-1]).sum(axis=1)

    def _tapers(self) -> Array:
        """By sample and constraint: 1, but falling to 0 at the junctions where the multiplier has to vanish."""
        candidate, tapers = self.candidate, np.ones(self._densities.shape)
        junctions = (self.at_limit[1:] != self.at_limit[:-1]) & self.balance.unmarked[1:-1, None]
        for constraint in np.flatnonzero(junctions.any(axis=0)):
            times = np.r_[-np.inf, candidate.breaks[1:-1][junctions[:, constraint]], np.inf]
            after = np.searchsorted(times, candidate.times)
            distances = np.minimum(times[after] - candidate.times, candidate.times - times[after - 1])
            tapers[..., constraint] = np.minimum(distances / (_TAPER * candidate.sizes.time), 1)
        return tapers

    def _order(self, interval: int, constraint: int) -> int | None:
        return self.candidate.model.equations.phases[self.candidate.phases[interval]].order(constraint)

    def _steered(self, active: Array) -> Array:
        """Those that a free control can keep from varying, through a time derivative if need be."""
        steered = active.copy()
        for interval, constraint in np.argwhere(active & ~self._mixed).tolist():
            steered[interval, constraint] = self._order(interval, constraint) is not None
        return steered

    def _entries(self, active: Array) -> Iterator[Pin]:
        """Where an arc starts, the derivatives that hold no control are pinned."""
        starts = active & ~self._mixed & (np.r_[np.ones_like(active[:1]), ~active[:-1]] | self._restarts[:-1])
        for place, side, constraint in _sided(starts, 1):
            first = int(place == 0 and self.candidate.instance.settled[0][constraint])
            for derivative in range(first, self._order(place, constraint) or 1):
                yield Pin(place, side, constraint, derivative)

    def _touches(self, active: Array) -> Iterator[Pin]:
        """A limit on the states that is met at one instant. If it is met tangentially, its slope is pinned too."""
        candidate = self.candidate
        settled = dict(zip((0, len(active)), candidate.instance.settled, strict=True))
        beside = _beside(active)
        on_arc = beside | beside.any(axis=1, keepdims=True) & ~self._restarts[:, None]
        touches = self._touching & ~on_arc & ~_beside(self._mixed)
        touches[0, 0] = touches[-1, 1] = False
        touches[1:, 1] &= self._restarts[1:]
        grazing = self._holding & ~self._mixed & ~active & (self._slack <= PRIMAL * candidate.tol).any(axis=1)
        if (grazing := grazing & ~self._touching[:-1, 1] & ~self._touching[1:, 0]).any():
            raise OutOfScope(f"the solution grazes {candidate.path_names[grazing.any(axis=0).argmax()]!r}")
        for place, side, constraint in np.argwhere(touches).tolist():
            interval, point = place + side - 1, candidate.limits[np.array([2 * place + side])]
            if place not in settled or not settled[place][constraint]:
                yield Pin(place, side, constraint, 0)
            values = point.evaluate(methodcaller("derivative_values", constraint))[0][0]
            for derivative in range(1, self._order(interval, constraint) or len(values)):
                change = abs(values[derivative]) * candidate.lengths[interval] ** derivative
                if change > candidate.doubt * candidate.sizes.path[interval, constraint]:
                    break
                yield Pin(place, side, constraint, derivative)

    @cached_property
    def _restarts(self) -> Array:
        """By break and constraint, whether its variation can differ between the two sides."""
        timed = np.array([bool(entry.residual.depends & TIME) for entry in self.candidate.model.path], dtype=bool)
        restarts = self.stepping @ self.candidate.path_inputs.T | ~self.balance.joined[:, None]
        restarts |= ~self.balance.unmarked[:, None] & timed
        restarts[[0, -1]] = False
        return restarts


def _sided(flags: Array, side: int) -> Iterator[tuple[int, int, int]]:
    return ((place, side, constraint) for place, constraint in np.argwhere(flags).tolist())


def _beside(by_interval: Array) -> Array:
    """By break and side. Both ends of the horizon have their one interval twice."""
    return np.stack([np.r_[by_interval[:1], by_interval], np.r_[by_interval, by_interval[-1:]]], axis=1)
