"""How well a mesh in space resolves some fields, and the finer mesh that they call for."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from pontryagin.models.standard_form.model import Model
from pontryagin.models.statement.declarations import Quantity
from pontryagin.numeric import Array
from pontryagin.transcription.polynomials import Piecewise
from pontryagin.transcription.space.elements import Elements, SpaceMesh
from pontryagin.transcription.space.layout import field_columns
from pontryagin.transcription.trajectory import Motion

FIELD_TOL = 1e-4  # the default for problems with fields
_ROUNDS, _LARGEST_MESH = 25, 400
_MOST_NODES, _SPLIT_NODES = 16, 6  # in one element
_SMOOTH = 1.7  # the gain with each degree above which more nodes pay better than more elements
Result = TypeVar("Result")


@dataclass(frozen=True)
class Sample:
    """A field at some instants, a row for each, scaled so that the squares of errors add up to the mean square."""

    space: str
    values: Array


class Resolution:
    """The part of each field that its polynomials lack, judged from how their Legendre coefficients fall."""

    def __init__(self, mesh: SpaceMesh, samples: list[Sample]) -> None:
        self.mesh = mesh
        self.errors = {name: np.zeros(len(elements.counts)) for name, elements in mesh.items()}
        self.decay = {name: np.full(len(elements.counts), np.inf) for name, elements in mesh.items()}
        for sample in samples:
            errors, decay = _tails(mesh[sample.space], sample.values)
            self.include(sample.space, errors, decay)

    def include(self, space: str, errors: Array, decay: Array | float) -> None:
        self.decay[space] = np.where(errors > self.errors[space], decay, self.decay[space])
        self.errors[space] = np.maximum(errors, self.errors[space])

    @property
    def error(self) -> float:
        return max((float(np.linalg.norm(errors)) for errors in self.errors.values()), default=0.0)

    def refined(self, target: float) -> SpaceMesh:
        """More nodes where the fields are smooth enough for that to reach the target, and more elements elsewhere."""
        return {name: self._refined(name, target) for name in self.mesh}

    def enriched(self) -> SpaceMesh:
        """Finer everywhere, to measure an error against."""
        mesh = {}
        for name, elements in self.mesh.items():
            counts = elements.counts + np.maximum(2, elements.counts // 3)
            split = counts > _MOST_NODES + 4
            mesh[name] = elements.subdivided(1 + split, np.where(split, 3 * elements.counts // 4, counts))
        return mesh

    def _refined(self, space: str, target: float) -> Elements:
        elements, errors, decay = self.mesh[space], self.errors[space], self.decay[space]
        allowed = max(target / np.sqrt(len(errors)), 0.03 * errors.max())
        gain = np.log(np.maximum(errors / allowed, 1.0))
        extra = np.ceil(gain / np.log(np.clip(decay, 1.1, 10))).astype(int) + (gain > 0)
        split = (gain > 0) & (
            (elements.counts + extra > _MOST_NODES) | ((decay < _SMOOTH) & (elements.counts >= _SPLIT_NODES))
        )
        counts = np.where(split, np.clip(3 * elements.counts // 4, _SPLIT_NODES, 8), elements.counts + extra)
        return elements.subdivided(np.where(split, 2 + (gain > 2), 1), counts)


def converged(
    run: Callable[[SpaceMesh, Result | None], tuple[Result, Resolution]],
    difference: Callable[[Result, Result], float],
    mesh: SpaceMesh,
    tol: float,
) -> tuple[Result, float]:
    """Refine until a result agrees with that on a richer mesh, or the mesh is too large. Returns it with its error."""
    (result, found), target, error = run(mesh, None), tol, 0.0
    for _ in range(_ROUNDS if mesh else 0):
        last = max(len(elements.nodes) for elements in found.mesh.values()) > _LARGEST_MESH / 2
        comparing, coarser = found.error <= target or last, result
        result, found = run(found.enriched() if comparing else found.refined(target), coarser)
        error = max(difference(coarser, result), found.error)
        if comparing and (error <= tol or last):
            break
        target = min(target, 3 * found.error) / 3 if comparing else target
    return result, error


def _tails(elements: Elements, values: Array) -> tuple[Array, Array]:
    """Each element's share of the root mean square error, and the factor that one more degree would gain there."""
    errors, decay = [], []
    for element, spectrum in enumerate(elements.spectra(values)):
        sizes = np.linalg.norm(spectrum, axis=0) / np.sqrt(2 * np.arange(spectrum.shape[1]) + 1) + 1e-300
        envelope, span = np.maximum.accumulate(sizes[::-1]), min(4, len(sizes) - 2)
        # The last two terms are read together, since symmetry can make every other one vanish.
        decay.append(float(np.clip((envelope[span + 1] / envelope[1]) ** (1 / span), 1, 10)))
        last = max(sizes[-1], sizes[-2] / decay[-1])
        errors.append(last / decay[-1] * np.sqrt(elements.shares[elements.span(element)].sum()))
    return np.array(errors), np.array(decay)


def motion_samples(motion: Motion, sizes: Array) -> Iterator[Sample]:
    model = motion.instance.model
    yield from samples(model, model.states, motion.states, sizes)
    algebraic = [entry.kind == "algebraic" for entry in model.inputs]
    yield from samples(model, model.inputs, motion.inputs, np.where(algebraic, sizes[len(model.states) :], np.inf))


def samples(model: Model, quantities: Sequence[Quantity], functions: Piecewise, sizes: Array) -> Iterator[Sample]:
    """Each field relative to its size. Its coefficients in time stand for instants, being orthogonal."""
    assert model.layout is not None
    shares = (
        np.diff(functions.breaks)[:, None]
        / np.ptp(functions.breaks)
        / (2 * np.arange(functions.coefficients.shape[1]) + 1)
    )
    for field, own in field_columns(quantities).items():
        values = functions.coefficients[..., own] * np.sqrt(shares)[..., None] / sizes[own]
        yield Sample(model.layout.spaces[field], values.reshape(-1, len(own)))
