"""Limits that bound the same inputs alike, as the two halves of `abs(x) <= slack` do.

Where both are active, one sets the inputs. Their difference is then a constraint on the states, which rest on the
kink, and is held through its time derivatives as any other is.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from pontryagin.models.expressions.expression import STATE, Expression, as_expression, substitute
from pontryagin.models.expressions.proportions import Proportions
from pontryagin.models.standard_form.equations import Held, PhaseEquations, terms
from pontryagin.numeric import Array

_DIGITS = 12  # to which the weights of a sum are rounded, so that equal ones compare as equal


class Hinge(NamedTuple):
    """Two limits. The residual of the first, less that of the second, is a positive `slope` times a function."""

    above: int
    below: int
    slope: float


class Kinks:
    """Of one phase. Hinges on the same function, as the costs of stock and of shortage, are `shared`."""

    def __init__(self, phase: PhaseEquations, switching: Array, parameters: Mapping[Expression, float]) -> None:
        self._phase, self._model = phase, phase.equations.model
        self._normals = {index: normal for index, normal in phase.constant_normals.items() if switching[index]}
        self._known: dict[tuple[int, frozenset[int]], Held] = {}
        self.shared = self._shared(parameters)

    def __bool__(self) -> bool:
        return bool(self._normals)

    def floors(self) -> list[list[int]]:
        """For each slack variable, the limits that hold it up."""
        slacks = (i for i, entry in enumerate(self._model.inputs) if entry.hidden and entry.kind == "control")
        floors = ([own for own, normal in self._normals.items() if normal[slack] < 0] for slack in slacks)
        return [own for own in floors if own]

    def relative(self, constraint: int, active: Iterable[int]) -> Held:
        """What is left of a constraint while others are active."""
        if constraint not in self._normals:
            return constraint
        if (key := (constraint, frozenset(self._normals.keys() & active) - {constraint})) not in self._known:
            self._known[key] = self._eliminated(constraint, sorted(key[1]))
        return self._known[key]

    def _eliminated(self, constraint: int, others: list[int]) -> Held:
        basis, normals = list[int](), np.empty((0, len(self._model.inputs)))
        for other in others:
            if np.linalg.matrix_rank(wider := np.vstack([normals, self._normals[other]])) > len(basis):
                basis, normals = [*basis, other], wider
        weights = np.linalg.lstsq(normals.T, -self._normals[constraint])[0].round(_DIGITS)
        # Limits that only oppose each other leave no kink, but a region in which no input is admissible.
        if not (np.allclose(weights @ normals, -self._normals[constraint]) and (weights < 0).any()):
            return constraint
        held = ((constraint, 1.0), *(own for own in zip(basis, weights.tolist(), strict=True) if own[1]))
        return held if self._phase.order(held) else constraint

    def held(self, active: Iterable[int]) -> dict[int, Held]:
        """The independent equations of an arc, each under the constraint that it stands for."""
        held: dict[int, Held] = {}
        for constraint in sorted(active, key=lambda own: (not self._model.path[own].is_box, own)):
            held[constraint] = self.relative(constraint, [own for own in held if held[own] == own] if self else ())
        for hinges in self.shared:
            resting = [own for hinge in hinges for own in (hinge.above, hinge.below) if held.get(own, own) != own]
            held = {constraint: own for constraint, own in held.items() if constraint not in resting[1:]}
        return held

    def aligned(self, active: frozenset[int]) -> frozenset[int]:
        """With hinges that share a function above it, below it or on it together."""
        for first, *others in self.shared:
            for hinge in others:
                leaders = {hinge.above: first.above, hinge.below: first.below}
                if not (active.isdisjoint(leaders) or active.isdisjoint(leaders.values())):
                    active = active.difference(leaders) | {own for own, leader in leaders.items() if leader in active}
        return active

    def rivals(self, constraint: int, active: Iterable[int]) -> frozenset[int]:
        """The active limits that give way to this one as the states pass through their kink."""
        return frozenset(own for own, weight in terms(self.relative(constraint, active)) if weight < 0)

    def crossed(self, before: frozenset[int], after: frozenset[int]) -> int | None:
        """A limit that takes over from another of its kink, if nothing else changes."""
        pairs = ((before, after), (after, before))
        swapped = all(self.rivals(own, other) - one for one, other in pairs for own in one - other)
        return min(after - before, default=None) if swapped else None

    def _shared(self, parameters: Mapping[Expression, float]) -> list[list[Hinge]]:
        alike, hinges = defaultdict[Hashable, list[int]](list), defaultdict[Hashable, list[Hinge]](list)
        for constraint, normal in self._normals.items():
            alike[tuple(normal)].append(constraint)
        pairs, path, proportions = [own for own in alike.values() if len(own) == 2], self._model.path, Proportions()
        for one, other in pairs if len(pairs) > 1 else ():
            values = {symbol: as_expression(value) for symbol, value in parameters.items()}
            key, slope = proportions.split(substitute(path[one].residual - path[other].residual, values))
            if (path[one].residual.depends | path[other].residual.depends) & STATE and slope:
                hinges[key].append(Hinge(one, other, slope) if slope > 0 else Hinge(other, one, -slope))
        return [own for own in hinges.values() if len(own) > 1]
