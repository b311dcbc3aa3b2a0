"""A problem's equations to first order, and its running cost to second, about any point."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from pontryagin.errors import ModelError
from pontryagin.feedback.linear_models.linear import ONE, Channel, Labels, Linear
from pontryagin.feedback.linear_models.names import Names
from pontryagin.models.expressions.expression import Expression, as_expression, postorder, substitute
from pontryagin.models.standard_form.equations import PhaseEquations
from pontryagin.models.standard_form.instance import Instance
from pontryagin.models.standard_form.model import Model
from pontryagin.numeric import Array, call, column
from pontryagin.simulation.integrator import algebraic_equations
from pontryagin.simulation.scenario import model_until
from pontryagin.transcription.preparation import Preparation, restated
from pontryagin.transcription.space.elements import SpaceMesh


@dataclass(frozen=True, eq=False)
class Cost:
    """Half of `v @ matrix @ v`, where `v` are the labelled signals."""

    labels: Labels
    matrix: Array

    def over(self, system: Linear) -> Array:
        """The same in terms of a system's columns."""
        rows = system.rows(self.labels)
        matrix = rows.T @ self.matrix @ rows
        return (matrix + matrix.T) / 2


class Expansion:
    """A point is the values of the model's states and then its inputs. `constants` are NaN until they are set.

    With `endless`, delays reach into a past that the states and controls go on through, and not into the histories.
    The clock stands still at the time `frozen`, if one is given.
    """

    def __init__(
        self,
        preparation: Preparation,
        mesh: SpaceMesh,
        loads: Sequence[Any],
        outputs: Mapping[str, Expression],
        endless: bool,
        frozen: float | None = None,
    ) -> None:
        self.preparation, self.name = preparation, preparation.problem.name
        statement, self.lumping = preparation.plain(mesh, slacks=False)
        extras = [self.lumping.operators.lumped(own) if self.lumping else own for own in outputs.values()]
        if frozen is not None:
            clock = {statement.time: as_expression(frozen, "time=")}
            statement = replace(statement.substituted(clock), time=statement.time)
            extras = [substitute(own, clock) for own in extras]
        self.statement, (self.names, self.quantities) = statement, Names.of(statement)
        quantities = [
            replace(own, history=own.history if own.history is not None else as_expression(0))
            for own in statement.quantities
        ]
        problem = restated(preparation.problem, replace(statement, quantities=quantities))
        model = model_until(problem, None if statement.times[statement.end] is not None else 1e300, extras)
        self.model = _endless(model) if endless else model
        self.instance = Instance.of(self.model, preparation.overrides)
        self.constants = np.full(len(model.constants), np.nan)
        self.outputs = {name: self.model.extras[own] for name, own in zip(outputs, extras, strict=True)}
        label = {own.symbol: name for name, own in self.quantities.items()}
        self.labels: list[Any] = [label.get(own.symbol) for own in model.states + model.inputs]
        self.labels[model.delayed_columns] = [
            Channel(label[own.source.symbol], length)
            for own, length in zip(model.delays, self.instance.delays.tolist(), strict=True)
        ]
        settable = self.of_kind("control") + self.of_kind("parameter")
        self.loads = [
            *dict.fromkeys(own for name in loads for own in self.names.find(name, settable, "control or parameter"))
        ]
        self.controls = [own for own in self.of_kind("control") if own not in self.loads]
        self.channels = [*dict.fromkeys(own for own in self.labels[model.delayed_columns] if own.delay)]
        self.labels += [own for own in self.loads if self.quantities[own].kind == "parameter"]
        self._check_loads(extras)
        self._functions: dict[int, tuple[ca.Function, ca.Function]] = {}

    def of_kind(self, kind: str) -> list[str]:
        return [label for label, own in self.quantities.items() if own.kind == kind]

    def check_constants(self, roots: Sequence[Expression], remedy: str) -> None:
        used = set(postorder(roots))
        for constant, value in zip(self.model.constants, self.constants, strict=True):
            if np.isnan(value) and constant in used:
                raise ModelError(f"A linear model of {self.name!r} needs a value for `{constant}`. {remedy}")

    def about(
        self, point: Array, time: float, phase: int = 0, adjoints: Array | None = None, consistent: bool = True
    ) -> tuple[Linear, Cost, Array]:
        """The system and the cost in the deviations from a point, and the outputs' values there.

        With `adjoints` the cost has the Hamiltonian's curvature. Unless the point is `consistent` with the equations,
        what they leave over there comes in through the input ONE.
        """
        count, size, solved = len(self.model.states), len(self.labels), self._solved
        first, second = self._derivatives(phase)
        arguments = point, self.constants, self.instance.parameters, time
        values, slopes = call(first, *arguments)
        slopes, equations = slopes.reshape(size, -1).T, slice(count, count + len(solved))
        self._check_finite(slopes[:-1], values[:-1], time)
        mapping, left = self._mapping.copy(), np.zeros((len(values), self._mapping.shape[1]))
        left[: equations.stop, self._one] = 0 if consistent else values[: equations.stop]
        weights = np.zeros(equations.stop)
        weights[:count] = 0 if adjoints is None else adjoints
        try:
            mapping[solved] = -np.linalg.solve(slopes[equations, solved], slopes[equations] @ mapping + left[equations])
            pull = slopes[-1, solved] + weights[:count] @ slopes[:count, solved]
            weights[count:] = -np.linalg.solve(slopes[equations, solved].T, pull)
        except np.linalg.LinAlgError:
            raise ModelError(f"The algebraic equations of {self.name!r} are singular at this point.") from None
        rows = slopes @ mapping + left
        cost = mapping.T @ call(second, *arguments, weights)[0].reshape(size, size) @ mapping
        cost[self._one] += rows[-1]
        cost[:, self._one] += rows[-1]
        cost[self._one, self._one] += 2 * values[-1]
        shown = [i for i, own in enumerate(self.model.states + self.model.inputs) if own.kind in ("state", "algebraic")]
        sources = [self.labels.index(channel.source) for channel in self.channels]
        system = Linear(
            np.vstack([rows[:count], mapping[shown], rows[equations.stop : -1], mapping[sources]]),
            self.labels[:count],
            [*self.controls, *self.loads, ONE],
            [*(self.labels[i] for i in shown), *self.outputs],
            self.channels,
        )
        return system, Cost(system.columns, cost), values[equations.stop : -1]

    def is_linear_quadratic(self) -> bool:
        roots = [(ca.vertcat(*self._equations(phase)), phase.running_cost) for phase in self.model.equations.phases]
        variables = self._variables
        nodes = set(postorder(entry for phase in self.model.phases for entry in phase.expressions))
        return all(surface.node not in nodes for surface in self.model.surfaces) and not any(
            ca.depends_on(ca.jacobian(ca.vertcat(equations, ca.gradient(cost, variables)), variables), variables)
            for equations, cost in roots
        )

    @property
    def _one(self) -> int:
        return len(self.model.states) + len(self.controls) + len(self.loads)

    @cached_property
    def _solved(self) -> list[int]:
        """Where the algebraic variables stand, and the values delayed by nothing."""
        quantities = self.model.states + self.model.inputs
        return [
            i
            for i, own in enumerate(quantities)
            if own.kind == "algebraic" or (own.kind == "delayed" and not self.labels[i].delay)
        ]

    @cached_property
    def _mapping(self) -> Array:
        """From the system's columns to the variables, with rows of zeros for those that are solved for."""
        columns = [*self.labels[: len(self.model.states)], *self.controls, *self.loads, ONE, *self.channels]
        return np.array([[label == own for own in columns] for label in self.labels], dtype=float)

    @cached_property
    def _variables(self) -> ca.SX:
        equations, first = self.model.equations, len(self.model.states + self.model.inputs)
        parameters = (equations.symbols[self.quantities[label].symbol] for label in self.labels[first:])
        return ca.vertcat(equations.states, equations.inputs, *parameters)

    def _equations(self, phase: PhaseEquations) -> list[ca.SX]:
        symbols, delays = self.model.equations.symbols, zip(self.model.delays, self.instance.delays, strict=True)
        ties = [symbols[own.symbol] - symbols[own.source.symbol] for own, length in delays if not length]
        return [phase.rates, algebraic_equations(phase), column(ties)]

    def _derivatives(self, index: int) -> tuple[ca.Function, ca.Function]:
        if index not in self._functions:
            equations = self.model.equations
            phase, variables = equations.phases[index], self._variables
            residuals = ca.vertcat(*self._equations(phase))
            values = ca.vertcat(residuals, *map(phase.lowering, self.outputs.values()), phase.running_cost)
            weights = ca.SX.sym("weights", residuals.numel())
            curvature = ca.hessian(phase.running_cost + ca.dot(weights, residuals), variables)[0]
            inputs = [
                ca.vertcat(equations.states, equations.inputs),
                equations.constants,
                equations.parameters,
                equations.time,
            ]
            first, second = (
                [ca.densify(ca.substitute(own, equations.side, equations.time)) for own in group]
                for group in ([values, ca.jacobian(values, variables)], [curvature])
            )
            self._functions[index] = (
                ca.Function("first", inputs, first),
                ca.Function("second", [*inputs, weights], second),
            )
        return self._functions[index]

    def _check_loads(self, outputs: Sequence[Expression]) -> None:
        roots = [*self.statement.rates.values(), *(own.relation for own in self.statement.constraints), *outputs]
        used = set(postorder(roots)) - set(postorder(own.length for own in self.model.delays))
        for label in self.loads:
            if self.quantities[label].kind == "parameter" and self.quantities[label].symbol not in used:
                raise ModelError(f"{label!r} cannot be a load: it sets a delay or a place, or is in no equation.")

    def _check_finite(self, slopes: Array, values: Array, time: float) -> None:
        bad = np.flatnonzero(~(np.isfinite(slopes).all(axis=1) & np.isfinite(values)))
        if len(bad):
            rates = [f"the rate of {self.names.name(own)!r}" for own in self.labels[: len(self.model.states)]]
            rows = [
                *rates,
                *["an algebraic equation"] * len(self._solved),
                *(f"output {own!r}" for own in self.outputs),
            ]
            raise ModelError(f"In {self.name!r}, {rows[bad[0]]} has no finite derivative where it is linearised.")


def _endless(model: Model) -> Model:
    late = {delay.symbol for delay in model.delays}
    roots = [*(own for phase in model.phases for own in phase.expressions), *(own.residual for own in model.path)]
    nodes = postorder([*roots, *model.extras.values()] if late else [])
    switches = {node: node.args[2] for node in nodes if node.op == "where" and node.args[2] in late}

    def plain(root: Expression) -> Expression:
        return substitute(root, switches) if switches else root

    return replace(
        model,
        phases=tuple(
            replace(own, rates=tuple(map(plain, own.rates)), running_cost=plain(own.running_cost))
            for own in model.phases
        ),
        path=tuple(replace(own, residual=plain(own.residual)) for own in model.path),
        extras={key: plain(own) for key, own in model.extras.items()},
    )
