"""Narrow smooth features, such as a pulse in time or a thin obstacle, which can lie unseen between a mesh's nodes.

Sums and products of what a mesh resolves hide nothing. A function such as `exp` can, but only where its argument moves
fast, so only those intervals are scanned on a grid that does not come from the mesh.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple
from weakref import WeakKeyDictionary

import casadi as ca
import numpy as np

from pontryagin.models.expressions.expression import INPUT, STATE, TIME, Expression, is_constant, postorder
from pontryagin.models.expressions.lowering import Lowering
from pontryagin.models.standard_form.equations import Equations, function
from pontryagin.models.standard_form.form import StandardForm
from pontryagin.models.standard_form.instance import Instance
from pontryagin.numeric import Array, call_rows, column
from pontryagin.transcription.anchors import anchors
from pontryagin.transcription.grid import Domain, Grid
from pontryagin.transcription.guess import Guess
from pontryagin.transcription.polynomials import basis, gauss_fit
from pontryagin.transcription.trajectory import Trajectory

NARROWEST = 1e-4  # of the horizon, or of a state's range: the spacing of the scan
# How far a term may stray from the polynomial through the mesh's samples of it, as a share of its range.
MISSED, BLURRED, _FOOT = 0.05, 1e-3, 1e-9
_REACH = 2  # of a feature, in lengths of the intervals that missed it
_FEWEST_SAMPLES, _EVEN, _MOST_INTERVALS = 24, 25, 2000
_BRISK = 1.0  # a change of pace from one sample to the next, above which something may happen in between
_BY_DIFFERENCE = ("exp", "expm1", "sinh", "cosh", "tanh", "sin", "cos", "tan")
_KEEP_STEPS = ("add", "subtract", "negative", "multiply", "divide", "combination", "where")
_BY_RATIO = ("sqrt", "log", "log10", "divide")


class Terms(NamedTuple):
    """The terms that can be narrow: their paces and values as functions of a point, and which states each holds."""

    paces: ca.Function
    values: ca.Function
    states: Array
    phases: Array  # which terms each phase has
    by_ratio: Array  # whether a pace is a logarithm, which between two samples can fall to any depth


_TERMS: WeakKeyDictionary[Equations, Terms | None] = WeakKeyDictionary()


def unresolved(instance: Instance, grid: Grid, motion: Guess | Trajectory) -> float:
    """The largest share of any term's range that the mesh does not see along this motion."""
    if (terms := _terms(instance.model.equations)) is None:
        return 0.0
    return float(_Scan(terms, instance, grid, motion).strays(grid).max())


def resolving(instance: Instance, grid: Grid, motion: Guess | Trajectory) -> Grid:
    """The grid, with the intervals that hide a feature of this motion halved until they do not, and anchored."""
    if (terms := _terms(instance.model.equations)) is None:
        return grid
    scan = _Scan(terms, instance, grid, motion)
    grid = scan.halved(grid, BLURRED if grid.is_structured else MISSED)
    if not (scan.narrow and isinstance(motion, Trajectory)) or instance.model.delays or instance.model.layout:
        return grid
    return grid.cut_at(edges) if (edges := anchors(grid, motion, scan.narrow, terms.states)) else grid


class _Scan:
    """`narrow` has the length, the middle and the term of each piece of an even mesh that misses a feature."""

    def __init__(self, terms: Terms, instance: Instance, grid: Grid, motion: Guess | Trajectory) -> None:
        self.terms, self.instance, self.motion, self.count = terms, instance, motion, len(instance.model.states)
        self.ranges: Array | None = None  # of the states
        self.low, self.high = np.inf, -np.inf  # of the terms
        self.narrow: list[tuple[float, float, int]] = []
        self._missed: list[tuple[float, float, int]] = []
        # What is narrow is told by an even mesh, since the grid may resolve it in part.
        ends = tuple(edge for edge in grid.edges if edge.marks and edge.marks[0] <= len(instance.model.phases))
        counts = np.ceil(_EVEN * np.diff([edge.time for edge in ends]) / (grid.horizon or 1.0)).astype(int).clip(1)
        even = tuple(Domain(phase, np.linspace(0, 1, own + 1), np.full(own, 3)) for phase, own in enumerate(counts))
        self.halved(Grid(grid.scheme, ends, even), MISSED)
        self.narrow, self._missed = self._missed, []

    def halved(self, grid: Grid, allowed: float) -> Grid:
        finer, hiding = grid, self.strays(grid) > allowed
        while hiding.any():
            finer = finer.subdivided(1 + hiding, finer.degrees)
            if len(finer.degrees) > len(grid.degrees) + _MOST_INTERVALS:
                return grid
            hiding = self.strays(finer, np.repeat(hiding, 1 + hiding)) > BLURRED / 3
        return finer

    def strays(self, grid: Grid, suspects: Array | None = None) -> Array:
        """For each interval, or for the suspects alone, how far the terms stray from their polynomials."""
        inner, fit = gauss_fit(int(grid.degrees.max()) + 3)  # the judge's samples
        paces, terms, held, phases, by_ratio = self.terms
        intervals, strays = (
            np.arange(len(grid.degrees))[... if suspects is None else suspects],
            np.zeros(len(grid.degrees)),
        )
        taus = np.r_[0.0, inner, 1.0]
        points = self._points(grid, np.repeat(intervals, len(taus)), np.tile(taus, len(intervals)))
        pace, seen, states = (
            own.reshape(len(intervals), len(taus), -1)
            for own in (self._at(paces, points), self._at(terms, points), points[:, : self.count])
        )
        if self.ranges is None:
            self.ranges = np.ptp(states, axis=(0, 1)) + 1e-6 * abs(states).max(axis=(0, 1)) + 1e-300
        self._widen(seen.reshape(len(points), -1))
        durations, changes = grid.lengths[intervals] / (grid.horizon or 1.0), np.nan_to_num(abs(np.diff(pace, axis=1)))
        shares = np.maximum(durations, (np.ptp(states, axis=1) / self.ranges * held.any(axis=0)).max(axis=1))
        # A state that jumps has the whole jump in an interval of any length.
        is_brisk = (changes > _BRISK).any(axis=1) & ((shares > NARROWEST / 4) & (durations > NARROWEST**2))[:, None]
        is_brisk &= phases[grid.interval_phase[intervals]]
        if not len(own := np.flatnonzero(is_brisk.any(axis=1))):
            return strays
        enough = (np.where(by_ratio, 1 / NARROWEST, 4 * len(taus) * changes.max(axis=1)) * is_brisk).max(axis=1)
        counts = np.clip(np.ceil(np.minimum(shares / NARROWEST, enough)[own]), _FEWEST_SAMPLES, 1 / NARROWEST).astype(
            int
        )
        starts, which = np.cumsum(counts) - counts, np.repeat(own, counts)
        dense = (np.arange(counts.sum()) - np.repeat(starts, counts) + 0.5) / np.repeat(counts, counts)
        values = self._at(terms, self._points(grid, intervals[which], dense))
        self._widen(values)
        series = fit @ seen[:, 1:-1]
        fitted = np.einsum("mc,mcn->mn", basis(dense, len(inner)), series[which])
        ranges = self.high - self.low + 1e-6 * abs(self.high) + 1e-300
        deviations = np.nan_to_num(abs(values - fitted) / ranges) * is_brisk[which]
        errors = np.maximum.reduceat(deviations, starts)
        # A slight error that the samples give no hint of, such as a pulse's foot, would be alike on both meshes.
        is_hidden = errors > _FOOT + 30 * abs(series[own, -2:]).sum(axis=1) / ranges
        # The samples on either side of one steep step show it. They do not show a peak.
        gaps = np.searchsorted(taus, dense)
        sides = np.array([seen[which, gaps - 1], seen[which, gaps]])
        beyond = np.maximum(values - sides.max(axis=0), sides.min(axis=0) - values) / ranges
        is_peak = np.logical_or.reduceat((beyond > deviations / 10) & (beyond > _FOOT), starts)
        lengths, middles, _ = np.reshape(self.narrow, (-1, 3)).T
        reach = (grid.lengths[intervals[own], None] + _REACH * lengths) / 2
        is_within = (abs(grid.middles[intervals[own], None] - middles) < reach).any(axis=1, keepdims=True)
        errors *= is_peak | is_within | (suspects is not None)  # within a feature that has been found, steps count too
        strays[intervals[own]] = np.maximum(errors, 2 * BLURRED * is_hidden).max(axis=1)
        for row, term in np.argwhere(errors > MISSED).tolist():
            self._missed.append((grid.lengths[intervals[own[row]]], grid.middles[intervals[own[row]]], term))
        return strays

    def _widen(self, values: Array) -> None:
        self.low, self.high = np.fmin(self.low, np.fmin.reduce(values)), np.fmax(self.high, np.fmax.reduce(values))

    def _points(self, grid: Grid, intervals: Array, taus: Array) -> Array:
        starts, lengths = grid.breaks[intervals], grid.lengths[intervals]
        times, sides = starts + taus * lengths, starts + lengths / 2
        # A polynomial that overshoots a bound may run into a pole that the motion never meets.
        values = np.clip(self.motion.values(times, times + 1e-3 * (sides - times)), *self.instance.widest_box)
        states, inputs = np.hsplit(values, [self.count])
        return self.instance.model.equations.points(states, inputs, self.motion.constants, times, sides)

    def _at(self, function: ca.Function, points: Array) -> Array:
        # In batches of few sizes, since each new size costs a new mapping.
        count = 1 << (len(points) - 1).bit_length() if len(points) < 1024 else -(-len(points) // 1024) * 1024
        padded = np.resize(points, (count, points.shape[1]))
        values = call_rows(function, count, padded, self.instance.parameters)[0][: len(points)]
        return np.where(np.isfinite(values), values, np.nan)


def _terms(equations: Equations) -> Terms | None:
    if equations not in _TERMS:
        lower, ignored = equations.lowering(), INPUT | (STATE if equations.model.layout else 0)
        varying = [node for node in equations.nodes if node.depends & (TIME | STATE) and not node.depends & ignored]
        own = {node: pace for node in varying if (pace := _pace(node, lower)) is not None}
        paces, sources = dict[Expression, ca.SX](), dict[Expression, list[Expression]]()
        for node in varying:
            within = [sources[arg][0] for arg in node.args if sources.get(arg)]
            sources[node] = [node] if node in own else within[:2]
            # Two steps can make a peak between them, and a square makes a peak of one.
            if node in own or len(within) > 1 or (within and node.op not in _KEEP_STEPS):
                paces[node] = sum(np.sqrt(1 + rank) * own[source] for rank, source in enumerate(sources[node]))
        outputs, inputs = (list(paces.values()), list(map(lower, paces))), [equations.point, equations.parameters]
        found = [function("features", inputs, [column(own)]) for own in outputs if paces]
        states = ca.DM(ca.jacobian_sparsity(column(outputs[1]), equations.states), 1).full() > 0
        phases = np.array([[node in own for node in paces] for own in _nodes_by_phase(equations.model)], dtype=bool)
        by_ratio = np.array([any(map(_is_by_ratio, sources[node])) for node in paces], dtype=bool)
        _TERMS[equations] = Terms(found[0], found[1], states, phases, by_ratio) if found else None
    return _TERMS[equations]


def _nodes_by_phase(model: StandardForm) -> Iterator[set[Expression]]:
    for index, phase in enumerate(model.phases):
        yield set(postorder([*phase.expressions, *(entry.residual for entry in model.path if entry.holds_in(index))]))


def _is_by_ratio(node: Expression) -> bool:
    return node.op not in (*_BY_DIFFERENCE, "table")


def _pace(node: Expression, lower: Lowering) -> ca.SX | None:
    """A function of the node's arguments, which changes by about 1 where the node does anything new."""
    if node.op in _BY_DIFFERENCE:
        return lower(node.args[0])
    if node.op in _BY_RATIO and node.args[-1].depends & (TIME | STATE):
        return ca.log(ca.fabs(lower(node.args[-1])) + 1e-300)
    if node.op == "power" and not any(is_constant(node.args[1], whole) for whole in range(5)):
        return lower(node.args[1]) * ca.log(ca.fabs(lower(node.args[0])) + 1e-300)
    if node.op in ("arctan", "arcsinh"):
        return ca.asinh(lower(node.args[0]))
    if node.op == "hypot":
        return ca.log(lower(node) + 1e-300)
    if node.op == "table" and node.data.interpolation == "cubic" and node.depends & STATE:
        return lower(node.args[0]) / np.diff(node.data.knots).min()
    return None
