"""What must be resolved in a window besides the unknowns, and how much error each thing inherits from them."""

from __future__ import annotations

import casadi as ca
import numpy as np

from pontryagin.models.expressions.expression import TIME, VARYING, Expression, is_constant, postorder
from pontryagin.models.expressions.lowering import Lowering
from pontryagin.models.standard_form.discontinuities import surfaces
from pontryagin.numeric import Array, call, call_rows, column
from pontryagin.simulation.integrator import Integrator
from pontryagin.simulation.memory import Memory
from pontryagin.simulation.sizes import FLOOR
from pontryagin.transcription.polynomials import exceeding

_ROUNDING = 1e-3  # rounding error, as a share of the error of the integrator's steps
_ARITHMETIC = ("add", "subtract", "negative", "combination", "where", "maximum", "minimum", "multiply", "divide")
_UNIT_SLOPE = ("absolute", "sin", "tan", "sinh", "tanh", "arcsin", "arctan", "expm1", "log1p", "log")  # at their root


class Watch:
    """The outputs of a phase: inputs, stopping levels, surfaces, integrands, constraints and forcing terms."""

    def __init__(self, integrator: Integrator, memory: Memory) -> None:
        self._memory = memory
        loop, phase = integrator.loop, integrator.phase
        rates, others = loop.instance.model.phases[phase.index].rates, loop.expressions(phase.index)
        self.integrator, self.surfaces = integrator, surfaces([*rates, *others], loop.instance.model.states)
        named = [*loop.inputs, *loop.levels, *(surface.function for surface in self.surfaces)]
        self.inputs = slice(0, len(loop.inputs))
        self.levels = slice(self.inputs.stop, self.inputs.stop + len(loop.levels))
        forcing = [arg for node in postorder(rates) if not _of_time(node) for arg in node.args if _of_time(arg)]
        rest = dict.fromkeys(
            entry for entry in [*others, *forcing, *filter(_of_time, rates)] if entry.depends & VARYING
        )
        outputs = column([phase.lowering(entry) for entry in [*named, *rest]])
        self._outputs = phase.at_point("outputs", [outputs])
        self._sensitivity = self._sensitivity_function(outputs, _magnitudes(phase.lowering, [*named, *rest]))

    def outputs(self, points: Array) -> Array:
        return call_rows(self._outputs, len(points), points, self.integrator.loop.instance.parameters)[0]

    def inherited(
        self, point: Array, sizes: Array, length: float, clock: float, rounding: float = 0.0
    ) -> tuple[Array, Array]:
        """By how much the unknowns and the outputs move, over `length`, if all they depend on moves by its size.

        A quantity that is the difference of large terms can be known no better than they are. `sizes` are the
        unknowns', and `clock` is the size of time. `length` is negative at a window's end. A rate also moves by the
        share `rounding` of the terms that cancel in it.
        """
        integrator, count = self.integrator, self.integrator.count
        moves = np.nan_to_num(abs(point))
        moves[:count], moves[-2:] = sizes[:count], (clock, 0.0)
        moves[count + np.array(integrator.algebraics, dtype=int)] = sizes[count:]
        moves[integrator.loop.instance.model.delayed_columns] += self._memory.peaks
        # Where a signal passes through zero, it still has the rounding error of its polynomial.
        inputs = slice(count, count + len(integrator.signal_sizes))
        moves[inputs] = np.maximum(moves[inputs], integrator.signal_sizes)
        if integrator.feedback is not None:
            moves[integrator.fed] += (
                abs(integrator.feedback.slopes(point[-1], point[:count], sizes[:count])) @ sizes[:count]
            )
            moves[integrator.fed] += integrator.feedback.drift(point[-1], point[:count], 1e-3 * length) * clock
        found = call(self._sensitivity, point, integrator.loop.instance.parameters, moves)
        terms, own, outputs, magnitudes = (np.nan_to_num(entry, posinf=0.0) for entry in found)
        terms[:count] += rounding * magnitudes
        own[:count] = np.maximum(own[:count], 1 / abs(length))
        own[count:] *= FLOOR  # an algebraic variable takes on the errors of its terms in full
        return terms / np.where(own > 0, own, np.inf), outputs

    def judged(self, outputs: Array) -> Array:
        """The outputs, with a step where one leaves its domain if that could hide a stop or a singular end.

        Other NaNs are let be: they come from values that are still to come, or end in the objective.
        """
        finite = np.isfinite(outputs)
        telling: Array = np.all(finite[1:-1], axis=0)
        telling[self.levels] = True
        return np.where(telling & ~finite.all(axis=0), 1e200 * finite, outputs)

    def crossings(self, coefficients: Array, noise: Array) -> Array:
        """The taus, in order, at which the equations change branch."""
        taus = []
        for index, surface in enumerate(self.surfaces, self.levels.stop):
            own = coefficients[:, index]
            for level in surface.levels[abs(surface.levels - own[0]) < abs(own[1:]).sum() - noise[index]]:
                taus += [end for *ends, _, peak in exceeding(own, level) if peak > level + noise[index] for end in ends]
        return np.unique([tau for tau in taus if 1e-7 < tau < 1 - 1e-7])

    def _sensitivity_function(self, outputs: ca.SX, magnitudes: ca.SX) -> ca.Function:
        """(point, parameters, moves) -> moves of the equations, their diagonal slopes, moves of the outputs, and the
        magnitudes of the rates.
        """
        integrator = self.integrator
        equations, count = integrator.phase.equations, integrator.count
        moves = ca.SX.sym("moves", equations.point.numel())
        slopes = ca.fabs(ca.jacobian(ca.vertcat(integrator.phase.rates, integrator.residuals), equations.point))
        places = [*range(count), *(count + place for place in integrator.algebraics)]
        own = column([slopes[row, place] for row, place in enumerate(places)])
        # A controller's states are driven by deviations, which can be nothing but the rounding error of their terms.
        terms, model = slopes @ moves, equations.model
        hidden = [i for i, state in enumerate(model.states) if state.hidden and not state.field]
        rates = _magnitudes(integrator.phase.lowering, list(model.phases[integrator.phase.index].rates))
        terms[hidden, :] += rates[hidden, :] / FLOOR
        results = [terms, own, ca.fabs(ca.jacobian(outputs, equations.point)) @ moves + _ROUNDING * magnitudes, rates]
        return ca.Function(
            "sensitivity", [equations.point, equations.parameters, moves], list(map(ca.densify, results))
        )


def _magnitudes(lower: Lowering, roots: list[Expression]) -> ca.SX:
    """The values if no terms cancelled. Something like 1 - tanh(z) has the rounding error of 1, however small it is."""
    sizes: dict[Expression, ca.SX] = {}
    for node in postorder(roots, stop=lambda node: node.op not in _ARITHMETIC and not _passes_rounding(node)):
        if node.op in ("add", "subtract", "negative"):
            sizes[node] = sum(sizes[arg] for arg in node.args)
        elif node.op == "combination":
            sizes[node] = ca.dot(ca.DM(abs(node.data)), column([sizes[arg] for arg in node.args]))
        elif node.op == "where":
            sizes[node] = ca.if_else(lower(node.args[0]), sizes[node.args[1]], sizes[node.args[2]])
        elif node.op in ("maximum", "minimum"):
            sizes[node] = ca.if_else(lower(node) == lower(node.args[0]), sizes[node.args[0]], sizes[node.args[1]])
        elif node.op == "multiply":
            sizes[node] = sizes[node.args[0]] * sizes[node.args[1]]
        elif node.op == "divide":
            sizes[node] = sizes[node.args[0]] / ca.fabs(lower(node.args[1]))
        elif node.op == "power" and _passes_rounding(node):
            sizes[node] = sizes[node.args[0]] * ca.fabs(lower(node.args[0])) ** (node.args[1].data - 1)
        elif _passes_rounding(node):
            sizes[node] = ca.fmax(ca.fabs(lower(node)), ca.fmin(sizes[node.args[0]], 1))
        else:
            sizes[node] = ca.fabs(lower(node))
    return column([sizes[root] for root in roots])


def _passes_rounding(node: Expression) -> bool:
    """Whether it can be far smaller than the rounding error that it takes over from its argument."""
    if node.op == "power":
        return is_constant(node.args[1]) and node.args[1].data >= 1
    return node.op in _UNIT_SLOPE


def _of_time(node: Expression) -> bool:
    return node.depends & VARYING == TIME
