"""A program restated in stages, each of which touches only its own variables and hands a state on to the next."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pontryagin.numeric import Array
from pontryagin.solvers.program import Block, Bounds, Program, Result

if TYPE_CHECKING:
    from scipy.sparse import coo_array, csc_array


class _Spans:
    """Items that each last from their first use to their last, with one slot in every stage between."""

    def __init__(self, count: int, items: Array, stages: Array) -> None:
        self.first, self.last = np.full(count, stages.max(initial=0) + 1), _latest(count, items, stages)
        np.minimum.at(self.first, items, stages)
        lengths = np.maximum(self.last - self.first + 1, 0)
        self._origin = np.cumsum(lengths) - lengths - self.first
        self.item = np.repeat(np.arange(count), lengths)
        self.stage = np.arange(len(self.item)) - self._origin[self.item]
        self.continues = self.stage < self.last[self.item]
        self.is_continued = self.stage > self.first[self.item]

    def slot(self, items: Array, stages: Array) -> Array:
        return self._origin[items] + stages


class Stages:
    """The stages are the links of the program's chain; without one there is a single stage.

    A variable that several stages use is copied from each to the next, and a row to which several stages add is
    summed as it goes. Those copies and sums are the states, and all else is a control. The variables are ordered
    (states, controls) stage by stage, and the rows (next states, constraints). Fixed variables are left out.
    """

    def __init__(self, program: Program, bounds: Bounds, parameters: Array, start: Array) -> None:
        self._whole, self._parameters, self._free = program, parameters, ~bounds.fixed
        self._rest = np.where(self._free, 0.0, bounds.lower)
        self._bounded = np.flatnonzero(bounds.bounded_rows)
        linear, gathers, scatters = self._staged_entries()
        uses = [(entries.col, stages) for entries, stages in (linear, *gathers)]
        copies = _Spans(program.size, *map(np.concatenate, zip(*uses, strict=True)))
        terms = [(entries.row, stages) for entries, stages in (linear, *scatters)]
        rows, stages = map(np.concatenate, zip(*terms, strict=True))
        empty = np.setdiff1d(1 + self._bounded, rows)
        sums = _Spans(program.row_count + 1, np.r_[rows[rows > 0], empty], np.r_[stages[rows > 0], 0 * empty])

        # Before they are ordered, the variables are the copies and the partial sums. The rows are the objective,
        # those that define the later copies, and the rows' own pieces, of which all but the last define a sum.
        copied, partial = np.flatnonzero(copies.is_continued), np.flatnonzero(sums.continues)
        variable_stage = np.r_[copies.stage, sums.stage[partial] + 1]
        is_state = np.r_[copies.is_continued, np.ones(len(partial), dtype=bool)]
        row_stage = np.r_[-1, copies.stage[copied] - 1, sums.stage]
        is_link = np.r_[False, np.ones(len(copied), dtype=bool), sums.continues]
        column, row = (np.argsort(np.lexsort(keys)) for keys in ((~is_state, variable_stage), (~is_link, row_stage)))
        links, pieces, totals = row[1 : 1 + len(copied)], row[1 + len(copied) :], column[len(copies.item) :]
        self.states, self.controls, self.constraints = (
            np.bincount(own, minlength=max(variable_stage.max(), row_stage.max()) + 1).tolist()
            for own in (variable_stage[is_state], variable_stage[~is_state], row_stage[~is_link][1:])
        )

        def piece(entries: coo_array, stages: Array) -> tuple[Array, Array]:
            """The rows that these entries go to, and the entries. A link is `next state - terms = 0`."""
            own, places = entries.row > 0, np.zeros(entries.nnz, dtype=int)
            places[own] = 1 + len(copied) + sums.slot(entries.row[own], stages[own])
            return row[places], np.where(is_link[places], -entries.data, entries.data)

        parts: list[tuple[Array, Array | float, Array]] = [
            (*piece(*linear), column[copies.slot(linear[0].col, linear[1])]),
            (links, 1.0, column[copied]),
            (links, -1.0, column[copied - 1]),
            (pieces[partial], 1.0, totals),
            (pieces[partial + 1], np.where(sums.continues[partial + 1], -1.0, 1.0), totals),
        ]
        places, entries, columns = np.hstack([np.broadcast_arrays(*part) for part in parts])
        matrix = _matrix(places, entries, columns, (len(row), len(column)))
        blocks = [
            Block(
                block.kernel,
                block.count,
                _matrix(gather.row, gather.data, column[copies.slot(gather.col, at)], (gather.shape[0], len(column))),
                block.offset + block.gather @ self._rest,
                _matrix(*piece(*scatter), scatter[0].col, (len(row), scatter[0].shape[1])),
            )
            for block, (gather, at), scatter in zip(program.blocks, gathers, scatters, strict=True)
        ]
        self._variables, self._columns = copies.item[~copies.is_continued], column[np.flatnonzero(~copies.is_continued)]
        self._rows, constant = pieces[~sums.continues] - 1, np.zeros(len(row))
        constant[np.r_[0, 1 + self._rows]] = (program.constant + program.linear @ self._rest)[
            np.r_[0, 1 + self._bounded]
        ]
        self.program = Program(matrix, constant, blocks, program.parameter_count)

        lower, upper, row_lower, row_upper = (
            np.full(len(column), -np.inf),
            np.full(len(column), np.inf),
            *np.zeros((2, len(row) - 1)),
        )
        lower[self._columns], upper[self._columns] = bounds.lower[self._variables], bounds.upper[self._variables]
        row_lower[self._rows], row_upper[self._rows] = bounds.row_lower[self._bounded], bounds.row_upper[self._bounded]
        self.bounds = Bounds(lower, upper, row_lower, row_upper)

        self._given, self.start = np.clip(start, bounds.lower, bounds.upper), np.zeros(len(column))
        self.start[column[: len(copies.item)]] = self._given[copies.item]
        added = -self.program.evaluate(self.start, parameters)[pieces[partial]]
        for item in np.unique(sums.item[partial]):
            own = sums.item[partial] == item
            self.start[totals[own]] = np.cumsum(added[own])

    def restored(self, result: Result) -> Result:
        """A result of the staged program as one of the whole."""
        primal, multipliers = self._given.copy(), np.zeros(self._whole.row_count)
        primal[self._variables] = np.clip(result.primal, self.bounds.lower, self.bounds.upper)[self._columns]
        multipliers[self._bounded] = result.row_multipliers[self._rows]
        boxes = -self._whole.gradient(primal, self._parameters, multipliers)
        boxes[self._variables] = result.bound_multipliers[self._columns]
        return replace(result, primal=primal, row_multipliers=multipliers, bound_multipliers=boxes)

    def _staged_entries(self) -> tuple[Staged, list[Staged], list[Staged]]:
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


Staged = tuple["coo_array", Array]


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

    return csc_array((entries, (rows.astype(int), columns.astype(int))), shape=shape)
