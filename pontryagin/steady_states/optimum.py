"""The best steady state, as one small nonlinear program."""

from __future__ import annotations

import contextlib
from dataclasses import replace

import casadi as ca
import numpy as np

from pontryagin.errors import ModelError, SolveError
from pontryagin.models.expressions.expression import IN_TIME, Expression, postorder
from pontryagin.models.statement.declarations import Constraint
from pontryagin.numeric import Array, call, column, pattern
from pontryagin.solvers import ipopt
from pontryagin.solvers.program import Block, Bounds, Kernel, Program
from pontryagin.transcription.space.layout import field_columns
from pontryagin.transcription.steady_system import SteadySystem

_REACHES = (0.2, 0.2, 0.5, 1.0)  # in the unknowns' sizes


def optimum(system: SteadySystem, start: Array) -> Array:
    if system.statement.objective is None:
        name = system.choices[0].field or system.choices[0].name
        raise ModelError(f"Nothing sets {name!r}. Give it a value, or give minimize= or maximize= to have it chosen.")
    # The guess for the choices may have no steady state, or one that is far from the best, such as an ignited one.
    found = []
    with contextlib.suppress(SolveError, ModelError):
        found.append(_optimum(system, system.relaxed(start)))
    with contextlib.suppress(*[SolveError] * len(found)):
        found.append(_optimum(system, start, _REACHES))
    first, last = (system.statement.sense * system.evaluate([system.statement.objective], found[k])[0] for k in (0, -1))
    return found[-1 if last < first - 1e-6 * abs(first) else 0]


def _optimum(system: SteadySystem, start: Array, reaches: tuple[float, ...] = ()) -> Array:
    """`reaches` keep the first solves near the start, from which a full step could leap across a pole."""
    from scipy.sparse import csc_array, diags_array

    statement = system.statement
    assert statement.objective is not None
    constraints = system.constraints + list(filter(_lasts, statement.constraints))
    lower, upper, limits = _bounds(system)
    relations = [own.relation for own in constraints] + limits
    rows = column([statement.sense * system.lower(statement.objective), system.rates, *map(system.residual, relations)])
    kernel = Kernel(system.symbols, ca.SX(0, 1), rows)
    sizes = np.where(np.isfinite(upper - lower), np.maximum(abs(lower), abs(upper)), abs(start))
    for columns in field_columns(system.unknowns).values():
        sizes[columns] = sizes[columns].max()
    sizes = np.where(sizes > 1e-12, sizes, 1.0)
    row, place = pattern(kernel.jacobian)
    slopes = np.nan_to_num(call(kernel.jacobian, start + 0.01 * sizes, [])[0], posinf=0, neginf=0)
    swings = np.bincount(row, abs(slopes) * sizes[place], kernel.outputs)
    scatter = csc_array(diags_array(1 / np.where(swings > 0, swings, 1.0)))
    block = Block(kernel, 1, csc_array(diags_array(sizes)), np.zeros(len(sizes)), scatter)
    program = Program(csc_array((kernel.outputs, len(sizes))), np.zeros(kernel.outputs), [block], 0)
    equality = np.r_[np.ones(len(system.states), dtype=bool), [relation.op == "equal" for relation in relations]]
    bounds = Bounds(lower / sizes, upper / sizes, np.where(equality, 0, -np.inf), np.zeros(len(equality)))
    w = start / sizes
    for reach in (*reaches, np.inf):
        near = replace(bounds, lower=np.maximum(bounds.lower, w - reach), upper=np.minimum(bounds.upper, w + reach))
        warm = reach is np.inf and bool(reaches)
        result = ipopt.solve(
            program, near, np.empty(0), w, warm=warm, iterations=1000, seconds=np.inf, options={"tol": 1e-11}
        )
        w = result.primal
    if not result.solved:
        raise SolveError(f"No best steady state of {statement.owner.name!r} was found ({result.message}).")
    return result.primal * sizes


def _lasts(constraint: Constraint) -> bool:
    """Conditions on end values and totals belong to the motion; those on variables, and a cost's slacks, stay."""
    dated = any(node.op in ("at", "integral") for node in postorder([constraint.relation]))
    return not constraint.relation.depends & IN_TIME and (constraint.name.startswith("_") or not dated)


def _bounds(system: SteadySystem) -> tuple[Array, Array, list[Expression]]:
    """The known bounds, and the others as relations."""
    lower, upper = (
        np.array([system.known(getattr(own, side)) for own in system.unknowns]) for side in ("lower", "upper")
    )
    relations = [
        Expression(op, (own.symbol, limit))
        for own, low, high in zip(system.unknowns, lower, upper, strict=True)
        for op, limit, value in (("greater_equal", own.lower, low), ("less_equal", own.upper, high))
        if limit is not None and np.isnan(value)
    ]
    return np.fmax(lower, -np.inf), np.fmin(upper, np.inf), relations
