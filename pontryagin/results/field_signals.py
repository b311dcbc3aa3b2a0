"""Results as functions of space, or of time and space."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, cast

import numpy as np
from numpy.polynomial import Legendre, Polynomial
from numpy.typing import ArrayLike

from pontryagin.errors import ModelError
from pontryagin.internals import internals
from pontryagin.models.expressions.arrays import is_symbolic
from pontryagin.models.expressions.tables import Table
from pontryagin.numeric import Array
from pontryagin.results.signals import Multiplier, Signal
from pontryagin.transcription.polynomials import Piecewise
from pontryagin.transcription.space.elements import Elements


class ProfileRecord(NamedTuple):
    space: str
    elements: Elements
    nodal: Array


class FieldRecord(NamedTuple):
    space: str
    elements: Elements
    pieces: Piecewise  # a column for each node
    limits: tuple[float, float]  # that its values are clipped to


@dataclass(frozen=True, eq=False, repr=False)
class Profile:
    """A function of place. Call it with numbers, or with a problem's space to get an expression."""

    name: str
    _space: str
    _elements: Elements
    _nodal: Array

    def __call__(self, place: Any) -> Any:
        if is_symbolic(place):
            return self._table()(place)
        places = np.asarray(place, dtype=float)
        values = (_weights(self.name, self._space, self._elements, places.ravel()) @ self._nodal).reshape(places.shape)
        return values if values.ndim else float(values)

    def __repr__(self) -> str:
        return f"<Profile {self.name} over {_extent(self._space, self._elements)}>"

    @property
    def _internals(self) -> ProfileRecord:
        return ProfileRecord(self._space, self._elements, self._nodal)

    def _table(self) -> Table:
        elements = self._elements
        coefficients = np.zeros((len(elements.counts) + 2, elements.counts.max()))
        for row, spectrum, length in zip(
            coefficients[1:], elements.spectra(self._nodal), elements.lengths, strict=False
        ):
            powers = Legendre(spectrum, domain=(0, length)).convert(kind=Polynomial).coef
            row[: len(powers)] = powers
        coefficients[[0, -1], 0] = self(elements.breaks[[0, -1]])
        return Table(elements.breaks, coefficients, "profile")


@dataclass(frozen=True, eq=False, repr=False)
class FieldSignal:
    """Call it with a time and a place, or with arrays of them that broadcast."""

    name: str
    _space: str
    _elements: Elements
    _nodal: Signal
    _limits: tuple[float, float] = (-np.inf, np.inf)

    def __call__(
        self, time: ArrayLike, place: ArrayLike | None = None, side: Literal["right", "left"] = "right"
    ) -> Any:
        if place is None:
            raise ModelError(
                f"{self.name} varies over {self._space}, so it takes a time and a place: (t, {self._space})."
            )
        times, places = np.asarray(time, dtype=float), np.asarray(place, dtype=float)
        try:
            np.broadcast_shapes(times.shape, places.shape)
        except ValueError:
            raise ModelError(
                f"Times of shape {times.shape} and places of shape {places.shape} do not pair up."
                f" For a table of {self.name}, call it with (t[:, None], {self._space})."
            ) from None
        weights = _weights(self.name, self._space, self._elements, places.ravel()).reshape(*places.shape, -1)
        values = np.clip(np.einsum("...n,...n->...", self._nodal(times, side), weights), *self._limits)
        return values if values.ndim else float(values)

    def at(self, time: float) -> Profile:
        """The profile at one time, which can be another problem's initial value or target."""
        return Profile(f"{self.name}({time:g})", self._space, self._elements, self._nodal(float(time)))

    def __repr__(self) -> str:
        start, end = self._internals.pieces.breaks[[0, -1]]
        return f"<FieldSignal {self.name} on [{start:.6g}, {end:.6g}] over {_extent(self._space, self._elements)}>"

    @property
    def _internals(self) -> FieldRecord:
        return FieldRecord(self._space, self._elements, internals(self._nodal).pieces, self._limits)


@dataclass(frozen=True, eq=False, repr=False)
class FieldMultiplier(Multiplier):
    """Of a constraint over space. With a time it gives the sum over space; with a place too, the density there."""

    _density: FieldSignal | None = None

    def __call__(self, time: ArrayLike, place: Any = None, side: Literal["right", "left"] = "right") -> Any:  # type: ignore[override]
        if place is None or isinstance(place, str):
            return super().__call__(time, cast(Any, place or side))
        assert self._density is not None
        return self._density(time, place, side)


def along(field: FieldSignal, places: Array) -> Signal:
    """A field as a vector of functions of time, one for each place."""
    space, elements, pieces, (lower, upper) = internals(field)
    weights = _weights(field.name, space, elements, places)
    limits = np.full(len(places), lower), np.full(len(places), upper)
    values = Piecewise(pieces.breaks, pieces.coefficients @ weights.T)
    return Signal(field.name, values, True, limits if np.isfinite(limits).any() else None)


def spaced_signals(field: FieldSignal, count: int) -> list[Signal]:
    """A field at equally spaced places, each with a name of its own."""
    space, breaks = internals(field).space, internals(field).elements.breaks
    return [
        replace(along(field, np.array([place])), name=f"{field.name}({space}={place:.6g})", _vector=False)
        for place in np.linspace(breaks[0], breaks[-1], count)
    ]


def density(name: str, space: str, elements: Elements, columns: Array, nodal: Piecewise) -> FieldSignal:
    """From weights on nodal values, such as the lumped problem's adjoints."""
    pieces = Piecewise(nodal.breaks, nodal.coefficients[..., columns] / elements.masses)
    return FieldSignal(name, space, elements, Signal(name, pieces, True))


def _weights(name: str, space: str, elements: Elements, places: Array) -> Array:
    start, end = elements.breaks[[0, -1]]
    outside = ~(abs(places - (start + end) / 2) <= (0.5 + 1e-9) * (end - start))
    if outside.any():
        raise ModelError(f"{name} is known over {_extent(space, elements)}, not at {places[outside][0]:.9g}.")
    return elements.interpolation(places)


def _extent(space: str, elements: Elements) -> str:
    return f"{space} in [{elements.breaks[0]:.6g}, {elements.breaks[-1]:.6g}]"
