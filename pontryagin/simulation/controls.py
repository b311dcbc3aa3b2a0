"""The many ways to give a control, sorted into expressions, signals and Python functions."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pontryagin.errors import BadDataError, ModelError, unknown_name
from pontryagin.internals import internals
from pontryagin.models.expressions.arrays import as_objects
from pontryagin.models.expressions.expression import Expression, Operand
from pontryagin.models.expressions.tables import Table
from pontryagin.models.standard_form.model import Model
from pontryagin.models.statement.declarations import checked, per_component
from pontryagin.results.history import History
from pontryagin.results.signals import Signal


@dataclass(frozen=True)
class Function:
    """A user's function, and the places among the inputs of the values that it returns."""

    name: str
    places: list[int]
    function: Callable[..., Any]

    def __call__(self, time: float, *states: Any) -> list[float]:
        returned = self.function(float(time), *states)
        values = [returned] if isinstance(returned, float) else _numbers(returned)
        if len(values) not in (1, len(self.places)):
            expected = "a number" if len(self.places) == 1 else f"{len(self.places)} numbers"
            raise ModelError(f"The function for control {self.name!r} must return {expected}, not {returned!r}.")
        if not states and not math.isfinite(sum(values)):
            raise BadDataError(f"The function for control {self.name!r} returned {returned} at t = {time:.9g}.")
        return values * (len(self.places) // len(values))


def _numbers(returned: Any) -> list[float]:
    """The real numbers in what a function returned; none if it holds anything else."""
    try:
        values = np.asarray(returned)
    except ValueError:
        return []
    return values.astype(float).ravel().tolist() if values.dtype.kind in "biuf" else []


@dataclass
class Controls:
    """Keys are places among the model's inputs."""

    expressions: dict[int, Expression] = field(default_factory=dict)
    signals: dict[int, Signal] = field(default_factory=dict)
    schedules: list[Function] = field(default_factory=list)  # f(t)
    laws: list[Function] = field(default_factory=list)  # f(t, x)


def read_controls(model: Model, given: Mapping[Any, Any] | History | None) -> Controls:
    places = {entry.name: i for i, entry in enumerate(model.inputs) if entry.kind == "control"}
    if isinstance(given, History):
        given = {entry.name: given[entry.name] for entry in internals(given).model.inputs if entry.name in places}
    controls, missing = Controls(), dict(places)
    for name, components, value in by_name(model, given, "controls", "control", list(places)):
        _add(controls, model, name, [missing.pop(component) for component in components], value)
    if missing:
        names = ", ".join(map(repr, missing))
        raise ModelError(f"No value is given for control {names}. Write controls={{{next(iter(missing))!r}: ...}}.")
    return controls


def by_name(
    model: Model, given: Any, argument: str, what: str, known: Sequence[str]
) -> list[tuple[str, Sequence[str], Any]]:
    """The label, the components' names and the value of each entry of a mapping whose keys are names or symbols."""
    if given is not None and not hasattr(given, "items"):
        example = f"{{{known[0] if known else 'name'!r}: 1.0}}"
        raise ModelError(f"{argument}= must map names to values, as in {example}, or be a solution; not {given!r}.")
    entries, left = [], set(known)
    for key, value in () if given is None else given.items():
        symbolic = isinstance(key, Operand)
        components = [str(entry) for entry in as_objects(key).flat] if symbolic else model.vectors.get(key, (key,))
        for component in components:
            if component not in left:
                repeated = ModelError(f"{argument}= gives {component!r} twice.")
                raise repeated if component in known else unknown_name(what, key, model.shown(known))
            left.remove(component)
        entries.append((str(key), components, value))
    return entries


def _add(controls: Controls, model: Model, name: str, places: list[int], value: Any) -> None:
    what = f"The value of control {name!r}"
    if isinstance(value, Table):
        value = value(model.time)
    if isinstance(value, Signal):
        signal = internals(value)
        count = signal.pieces.coefficients.shape[2]
        if count not in (1, len(places)):
            raise ModelError(f"{what} is a signal of {count} components, where {len(places)} should stand.")
        for index, place in enumerate(places):
            own = [index % count]
            limits = signal.limits and (signal.limits[0][own], signal.limits[1][own])
            pieces = signal.pieces.select(own)
            if limits:
                # A signal has a kink wherever it is clipped, which is found more cheaply here than by the integrator.
                pieces = pieces.split(*pieces.cuts(np.concatenate(limits)))
            controls.signals[place] = replace(value, _pieces=pieces, _limits=limits)
    elif callable(value):
        (controls.laws if _takes_states(name, value) else controls.schedules).append(Function(name, places, value))
    elif isinstance(value, History):
        raise ModelError(f"{what} is a whole result. Take its signal, as in s[{name!r}], or pass it as controls=.")
    elif as_objects(value).ndim:
        for place, entry in zip(places, per_component(value, len(places), what), strict=True):
            _add(controls, model, model.inputs[place].name, [place], entry)
    else:
        assert model.time.owner is not None
        controls.expressions |= dict.fromkeys(places, checked(value, what, model.time.owner))


def _takes_states(name: str, function: Callable[..., Any]) -> bool:
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):  # compiled functions, such as np.sin, may have none
        return False
    for count in (1, 2):
        try:
            signature.bind(*range(count))
        except TypeError:
            continue
        return count == 2
    raise ModelError(f"The function for control {name!r} must take (t) or (t, x), not {signature}.")
