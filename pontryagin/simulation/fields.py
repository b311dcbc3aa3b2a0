"""A simulation's arguments, written in the terms of a lumped problem."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from pontryagin.errors import ModelError
from pontryagin.internals import internals
from pontryagin.models.expressions.arrays import ExpressionArray, as_objects
from pontryagin.models.expressions.expression import SPACE, Expression
from pontryagin.models.expressions.tables import Table
from pontryagin.models.statement.declarations import ANYTHING, checked
from pontryagin.models.statement.fields import ENDS, check_one_space, check_space
from pontryagin.numeric import Array
from pontryagin.results.field_signals import FieldSignal, Profile, along
from pontryagin.results.history import History
from pontryagin.transcription.space.lumping import Lumping


def lumped_controls(lumping: Lumping, controls: Any) -> Any:
    if isinstance(controls, History):
        names = [own.name for own in lumping.statement.quantities if own.kind == "control"]
        model = internals(controls).model
        known = {own.field or own.name for own in model.inputs}
        controls = {name: controls[name] for name in names if name in known}
    return _lumped_values(lumping, controls, "control")


def lumped_variables(lumping: Lumping, variables: Any, source: History | None) -> Any:
    """Free initial profiles come from the source, unless they are given."""
    free = [own.name for own in lumping.fields.values() if own.kind == "state" and own.initial is None]
    if source is not None and (variables is None or isinstance(variables, Mapping)):
        known = {own.field for own in internals(source).model.states}
        given = {str(key): value for key, value in (variables or {}).items()}
        variables = {name: source[name].at(source.start_time) for name in free if name in known} | given
    return _lumped_values(lumping, variables, "field")


def lumped_relations(lumping: Lumping, relations: Any) -> Any:
    """A relation over space holds when it does anywhere."""
    if relations is None:
        return None
    lumped, operators = [], lumping.operators
    for relation in as_objects(relations).flat:
        if not isinstance(relation, Expression):
            lumped.append(relation)
        elif check_one_space(relation, "stop_when").depends & SPACE:
            space = lumping.statement.space_of(relation)
            everywhere = [
                *(operators.at_end(space, end, relation) for end in ENDS),
                *operators.at_nodes(space, relation),
            ]
            lumped += [own for own in everywhere if own.depends]
        else:
            lumped.append(operators.lumped(relation))
    return lumped


def _lumped_values(lumping: Lumping, given: Any, what: str) -> Any:
    if not hasattr(given, "items"):
        return given
    fields, lumped = {own.name: symbol for symbol, own in lumping.fields.items()}, {}
    owner, vectors = lumping.statement.owner, lumping.statement.vectors
    for key, value in given.items():
        label = f"The value of {what} {str(key)!r}"
        if vectors.get(str(key), ("",))[0] in fields:
            raise ModelError(f"{str(key)!r} is a vector of fields. Give each component a value of its own.")
        if (field := fields.get(str(key))) is None:
            lumped[key] = _lumped(lumping, value, label)
            continue
        space, parts = lumping.statement.space_of(field), ExpressionArray(np.array(lumping.nodal[field], dtype=object))
        nodes = lumping.mesh[space.name].nodes
        if isinstance(value, FieldSignal):
            lumped[parts] = along(value, nodes)
        elif callable(value) and not isinstance(value, Profile | Table):
            lumped[parts] = partial(_profile, value, nodes)
        else:
            value = value(space.symbol) if callable(value) else value
            value = checked(value, label, owner, ANYTHING & ~SPACE | space.symbol.depends)
            lumped[parts] = [entry for _, entry in lumping.assigned(field, value)]
    return lumped


def _lumped(lumping: Lumping, value: Any, what: str) -> Any:
    if isinstance(value, Expression):
        return lumping.operators.lumped(check_space(value, what, 0))
    if isinstance(value, ExpressionArray | list | tuple):
        return [_lumped(lumping, entry, what) for entry in value]
    return value


def _profile(function: Any, nodes: Array, time: float) -> list[Any]:
    return [function(time, place) for place in nodes.tolist()]
