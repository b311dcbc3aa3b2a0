"""The tangent of a solution's path, from one factorisation of its optimality system.

A parameter can enter anywhere: in bounds, times, delays, the mesh in space or a steady state. So the system's own
derivative by it is a difference between the programs at nearby values, which are only evaluated, and never solved.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pontryagin.errors import Error, SolveError
from pontryagin.internals import internals
from pontryagin.numeric import Array
from pontryagin.results.solution import Solution
from pontryagin.solvers.elimination.system import Elimination, Inaccurate
from pontryagin.solvers.newton import Resumed, newton
from pontryagin.solvers.optimality import Iterate, Optimality, Solver, working_set
from pontryagin.solving.following.tracking import program
from pontryagin.transcription.collocation import Collocation
from pontryagin.transcription.neighbours import neighbour
from pontryagin.transcription.preparation import Preparation
from pontryagin.transcription.recovery import edge_times, recover
from pontryagin.transcription.trajectory import Trajectory

_STEP = 1e-4  # what a step should change the scaled program by: far above rounding, and its square far below any tol
_LONGEST = 3e-3  # as a share of the parameter
_RESOLVED = 1e-8, 1e-3  # changes that are near enough to that
_CORRECTIONS = 3
_ROUNDING = 1e-13  # the least that is left in the scaled conditions
_RETURNS = 6  # steps back onto curved surfaces, of which each gains as many digits as the parameter's step has
_ON_SURFACE = 1e-15  # of a surface's size: only rounding is left


@dataclass(frozen=True)
class Neighbour:
    offset: float  # of the parameter
    weight: float  # in the derivative
    collocation: Collocation
    system: Optimality
    point: Iterate  # where the tangent puts the solution


def weighted(stencil: Sequence[Neighbour], values: Sequence[Any]) -> Any:
    """The derivative of whatever takes these values on the stencil."""
    return sum(own.weight * (value - values[0]) for own, value in zip(stencil, values, strict=True))


@dataclass(frozen=True)
class Tangent:
    """Its `stencil` starts with the solution itself."""

    stencil: tuple[Neighbour, ...]
    objective: float  # of the minimum
    rate: float  # the largest scaled change for a unit of the parameter
    consistent: bool  # the linearised conditions have a solution

    @property
    def side(self) -> int:
        """1 or -1 if the program exists only above or below the parameter's value, and else 0."""
        return int(np.sign(sum(own.offset for own in self.stencil)))

    @cached_property
    def edge_speeds(self) -> Array:
        return weighted(
            self.stencil, [edge_times(own.collocation, own.system.result(own.point, 0)) for own in self.stencil]
        )

    @cached_property
    def trajectories(self) -> list[Trajectory]:
        return [recover(own.collocation, own.system.result(own.point, 0)) for own in self.stencil]


class Linearisation:
    def __init__(self, solution: Solution) -> None:
        preparation, source = internals(solution).preparation, internals(solution).motion.source
        assert source is not None
        self.preparation, self.source, self.collocation = preparation, source, program(source)
        self.values = {symbol.data: value for symbol, value in preparation.parameters.items()}
        own, result = self.collocation, source.result
        self.working = working_set(own.program, own.open_bounds(), own.instance.parameters, result)
        self.system = self._system(own)
        self.system.elimination = Elimination.of(own.program, self.system.bounds)
        self.point = self.system.resume(result.primal, result.row_multipliers, self.working)

    def tangent(self, name: str, objective_only: bool = False) -> Tangent | None:
        """None if the program changes its shape on both sides of the parameter's value."""
        with np.errstate(all="ignore"):
            if (stencil := self._fitted_stencil(name)) is None:
                return None
            # Everything else is stationary, so the minimum changes as the Lagrangian does.
            slope = weighted(stencil, [own.system.lagrangian(own.point) for own in stencil])
            tangent = Tangent(stencil, slope * self.collocation.assembly.objective_scale, self._rate(stencil), True)
            if self._is_torn(stencil):
                return self._converged(tangent)
            if objective_only and not self._jumps_coincide:
                return tangent
            if not (tangent := self._solved(tangent)).consistent and self._jumps_coincide:
                raise SolveError(
                    f"Problem {self.collocation.model.name!r} has no derivatives by {name} at {self.values[name]:g},"
                    " where two thresholds on the states coincide. Solve it with them a little apart."
                )
            return tangent

    @cached_property
    def _jumps_coincide(self) -> bool:
        """Whether two surfaces are crossed at one edge, which cannot follow both if a parameter parts them."""
        sides = np.array([domain.sides for domain in self.collocation.grid.domains])
        return bool((np.count_nonzero(np.diff(sides, axis=0), axis=1) > 1).any())

    def _is_torn(self, stencil: tuple[Neighbour, ...]) -> bool:
        """Where echoes of several delays coincide, changing one ties the intervals together in another way."""
        delays, near = self.collocation.instance.delays, stencil[1]
        moved = not np.array_equal(delays, near.collocation.instance.delays)
        return moved and self._rate(stencil) * abs(near.offset) > _RESOLVED[1]

    def _converged(self, tangent: Tangent) -> Tangent | None:
        """Each neighbour by Newton's method on its own program."""
        stencil = [tangent.stencil[0]]
        for own in tangent.stencil[1:]:
            system, point = own.system, own.point
            found = newton(
                system.program,
                system.bounds,
                system.pins,
                system.parameters,
                point.w,
                point.y,
                np.inf,
                Resumed(self.working),
            )
            if not found.solved:
                return None
            stencil.append(replace(own, point=system.evaluate(found.primal, found.row_multipliers)))
        slope = weighted(stencil, [own.point.objective for own in stencil]) * self.collocation.assembly.objective_scale
        return Tangent(tuple(stencil), slope, abs((stencil[1].point.w - self.point.w) / stencil[1].offset).max(), True)

    def _solved(self, tangent: Tangent) -> Tangent:
        """The corrections after the first take out what the factors' proximal terms have held back."""
        stencil, right = tangent.stencil, self._slope(tangent.stencil)
        counted = np.r_[self._off_surfaces[self.system.free], np.ones(np.count_nonzero(self.system.at_row), bool)]
        first = size = abs(right[counted]).max()
        for _ in range(_CORRECTIONS):
            step = self._solve(-right)
            moved = (replace(own, point=own.system.moved(own.point, own.offset * step)) for own in stencil[1:])
            trial = (stencil[0], *map(self._on_surfaces, moved))
            right = self._slope(trial)
            if stencil is not tangent.stencil and not abs(right[counted]).max() < size:
                break
            stencil, size = trial, abs(right[counted]).max()
            if size <= 1e-12 * first:
                break
        rate = max(tangent.rate, abs((stencil[1].point.w - self.point.w) / stencil[1].offset).max())
        noise = max(_ROUNDING, self.system.noise(self.point)) / abs(stencil[1].offset)
        return replace(tangent, stencil=stencil, rate=rate, consistent=bool(size <= 1e-4 * first + noise))

    def _fitted_stencil(self, name: str) -> tuple[Neighbour, ...] | None:
        value, found = abs(self.values[name]), None
        step = _STEP * (value or 1.0)
        for _ in range(4):
            if (stencil := self._stencil(name, step)) is None:
                if found is not None:
                    break
                step *= 1e-2
                continue
            found, change = stencil, self._rate(stencil) * step
            if self._is_torn(stencil):
                break
            if change < 1e-11 and step < _STEP:
                better = _STEP  # the value is as good as zero
            elif change == 0 or _RESOLVED[0] <= change <= _RESOLVED[1]:
                break
            else:
                better = min(step * _STEP / change, max(_LONGEST * value, step) if value else np.inf)
            if better == step:
                break
            step = better
        return found

    def _stencil(self, name: str, step: float) -> tuple[Neighbour, ...] | None:
        """Central if both sides exist, and otherwise one-sided, of the same order."""
        step = (self.values[name] + step) - self.values[name]
        centre = Neighbour(0.0, 0.0, self.collocation, self.system, self.point)
        above, below = (self._neighbour(name, offset) for offset in (step, -step))
        if above and below:
            return centre, replace(above, weight=0.5 / step), replace(below, weight=-0.5 / step)
        if (near := above or below) is None or (far := self._neighbour(name, 2 * near.offset)) is None:
            return None
        pairs = zip((centre, near, far), (-1.5, 2, -0.5), strict=True)
        return tuple(replace(own, weight=weight / near.offset) for own, weight in pairs)

    def _neighbour(self, name: str, offset: float) -> Neighbour | None:
        try:
            preparation = Preparation(self.preparation.problem, self.values | {name: self.values[name] + offset})
            instance = preparation.adapted(self.collocation.instance)
            collocation = None if instance is None else neighbour(self.collocation, self.source, instance)
        except Error:  # beyond the values that the problem allows
            return None
        if collocation is None:
            return None
        system = self._system(collocation)
        point = system.resume(self.point.w, self.point.y, self.working)
        near = self._on_surfaces(Neighbour(offset, 0.0, collocation, system, point))
        finite = np.isfinite(system.residual(near.point)).all() and np.isfinite(near.point.objective)
        return near if finite else None

    def _on_surfaces(self, near: Neighbour) -> Neighbour:
        """The point moved along with the surfaces on which the equations jump or kink.

        A node on such a surface would otherwise take the other branch when the surface moves. The rest of the motion
        follows by the linearised conditions, so every other node keeps its side too. The Lagrangian is stationary, so
        the move changes no derivative.
        """
        own, system, point = self.collocation, near.system, near.point
        if not len(own.crossing_rows):
            return near
        # Constraints that bind on a surface move with it. The dynamics may be off their branch, so they are left out.
        followed = np.ones(len(point.y), dtype=bool)
        followed[own.defect_rows] = followed[own.integral_rows] = False
        followed = np.r_[np.zeros(system.free.sum(), dtype=bool), followed[system.at_row != 0]]
        unmoved, largest = self.system.residual(self.point), np.inf
        for _ in range(_RETURNS):
            gap = abs(point.values - self.point.values)[own.crossing_rows].max()
            if not _ON_SURFACE < gap < largest / 2:
                break
            step, largest = self._solve(np.where(followed, unmoved - system.residual(point), 0)), gap
            step[system.free.sum() :] = 0  # the multipliers of constraints that repeat each other would run wild
            point = system.moved(point, step)
        return replace(near, point=point)

    @cached_property
    def _off_surfaces(self) -> Array:
        """The variables that no crossing holds.

        In the others, rounding can decide the slope across a kink. The crossing's multiplier takes that up, and nothing
        else moves, so their gradients say nothing about a step.
        """
        rows, columns = self.collocation.program.jacobian_pattern
        return ~np.isin(np.arange(len(self.point.w)), columns[np.isin(rows - 1, self.collocation.crossing_rows)])

    def _rate(self, stencil: tuple[Neighbour, ...]) -> float:
        near, own = stencil[1].point, self.point
        # The program's objective, and with it the gradients, are of the size of ten.
        duals = np.append((near.gradient - own.gradient)[self._off_surfaces], near.objective - own.objective) / 10
        return float(
            abs(np.concatenate([near.w - own.w, near.values - own.values, duals])).max() / abs(stencil[1].offset)
        )

    @staticmethod
    def _slope(stencil: tuple[Neighbour, ...]) -> Array:
        return weighted(stencil, [own.system.residual(own.point) for own in stencil])

    @staticmethod
    def _system(own: Collocation) -> Optimality:
        return Optimality(own.program, own.open_bounds(), own.pins, own.instance.parameters, None)

    def _solve(self, right: Array) -> Array:
        if self.system.elimination:
            with suppress(Inaccurate):
                return self._factors(right)
            self.system.elimination = None
            vars(self).pop("_factors", None)
        return self._factors(right)

    @cached_property
    def _factors(self) -> Solver:
        own, point = self.collocation, self.point
        hessian = own.program.hessian_at(point.w, own.instance.parameters, np.r_[1.0, point.y])
        if (solve := self.system.factorise(point, hessian)) is None:
            raise SolveError(f"The optimality system of {own.model.name!r} is singular, so it has no derivatives.")
        return solve
