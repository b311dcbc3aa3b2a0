"""The linear-quadratic problem that a problem is, or that it is near a trajectory."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import casadi as ca
import numpy as np

from pontryagin.errors import ModelError
from pontryagin.feedback.designs.riccati_sweep import Coefficients
from pontryagin.feedback.designs.weights import check_effort, read_weights
from pontryagin.feedback.linear_models.expansion import Expansion
from pontryagin.feedback.linear_models.linear import LINE_ORDER, ONE, delay_line
from pontryagin.feedback.linear_models.nominal import Path, phase_at
from pontryagin.internals import internals
from pontryagin.models.expressions.expression import postorder
from pontryagin.models.standard_form.equations import function
from pontryagin.numeric import Array, call
from pontryagin.results.arcs import Arc
from pontryagin.results.history import History
from pontryagin.results.solution import Solution

TRACK = "Give weights= to follow a trajectory."


class Subproblem:
    """In the deviations from a path, or from zero. Its last state is ONE."""

    def __init__(self, expansion: Expansion, about: History | None, weights: Mapping[Any, Any] | None) -> None:
        model, instance, name = expansion.model, expansion.instance, expansion.name
        self.expansion, self.path = expansion, None if about is None else Path.of(expansion, about)
        if not expansion.controls:
            raise ModelError(f"Problem {name!r} has no control to set.")
        if any(phase.jumps for phase in model.phases):
            raise ModelError(f"The states of {name!r} jump between phases, which the Riccati equation does not cover.")
        if about is None and not expansion.is_linear_quadratic():
            raise ModelError(f"Problem {name!r} is not linear-quadratic. Give its solution to expand about.")
        known = [*expansion.of_kind("state"), *expansion.of_kind("algebraic"), *expansion.controls]
        self._cost = None if weights is None else read_weights(weights, expansion.names, known, "weights")
        self.adjoints = self.path.adjoints if self.path and weights is None else None
        if weights is None:
            self._check_own_cost()
        self._limited = self._arcs_on_bounds(about) if weights is None and isinstance(about, Solution) else {}
        roots = [own for phase in model.phases for own in (*phase.rates, *[phase.running_cost] * (weights is None))]
        expansion.check_constants([*roots, *(own.residual for own in model.path if own.equality)], "Give a solution.")
        marks = instance.marks(expansion.constants)
        start, end = (about.start_time, about.final_time) if about is not None else marks[[0, len(model.phases)]]
        times = np.r_[marks, instance.searched_times(start, end), self.path.values.breaks if self.path else []]
        inner = np.unique(times[abs(times - (start + end) / 2) < (0.5 - 1e-9) * (end - start)])
        self.breaks = np.r_[start, inner[np.diff(inner, prepend=start) > 1e-9 * (end - start)], end]
        lines = (delay_line(channel, LINE_ORDER) for channel in expansion.channels)
        self.states = [*expansion.labels[: len(model.states)], *(label for line in lines for label in line.states)]
        self._size = len(self.states) + 1

    def coefficients(self, times: Array) -> Coefficients:
        expansion, path, found = self.expansion, self.path, []
        points = path.points(times) if path else np.zeros((len(times), len(expansion.labels)))
        remedy = TRACK if self._cost is None else "Give it a positive weight."
        adjoints = self.adjoints(times) if self.adjoints else [None] * len(times)
        for time, point, adjoint in zip(times.tolist(), points, adjoints, strict=True):
            system, cost, _ = expansion.about(point, time, phase_at(expansion, time), adjoint, path is not None)
            system = system.rational(LINE_ORDER)
            x, u = system.places([*system.states, ONE]), system.places(expansion.controls)
            rates, matrix = np.pad(system.rates, ((0, 1), (0, 0))), (self._cost or cost).over(system)
            if path:  # at an optimum the terms of first order cancel
                matrix[x[-1]] = matrix[:, x[-1]] = 0
            for index, arcs in self._limited.items():
                if any(arc.start <= time <= arc.end for arc in arcs):  # on its bound, it stays there
                    rates[:, u[index]] = matrix[u[index]] = matrix[:, u[index]] = 0
                    matrix[u[index], u[index]] = 1
            if not np.isfinite(matrix).all():
                raise ModelError(f"The cost of {expansion.name!r} has no finite derivatives at t = {time:.6g}.")
            check_effort(matrix[np.ix_(u, u)], expansion.controls, expansion.names, f"{remedy} (t = {time:.6g})")
            found.append((rates[:, x], rates[:, u], matrix[np.ix_(x, x)], matrix[np.ix_(x, u)], matrix[np.ix_(u, u)]))
        return Coefficients(*map(np.array, zip(*found, strict=True)))

    def weighted_final(self, weights: Mapping[Any, Any]) -> Array:
        states = self.expansion.of_kind("state")
        cost = read_weights(weights, self.expansion.names, states, "final_weights")
        rows = np.eye(self._size)[[states.index(label) for label in cost.labels]]
        return rows.T @ cost.matrix @ rows

    def own_final(self) -> Array:
        expansion, final = self.expansion, np.zeros((self._size, self._size))
        model, equations = expansion.model, expansion.model.equations
        states, used = {own.symbol: i for i, own in enumerate(model.states)}, set(postorder([model.cost]))
        ends = {
            own.symbol: states[own.of] for own in model.samples if own.mark == len(model.phases) and own.of in states
        }
        fixed = {own.symbol for own in model.variables if own.kind == "variable"} if self.path else set()
        if others := [own for own in model.constants if own in used and own not in ends and own not in fixed]:
            raise ModelError(f"The objective holds `{others[0]}` other than as an integral or a final state. {TRACK}")
        places = [i for i, own in enumerate(model.constants) if own in ends]
        hessian, gradient = ca.hessian(equations.cost, equations.constants[places, :])
        if self.path is None and ca.depends_on(hessian, equations.constants):
            raise ModelError(
                f"The final cost of {expansion.name!r} is not quadratic. Give its solution to expand about."
            )
        terms = function("final", [equations.constants, equations.parameters], [hessian, gradient])
        curvature, slope = call(terms, np.nan_to_num(expansion.constants), expansion.instance.parameters)
        own = list(ends.values())
        final[np.ix_(own, own)] = curvature.reshape(len(own), len(own))
        final[own, -1] = final[-1, own] = 0 if self.path else slope
        return final

    def _check_own_cost(self) -> None:
        """Refuse what the Riccati equation knows nothing of."""
        expansion = self.expansion
        model, name = expansion.model, expansion.name
        if any(own.kind == "time" for own in model.variables):
            raise ModelError(f"Problem {name!r} has a free time, which the Riccati equation cannot move. {TRACK}")
        fixed = {own.symbol for own in model.samples if own.mark == 0} | {own.symbol for own in model.variables}
        unknown = set(model.constants) - fixed
        if ends := [own.name for own in model.conditions if unknown.intersection(postorder([own.residual]))]:
            raise ModelError(f"The Riccati equation cannot impose the condition {ends[0]!r} of {name!r}. {TRACK}")
        if sum(own.equality for own in model.path) > len(expansion.of_kind("algebraic")):
            raise ModelError(f"The Riccati equation cannot impose the equality constraints of {name!r}. {TRACK}")

    def _arcs_on_bounds(self, solution: Solution) -> dict[int, list[Arc]]:
        """By control. No other constraint may be active."""
        expansion, model, limited = self.expansion, self.expansion.model, dict[int, list[Arc]]()
        quantities = [expansion.quantities[label] for label in expansion.controls]
        places: dict[Any, int] = {own.symbol: i for i, own in enumerate(quantities) if not own.field}
        straight = {model.inputs[i].symbol for phase in model.equations.phases for i in phase.straight}
        solved = {own.name for own in internals(solution).model.path}
        for name, entry in {own.name: own for own in model.path if not own.equality and own.name in solved}.items():
            if not (arcs := [arc for arc in solution.arcs(name) if arc.kind != "interior"]):
                continue
            if entry.bounded not in places or not entry.is_box:
                raise ModelError(f"The Riccati equation cannot impose {name!r}, which the solution meets. {TRACK}")
            if entry.bounded in straight:
                raise ModelError(f"The cost puts no weight on the square of `{entry.bounded}`. {TRACK}")
            limited.setdefault(places[entry.bounded], []).extend(arcs)
        return limited
