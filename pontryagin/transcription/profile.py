"""Sizes that are local in time, for problems with growth, decay or discounting over many orders of magnitude."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pontryagin.models.standard_form.model import Model
from pontryagin.numeric import Array
from pontryagin.transcription.linearised import Linearised
from pontryagin.transcription.trajectory import Snapshot

_WIDE = 1e-3  # a size that never falls below this share of its peak counts as constant
_CONSTANT = 0.1  # the share of its peak down to which the worth counts as whole
_SMALLEST_STATE, _SMALLEST_WORTH = 1e-12, 1e-40
_MOST_PARTS = 12
_SLACK = 10  # the factor by which a local size may exceed what the adjoint asks for


@dataclass(frozen=True)
class Profile:
    """Factors of at most 1 on the states' sizes, and on the objective's: the `worth` of what is still to decide.

    They are given at some times, and are geometric in between. The worth has a column for each state,
    each input and each path constraint.
    """

    times: Array
    states: Array
    worth: Array
    lasting: Array | float = 0.0  # for each state, the worth that its adjoint keeps throughout, as a total's does

    def states_at(self, times: Array) -> Array:
        return self._between(self.states, times)

    def worth_at(self, times: Array) -> Array:
        return self._between(self.worth, times)

    def _between(self, known: Array, times: Array) -> Array:
        factors = np.ones((len(times), known.shape[1]))
        for index in np.flatnonzero((known < 1).any(axis=0)):
            factors[:, index] = np.exp(np.interp(times, self.times, np.log(known[:, index])))
        return factors


def wide_magnitudes(values: Array, sizes: Array) -> Array | None:
    """The states' magnitudes around each of a motion's points; None unless some fall far below their sizes."""
    padded = np.pad(abs(values), ((1, 1), (0, 0)), mode="edge")
    nearby = np.maximum.reduce([padded[:-2], padded[1:-1], padded[2:]])
    is_wide = (nearby.min(axis=0) < _WIDE * sizes) & (nearby.max(axis=0) > _WIDE * sizes)
    return np.where(is_wide, nearby, sizes) if is_wide.any() else None


def state_factors(model: Model, nearby: Array, adjoints: Array, sizes: Array, objective: Array) -> Array:
    """Where a state is small and its adjoint large, an error counts against its size nearby and not its peak.

    The same holds for any state that the equations divide by. `objective` is what is at stake at each point.
    """
    divisors = {node.args[-1] for node in model.equations.nodes if node.op in ("divide", "log", "log10")}
    harmless = _SLACK * objective / np.maximum(abs(adjoints), 1e-300)
    harmless[:, [state.symbol in divisors for state in model.states]] = 0
    factors = np.clip(np.nan_to_num(np.maximum(nearby, harmless) / sizes, nan=1.0), _SMALLEST_STATE, 1)
    return np.where(factors.min(axis=0) < _WIDE, factors, 1.0)


def worth(points: Snapshot, constants: Array, sizes: Array, linearised: Linearised) -> Array:
    """At each point, how much each part of the problem can still change the Hamiltonian, as a share of the most.

    Only a weight that is small by itself, as a discount is, makes this small. An adjoint that is zero does not.
    """
    instance, times, driven, parts = points.instance, points.points[:, -2], linearised.driven(), linearised.parts_of()
    count, shares = linearised.count, np.ones((len(times), len(parts)))
    masks = [own for part in np.unique(parts) if (own := (parts[: len(sizes)] == part) & driven).any()]
    if len(masks) > _MOST_PARTS or (len(masks) < 2 and driven.all() and linearised.width - 2 not in linearised.columns):
        return shares
    # Slopes can vanish along the optimum, so they are taken a little way off it.
    values, shift = points.points[:, : len(sizes)], np.random.default_rng(0).uniform(0.05, 0.1, len(sizes)) * sizes

    def swings(own: Array) -> Array:
        moved = np.where(driven, own + np.where(own + shift > instance.widest_box[1], -shift, shift), values)
        there = Linearised(instance, points.phases, times, moved, constants)
        return np.array([there.swings(sizes * own) for own in masks])[..., : count + 1 + len(instance.model.integrals)]

    if not masks:
        return shares
    weights = np.insert(abs(points.weights[:, : count + len(instance.model.integrals)]), count, 1.0, axis=1)
    stated = swings(values[[len(times) // 2]])
    fading = np.array([np.where((own := _to_come(part)) > 0, own, 1.0).min(axis=1) for part in stated])
    if fading.min() > _WIDE * _CONSTANT and len(masks) < 2:
        return shares
    felt = np.nan_to_num(swings(values) * weights).sum(axis=2)
    costs, peak = stated[..., count].max(axis=1), felt.max() or 1.0
    for mask, own, cost, fade in zip(masks, felt, costs, fading, strict=True):
        least = fade * (min(cost / peak, 1) if cost else 1)
        own = np.clip(np.maximum(least, _to_come(own) * own.max() / peak) / _CONSTANT, _SMALLEST_WORTH, 1)
        shares[:, parts == parts[mask.argmax()]] = own[:, None] if own.min() < _WIDE else 1.0
    # What nothing can change may carry the discount itself, as a chance of survival does.
    shares[:, ~np.isin(parts, parts[: len(sizes)][driven])] = shares.min(axis=1, keepdims=True)
    return shares


def _to_come(sizes: Array) -> Array:
    """The largest from each row on, as a share of the largest of all."""
    later = np.maximum.accumulate(sizes[::-1], axis=0)[::-1]
    return later / np.where(later[0] > 0, later[0], 1.0)
