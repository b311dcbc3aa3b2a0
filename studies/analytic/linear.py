"""Linear systems under piecewise constant control, by matrix exponentials."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm

from studies.analytic.extremal import Array, Extremal, Piece, piecewise, steps, zero


@dataclass(frozen=True)
class System:
    """x' = A x + B u + f0, with the columns [A, B, f0] in `matrix`."""

    states: Sequence[str]
    matrix: Array
    initial: ArrayLike

    def rates(self, x: Array, u: float) -> Array:
        return self.matrix @ np.r_[x, u, 1]

    def arc(self, u: float, time: float, through: ArrayLike) -> Piece:
        """The motion under constant u that passes `through` at `time`."""
        generator = np.pad(self.matrix, ((0, 2), (0, 0)))
        return lambda t: (expm(generator * (t - time)) @ np.r_[through, u, 1])[:-2]

    def motion(self, levels: Sequence[float], times: Sequence[float]) -> Piece:
        arcs = [self.arc(levels[0], 0, self.initial)]
        for u, time in zip(levels[1:], times[1:], strict=False):
            arcs.append(self.arc(u, time, arcs[-1](time)))
        return piecewise(times, arcs)

    def adjoint(self, time: float, through: ArrayLike) -> Piece:
        """Anchor it at an arc's end: forwards in time it is unstable."""
        return lambda t: expm(self.matrix[:, :-2].T * (time - t)) @ through

    def final_adjoint(self, switches: Sequence[float], end: float, target: ArrayLike, u: float) -> Array:
        """The one for which the switching function is zero at the switches, and the Hamiltonian is zero."""
        a, b = self.matrix[:, :-2], self.matrix[:, -2]
        rows = [expm(a * (end - time)) @ b for time in switches] + [self.rates(np.asarray(target), u)]
        return np.linalg.solve(rows, [0] * len(switches) + [-1])


def least_time(system: System, control: str, target: ArrayLike, durations: Sequence[float]) -> Extremal:
    """The extremal u = +1, -1, ... with as many arcs as states, from rough `durations` of those arcs.

    With real eigenvalues no other control of that form reaches the target, so the guess cannot bias the result.
    """
    levels = [(-1.0) ** arc for arc in range(len(durations))]

    def ends(logarithms: Array) -> list[float]:
        return [0.0, *np.cumsum(np.exp(logarithms))]

    def miss(logarithms: Array) -> Array:
        return system.motion(levels, ends(logarithms))(ends(logarithms)[-1]) - target

    return bang_bang(system, control, levels, ends(zero(miss, np.log(durations))))


def bang_bang(system: System, control: str, levels: Sequence[float], times: Sequence[float]) -> Extremal:
    """The minimum-time extremal with these switches."""
    end, state = times[-1], system.motion(levels, times)
    adjoint = system.adjoint(end, system.final_adjoint(times[1 : len(system.states)], end, state(end), levels[-1]))
    kinds = ["upper" if u > 0 else "lower" for u in levels]
    return Extremal(end, control, kinds, times, system.states, state, steps(times, levels), adjoint)
