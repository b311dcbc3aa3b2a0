"""A model's equations as CasADi expressions and functions."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np

from pontryagin.models.expressions.expression import STATE, Expression, postorder
from pontryagin.models.expressions.lowering import Lowering
from pontryagin.models.standard_form.form import StandardForm
from pontryagin.numeric import Array, column, sparse_jacobian

HIGHEST_ORDER = 4

# A path constraint, or a weighted sum of several in which the free inputs cancel. Its first weight is 1.
Held = int | tuple[tuple[int, float], ...]


def terms(held: Held) -> tuple[tuple[int, float], ...]:
    return held if isinstance(held, tuple) else ((held, 1.0),)


@dataclass(frozen=True)
class Derivatives:
    """A path constraint's residual and its time derivatives, up to the first that holds a free control.

    `order` counts them; it is None when no control steers the constraint, and then one derivative is given.
    """

    order: int | None
    residuals: tuple[ca.SX, ...]
    lags: tuple[int, ...]  # if only earlier controls steer it, their delays


class Equations:
    """The symbols, and the functions of the constants alone. Equations in time belong to `phases`.

    A point in time is the vector (states, inputs, shared constants, t, side). `shared` lists the constants that
    equations in time use. `side` is a time just inside the mesh interval, which picks the branch at a discontinuity.
    """

    def __init__(self, model: StandardForm) -> None:
        self.model = model
        self.states = ca.SX.sym("x", len(model.states))
        self.inputs = ca.SX.sym("a", len(model.inputs))
        self.constants = ca.SX.sym("s", len(model.constants))
        self.parameters = ca.SX.sym("p", len(model.parameters))
        self.time, self.side = ca.SX.sym("t"), ca.SX.sym("side")
        self.symbols: dict[Expression, ca.SX] = {model.time: self.time}
        for names, vector in (
            ([state.symbol for state in model.states], self.states),
            ([entry.symbol for entry in model.inputs], self.inputs),
            (model.constants, self.constants),
            ([parameter.symbol for parameter in model.parameters], self.parameters),
        ):
            self.symbols.update(zip(names, vector.elements(), strict=True))
        roots = [entry for phase in model.phases for entry in phase.expressions]
        self.nodes = postorder(roots + [entry.residual for entry in model.path])
        used, self.has_tables = set(self.nodes), any(node.op == "table" for node in self.nodes)
        self.shared = np.array([i for i, constant in enumerate(model.constants) if constant in used], dtype=int)
        shared = column([self.constants[int(i)] for i in self.shared])
        self.point = ca.vertcat(self.states, self.inputs, shared, self.time, self.side)
        first, count = len(model.states) + len(model.integrals), len(model.delays)
        # Among the Hamiltonian's weights.
        self.advanced_slopes = slice(first, first + count)
        self.advanced_curvatures = slice(first + count, first + 2 * count)
        self._of_time: dict[tuple[Expression, ...], ca.Function] = {}
        # For lists of expressions: the plain numbers, the places of those in parameters, and their function.
        self.known: dict[tuple[Expression | None, ...], tuple[Array, list[int], ca.Function | None]] = {}
        lower = self.lowering()
        self.cost = lower(model.cost)
        self.conditions = column([lower(condition.residual) for condition in model.conditions])
        self.marks = column([lower(mark) for mark in model.marks])
        self.phases = [PhaseEquations(self, index) for index in range(len(model.phases))]

    def lowering(self) -> Lowering:
        side = Lowering(self.symbols | {self.model.time: self.side})
        return Lowering(self.symbols, self.model.scheduled, side)

    def function_of_time(self, expressions: Iterable[Expression]) -> ca.Function:
        """(t, constants, parameters) -> the values of expressions that hold no state or input."""
        if (key := tuple(expressions)) not in self._of_time:
            values = column(list(map(Lowering(self.symbols), key)))
            self._of_time[key] = function("of_time", [self.time, self.constants, self.parameters], [values])
        return self._of_time[key]

    @cached_property
    def static(self) -> ca.Function:
        """(constants, parameters) -> cost, conditions' residuals, marks."""
        return function("static", [self.constants, self.parameters], [self.cost, self.conditions, self.marks])

    @cached_property
    def static_jacobian(self) -> ca.Function:
        """(constants, parameters) -> the Jacobian of (cost, conditions' residuals), sparse."""
        jacobian = ca.jacobian(ca.vertcat(self.cost, self.conditions), self.constants)
        return ca.Function("static_jacobian", [self.constants, self.parameters], [jacobian])

    @cached_property
    def affine_controls(self) -> frozenset[int]:
        """The user's continuous, lumped controls in which every phase's Hamiltonian is affine, with no input beside."""
        inputs = self.model.inputs
        if any(entry.kind != "control" for entry in inputs):
            return frozenset()
        slopes = [ca.gradient(phase.hamiltonian, self.inputs) for phase in self.phases]
        curved = {index for own in slopes for index in ca.jacobian_sparsity(own, self.inputs).get_col()}
        return frozenset(
            i for i, entry in enumerate(inputs) if not entry.hidden and entry.hold is None and i not in curved
        )

    def points(self, states: Array, inputs: Array, constants: Array, times: Array, sides: Array) -> Array:
        """One row for each point in time."""
        shared = np.broadcast_to(constants[self.shared], (len(times), len(self.shared)))
        return np.column_stack([states, inputs, shared, times, sides])


class PhaseEquations:
    """The equations of one phase. Path constraints that belong to other phases read as zero."""

    def __init__(self, equations: Equations, index: int) -> None:
        self.equations, self.index = equations, index
        model, self.lowering = equations.model, equations.lowering()
        dynamics = model.phases[index]
        self.rates = column(list(map(self.lowering, dynamics.rates)))
        self.running_cost = self.lowering(dynamics.running_cost)
        self.integrands = column(list(map(self.lowering, dynamics.integrands)))
        self.path = column(
            [self.lowering(entry.residual) if entry.holds_in(index) else ca.SX(0) for entry in model.path]
        )
        # The Hamiltonian's weights: adjoints, the integrals' multipliers, the first and then the second derivative of
        # H by each delayed input one delay later, and the path constraints' densities.
        sources = column([equations.symbols[delay.source.symbol] for delay in model.delays])
        self.terms = ca.vertcat(self.rates, self.integrands, sources, ca.SX.zeros(sources.numel()), self.path)
        self.weights = ca.SX.sym("weights", self.terms.numel())
        self.hamiltonian = self.running_cost + ca.dot(self.weights, self.terms)
        self._derivatives: dict[Held, Derivatives] = {}
        self._functions: dict[str, ca.Function] = {}

    def at_point(self, name: str, outputs: list[ca.SX], weighted: bool = False) -> ca.Function:
        """A function of (point, parameters), and of the Hamiltonian's weights if `weighted`, with dense outputs."""
        inputs = [self.equations.point, self.equations.parameters, *([self.weights] if weighted else [])]
        return function(name, inputs, outputs)

    @cached_property
    def values(self) -> ca.Function:
        """(point, parameters) -> rates, running cost, integrands, path residuals."""
        return self.at_point("values", [self.rates, self.running_cost, self.integrands, self.path])

    @cached_property
    def jacobian(self) -> ca.Function:
        """(point, parameters) -> the Jacobian of all of `values` by the point, sparse."""
        values = ca.vertcat(self.rates, self.running_cost, self.integrands, self.path)
        jacobian = sparse_jacobian(values, self.equations.point)
        return ca.Function("jacobian", [self.equations.point, self.equations.parameters], [jacobian])

    @cached_property
    def gradient(self) -> ca.Function:
        """(point, parameters, weights) -> the Hamiltonian, and its gradient by the point."""
        gradient = ca.gradient(self.hamiltonian, self.equations.point)
        return self.at_point("gradient", [self.hamiltonian, gradient], weighted=True)

    @cached_property
    def curvature(self) -> ca.Function:
        """(point, parameters, weights) -> the Hamiltonian's Hessian by the inputs."""
        return self.at_point("curvature", [self._input_hessian], weighted=True)

    @cached_property
    def input_curvatures(self) -> ca.Function:
        """(point, parameters, weights) -> the diagonal of `curvature`."""
        return self.at_point("input_curvatures", [ca.diag(self._input_hessian)], weighted=True)

    @cached_property
    def _input_hessian(self) -> ca.SX:
        equations, sources = self.equations, self.terms[self.equations.advanced_slopes, :]
        later = ca.dot(self.weights[equations.advanced_curvatures, :], sources**2) / 2
        return ca.hessian(self.hamiltonian + later, equations.inputs)[0]

    @cached_property
    def straight(self) -> frozenset[int]:
        """The continuous controls in which the Hamiltonian of one instant is linear."""
        inputs, model = self.equations.inputs, self.equations.model
        curved = ca.diag(ca.sparsify(ca.hessian(self.hamiltonian, inputs)[0])).row()
        return frozenset(i for i, entry in enumerate(model.inputs) if entry.kind == "control").difference(
            curved, model.holds
        )

    @cached_property
    def delayed_derivatives(self) -> ca.Function:
        """(point, parameters, weights) -> the Hamiltonian's first and second derivatives by each delayed input."""
        delayed = self.equations.inputs[self.equations.model.delayed_inputs, :]
        hessian, gradient = ca.hessian(self.hamiltonian, delayed)
        return self.at_point("delayed_derivatives", [gradient, ca.diag(hessian)], weighted=True)

    @cached_property
    def surfaces(self) -> ca.Function:
        """(point, parameters) -> the function of each of the model's surfaces."""
        functions = [self.lowering(surface.function) for surface in self.equations.model.surfaces]
        return self.at_point("surfaces", [column(functions)])

    @cached_property
    def sides(self) -> ca.Function:
        """(point, parameters) -> for each partition its side, its function, and that one's gradient by the states."""
        partitions = self.equations.model.partitions
        functions = column([self.lowering(own.function) for own in partitions])
        sides = column([self.lowering(own.side) for own in partitions])
        return self.at_point("sides", [sides, functions, ca.jacobian(functions, self.equations.states).T])

    def derivatives(self, constraint: Held) -> Derivatives:
        if constraint not in self._derivatives:
            residuals, delays = [self._residual(constraint)], self.equations.model.delays
            lags: tuple[int, ...] = ()
            while not (steered := self._is_steered(residuals[-1])) and len(residuals) <= HIGHEST_ORDER:
                past = self._moving_delays(residuals[-1])
                if len(residuals) > 1 and (lags := tuple(i for i in past if delays[i].source.kind == "control")):
                    steered = True
                    break
                residuals.append(self.time_derivative(residuals[-1]))
                if past:  # a point in time does not give their derivatives
                    break
            self._derivatives[constraint] = Derivatives(
                len(residuals) - 1 if steered else None,
                tuple(map(self._of_states, residuals if steered else residuals[:2])),
                lags,
            )
        return self._derivatives[constraint]

    def _residual(self, constraint: Held) -> ca.SX:
        if not isinstance(constraint, tuple):
            return self.path[constraint]
        inputs = self.equations.inputs[np.flatnonzero(self.steering).tolist(), :]
        total = sum(weight * self.path[own] for own, weight in constraint)
        return ca.substitute(total, inputs, ca.SX.zeros(inputs.shape))

    def derivative_values(self, constraint: Held) -> ca.Function:
        """(point, parameters) -> the constraint's residual and its time derivatives, in one vector."""
        return self._kept(f"derivatives_{constraint}", lambda: [column([*self.derivatives(constraint).residuals])])

    def derivative_gradients(self, constraint: Held) -> ca.Function:
        """(point, parameters) -> the gradient by the point of the constraint's residual, and of each derivative."""
        residuals, point = self.derivatives(constraint).residuals, self.equations.point
        return self._kept(f"gradients_{constraint}", lambda: [ca.gradient(residual, point) for residual in residuals])

    def input_gradient(self, constraint: Held) -> ca.Function:
        """(point, parameters) -> the gradient by the inputs of the constraint's highest derivative."""
        highest = self.derivatives(constraint).residuals[-1]
        return self._kept(f"input_gradient_{constraint}", lambda: [ca.gradient(highest, self.equations.inputs)])

    def legendre_clebsch(self, control: int, order: int) -> ca.Function:
        """(point, parameters, weights) -> (-1)^k d/du (d/dt)^2k dH/du for k = order, with the other inputs held still.

        On a singular arc the first of these that is not zero must be positive (Kelley, Kopp and Moyer 1967).
        """

        def coefficient() -> list[ca.SX]:
            states, own = self.equations.states, self.equations.inputs[control]
            moving = ca.vertcat(states, self.weights[: states.numel()], self.equations.time)
            velocity = ca.vertcat(self.rates, -ca.gradient(self.hamiltonian, states), 1)
            derivative = ca.gradient(self.hamiltonian, own)
            for _ in range(2 * order):
                derivative = ca.jtimes(derivative, moving, velocity)
            return [(-1) ** order * ca.gradient(derivative, own)]

        return self._kept(f"legendre_clebsch_{control}_{order}", coefficient, weighted=True)

    def _kept(self, name: str, outputs: Callable[[], list[ca.SX]], weighted: bool = False) -> ca.Function:
        if name not in self._functions:
            self._functions[name] = self.at_point(name.partition("_(")[0], outputs(), weighted)
        return self._functions[name]

    def order(self, constraint: Held) -> int | None:
        return (
            0 if not isinstance(constraint, tuple) and self.direct[constraint] else self.derivatives(constraint).order
        )

    def lags(self, constraint: int) -> tuple[int, ...]:
        return self.derivatives(constraint).lags if self.equations.model.delays and not self.direct[constraint] else ()

    @cached_property
    def direct(self) -> Array:
        """Which path constraints hold a free control themselves, and so have order 0."""
        rows, columns = ca.jacobian_sparsity(self.path, self.equations.inputs).get_triplet()
        steered = np.zeros(self.path.numel(), dtype=bool)
        steered[np.array(rows, dtype=int)[self.steering[columns]]] = True
        return steered

    @cached_property
    def constant_normals(self) -> dict[int, Array]:
        """The inequalities' gradients by the free inputs, where they are constant; none unless one holds a state.

        A field has none either, since its kinks move through space and make no arcs.
        """
        model = self.equations.model
        limits = [index for index in np.flatnonzero(self.direct).tolist() if not model.path[index].equality]
        if model.layout or not any(model.path[index].residual.depends & STATE for index in limits):
            return {}
        gradients = ca.jacobian(self.path[limits, :], self.equations.inputs) @ ca.diag(ca.DM(1.0 * self.steering))
        rows = {index: gradients[row, :] for row, index in enumerate(limits)}
        normals = {index: ca.DM(row).full()[0] for index, row in rows.items() if row.is_constant()}
        return normals if any(model.path[index].residual.depends & STATE for index in normals) else {}

    def time_derivative(self, expression: ca.SX) -> ca.SX:
        """The derivative along the motion of an expression that holds no free control."""
        moving, velocity = self._motion
        return ca.jtimes(expression, moving, velocity)

    @cached_property
    def steering(self) -> Array:
        """Which inputs can change at once: continuous controls, and the algebraic variables that follow them."""
        steering = np.ones(self.equations.inputs.numel(), dtype=bool)
        steering[[*self.equations.model.holds, *self._slaved]] = steering[self.equations.model.delayed_inputs] = False
        return steering

    @cached_property
    def slaved_correction(self) -> ca.Function:
        """(point, parameters, weights) -> what to add to the densities to make H stationary in slaved inputs."""
        correction = ca.SX(self.path.numel(), 1)
        if self._slaved:
            slaved, residuals = self._slaved_equations
            gradient = ca.gradient(self.hamiltonian, slaved)
            correction[list(self._slaved.values())] = -ca.solve(ca.jacobian(residuals, slaved).T, gradient)
        return self.at_point("slaved_correction", [correction], weighted=True)

    def _of_states(self, expression: ca.SX) -> ca.SX:
        """Give slaved inputs one Newton step on their equations, which makes them follow the states to first order."""
        if not self._slaved:
            return expression
        slaved, residuals = self._slaved_equations
        return ca.substitute(expression, slaved, slaved - ca.solve(ca.jacobian(residuals, slaved), residuals))

    @property
    def _slaved_equations(self) -> tuple[ca.SX, ca.SX]:
        return self.equations.inputs[list(self._slaved)], self.path[list(self._slaved.values())]

    def _moving_delays(self, expression: ca.SX) -> list[int]:
        """The delayed inputs that it depends on, apart from those of held controls."""
        model = self.equations.model
        if not model.delays:
            return []
        used = ca.sparsify(ca.jacobian(self._of_states(expression), self.equations.inputs[model.delayed_inputs]))
        return [i for i in used.sparsity().get_col() if model.delays[i].source.hold is None]

    def _is_steered(self, expression: ca.SX) -> bool:
        gradient = ca.sparsify(ca.jacobian(expression, self.equations.inputs))
        return bool(self.steering[gradient.sparsity().get_col()].any())

    @cached_property
    def _slaved(self) -> dict[int, int]:
        """The inputs that equations fix from states, time and held controls alone, each with its equation."""
        model = self.equations.model
        rows = [i for i, entry in enumerate(model.path) if entry.equality and entry.holds_in(self.index)]
        algebraics = [i for i, entry in enumerate(model.inputs) if entry.kind == "algebraic"]
        if not rows or not algebraics:
            return {}
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import maximum_bipartite_matching

        uses = ca.DM(ca.jacobian_sparsity(self.path[rows], self.equations.inputs), 1).full() > 0
        uses[:, list(model.holds)] = uses[:, model.delayed_inputs] = False
        matches = maximum_bipartite_matching(csr_array(uses[:, algebraics]), perm_type="row")
        slaved = {algebraic: row for algebraic, row in zip(algebraics, matches, strict=True) if row >= 0}
        while steered := [i for i, row in slaved.items() if not slaved.keys() >= set(np.flatnonzero(uses[row]))]:
            slaved = {i: row for i, row in slaved.items() if i not in steered}
        return {i: rows[row] for i, row in slaved.items()}

    @cached_property
    def _motion(self) -> tuple[ca.SX, ca.SX]:
        moving, velocity = ca.vertcat(self.equations.states, self.equations.time), ca.vertcat(self.rates, 1)
        if not self._slaved:
            return moving, velocity
        slaved, residuals = self._slaved_equations
        drift = -ca.solve(ca.jacobian(residuals, slaved), ca.jtimes(residuals, moving, velocity))
        return ca.vertcat(moving, slaved), ca.vertcat(velocity, drift)


def function(name: str, inputs: list[ca.SX], outputs: list[ca.SX]) -> ca.Function:
    return ca.Function(name, inputs, [ca.densify(output) for output in outputs])
