"""One pass of a solve: transcribe on a grid, call a solver, and keep count of time and work."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from pontryagin.models.standard_form.instance import Instance
from pontryagin.numeric import Array
from pontryagin.solvers.fading import finished
from pontryagin.solvers.newton import Resumed, newton
from pontryagin.solvers.program import Bounds, Program, Result
from pontryagin.solvers.registry import Backend, unsuitable
from pontryagin.transcription.collocation import Collocation
from pontryagin.transcription.grid import Grid
from pontryagin.transcription.scaling import Scales
from pontryagin.transcription.space.elements import SpaceMesh
from pontryagin.transcription.space.transfer import transferred
from pontryagin.transcription.trajectory import Trajectory

log = logging.getLogger("pontryagin")

# What a call and an iteration cost whatever their size, in iterations and in variables.
_SET_UP, _OVERHEAD = 5, 200
_JUNCTION = 30  # variables that cost as much as one free time, which enters every equation of two domains


def work(iterations: int, variables: int, grid: Grid | None) -> int:
    return (iterations + _SET_UP) * (variables + _OVERHEAD + (_JUNCTION * int(grid.junctions.sum()) if grid else 0))


class OutOfTime(Exception):
    """The time limit has passed."""


@dataclass
class Passes:
    instance: Instance
    backend: Backend
    options: Mapping[str, Any]
    deadline: float
    report: Callable[[str], None]
    lumped: Callable[[SpaceMesh], Instance] | None = None  # the same problem on another mesh in space
    iterations: int = field(default=0, init=False)
    work: int = field(default=0, init=False)  # iterations times variables, a measure that is the same on any machine
    work_on_arcs: int = field(default=0, init=False)  # the part of it that went into grids with a domain for each arc
    wasted: int = field(default=0, init=False)  # the part of that which was not Newton's method converging
    setback: Result | None = field(default=None, init=False)  # the failure that ended the refinement, if one did
    timed_out: bool = field(default=False, init=False)
    build_time: float = field(default=0.0, init=False)  # seconds spent on models and programs
    solve_time: float = field(default=0.0, init=False)  # seconds spent in solvers
    solvers_used: list[str] = field(default_factory=list, init=False)  # in order of first use
    _arcs: Grid | None = field(default=None, init=False)  # the latest grid, if it has a switching structure

    def transcribe(self, grid: Grid, scales: Scales, purpose: str) -> Collocation:
        """Of the instance that the scales belong to, which settles the mesh in space."""
        self.check_time()
        model = scales.instance.model
        text = f"{purpose}, {len(grid.degrees)} intervals, {grid.degrees.sum()} nodes"
        for name, elements in model.layout.mesh.items() if model.layout else ():
            text += f", {len(elements.nodes)} nodes in {name}"
        log.info(text)
        log.debug("  %s", grid)
        self.report(text)
        self._arcs = grid if grid.is_structured else None
        with self.timed("build_time"):
            return Collocation(scales.instance, grid, scales)

    def in_space(self, trajectory: Trajectory, mesh: SpaceMesh) -> Trajectory:
        """The trajectory on that mesh in space."""
        layout = trajectory.instance.model.layout
        if self.lumped is None or layout is None or all(layout.mesh[name].is_same(own) for name, own in mesh.items()):
            return trajectory
        self.check_time()
        with self.timed("build_time"):
            return transferred(trajectory, replace(self.lumped(mesh), reach=trajectory.instance.reach))

    def optimise(self, program: Program, bounds: Bounds, start: Array, warm: bool, iterations: int = 1000) -> Result:
        if not self.backend.can_solve(program, bounds, self.instance.parameters):
            if not (self._arcs or self.solvers_used):
                raise unsuitable(self.backend, program, bounds, self.instance.parameters)
            # Free junction times make a linear program nonlinear. Such a pass is left to Newton's method alone.
            return Result.stopped("failed", f"{self.backend.name} cannot take this pass", program, start)
        with self.timed("solve_time"):
            result = self.backend.solve(
                program,
                bounds,
                self.instance.parameters,
                start,
                warm=warm,
                iterations=iterations,
                seconds=self.deadline - time.monotonic(),
                options=self.options,
            )
            if result.solved and program.stakes is not None and not bounds.has_integers:
                lost = replace(result, status="failed", message="The late part of the horizon could not be solved")
                result = finished(program, bounds, self.instance.parameters, result, self.deadline) or lost
        if (name := result.solver or self.backend.name) not in self.solvers_used:
            self.solvers_used.append(name)
        return self._counted(result)

    def polish(
        self, collocation: Collocation, start: Array, multipliers: Array | Trajectory, resumed: Resumed | None = None
    ) -> Result:
        prior = collocation.multipliers(multipliers) if isinstance(multipliers, Trajectory) else multipliers
        bounds, parameters = collocation.open_bounds(), collocation.instance.parameters
        with self.timed("solve_time"):
            result = newton(
                collocation.program, bounds, collocation.pins, parameters, start, prior, self.deadline, resumed
            )
        return self._counted(result, result.solved)

    def is_late(self) -> bool:
        return time.monotonic() >= self.deadline

    def check_time(self) -> None:
        if self.is_late():
            raise OutOfTime

    @contextmanager
    def timed(self, account: str) -> Iterator[None]:
        start = time.monotonic()
        yield
        setattr(self, account, getattr(self, account) + time.monotonic() - start)

    def _counted(self, result: Result, is_swift: bool = False) -> Result:
        log.info("  %s after %d iterations", result.message, result.iterations)
        self.iterations += result.iterations
        spent = work(result.iterations, len(result.primal), self._arcs)
        self.work, self.work_on_arcs = self.work + spent, self.work_on_arcs + spent * bool(self._arcs)
        self.wasted += spent * bool(self._arcs and not is_swift)
        return result
