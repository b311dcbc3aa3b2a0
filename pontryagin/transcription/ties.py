"""Ties each delayed input to its source.

In each interval it is the least-squares projection of the source's polynomials through their nodes, shifted by the
delay. On a mesh that the shift maps onto itself, that copies node to node. On any other, its transpose projects the
advanced term in the same way, so adjoints and controls stay smooth where interpolation would make them ring.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pontryagin.models.expressions.expression import UNKNOWN, Expression
from pontryagin.models.standard_form.instance import Instance
from pontryagin.numeric import Array
from pontryagin.transcription.assembly import Assembly, flatten
from pontryagin.transcription.echoes import SAME_TIME, SLIVER
from pontryagin.transcription.grid import Grid
from pontryagin.transcription.kernels import Kernels
from pontryagin.transcription.layout import Layout, Triplets
from pontryagin.transcription.polynomials import basis, gauss_fit

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_ROUNDING = 1e-14
_STIR = 100 * SAME_TIME


@dataclass(frozen=True)
class _Overlaps:
    """The pieces that intervals (`target`) share with shifted ones (`source`).

    `breaks` and `shifts` give six times for each: the ends of the piece, of its target and of its shifted source.
    Which break ends a piece is settled here, once, so that the ties are smooth in the edges' times.
    """

    target: Array
    source: Array
    breaks: Array
    shifts: Array

    @classmethod
    def of(cls, breaks: Array, delay: float) -> _Overlaps:
        near = SAME_TIME * (breaks[-1] - breaks[0])
        # A shifted break counts if it falls clearly inside an interval, and starts one that has a length.
        lasting = np.flatnonzero(np.diff(breaks) > near)
        arrivals = breaks[lasting] + delay
        inside = np.searchsorted(breaks[1:-1], arrivals)
        cuts = (arrivals > breaks[inside] + near) & (arrivals < breaks[inside + 1] - near)
        own = np.arange(len(breaks))
        order = np.lexsort((np.r_[breaks, arrivals[cuts]], np.r_[own, inside[cuts]]))
        ends, shifted = np.r_[own, lasting[cuts]][order], delay * (order >= len(breaks))
        target, times = np.r_[own, inside[cuts]][order][:-1], breaks[ends] + shifted
        found = np.searchsorted(arrivals, (times[:-1] + times[1:]) / 2, side="right") - 1
        target, source, piece = target[found >= 0], lasting[found[found >= 0]], np.flatnonzero(found >= 0)
        zero = np.zeros(len(piece))
        return cls(
            target,
            source,
            np.column_stack([ends[piece], ends[piece + 1], target, target + 1, source, source + 1]),
            np.column_stack([shifted[piece], shifted[piece + 1], zero, zero, zero + delay, zero + delay]),
        )

    def __getitem__(self, which: Array) -> _Overlaps:
        return _Overlaps(self.target[which], self.source[which], self.breaks[which], self.shifts[which])

    def taus(self, breaks: Array) -> Array:
        """The ends of each piece as fractions of its target, and then of its source."""
        times = breaks[self.breaks] + self.shifts
        starts, lengths = times[:, 2::2, None], (times[:, 3::2] - times[:, 2::2])[..., None]
        fractions = (times[:, None, :2] - starts) / np.where(lengths > 0, lengths, 1.0)
        return np.where(lengths > 0, fractions, [0.0, 1.0])


class Ties:
    """`rows` has one for each node and delayed input."""

    def __init__(self, instance: Instance, kernels: Kernels, layout: Layout, assembly: Assembly) -> None:
        self.layout, self._kernels, self._assembly = layout, kernels, assembly
        model = instance.model
        self.columns = layout.inputs[:, model.delayed_inputs]
        self.rows = assembly.rows(assembly.scale[self.columns])
        assembly.linear(self.rows, self.columns, 1.0)
        self._sources = np.hstack([layout.states[layout.nodes.point], layout.inputs])[:, model.delay_sources]
        self._groups: list[tuple[Array, Triplets, _Overlaps]] = []  # delays, their constant weights, and the rest
        for delay, which in instance.delay_groups:
            # Breaks that meet by chance are parted, so that the ties show what either one's moving would do.
            overlaps = _Overlaps.of(self._stirred, delay)
            moving = self._moving(overlaps)
            targets, sources, entries = constant = self._weights(overlaps[~moving], layout.grid.breaks)
            assembly.linear(self.rows[:, which][targets], self._sources[:, which][sources], -entries[:, None])
            if moving.any():
                self._add_moving(overlaps[moving], which)
            self._groups.append((which, constant, overlaps[moving]))

    def fill(self, values: Array) -> None:
        """Set the delayed inputs, in place, to what their sources make them."""
        for which, matrix in self._matrices(self.layout.grid):
            sources = self._sources[:, which]
            bounded = np.clip(values[sources], self._assembly.lower[sources], self._assembly.upper[sources])
            values[self.columns[:, which]] = matrix @ bounded

    def pulls(self, multipliers: Array, solved: Grid) -> Array:
        """The weight that the Lagrangian puts on each source at each node, through the rows of its delayed input."""
        pulls = np.zeros(self.rows.shape)
        for which, matrix in self._matrices(solved):
            pulls[:, which] = -matrix.T @ multipliers[self.rows[:, which]]
        return pulls

    def _matrices(self, grid: Grid) -> Iterator[tuple[Array, csr_array]]:
        from scipy.sparse import csr_array

        for which, constant, moving in self._groups:
            targets, sources, entries = flatten([constant, self._weights(moving, grid.breaks)])
            yield which, csr_array((entries, (targets, sources)), shape=(len(self.rows), len(self.rows)))

    def _moving(self, overlaps: _Overlaps) -> Array:
        """The pieces that change shape when the free edges move. A sliver's shape matters too little to follow."""
        breaks = self.layout.grid.breaks
        changes = abs(overlaps.taus(self._stirred) - overlaps.taus(breaks))
        changes *= np.diff(breaks)[np.c_[overlaps.target, overlaps.source], None]
        return (changes.max(axis=(1, 2)) > _ROUNDING * abs(breaks).max()) & ~self._slivers[overlaps.target]

    @cached_property
    def _slivers(self) -> Array:
        return np.diff(self.layout.grid.breaks) <= SLIVER * self.layout.grid.horizon

    @cached_property
    def _stirred(self) -> Array:
        """The breaks after each free edge has moved a little, by an amount of its own that leaves no domain empty."""
        grid, marks = self.layout.grid, self.layout.model.marks
        if grid.elastic:
            return grid.breaks
        numbers: dict[object, int] = {None: 0}
        causes = np.zeros(len(grid.edges), dtype=int)
        for index, origin in enumerate(grid.origins.tolist()):
            edge = grid.edges[origin]
            cause = None if edge.kind == "known" else _cause(marks[edge.marks[0]]) if edge.marks else origin
            causes[index] = numbers.setdefault(cause, len(numbers))
        step = _STIR * grid.horizon
        moves = step * np.sqrt(np.arange(2, len(numbers) + 2))
        for _ in numbers:
            np.maximum.at(moves, causes[1:], moves[causes[:-1]] + step - np.diff(grid.times))
        edges, shares = self._break_terms
        return np.maximum.accumulate(grid.breaks + (shares * (moves - moves[0])[causes[edges]]).sum(axis=1))

    @cached_property
    def _break_terms(self) -> tuple[Array, Array]:
        """The two edges that each break lies between, and their shares in it."""
        grid = self.layout.grid
        domain, fraction = np.r_[grid.interval_domain, len(grid.domains) - 1], np.r_[grid.fractions[0], 1.0]
        return domain[:, None] + np.arange(2), np.column_stack([1 - fraction, fraction])

    @cached_property
    def _nodal_values(self) -> Array:
        """For each interval, the matrix from Legendre coefficients to the values at its nodes."""
        degrees = self.layout.grid.degrees
        own = np.arange(degrees.max()) < degrees[:, None]
        return basis(self.layout.table("nodes"), degrees.max()) * own[..., None] * own[:, None]

    def _weights(self, overlaps: _Overlaps, breaks: Array) -> Triplets:
        """From the sources' nodes to the targets'."""
        layout, count = self.layout, int(self.layout.grid.degrees.max())
        (taus, fit), ends = gauss_fit(count), overlaps.taus(breaks)
        thin = self._slivers[overlaps.target]
        ends[thin] = overlaps[thin].taus(self._stirred)
        points = basis(ends[..., :1] + np.diff(ends) * taus, count)
        tests = points[:, 0] * (2 * np.arange(count) + 1) * fit[0][:, None] * np.diff(ends[:, :1])
        blocks = self._nodal_values[overlaps.target] @ tests.mT @ points[:, 1] @ layout.table("fit")[overlaps.source]
        targets, sources = layout.interval_nodes[overlaps.target], layout.interval_nodes[overlaps.source]
        return flatten([(targets[..., None], sources[:, None], blocks * (abs(blocks) > 10 * _ROUNDING))])

    def _add_moving(self, overlaps: _Overlaps, which: Array) -> None:
        """Arrays here are indexed by piece, delayed input, and two more axes that are summed over or spread along."""
        layout, degrees = self.layout, self.layout.grid.degrees
        count = int(max(degrees[overlaps.target].max(), degrees[overlaps.source].max()))
        kernel, (edges, shares) = self._kernels.projection(count), self._break_terms
        slots = np.arange(len(overlaps.target) * len(which)).reshape(-1, len(which), 1, 1)
        times, terms = slots * kernel.inputs + np.arange(6)[:, None], np.arange(count)[:, None]
        sources = self._sources[:, which][layout.interval_nodes[overlaps.source]].mT[:, :, None]
        # A sliver may shrink to nothing, so it is read as its mean, spread over the target to give it a length.
        breaks, shifts, fit = overlaps.breaks.copy(), overlaps.shifts.copy(), layout.table("fit")[overlaps.source]
        thin = self._slivers[overlaps.source]
        breaks[thin, 4:], shifts[thin, 4:], fit[thin, 1:] = breaks[thin, 2:4], 0.0, 0.0
        gather = [
            (times, layout.edges[edges[breaks]][:, None], shares[breaks][:, None]),
            (times, layout.unit, shifts[:, None, :, None]),
            (slots * kernel.inputs + 6 + terms, sources, fit[:, None, :count]),
        ]
        rows = self.rows[:, which][layout.interval_nodes[overlaps.target]].mT[:, :, None]
        scatter = (rows, slots * count + terms, -self._nodal_values[overlaps.target].mT[:, None, :count])
        self._assembly.block(kernel, slots.size, gather, [scatter])


def _cause(time: Expression) -> Expression:
    """The unknown part of a time: those that differ by known amounts move as one."""
    while time.op in ("add", "subtract") and not time.args[1].depends & UNKNOWN:
        time = time.args[0]
    return time
