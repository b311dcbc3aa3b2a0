"""Which nonzeros of a program's Jacobian and Hessian belong to which link of its chain.

Unknowns are numbered as the variables followed by the rows' multipliers, and entries as the Jacobian's nonzeros
followed by the Hessian's. Those that are not the chain's are the rest.
"""

from __future__ import annotations

import copy
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from pontryagin.numeric import Array
from pontryagin.solvers.elimination.banded import Band
from pontryagin.solvers.program import Chain, Program

if TYPE_CHECKING:
    from scipy.sparse import csc_array

_SMALL = 100  # variables


@dataclass(frozen=True)
class Entries:
    rows: Array
    columns: Array
    places: Array  # among the values

    def __getitem__(self, which: Array) -> Entries:
        return Entries(self.rows[which], self.columns[which], self.places[which])

    def __add__(self, other: Entries) -> Entries:
        return Entries(
            *(np.r_[mine, theirs] for mine, theirs in zip(vars(self).values(), vars(other).values(), strict=True))
        )

    def by_link(self, links: Array, count: int) -> list[Entries]:
        order = np.argsort(links, kind="stable")
        return [self[part] for part in np.split(order, np.searchsorted(links[order], np.arange(1, count)))]


class Sparse:
    """A pattern that takes new values at no cost."""

    def __init__(self, entries: Entries, shape: tuple[int, int]) -> None:
        from scipy.sparse import csc_array

        entries = entries[np.argsort(entries.columns, kind="stable")]
        starts = np.r_[0, np.cumsum(np.bincount(entries.columns, minlength=shape[1]))]
        self._matrix, self.places = (
            csc_array((np.zeros(len(entries.rows)), entries.rows, starts), shape=shape),
            entries.places,
        )
        self._transposed = self._matrix.T

    def filled(self, values: Array, transposed: bool = False) -> csc_array:
        matrix = copy.copy(self._transposed if transposed else self._matrix)  # SciPy's constructors cost far more
        matrix.data = values[self.places]
        return matrix


@dataclass(frozen=True)
class Link:
    span: slice  # of the chain
    band: Band
    own: Array  # the places of its square block
    carried: Array  # the previous link's variables that its rows hold
    previous: Sparse  # its rows by those
    curvature: Sparse
    drive: Entries  # its rows by unknowns of the rest
    sense: Entries  # equations of the rest by its variables


@dataclass(frozen=True)
class Links:
    chain: Chain
    links: list[Link]
    rest: Entries  # symmetric
    size: int  # of the variables

    @classmethod
    def of(cls, program: Program, chain: Chain) -> Links | None:
        """None if a link's rows reach beyond the link before it."""
        # Small links are taken together, since each costs some time whatever its size.
        joined = max(int(_SMALL // np.diff(chain.starts).max()), 1)
        chain = replace(chain, starts=np.r_[chain.starts[:-1:joined], chain.starts[-1]])
        size, count = program.size, len(chain.starts) - 1
        link, place = np.full(size + program.row_count, -1), np.arange(size + program.row_count)
        for members in (chain.variables, size + chain.rows):
            link[members] = np.repeat(np.arange(count), np.diff(chain.starts))
            place[members] = np.arange(len(members)) - chain.starts[link[members]]
        rows, columns = program.jacobian_pattern
        jacobian = Entries(size + rows - 1, columns, np.arange(len(rows)))[rows > 0]
        hessian = Entries(*program.hessian_pattern, len(rows) + np.arange(len(program.hessian_pattern[0])))

        def parts(entries: Entries, wanted: Array, by_row: bool = False) -> list[Entries]:
            own = entries[wanted]
            return Entries(place[own.rows], place[own.columns], own.places).by_link(
                link[own.rows if by_row else own.columns], count
            )

        row, column = link[jacobian.rows], link[jacobian.columns]
        inside = (row >= 0) & (column >= 0)
        if (inside & (row != column) & (row != column + 1)).any():
            return None
        first, second = link[hessian.rows], link[hessian.columns]
        senses = zip(
            parts(jacobian, (row < 0) & (column >= 0)), parts(hessian, (first < 0) & (second >= 0)), strict=True
        )
        bands: dict[bytes, Band] = {}
        links = []
        for start, end, own, previous, curvature, drive, (rows_of, terms_of) in zip(
            chain.starts[:-1].tolist(),
            chain.starts[1:].tolist(),
            parts(jacobian, inside & (row == column)),
            parts(jacobian, inside & (row != column), by_row=True),
            # Curvature between two links is left out, and iterative refinement makes up for it or fails.
            parts(hessian, (first >= 0) & (first == second)),
            parts(jacobian, (row >= 0) & (column < 0), by_row=True),
            senses,
            strict=True,
        ):
            key, height = own.rows.tobytes() + own.columns.tobytes(), end - start
            if key not in bands:
                bands[key] = Band(own.rows, own.columns, height)
            carried, among = np.unique(previous.columns, return_inverse=True)
            coupling = Sparse(Entries(previous.rows, among, previous.places), (height, len(carried)))
            links.append(
                Link(
                    slice(start, end),
                    bands[key],
                    own.places,
                    carried,
                    coupling,
                    Sparse(curvature, (height, height)),
                    drive,
                    rows_of + terms_of,
                )
            )
        outer = jacobian[(row < 0) & (column < 0)]
        return cls(
            chain,
            links,
            outer + Entries(outer.columns, outer.rows, outer.places) + hessian[(first < 0) & (second < 0)],
            size,
        )
