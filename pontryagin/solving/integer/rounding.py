"""From a relaxed control to a schedule whose integral stays as near to it as can be (Sager, Jung and Kirches 2011)."""

from __future__ import annotations

import numpy as np

from pontryagin.models.statement.declarations import Quantity
from pontryagin.numeric import Array
from pontryagin.results.solution import Solution
from pontryagin.solvers.milp import solve_milp
from pontryagin.solving.integer.restatements import share_name

_SAMPLES = (np.arange(16) + 0.5) / 16  # in a step
_NODES = 300  # of the search, since the switch times are optimised afterwards anyway


def rounded(control: Quantity, relaxed: Solution, breaks: Array, solver: str, seconds: float) -> Array:
    """The number of the value to take on each step between the breaks."""
    import pyomo.environ as pyo

    lengths = np.diff(breaks) / np.diff(breaks).mean()
    wanted = np.cumsum(lengths[:, None] * _shares(control, relaxed, breaks), axis=0)
    steps, values = (range(count) for count in wanted.shape)
    model = pyo.ConcreteModel()
    model.picks, model.starts = pyo.Var(steps, values, domain=pyo.Binary), pyo.Var(steps, values, bounds=(0, 1))
    model.lead, model.largest, model.rows = pyo.Var(steps, values), pyo.Var(bounds=(0, None)), pyo.ConstraintList()
    model.size = pyo.Var(steps, values, bounds=(0, None))
    for relation in control.choice.limits(model.picks, model.starts, breaks[:-1].tolist()):
        model.rows.add(relation)
    for step, j in np.ndindex(wanted.shape):
        before = model.lead[step - 1, j] + wanted[step - 1, j] if step else 0
        model.rows.add(model.lead[step, j] == before + lengths[step] * model.picks[step, j] - wanted[step, j])
        for sign in (1, -1):
            model.rows.add(sign * model.lead[step, j] <= model.size[step, j])
        model.rows.add(model.size[step, j] <= model.largest)
    # The mean deviation tells apart the many schedules that share the largest one.
    model.objective = pyo.Objective(expr=model.largest + pyo.quicksum(model.size.values()) / wanted.size)
    if solve_milp(model, solver, seconds, _NODES) in ("limit", "infeasible"):
        return np.full(len(steps), wanted[-1].argmax())  # one value throughout keeps every limit on switching
    return np.array([[model.picks[step, j].value for j in values] for step in steps]).argmax(axis=1)


def _shares(control: Quantity, relaxed: Solution, breaks: Array) -> Array:
    """Of each step that each value should have. A control that acts affinely is shared between its two neighbours."""
    times, values = breaks[:-1, None] + np.diff(breaks)[:, None] * _SAMPLES, control.choice.values
    if share_name(control, 1) in {own.name for own in relaxed._instance.model.inputs}:
        others = np.column_stack([relaxed[share_name(control, j)](times).mean(axis=1) for j in range(1, len(values))])
        return np.column_stack([1 - others.sum(axis=1), others])
    levels = relaxed[control.name](times)
    return np.column_stack([np.interp(levels, values, unit).mean(axis=1) for unit in np.eye(len(values))])
