"""The user's names, and the scalar signals that stand for them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pontryagin.errors import ModelError, unknown_name
from pontryagin.feedback.linear_models.linear import Labels
from pontryagin.models.statement.declarations import Quantity
from pontryagin.models.statement.statement import Statement
from pontryagin.numeric import Array
from pontryagin.results.field_signals import Profile
from pontryagin.transcription.space.elements import Elements
from pontryagin.transcription.space.layout import field_columns


@dataclass(frozen=True, eq=False)
class Field:
    space: str
    elements: Elements
    labels: Sequence[str]  # of its nodal values


@dataclass(frozen=True, eq=False)
class Names:
    """Any name that is neither a vector's nor a field's is the label of one signal."""

    vectors: Mapping[str, Sequence[str]]
    fields: Mapping[str, Field]

    @classmethod
    def of(cls, statement: Statement) -> tuple[Names, dict[str, Quantity]]:
        """Of a lumped problem, with its quantities by label."""
        labels, fields = [quantity.name for quantity in statement.quantities], {}
        for name, places in field_columns(statement.quantities).items():
            assert statement.layout is not None
            own = [f"{name}[{node}]" for node in range(len(places))]
            fields[name] = Field(statement.layout.spaces[name], statement.layout.elements(name), own)
            for place, label in zip(places, own, strict=True):
                labels[place] = label
        return cls(statement.vectors, fields), dict(zip(labels, statement.quantities, strict=True))

    def labels(self, name: str) -> list[str]:
        if name in self.vectors:
            return [label for part in self.vectors[name] for label in self.labels(part)]
        return list(self.fields[name].labels) if name in self.fields else [name]

    def groups(self, labels: Labels) -> dict[str, list[str]]:
        """Each name that stands for some of these labels and no others. A field's nodes have no names of their own."""
        among = dict.fromkeys(label for label in labels if isinstance(label, str))
        nodes = {label for field in self.fields.values() for label in field.labels}
        groups = {name: self.labels(name) for name in [*(own for own in among if own not in nodes), *self.fields]}
        groups |= {name: self.labels(name) for name in self.vectors}
        return {name: own for name, own in groups.items() if all(label in among for label in own)}

    def parts(self, labels: Labels) -> dict[str, list[str]]:
        """The groups that are scalars or fields."""
        return {name: own for name, own in self.groups(labels).items() if name not in self.vectors}

    def profiles(self, values: Mapping[str, float]) -> dict[str, Any]:
        """From numbers by label to numbers and profiles by name."""
        found: dict[str, Any] = {}
        for name, labels in self.parts(list(values)).items():
            own, field = np.array([values[label] for label in labels]), self.fields.get(name)
            found[name] = float(own[0]) if field is None else Profile(name, field.space, field.elements, own)
        return found

    def means(self, values: Mapping[str, float]) -> dict[str, float]:
        """From numbers by label to numbers by name, a field's being its mean over space."""
        return {
            name: float(np.average([values[label] for label in labels], weights=self.measure(labels)))
            for name, labels in self.parts(list(values)).items()
        }

    def find(self, name: object, labels: Labels, what: str) -> list[str]:
        groups = self.groups(labels)
        if str(name) not in groups:
            raise unknown_name(what, str(name), groups)
        return groups[str(name)]

    def name(self, label: str) -> str:
        return next((name for name, field in self.fields.items() if label in field.labels), label)

    def measure(self, labels: Labels) -> Array:
        """The quadrature weight of each nodal value, and 1 for any other signal."""
        masses = {
            label: mass
            for field in self.fields.values()
            for label, mass in zip(field.labels, field.elements.masses, strict=True)
        }
        return np.array([masses.get(label, 1.0) for label in labels])

    def reading(self, wanted: Labels, other: Names, given: Labels, missing: str) -> Array:
        """The matrix from another model's signals to these.

        `missing` is the message, with a place for the name, if the other has no such signal.
        """
        groups, index = other.groups(given), {label: place for place, label in enumerate(given)}
        rows: dict[str, Array] = {}
        for name in dict.fromkeys(map(self.name, wanted)):
            if name not in groups or name in other.vectors or (name in self.fields) != (name in other.fields):
                raise ModelError(missing.replace("{}", repr(name)))
            block = np.zeros((len(self.labels(name)), len(given)))
            own = _projection(self.fields[name].elements, other.fields[name].elements) if name in self.fields else 1
            block[:, [index[label] for label in groups[name]]] = own
            rows |= zip(self.labels(name), block, strict=True)
        return np.reshape([rows[label] for label in wanted], (len(wanted), len(given)))


def _projection(target: Elements, source: Elements) -> Array:
    """In least squares, so that a gain's integral with a field is exact. Places match by their share of the length."""
    if target.is_same(source):
        return np.eye(len(target.nodes))
    source = replace(source, breaks=np.interp(source.breaks, source.breaks[[0, -1]], target.breaks[[0, -1]]))
    breaks = np.union1d(target.breaks, source.breaks)
    breaks = breaks[np.diff(breaks, prepend=-np.inf) > 1e-10 * target.lengths.sum()]
    counts = np.full(len(breaks) - 1, max(target.counts.max(), source.counts.max()) + 1)
    places, weights = replace(target, breaks=breaks, counts=counts).quadrature(1)
    shapes = target.interpolation(places)
    return np.linalg.solve(shapes.T * weights @ shapes, shapes.T * weights @ source.interpolation(places))
