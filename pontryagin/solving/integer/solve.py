"""Relax, choose the integers by branching or by rounding, and then optimise what is left with them fixed."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import fields, replace
from functools import partial
from itertools import groupby

import numpy as np

from pontryagin.errors import ModelError, SolveError, SolveWarning
from pontryagin.internals import internals
from pontryagin.models.statement.declarations import Quantity
from pontryagin.numeric import Array
from pontryagin.results.integer_solution import IntegerSolution
from pontryagin.results.solution import Solution
from pontryagin.results.wording import in_words
from pontryagin.simulation import simulate
from pontryagin.solvers.registry import backend
from pontryagin.solving.continuous import solve_continuous
from pontryagin.solving.integer.branching import branched, kind_of
from pontryagin.solving.integer.restatements import Restatement, Schedule, pick_name
from pontryagin.solving.integer.rounding import rounded
from pontryagin.solving.integer.ties import Group, groups
from pontryagin.solving.request import Request
from pontryagin.transcription.guess import Guess, carried_guess
from pontryagin.transcription.polynomials import Piecewise
from pontryagin.transcription.scaling import objective_size

_STEPS = (40, 80, 160)  # of the grids to round on, in turn
_CLOSE, _MOST_SWITCHES = 1e-3, 24  # no finer grid is tried once the relaxed value is this near, or switches this many
_SHORTEST = 1e-4  # stay, as a share of the horizon; one that shrinks to this is dropped


def solve_integer(request: Request, given: Callable[[float], Guess] | None, warm: bool) -> IntegerSolution:
    return _Solve(request, given, warm).result()


class _Solve:
    def __init__(self, request: Request, given: Callable[[float], Guess] | None, warm: bool) -> None:
        self.request, self.statement = request, internals(request.preparation.problem).statement
        self.controls = [own for own in self.statement.quantities if own.choice is not None]
        self.groups = groups(self.statement)
        self.solvers, self.solves, self.gap = list[str](), list[Solution](), np.nan
        # A back end for integer programs may be unable to move a switch time.
        self.continuous = (
            replace(request, backend=backend("auto"), options={}) if request.backend.integer_kinds else request
        )
        near = None if given is None else self._counted(solve_continuous(self.continuous, given, warm))
        self.relaxed = self.near = self._solve(self._relaxation(), near)

    def result(self) -> IntegerSolution:
        convex = (kind := kind_of(self.relaxed)) != "nonlinear"
        as_milp = kind == "linear" and (self.request.backend.name == "auto" or bool(self.request.backend.integer_kinds))
        if any(own.integer for own in self.statement.quantities) and not (as_milp and self.controls):
            self._fix(self._branch(self._relaxation()))
            self.near = self._solve(self._relaxation(), self.relaxed)
        best = self._scheduled(as_milp) if self.controls else self.near
        if self.controls and not (as_milp and all(own.hold is not None for own in self.controls)):
            # Only the relaxation bounds what other switch times could gain.
            self.gap = self._excess(best) if convex else np.nan
        best = self._exact(best)
        simulated, notes = self._simulated(best)
        return IntegerSolution(
            **{own.name: getattr(best, own.name) for own in fields(Solution)}
            | {
                "solver": ", ".join(dict.fromkeys(self.solvers)),
                **{
                    name: sum(getattr(own, name) for own in self.solves)
                    for name in ("iterations", "build_time", "solve_time")
                },
                "notes": tuple(map(in_words, (*best.notes, *notes))),
            },
            relaxed_objective=self.relaxed.objective,
            simulated_objective=simulated,
            gap=None if np.isnan(self.gap) else max(self.gap, 0.0),
            _stated=internals(self.request.preparation.problem).statement,
        )

    def _scheduled(self, as_milp: bool) -> Solution:
        """Finer grids are tried while rounding breaks a constraint or leaves much to gain."""
        held = all(own.hold is not None for own in self.controls)
        found, failure = list[Solution](), None
        for steps in _STEPS:
            breaks = {own: self._breaks(own, steps) for own in self.controls}
            try:
                # Held controls have no times to repair a constraint with, so branching must.
                picks = (
                    self._picked(breaks, held and as_milp) if as_milp or (held and failure) else self._rounded(breaks)
                )
                found.append(self._timed([own for group in self.groups for own in _schedules(group, picks, breaks)]))
            except SolveError as error:
                if failure and held:
                    break
                failure, as_milp = error, as_milp and held
                continue
            switches = sum(
                own.hidden and " switch " in own.name for own in internals(found[-1]).instance.model.variables
            )
            limited = all(own.hold is not None or own.choice.max_switches is not None for own in self.controls)
            gaining = len(found) == 1 or self._excess(found[-1]) < 0.9 * self._excess(found[-2])
            if (
                limited
                or not gaining
                or switches > _MOST_SWITCHES
                or self._excess(found[-1]) <= _CLOSE
                or self.request.is_late()
            ):
                break
        if not found:
            assert failure is not None
            raise SolveError(
                f"The relaxed problem has a solution, with the objective {self.relaxed.objective:.9g}, but no integer"
                f" control that was tried keeps the constraints. {failure}",
                failure.diagnosis,
                failure.iterate,
            )
        return min(found, key=self._excess)

    def _breaks(self, control: Quantity, steps: int) -> Array:
        relaxed, model = self.near, internals(self.near).model
        if isinstance(control.hold, tuple):
            held = next(
                i
                for i, own in enumerate(model.inputs)
                if i in model.holds and own.name.lstrip("_").startswith(control.name)
            )
            inner = internals(relaxed).instance.marks(internals(relaxed).motion.constants)[list(model.holds[held])]
            return np.clip(np.r_[relaxed.start_time, inner, relaxed.final_time], relaxed.start_time, relaxed.final_time)
        return np.linspace(relaxed.start_time, relaxed.final_time, (control.hold or steps) + 1)

    def _rounded(self, breaks: dict[Quantity, Array]) -> dict[Quantity, Array]:
        self.solvers.append(solver := "cbc" if self.request.backend.name == "cbc" else "highs")
        picks = (rounded(group, self.near, breaks, solver, self.request.seconds / 2) for group in self.groups)
        return {control: values for own in picks for control, values in own.items()}

    def _picked(self, breaks: dict[Quantity, Array], exhaustive: bool) -> dict[Quantity, Array]:
        restatement = Restatement(self.statement)
        for control, times in breaks.items():
            restatement.pick(control, times[:-1].tolist())
        self._fix(values := self._branch(restatement, exhaustive))
        return {
            own: np.array(
                [
                    [values[pick_name(own, step, j)] for j in range(len(own.choice.values))]
                    for step in range(len(times) - 1)
                ]
            ).argmax(axis=1)
            for own, times in breaks.items()
        }

    def _timed(self, schedules: list[Schedule]) -> Solution:
        """With the best switch times for these sequences of values, less the stays that shrink away."""
        near, shortest = self.near, _SHORTEST * (self.near.final_time - self.near.start_time)
        while True:
            restatement = Restatement(self.statement)
            restatement.drop([own for group in self.groups for own in group.kept_by_sequence])
            for schedule in schedules:
                restatement.follow(schedule, shortest)
            try:
                found = self._solve(restatement, self.near)
            except SolveError:
                if near is self.near:
                    raise
                return near
            shorter = [_pruned(schedule, found, 1.01 * shortest) for schedule in schedules]
            if [own.stays for own in shorter] == [own.stays for own in schedules]:
                return found
            near, schedules = found, shorter

    def _relaxation(self) -> Restatement:
        restatement = Restatement(self.statement)
        for control in self.controls:
            restatement.relax(control)
        return restatement

    def _branch(self, restatement: Restatement, exhaustive: bool = True) -> dict[str, float]:
        found = branched(self.request.restated(restatement.statement), self.near, exhaustive)
        self.solvers.append(found.solver)
        self.gap = found.gap
        return found.values

    def _fix(self, values: dict[str, float]) -> None:
        restatement = Restatement(self.statement)
        restatement.fix(values)
        self.statement = restatement.statement

    def _solve(self, restatement: Restatement, near: Solution | None) -> Solution:
        request = self.continuous.restated(restatement.statement)
        given = None if near is None else partial(carried_guess, request.instance, internals(near).motion)
        return self._counted(solve_continuous(request, given, near is not None))

    def _counted(self, solution: Solution) -> Solution:
        self.solvers += solution.solver.split(", ")
        self.solves.append(solution)
        return solution

    def _excess(self, found: Solution) -> float:
        return (internals(found).motion.objective - internals(self.relaxed).motion.objective) / objective_size(
            internals(found).motion, internals(self.relaxed).scales
        )

    def _exact(self, solution: Solution) -> Solution:
        """With the solver's last digits rounded off the integer controls."""
        motion, model = internals(solution).motion, internals(solution).model
        coefficients = motion.inputs.coefficients.copy()
        for control in self.controls:
            index, values = model.input_index[control.symbol], np.array(control.choice.values)
            coefficients[:, 0, index] = values[abs(coefficients[:, :1, index] - values).argmin(axis=1)]
        return replace(solution, _motion=replace(motion, inputs=Piecewise(motion.inputs.breaks, coefficients)))

    def _simulated(self, solution: Solution) -> tuple[float, list[str]]:
        preparation = self.request.preparation
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", SolveWarning)
                run = simulate(preparation.problem, solution, parameters=preparation.overrides)
        except (SolveError, ModelError) as error:
            return np.nan, [f"the result could not be simulated. {error}"]
        broken = (
            [f"when it is simulated, {violation}." for violation in run.violations]
            if solution.status != "optimal"
            else []
        )
        return np.nan if run.objective is None else run.objective, broken


def _schedules(group: Group, picks: dict[Quantity, Array], breaks: dict[Quantity, Array]) -> Iterator[Schedule]:
    """One for each held control, and one for all the others, which were rounded on the same steps."""
    levels = {own: np.array(own.choice.values)[picks[own]].tolist() for own in group.controls}
    for own in group.controls:
        if own.hold is not None:
            yield Schedule((own,), tuple(zip(levels[own])), tuple(breaks[own][1:-1].tolist()))
    if free := tuple(own for own in group.controls if own.hold is None):
        yield _merged(
            free, zip(zip(*(levels[own] for own in free), strict=True), breaks[free[0]].tolist(), strict=False)
        )


def _pruned(schedule: Schedule, found: Solution, shortest: float) -> Schedule:
    if schedule.is_held:
        return schedule
    times = [found.start_time, *(found[schedule.switch_name(k)] for k in range(len(schedule.times))), found.final_time]
    stays = zip(schedule.stays, times, times[1:], strict=False)
    return _merged(schedule.controls, ((values, start) for values, start, end in stays if end - start > shortest))


def _merged(controls: tuple[Quantity, ...], stays: Iterable[tuple[tuple[float, ...], float]]) -> Schedule:
    """From values with their start times, of which neighbours may be equal."""
    values, starts = zip(*(next(equal) for _, equal in groupby(stays, lambda stay: stay[0])), strict=True)
    return Schedule(controls, values, starts[1:])
