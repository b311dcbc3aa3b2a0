"""A program restated in stages, each of which touches only its own variables and hands a state on to the next."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pontryagin.numeric import Array
from pontryagin.solvers.program import Bounds, Program, Result

if TYPE_CHECKING:
    from scipy.sparse import coo_array, csc_array


Entries = tuple["coo_array", Array]  # those of a matrix, and the stage of each


class _Spans:
    """Items that each last from their first use to their last, with one slot in every stage between."""

    def __init__(self, count: int, uses: list[tuple[Array, Array]]) -> None:
        items, stages = map(np.concatenate, zip(*uses, strict=True))
        first, last = np.full(count, stages.max(initial=0) + 1), _latest(count, items, stages)
        np.minimum.at(first, items, stages)
        lengths = np.maximum(last - first + 1, 0)
        self._origin = np.cumsum(lengths) - lengths - first
        self.item = np.repeat(np.arange(count), lengths)
        self.stage = np.arange(len(self.item)) - self._origin[self.item]
        self.is_first, self.is_last = self.stage == first[self.item], self.stage == last[self.item]

    def slot(self, items: Array, stages: Array) -> Array:
        return self._origin[items] + stages


class Stages:
    """The stages are the links of the program's chain; without one there is a single stage.

    A variable that several stages use is copied from each to the next, and a row to which several stages add is
    summed as it goes. Those copies and sums are the states, and all else is a control. The variables are ordered
    (states, controls) stage by stage, and the rows (next states, constraints). Fixed variables are left out,
    and keep their values in `start`.
    """

    def __init__(self, program: Program, bounds: Bounds, parameters: Array, start: Array) -> None:
        self._whole, self._parameters, self._given = program, parameters, start
        self._free, self._bounded = ~bounds.fixed, np.flatnonzero(bounds.bounded_rows)
        linear, gathers, scatters = self._staged_entries()
        terms = [(matrix.row[matrix.row > 0], stages[matrix.row > 0]) for matrix, stages in (linear, *scatters)]
        empty = np.setdiff1d(1 + self._bounded, np.concatenate([rows for rows, _ in terms]))
        self._copies = _Spans(program.size, [(matrix.col, stages) for matrix, stages in (linear, *gathers)])
        self._pieces = _Spans(program.row_count + 1, [*terms, (empty, np.zeros_like(empty))])
        self._arrange()
        self.program = self._program(linear, gathers, scatters)
        self.bounds, self.start = self._bounds(bounds), self._start()

    def restored(self, result: Result) -> Result:
        """A result of the staged program as one of the whole."""
        primal, multipliers = self._given.copy(), np.zeros(self._whole.row_count)
        primal[self._variables] = np.clip(result.primal, self.bounds.lower, self.bounds.upper)[self._columns]
        multipliers[self._bounded] = result.row_multipliers[self._rows]
        boxes = -self._whole.gradient(primal, self._parameters, multipliers)
        boxes[self._variables] = result.bound_multipliers[self._columns]
        return replace(result, primal=primal, row_multipliers=multipliers, bound_multipliers=boxes)

    def _arrange(self) -> None:
        """Give a column to each copy and partial sum, and a row to each piece of a row and each link between copies."""
        copies, pieces = self._copies, self._pieces
        later, partial = np.flatnonzero(~copies.is_first), np.flatnonzero(~pieces.is_last)
        # Copies come before sums in both, so that a stage's first rows define the next one's states in their order.
        column_stage = np.r_[copies.stage, pieces.stage[partial] + 1]
        is_state = np.r_[~copies.is_first, np.ones(len(partial), dtype=bool)]
        row_stage = np.r_[copies.stage[later] - 1, pieces.stage]
        is_link = np.r_[np.ones(len(later), dtype=bool), ~pieces.is_last]
        columns, rows = np.lexsort((~is_state, column_stage)).argsort(), 1 + np.lexsort((~is_link, row_stage)).argsort()
        self._shape = 1 + len(rows), len(columns)
        self._copy_columns, self._sum_columns = np.split(columns, [len(copies.item)])
        self._link_rows, self._piece_rows = np.split(rows, [len(later)])
        # Where the whole program's variables and rows stand.
        self._variables, self._columns = copies.item[copies.is_first], self._copy_columns[copies.is_first]
        self._rows = self._piece_rows[pieces.is_last] - 1
        count = np.r_[0, column_stage, row_stage].max() + 1
        self.states, self.controls, self.constraints = (
            np.bincount(own, minlength=count).tolist()
            for own in (column_stage[is_state], column_stage[~is_state], row_stage[~is_link])
        )

    def _program(self, linear: Entries, gathers: list[Entries], scatters: list[Entries]) -> Program:
        whole, (height, width), fixed = self._whole, self._shape, np.where(self._free, 0.0, self._given)
        later, partial = np.flatnonzero(~self._copies.is_first), np.flatnonzero(~self._pieces.is_last)
        # A row that defines a state reads `state - terms = 0`.
        signs = np.where(self._pieces.is_last, 1.0, -1.0)

        def columns(matrix: coo_array, stages: Array) -> Array:
            return self._copy_columns[self._copies.slot(matrix.col, stages)]

        def in_rows(matrix: coo_array, stages: Array) -> tuple[Array, Array]:
            own, rows, entries = matrix.row > 0, np.zeros(matrix.nnz, dtype=int), matrix.data.copy()
            slots = self._pieces.slot(matrix.row[own], stages[own])
            rows[own], entries[own] = self._piece_rows[slots], signs[slots] * entries[own]
            return rows, entries

        parts = [
            (*in_rows(*linear), columns(*linear)),
            (self._link_rows, np.ones(len(later)), self._copy_columns[later]),
            (self._link_rows, -np.ones(len(later)), self._copy_columns[later - 1]),
            (self._piece_rows[partial], np.ones(len(partial)), self._sum_columns),
            (self._piece_rows[partial + 1], signs[partial + 1], self._sum_columns),
        ]
        blocks = [
            replace(
                block,
                gather=_matrix(gather[0].row, gather[0].data, columns(*gather), (len(block.offset), width)),
                offset=block.offset + block.gather @ fixed,
                scatter=_matrix(*in_rows(*scatter), scatter[0].col, (height, block.scatter.shape[1])),
            )
            for block, gather, scatter in zip(whole.blocks, gathers, scatters, strict=True)
        ]
        constant = np.zeros(height)
        constant[np.r_[0, 1 + self._rows]] = (whole.constant + whole.linear @ fixed)[np.r_[0, 1 + self._bounded]]
        rows, entries, places = map(np.concatenate, zip(*parts, strict=True))
        return Program(_matrix(rows, entries, places, self._shape), constant, blocks, whole.parameter_count)

    def _bounds(self, whole: Bounds) -> Bounds:
        lower, upper = np.outer([-np.inf, np.inf], np.ones(self.program.size))
        row_lower, row_upper = np.zeros((2, self.program.row_count))
        lower[self._columns], upper[self._columns] = whole.lower[self._variables], whole.upper[self._variables]
        row_lower[self._rows], row_upper[self._rows] = whole.row_lower[self._bounded], whole.row_upper[self._bounded]
        return Bounds(lower, upper, row_lower, row_upper)

    def _start(self) -> Array:
        start, partial = np.zeros(self.program.size), ~self._pieces.is_last
        start[self._copy_columns] = self._given[self._copies.item]
        added = -self.program.evaluate(start, self._parameters)[self._piece_rows[partial]]
        for row in np.unique(self._pieces.item[partial]):
            own = self._pieces.item[partial] == row
            start[self._sum_columns[own]] = np.cumsum(added[own])
        return start

    def _staged_entries(self) -> tuple[Entries, list[Entries], list[Entries]]:
        """The entries that matter of the linear part, the gathers and the scatters, each with its stage."""
        program, chain = self._whole, self._whole.chain
        home, row_home = np.full(program.size, -1), np.zeros(program.row_count + 1, dtype=int)
        if chain is not None:
            link = np.repeat(np.arange(len(chain.starts) - 1), np.diff(chain.starts))
            home[chain.variables], row_home[1 + chain.rows] = link, link
        counted = np.isin(np.arange(program.row_count + 1), np.r_[0, 1 + self._bounded])
        gathers, scatters = [], []
        for block in program.blocks:
            inputs, outputs = block.kernel.inputs, block.kernel.outputs
            gather, scatter = block.gather.tocoo(), _kept(block.scatter, counted[:, None])
            slices = np.r_[gather.row // inputs, scatter.col // outputs]
            stage = np.maximum(_latest(block.count, slices, np.r_[home[gather.col], row_home[scatter.row]]), 0)
            gather = _kept(block.gather, self._free)
            gathers.append((gather, stage[gather.row // inputs]))
            scatters.append((scatter, stage[scatter.col // outputs]))
        # A linear term joins its row's last kernel, unless its variable is still to come.
        earliest = np.where(home < 0, np.iinfo(int).max, home)
        for gather, stages in gathers:
            np.minimum.at(earliest, gather.col, stages)
        for scatter, stages in scatters:
            np.maximum.at(row_home, scatter.row, stages)
        earliest[earliest == np.iinfo(int).max] = 0
        linear = _kept(_kept(program.linear, counted[:, None]), self._free)
        np.maximum.at(row_home, linear.row, earliest[linear.col])
        return (linear, np.where(linear.row > 0, row_home[linear.row], earliest[linear.col])), gathers, scatters


def _latest(count: int, items: Array, stages: Array) -> Array:
    latest = np.full(count, -1)
    np.maximum.at(latest, items, stages)
    return latest


def _kept(matrix: csc_array, mask: Array) -> coo_array:
    kept = (matrix * mask).tocoo()
    kept.eliminate_zeros()
    return kept


def _matrix(rows: Array, entries: Array, columns: Array, shape: tuple[int, int]) -> csc_array:
    from scipy.sparse import csc_array

    return csc_array((entries, (rows, columns)), shape=shape)
