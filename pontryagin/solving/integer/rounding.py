"""From a relaxed control to a schedule whose integral stays as near to it as can be (Sager, Jung and Kirches 2011)."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from pontryagin.errors import SolveError
from pontryagin.internals import internals
from pontryagin.models.statement.declarations import Quantity
from pontryagin.numeric import Array
from pontryagin.results.solution import Solution
from pontryagin.solvers.milp import solve_milp
from pontryagin.solving.integer.restatements import share_name
from pontryagin.solving.integer.ties import Group

_SAMPLES = (np.arange(16) + 0.5) / 16  # in a step
_NODES = 300  # of the search, since the switch times are optimised afterwards anyway


def rounded(
    group: Group, relaxed: Solution, breaks: Mapping[Quantity, Array], solver: str, seconds: float
) -> dict[Quantity, Array]:
    """For each of the group's controls, the number of the value to take on each step between its breaks."""
    import pyomo.environ as pyo

    model = pyo.ConcreteModel()
    model.parts, model.ties = pyo.Block(range(len(group.controls))), pyo.ConstraintList()
    model.largest, parts = pyo.Var(bounds=(0, None)), dict(zip(group.controls, model.parts.values(), strict=True))
    wanted = {own: _tracking(part, own, relaxed, breaks[own], model.largest) for own, part in parts.items()}
    times = np.unique(np.concatenate([breaks[own] for own in parts]))
    middles, preparation = (times[:-1] + times[1:]) / 2, internals(relaxed).preparation
    for time, rows in zip(
        middles, group.rows(preparation.parameters, internals(relaxed).model.time, middles), strict=True
    ):
        steps = {own: int(np.searchsorted(breaks[own], time)) - 1 for own in parts}
        for weights, most in rows:
            model.ties.add(
                sum(weight * parts[own].picks[steps[own], j] for (own, j), weight in weights.items()) <= most
            )
    # The mean deviation tells apart the many schedules that share the largest one.
    sizes = [size for part in parts.values() for size in part.size.values()]
    model.objective = pyo.Objective(expr=model.largest + pyo.quicksum(sizes) / len(sizes))
    # Branching on tied controls is slow, and gains little where any number of switches can be moved afterwards.
    root_only = len(parts) > 1 and all(own.hold is None and own.choice.max_switches is None for own in parts)
    status = solve_milp(model, solver, seconds, 1 if root_only else _NODES)
    if status == "limit" and group.ties:
        model.objective.set_value(0 * model.largest)  # any schedule that keeps the ties is better than none
        status = solve_milp(model, solver, seconds / 2)
    if status in ("limit", "infeasible"):
        if group.ties:
            names, ties = (", ".join(own.name for own in some) for some in (parts, [t.constraint for t in group.ties]))
            raise SolveError(f"No values of {names} were found that keep {ties}.")
        # One value throughout keeps every limit on switching.
        return {own: np.full(len(wanted[own]), wanted[own][-1].argmax()) for own in parts}
    return {
        own: np.reshape([pick.value for pick in part.picks.values()], wanted[own].shape).argmax(axis=1)
        for own, part in parts.items()
    }


def _tracking(part: Any, control: Quantity, relaxed: Solution, breaks: Array, largest: Any) -> Array:
    """Give a Pyomo block one control's picks, and their deviations from the time that each value should have had.

    Returns those times, in steps, at the end of each step.
    """
    import pyomo.environ as pyo

    lengths = np.diff(breaks) / np.diff(breaks).mean()
    wanted = np.cumsum(lengths[:, None] * _shares(control, relaxed, breaks), axis=0)
    steps, values = (range(count) for count in wanted.shape)
    part.picks, part.starts = pyo.Var(steps, values, domain=pyo.Binary), pyo.Var(steps, values, bounds=(0, 1))
    part.lead, part.size = pyo.Var(steps, values), pyo.Var(steps, values, bounds=(0, None))
    part.rows = pyo.ConstraintList()
    for relation in control.choice.limits(part.picks, part.starts, breaks[:-1].tolist()):
        part.rows.add(relation)
    for step, j in np.ndindex(wanted.shape):
        before = part.lead[step - 1, j] + wanted[step - 1, j] if step else 0
        part.rows.add(part.lead[step, j] == before + lengths[step] * part.picks[step, j] - wanted[step, j])
        for sign in (1, -1):
            part.rows.add(sign * part.lead[step, j] <= part.size[step, j])
        part.rows.add(part.size[step, j] <= largest)
    return wanted


def _shares(control: Quantity, relaxed: Solution, breaks: Array) -> Array:
    """Of each step that each value should have. A control that acts affinely is shared between its two neighbours."""
    times, values = breaks[:-1, None] + np.diff(breaks)[:, None] * _SAMPLES, control.choice.values
    if share_name(control, 1) in {own.name for own in internals(relaxed).model.inputs}:
        others = np.column_stack([relaxed[share_name(control, j)](times).mean(axis=1) for j in range(1, len(values))])
        return np.column_stack([1 - others.sum(axis=1), others])
    levels = relaxed[control.name](times)
    return np.column_stack([np.interp(levels, values, unit).mean(axis=1) for unit in np.eye(len(values))])
