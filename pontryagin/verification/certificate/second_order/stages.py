"""The second variation over short stretches of time, by Ritz's method.

On each stage the free controls vary as low polynomials, and the linearised equations are integrated far more exactly
than that needs. So the form is that of true variations, and a negative direction in it is no artefact of the rule.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from pontryagin.numeric import Array
from pontryagin.transcription.polynomials import antiderivative, basis
from pontryagin.transcription.trajectory import Snapshot
from pontryagin.verification.certificate.second_order.expansion import Expansion, finite
from pontryagin.verification.certificate.second_order.scope import OutOfScope

_NODES = 5  # of the Radau rule on a stage, which damps stiff modes
_TERMS = 3  # of a control's variation on a stage
_FEWEST = 16  # stages in the horizon
_TURN = 1.0  # the most that a variation may turn in one stage, in radians, or grow, in e-folds
_DAMPED = 0.5  # an oscillation that loses more than this many e-folds in a radian needs no resolving
_DOUBLINGS = 6  # of the stages in an interval, to follow coefficients that change faster than the solution
_REDUNDANT = 1e-10  # below this singular value, constraints on the controls say the same thing twice
_MOST_STAGES = 4000
_MOST_WORK = 2e6  # in stages times the square of their unknowns


@dataclass(frozen=True)
class Stages:
    """Each has a transition and a Hessian, which act on the variation at its start and then on its controls."""

    intervals: Array
    transitions: list[Array]
    hessians: list[Array]
    flat: Array  # whether H fails to curve upwards in the free controls somewhere on it
    independent: bool  # whether the controls can meet each of their constraints apart from the others


class Ritz:
    """`embedding` gives the entries of a variation in time, but for its free controls, from those that are carried.

    The carried ones start with the states, and end with the integrals so far and the shifts of the interval's ends.
    """

    def __init__(self, expansion: Expansion, embedding: Array, arcs: Array) -> None:
        self.expansion, self.candidate, self.embedding, self.arcs = expansion, expansion.candidate, embedding, arcs
        self.counts = self._counts()

    def stages(self, intervals: Array, counts: Array, lean: int, share: float = 1.0) -> Stages:
        """These intervals in so many stages each. With a `share`, they end early."""
        candidate, (taus, weights, running) = self.candidate, _rule()
        states, size = len(candidate.state_names), self.embedding.shape[1]
        owners, fractions, points = self._nodes(intervals, counts, share)
        spans = share * candidate.lengths[owners] / np.repeat(counts, counts)
        each = np.repeat(owners, _NODES)
        hessians, jacobians = (
            own.reshape(len(owners), _NODES, *own.shape[1:])
            for own in (self.expansion.curvature(points, each).leaning(lean), self.expansion.jacobians(points, each))
        )
        follow, directions, free, independent = self._controls(points, owners)

        # The variation at the nodes, as a function of the states there and of the stage's unknowns.
        carried = np.tile(self.embedding, (len(owners), _NODES, 1, 1))
        carried[..., :states, :] = 0
        carried[..., -2, -2], carried[..., -2, -1] = 1 - fractions, fractions
        carried[..., -1, -2:] = np.array([-1, 1]) / share
        shapes = basis(taus, _TERMS) * np.sqrt(2 * np.arange(_TERMS) + 1)
        shapes = shapes * np.sqrt(candidate.sizes.time / spans)[:, None, None]
        controls = (directions[..., None] * shapes[:, :, None, None]).reshape(*directions.shape[:3], -1)
        by_unknowns, by_states = np.concatenate([follow @ carried, controls], axis=-1), follow[..., :states]

        steps, rates = spans[:, None, None] * running, finite(jacobians)[:, :, :states]
        coupling = np.einsum("sjl,slab->sjalb", steps, rates @ by_states).reshape(len(owners), _NODES * states, -1)
        forcing = steps @ (rates @ by_unknowns).reshape(len(owners), _NODES, -1)
        forcing = forcing.reshape(*coupling.shape[:2], -1) + np.tile(np.eye(states, by_unknowns.shape[-1]), (_NODES, 1))
        nodal = np.linalg.solve(np.eye(_NODES * states) - coupling, forcing).reshape(len(owners), _NODES, states, -1)
        variations, measures = by_unknowns + by_states @ nodal, (spans[:, None] * weights)[..., None, None]

        transitions = np.tile(np.eye(size, variations.shape[-1]), (len(owners), 1, 1))
        transitions[:, :states] = nodal[:, -1]
        integrals = slice(size - 2 - len(candidate.model.integrals), size - 2)
        transitions[:, integrals] += (measures * jacobians[:, :, states:] @ variations).sum(axis=1)
        forms = finite((measures * variations.mT @ hessians @ variations).sum(axis=1))
        curvatures = directions.mT @ hessians @ directions + (~free)[:, None, None] * np.eye(free.shape[1])
        used = np.hstack([np.ones((len(owners), size), dtype=bool), np.repeat(free, _TERMS, axis=1)])
        return Stages(
            owners,
            [transition[:, own] for transition, own in zip(transitions, used, strict=True)],
            [form[own][:, own] for form, own in zip(forms, used, strict=True)],
            np.linalg.eigvalsh(curvatures).min(axis=(1, 2), initial=1) <= 0,
            independent,
        )

    def _nodes(self, intervals: Array, counts: Array, share: float = 1.0) -> tuple[Array, Array, Snapshot]:
        """Each stage's interval, its nodes as fractions of what is covered of that, and the solution there."""
        owners = np.repeat(intervals, counts)
        ranks = np.arange(len(owners)) - np.repeat(np.cumsum(counts) - counts, counts)
        fractions = (ranks[:, None] + _rule()[0]) / np.repeat(counts, counts)[:, None]
        points = self.candidate.trajectory.at(np.repeat(owners, _NODES), share * fractions.ravel())
        return owners, fractions, self.candidate.within_bounds(points)

    def _controls(self, points: Snapshot, owners: Array) -> tuple[Array, Array, Array, bool]:
        """How the controls follow the rest to keep to their constraints, and the directions that remain free.

        Those are indexed by stage, node, entry and direction, and padded with zeros; the third array tells which count.
        """
        candidate, columns, each = self.candidate, self.candidate.input_columns, np.repeat(owners, _NODES)
        rows = finite(self.expansion.constraints(points, each, self.arcs))
        rows, movable = rows.reshape(len(owners), _NODES, *rows.shape[1:]), np.diag(~candidate.held).astype(float)
        slopes = rows[..., columns] @ movable
        inverses = np.linalg.pinv(slopes, _REDUNDANT)
        projectors = movable - inverses @ slopes
        ranks = np.rint(np.trace(projectors, axis1=2, axis2=3))
        if (np.ptp(ranks, axis=1) > 0).any() or (abs(inverses) > 1 / candidate.doubt).any():
            raise OutOfScope("the controls all but lose their hold on an active constraint")
        values, axes = np.linalg.eigh(projectors[:, _NODES // 2])
        free, width = values > 0.5, rows.shape[-1]
        directions = np.zeros((len(owners), _NODES, width, free.shape[1]))
        directions[:, :, columns] = projectors @ (axes * free[:, None])[:, None]
        follow = np.tile(np.eye(width), (len(owners), _NODES, 1, 1))
        follow[:, :, columns] -= inverses @ rows
        independent = (movable.sum() - ranks[:, 0] == self.arcs[owners].sum(axis=1)).all()
        return follow, directions, free, bool(independent)

    def _counts(self) -> Array:
        """How many stages each interval needs. The solution's own mesh is no guide: at rest, any mesh is exact."""
        candidate = self.candidate
        unknowns = self.embedding.shape[1] + _TERMS * len(candidate.input_names)
        most, intervals = min(_MOST_STAGES, _MOST_WORK / unknowns**2), np.arange(len(candidate.lengths))

        def affordable(counts: Array) -> Array:
            if not counts.sum() <= most:
                raise OutOfScope("the problem is too large, or its variations too fast, to follow cheaply")
            return counts.astype(int)

        counts = affordable(np.ceil(_FEWEST * candidate.lengths / candidate.sizes.time))
        owners, _, points = self._nodes(intervals, counts)
        paces = np.maximum.reduceat(self._paces(points, owners), np.cumsum(counts) - counts)
        counts = affordable(np.maximum(counts, np.ceil(candidate.lengths * paces / _TURN)))
        fine = self.expansion.sampled_coefficients
        exact, allowed = candidate.integrals(fine), candidate.doubt * candidate.integrals(abs(fine)).sum(axis=0)
        allowed += candidate.tol * allowed.max(initial=0)
        for _ in range(_DOUBLINGS):
            owners, _, points = self._nodes(intervals, counts)
            values = self.expansion.coefficients(points, np.repeat(owners, _NODES)).reshape(len(owners), _NODES, -1)
            sums = np.add.reduceat(_rule()[1] @ values, np.cumsum(counts) - counts)
            if not (coarse := (abs(sums * (candidate.lengths / counts)[:, None] - exact) > allowed).any(axis=1)).any():
                return counts
            counts = affordable(counts * (1 + coarse))
        raise OutOfScope("the second derivatives change too fast to follow")

    def _paces(self, points: Snapshot, owners: Array) -> Array:
        """On each stage, how fast the variations grow or turn: left to themselves, and as Jacobi fields."""
        states, each = len(self.candidate.state_names), np.repeat(owners, _NODES)
        follow, directions = (own.reshape(len(each), *own.shape[2:]) for own in self._controls(points, owners)[:2])
        hessians = finite(self.expansion.hessians(points, each)) / self.candidate.hamiltonian_sizes[each]
        rates, by_states = finite(self.expansion.jacobians(points, each))[:, :states], follow[..., :states]
        drift, push, cross = rates @ by_states, rates @ directions, directions.mT @ hessians @ by_states
        values, axes = np.linalg.eigh(directions.mT @ hessians @ directions)
        compliance = axes * np.where(values > self.candidate.tol, 1 / values, 0.0)[:, None] @ axes.mT
        steered = drift - push @ compliance @ cross
        stiffness = by_states.mT @ hessians @ by_states - cross.mT @ compliance @ cross
        jacobi = np.block([[steered, -push @ compliance @ push.mT], [-stiffness, -steered.mT]])
        own = np.linalg.eigvals(drift)
        exponents = np.hstack([own, np.linalg.eigvals(jacobi)])
        turning = abs(exponents.imag) * (abs(exponents.real) <= _DAMPED * abs(exponents.imag))
        return np.hstack([turning, own.real]).reshape(len(owners), -1).max(axis=1)


@cache
def _rule() -> tuple[Array, Array, Array]:
    """Radau's nodes on (0, 1], their weights, and the matrix from values at them to their integral up to each."""
    taus = (legendre.legroots(np.r_[np.zeros(_NODES - 1), -1.0, 1.0]).real + 1) / 2
    taus[-1] = 1.0
    running = basis(taus, _NODES + 1) @ antiderivative(_NODES) @ np.linalg.inv(basis(taus, _NODES))
    return taus, running[-1], running
