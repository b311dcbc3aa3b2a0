"""What each method cannot take, refused in the user's names."""

from __future__ import annotations

from collections.abc import Iterator
from textwrap import shorten

import casadi as ca

from pontryagin.errors import ModelError
from pontryagin.internals import internals
from pontryagin.models.expressions.expression import INPUT, STATE, UNKNOWN, VARYING, Expression, is_constant, postorder
from pontryagin.models.standard_form.discontinuities import branch
from pontryagin.models.standard_form.model import Model
from pontryagin.models.standard_form.requirements import Requirement
from pontryagin.numeric import column
from pontryagin.results.solution import Solution

_KINKS = ("absolute", "maximum", "minimum", "linear")


def refusal(model: Model, method: str, what: str) -> ModelError:
    return ModelError(f"Problem {model.name!r}: the {method} method cannot take {what}")


def check_scope(model: Model, method: str) -> None:
    reasons = [*_beyond_all(model)]
    if method != "direct-search":
        reasons += _beyond_adjoints(model)
    if method == "shooting":
        reasons += _beyond_shooting(model)
    if reasons:
        raise refusal(model, method, reasons[0])


def check_arcs(model: Model, method: str, guess: Solution) -> None:
    """A solution shows beforehand what the method would only find out by failing."""
    known = internals(guess).model
    for name in {entry.name for entry in watched(model)} & {entry.name for entry in known.path}:
        if any(arc.kind != "interior" for arc in guess.arcs(name)):
            raise refusal(model, method, active(name))
    for name in known.shown(internals(guess).control_names) if method == "shooting" else ():
        for arc in guess.arcs(name):
            if arc.kind == "singular":
                where = f"from t = {arc.start:.6g} to {arc.end:.6g}"
                raise refusal(model, method, f"the singular arc of {name!r} {where}, on which H does not fix it.")


def active(constraint: str) -> str:
    return f"the path constraint {constraint!r}, which is active. State it as a penalty in the objective."


def algebraic_equations(model: Model) -> list[int]:
    return [i for i, entry in enumerate(model.path) if entry.equality and not _bounds_a_control(model, entry)]


def watched(model: Model) -> list[Requirement]:
    """The path constraints that no method imposes, and that a result must keep to by itself."""
    return [entry for entry in model.path if not entry.equality and not _bounds_a_control(model, entry)]


def _bounds_a_control(model: Model, entry: Requirement) -> bool:
    index = model.input_index.get(entry.bounded)
    return entry.is_box and index is not None and model.inputs[index].kind == "control"


def _beyond_all(model: Model) -> Iterator[str]:
    if len(model.phases) > 1:
        yield f"more than one phase, and {model.phases[1].name!r} is the second."
    for delay in model.delays:
        yield f"the delay in {delay.source.field or delay.source.name!r}."
    for quantity in model.inputs + model.variables:
        if quantity.choice or quantity.integer:
            yield f"{quantity.name!r}, which has discrete values."
    for sample in model.samples:
        if sample.of in model.input_index or sample.mark > len(model.phases):
            yield f"the point value `{sample.symbol}`. It takes only those of states, at the start and at the end."
    for entry in model.path + model.conditions:
        if entry.name.startswith("peak("):
            yield f"`{entry.name}`."
    dynamics = set(_in_time(model))
    for constant in model.constants[len(model.variables) :]:
        if constant in dynamics:
            yield f"`{constant}` inside a rate or an integrand."
    algebraics = {entry.symbol for entry in model.inputs if entry.kind == "algebraic"}
    equations = [model.path[i] for i in algebraic_equations(model)]
    for entry in [
        *(own for own in equations if algebraics.isdisjoint(postorder([own.residual]))),
        *equations[len(algebraics) :],
    ]:
        yield f"the equation {entry.name!r}, which does not give an algebraic variable."
    if algebraics:
        residuals = column([model.equations.phases[0].path[i] for i in algebraic_equations(model)])
        unknowns = column([model.equations.symbols[own] for own in algebraics])
        if ca.sprank(ca.jacobian_sparsity(residuals, unknowns)) < len(algebraics):
            names = shorten(", ".join(sorted(map(str, algebraics))), 60, placeholder=" ...")
            yield f"algebraic variables ({names}) that their equations do not give from the states and controls."


def _beyond_adjoints(model: Model) -> Iterator[str]:
    """A motion passes a kink in the states in an instant. An optimum tends to rest on one in a control or an end."""
    at_ends = postorder([model.cost, *(entry.residual for entry in model.conditions)])
    nodes = [*_in_time(model), *at_ends]
    controls = {entry.symbol for entry in model.inputs if entry.kind == "control"}
    squared = {own.args[0] for own in nodes if own.op == "power" and is_constant(own.args[1]) and own.args[1].data > 1}
    for node in nodes:
        shape = node.data.interpolation if node.op == "table" else node.op
        if branch(node) is None or shape == "cubic" or not node.depends & (STATE | INPUT | UNKNOWN):
            continue
        text = shorten(str(node), 60, placeholder=" ...")
        if shape not in _KINKS and node not in model.scheduled:
            yield f"the jump at `{text}`, which the adjoint equations do not see. Smooth it, or use direct search."
        elif node not in squared and (not node.depends & VARYING or controls.intersection(postorder([node]))):
            yield f"the kink at `{text}`, where there is no gradient. Smooth it, or use direct search."


def _beyond_shooting(model: Model) -> Iterator[str]:
    for quantity in model.states + model.inputs:
        if quantity.field:
            yield f"the field {quantity.field!r}, whose adjoint cannot be integrated forwards."
        if quantity.kind == "algebraic":
            yield f"the algebraic variable {quantity.name!r}."
        if quantity.hold is not None:
            yield f"the held control {quantity.name!r}, which does not minimise H at each instant."


def _in_time(model: Model) -> list[Expression]:
    equations = (model.path[i].residual for i in algebraic_equations(model))
    return postorder([*(entry for phase in model.phases for entry in phase.expressions), *equations])
