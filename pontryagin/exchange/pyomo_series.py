"""The components of a `pyomo.dae` model as functions of its one continuous set."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar, Integral

from pontryagin.errors import ModelError

_READ = (
    *(pyo.Block, pyo.Set, pyo.RangeSet, pyo.SetOf, ContinuousSet, pyo.Param, pyo.Var, DerivativeVar, pyo.Expression),
    *(Integral, pyo.Constraint, pyo.Objective, pyo.Suffix, pyo.BuildAction, pyo.BuildCheck, pyo.ExternalFunction),
)


def unreadable(name: str, reason: str) -> ModelError:
    return ModelError(f"from_pyomo cannot read {name!r}: {reason}")


def time_of(model: Any) -> Any:
    """The model's continuous set, once the model is found to be of a kind that can be read."""
    if not isinstance(model, pyo.Block) or model.is_indexed():
        raise ModelError(f"from_pyomo takes a Pyomo model, not {model!r}.")
    if not model.is_constructed():
        raise unreadable(model.name, "it is abstract. Pass model.create_instance(data).")
    sets = list(model.component_objects(ContinuousSet, active=True))
    if len(sets) != 1:
        found = " and ".join(repr(entry.name) for entry in sets) or "none"
        hint = " State a partial differential equation with p.space." if sets else ""
        raise unreadable(model.name, f"it needs one ContinuousSet, for time, and has {found}.{hint}")
    time = sets[0]
    if time.get_discretization_info():
        raise unreadable(time.name, "it is already discretised. Pass the model as it was before the transformation.")
    for component in model.component_objects(active=True):
        if component.ctype not in _READ:
            raise unreadable(component.name, f"a {component.ctype.__name__} has no counterpart here.")
        if component.ctype is pyo.Block and position(component, time) is not None:
            raise unreadable(component.name, "it is a Block indexed by time. Index its components by time instead.")
    return time


def position(component: Any, time: Any) -> int | None:
    """Where time stands in a component's index, if it does."""
    sets = list(component.index_set().subsets()) if component.is_indexed() else []
    places = [place for place, entry in enumerate(sets) if entry is time]
    if len(places) > 1 or (places and any(entry.dimen is None for entry in sets)):
        raise unreadable(component.name, "time must stand once in its index, and always in the same place.")
    return sum(entry.dimen for entry in sets[: places[0]]) if places else None


@dataclass(frozen=True)
class Series:
    """A component with every index chosen but time."""

    component: Any = field(compare=False)
    time: Any = field(compare=False)
    before: tuple[Any, ...]
    after: tuple[Any, ...]
    identity: int  # of the component, which does not compare as a value does

    @classmethod
    def split(cls, component: Any, index: Any, time: Any) -> tuple[Series, Any] | None:
        """The series that an index lies in, and its time."""
        place, parts = position(component, time), index if isinstance(index, tuple) else (index,)
        if place is None:
            return None
        return cls(component, time, parts[:place], parts[place + 1 :], id(component)), parts[place]

    @classmethod
    def all_of(cls, component: Any, time: Any) -> Iterator[Series]:
        found = (cls.split(component, index, time) for index in component.index_set())
        return iter(dict.fromkeys(entry[0] for entry in found if entry is not None))

    @property
    def name(self) -> str:
        others = ",".join(map(str, self.before + self.after))
        return f"{self.component.name}[{others}]" if others else str(self.component.name)

    def index(self, when: Any) -> Any:
        return (*self.before, when, *self.after) if self.before or self.after else when

    def entries(self) -> dict[float, Any]:
        """What the model holds at the times that it has."""
        component = self.component
        return {when: component[self.index(when)] for when in self.time if self.index(when) in component}

    def original(self) -> Series:
        """Itself, or what it is a Reference to."""
        if not self.component.is_reference():
            return self
        entry = self.component[self.index(self.time.first())]
        split = Series.split(entry.parent_component(), entry.index(), self.time)
        if split is None:
            raise unreadable(self.name, "it is a Reference to something that is not indexed by time.")
        return split[0]

    def rule(self, initializer: Any) -> Callable[[Any], Any] | None:
        """One of the component's initializers as a function of time, unless it is a constant or a mapping."""
        if not callable(initializer) or initializer.constant() or initializer.contains_indices():
            return None
        return lambda when: initializer(self.component.parent_block(), self.index(when))

    def integrated(self) -> Series | None:
        """The series that this one is the derivative of."""
        if not isinstance(self.component, DerivativeVar):
            return None
        source, order = self.component.get_state_var(), len(self.component.get_continuousset_list())
        if order > 1:
            lower = [
                other
                for other in source.model().component_objects(DerivativeVar)
                if other.get_state_var() is source and len(other.get_continuousset_list()) == order - 1
            ]
            if not lower:
                raise unreadable(self.name, "declare a DerivativeVar for each lower order too.")
            source = lower[0]
        return Series(source, self.time, self.before, self.after, id(source)).original()
