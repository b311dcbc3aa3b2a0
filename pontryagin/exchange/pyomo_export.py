"""A problem's collocation program as a Pyomo model, in the user's names and units."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pontryagin.errors import ModelError
from pontryagin.models.statement.declarations import Quantity
from pontryagin.models.statement.problem import Problem
from pontryagin.numeric import Array
from pontryagin.solvers.pyomo_rows import limits, relation, rows
from pontryagin.transcription.collocation import Collocation
from pontryagin.transcription.echoes import with_echoes
from pontryagin.transcription.grid import first_grid, marked_edges
from pontryagin.transcription.guess import Guess, stated_guess
from pontryagin.transcription.guessed_scales import guessed_scales
from pontryagin.transcription.mesh import Mesh
from pontryagin.transcription.preparation import Preparation
from pontryagin.transcription.rollout import rolled_out

_OWN_NAMES = ("points", "nodes", "t", "weight", "objective", "rates", "path", "conditions", "ties", "auxiliary")


def to_pyomo(problem: Problem, mesh: int | Mesh | None = None, *, parameters: Mapping[str, Any] | None = None) -> Any:
    """The problem on one mesh, as a `ConcreteModel` to extend, solve or write to a file.

    A state `x` is `m.x[k]` for `k` in `m.points`, at the time `m.t[k]`. Controls and algebraic variables stand at the
    points in `m.nodes`, over which `m.weight` integrates. A vector's or a field's own index comes before `k`.

    Args:
        mesh: A number of intervals, or a `Mesh`.
        parameters: Values that override the problem's own, by name. They enter the model as numbers.
    """
    instance = Preparation(problem, parameters).instance()
    model, mesh = instance.model, mesh if isinstance(mesh, Mesh) else Mesh() if mesh is None else Mesh(mesh)
    with np.errstate(all="ignore"):
        stated = stated_guess(instance)
        guess = rolled_out(instance, stated) or stated
        edges, sizes = marked_edges(instance, guess.constants), guessed_scales(instance, guess)
        if model.delays and any(edge.kind == "tied" for edge in edges):
            raise ModelError(
                f"Problem {model.name!r} has both a delay and a free time, which no single mesh can hold."
                " Fix the time, for instance at the value that pt.solve finds."
            )
        grid = first_grid(replace(mesh, refine=False), with_echoes(edges, edges, instance.delays), len(model.phases))
        ones = {
            name: np.ones_like(getattr(sizes, name)) for name in ("states", "inputs", "constants", "path", "conditions")
        }
        collocation = Collocation(instance, grid, replace(sizes, time=1.0, objective=1.0, origins=0.0, **ones))
        return _Export(collocation, guess).pyomo


class _Export:
    """`terms` holds what stands for each of the program's variables: a Pyomo variable, or a number."""

    def __init__(self, collocation: Collocation, guess: Guess) -> None:
        self.collocation, self.model, layout = collocation, collocation.model, collocation.layout
        assembly = collocation.assembly
        self.start = np.clip(collocation.start(guess) + assembly.offset, assembly.lower, assembly.upper)
        self.terms: list[Any] = [None] * layout.size
        self.ties: list[Any] = []

        # Where two nodes share a state point, as Lobatto's do, the point stands twice, so that each has a number.
        unshared = np.setdiff1d(np.arange(len(layout.states)), layout.nodes.point)
        points = np.sort(np.r_[unshared, layout.nodes.point])
        nodes = np.flatnonzero(np.isin(points, layout.nodes.point))
        self.pyomo = pyo.ConcreteModel(name=self.model.name)
        self.pyomo.points, self.pyomo.nodes = pyo.RangeSet(0, len(points) - 1), pyo.Set(initialize=nodes.tolist())

        self._add_quantities(self.model.states, layout.states[points], self.pyomo.points)
        self._add_quantities(self.model.inputs, layout.inputs, self.pyomo.nodes)
        self._add_quantities(self.model.variables, layout.variables[None])
        self._add_auxiliary()
        self._add_times(points, nodes)
        self._add_rows()
        for name, elements in self.model.layout.mesh.items() if self.model.layout else ():
            self._add(name, pyo.Param(range(len(elements.nodes)), initialize=dict(enumerate(elements.nodes.tolist()))))

    def _add(self, name: str, component: Any) -> Any:
        """Under the user's name, with an underscore after it if the model has a use for that name."""
        while name in _OWN_NAMES or hasattr(self.pyomo, name):
            name += "_"
        self.pyomo.add_component(name, component)
        return component

    def _add_quantities(self, quantities: Sequence[Quantity], columns: Array, *places: Any) -> None:
        vectors = {part: name for name, parts in self.model.vectors.items() for part in parts}
        groups: dict[str, list[int]] = {}
        for index, quantity in enumerate(quantities):
            groups.setdefault(quantity.field or vectors.get(quantity.name, quantity.name), []).append(index)
        for name, members in groups.items():
            parts = [range(len(members))] if quantities[members[0]].field or name in self.model.vectors else []
            whole = quantities[members[0]].integer
            variable = self._add(name, pyo.Var(*parts, *places, domain=pyo.Integers if whole else pyo.Reals))
            for entry, column in zip(variable.values(), columns[:, members].T.ravel().tolist(), strict=True):
                self._place(entry, column)
            if quantities[members[0]].choice is not None:
                self._add_choice(name, variable, quantities[members[0]])

    def _add_choice(self, name: str, variable: Any, control: Quantity) -> None:
        """An integer control keeps one value through each interval. Uneven values are picked by binary variables."""
        values, entries = list(control.choice.values), list(variable.values())
        if control.choice.max_switches is not None or control.choice.min_dwell:
            raise ModelError(
                f"The limits on the switching of {name!r} cannot be exported. State them on the Pyomo model."
            )
        intervals = np.resize(self.collocation.layout.nodes.interval, len(entries))
        leads = np.diff(intervals, prepend=-1) != 0
        if control.hold is None:
            self.ties += [entries[i] == entries[i - 1] for i in np.flatnonzero(~leads)]
        if values == list(range(round(values[0]), round(values[-1]) + 1)):
            variable.domain = pyo.Integers
            return
        picks = self._add(f"{name}_picks", pyo.Var(range(leads.sum()), range(len(values)), domain=pyo.Binary))
        for step, lead in enumerate(np.flatnonzero(leads)):
            self.ties.append(sum(picks[step, :]) == 1)
            self.ties.append(entries[lead] == sum(value * picks[step, j] for j, value in enumerate(values)))

    def _place(self, variable: Any, column: int) -> None:
        lower, upper = self.collocation.assembly.lower[column], self.collocation.assembly.upper[column]
        variable.set_value(float(self.start[column]), skip_validation=True)
        if self.terms[column] is not None:
            self.ties.append(variable == self.terms[column])
            return
        self.terms[column] = variable
        if lower == upper:
            variable.fix()
        else:
            variable.bounds = limits(lower, upper)

    def _add_auxiliary(self) -> None:
        """Known times are numbers. Moving ones, and the integrals that constraints use, are variables."""
        unnamed = np.array([term is None for term in self.terms])
        for column in np.flatnonzero(unnamed & self.collocation.bounds.fixed).tolist():
            self.terms[column] = float(self.start[column])
        columns = np.flatnonzero(unnamed & ~self.collocation.bounds.fixed).tolist()
        self.pyomo.auxiliary = pyo.Var(range(len(columns)))
        for variable, column in zip(self.pyomo.auxiliary.values(), columns, strict=True):
            self._place(variable, column)

    def _add_times(self, points: Array, nodes: Array) -> None:
        layout, grid = self.collocation.layout, self.collocation.grid
        edges, (starts, ends) = [self.terms[column] for column in layout.edges], grid.fractions
        spans = [(edges[domain], edges[domain + 1] - edges[domain]) for domain in grid.interval_domain]
        interval, tau = (entries[points] for entries in layout.points)
        fractions, shares = starts[interval] + tau * (ends - starts)[interval], (ends - starts)[layout.nodes.interval]
        times = [spans[own][0] + spans[own][1] * share for own, share in zip(interval, fractions.tolist(), strict=True)]
        weights = [
            spans[own][1] * share
            for own, share in zip(layout.nodes.interval, (shares * layout.node_weight).tolist(), strict=True)
        ]
        # Numbers where they can be, so that Python's `if` and `math` work on them.
        kind = pyo.Param if all(isinstance(edge, float) for edge in edges) else pyo.Expression
        self.pyomo.t = kind(self.pyomo.points, initialize=dict(enumerate(times)))
        self.pyomo.weight = kind(self.pyomo.nodes, initialize=dict(zip(nodes.tolist(), weights, strict=True)))

    def _add_rows(self) -> None:
        collocation, model, bounds = self.collocation, self.model, self.collocation.bounds
        shifted = [term - offset for term, offset in zip(self.terms, collocation.assembly.offset.tolist(), strict=True)]
        objective, *bodies = rows(collocation.program, collocation.instance.parameters, shifted)
        objective = model.sense * collocation.assembly.objective_scale * objective
        self.pyomo.objective = pyo.Objective(expr=objective, sense=pyo.minimize if model.sense > 0 else pyo.maximize)

        path = collocation.path.at_nodes + collocation.path.at_edges
        named = {
            "rates": [
                (state.name, row)
                for state, own in zip(model.states, collocation.defect_rows.T, strict=True)
                for row in own
            ],
            "path": [
                (model.path[i].name, row) for own in path for i, row in zip(own.constraints, own.rows, strict=True)
            ],
            "conditions": [
                (model.conditions[i].name, row)
                for i, row in zip(collocation.row_conditions, collocation.condition_rows, strict=True)
            ],
        }
        left = {
            row: relation(bodies[row], bounds.row_lower[row], bounds.row_upper[row])
            for row in np.flatnonzero(bounds.bounded_rows)
        }
        for family, members in named.items():
            # Numbered through the family, since names that differ only in their signs make one label in a file.
            own = {(name, number): left.pop(row) for number, (name, row) in enumerate(members)}
            self.pyomo.add_component(family, pyo.Constraint(pyo.Set(initialize=list(own), dimen=2), rule=own))
        ties = dict(enumerate([*left.values(), *self.ties]))
        self.pyomo.ties = pyo.Constraint(list(ties), rule=ties)
