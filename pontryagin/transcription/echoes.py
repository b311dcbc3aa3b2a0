"""The times to which delays carry a discontinuity: forwards by the states, and backwards by the adjoints."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from pontryagin.models.standard_form.instance import Instance
from pontryagin.numeric import Array
from pontryagin.transcription.grid import Domain, Edge, Grid

SAME_TIME, SLIVER = 1e-9, 5e-6  # as shares of the horizon
# Each generation is smoother than the last. Those that would crowd the mesh are left to refinement.
_GENERATIONS, _MOST = 8, 32


def with_echoes(edges: Sequence[Edge], origins: Iterable[Edge], delays: Array, deep: bool = True) -> list[Edge]:
    """The edges, and one more wherever a sum or difference of delays leads from one of the `origins`.

    Unless `deep`, a single delay only.
    """
    times = np.array([edge.time for edge in edges])
    near, lengths = SAME_TIME * (times[-1] - times[0]), np.unique(delays)
    steps = np.r_[lengths, -lengths].tolist()
    latest = list(origins)
    echoes: list[Edge] = []
    for generation in range((_GENERATIONS if deep else 1) if steps else 0):
        reached = [(edge, step) for edge in latest for step in steps]
        arrivals = np.array([edge.time + step for edge, step in reached])
        order = np.argsort(arrivals, kind="stable")
        after = np.clip(np.searchsorted(times, arrivals[order]), 1, len(times) - 1)
        gaps = [
            arrivals[order] - times[after - 1],
            times[after] - arrivals[order],
            np.diff(arrivals[order], prepend=-np.inf),
        ]
        latest = [_echo(*reached[index]) for index in order[np.min(gaps, axis=0) > near]]
        if not latest or (generation and len(echoes) + len(latest) > _MOST):
            break
        echoes += latest
        times = np.sort(np.r_[times, [edge.time for edge in latest]])
    return sorted([*edges, *echoes], key=lambda edge: edge.time) if echoes else list(edges)


def shift_for(shift: float, old: Array, new: Array) -> float:
    """What the shortest sum of the old delays that makes this shift comes to with the new ones."""
    if not shift or np.array_equal(old, new):
        return shift
    steps = {(sign * one, sign * other) for one, other in zip(old, new, strict=True) for sign in (1, -1)}
    sums, near = {(0.0, 0.0)}, SAME_TIME * old.max()
    for _ in range(_GENERATIONS):
        sums = {(one + first, other + second) for one, other in sums for first, second in steps}
        if fitting := [other for one, other in sums if abs(one - shift) <= near]:
            return float(min(fitting))
    return shift


def mirrored(grid: Grid, instance: Instance) -> Grid:
    """Where only its later effect determines a control, the mesh there is the same: one equation for each unknown."""
    domains, times, pairs = list(grid.domains), grid.times, []
    near = SLIVER * grid.horizon
    for index, domain in enumerate(domains):
        for delay in _deciding_delays(domain, instance):
            shared = np.minimum(times[1:], times[index + 1] + delay) - np.maximum(times[:-1], times[index] + delay)
            paired = shared > near
            if not (domain.regime and domain.regime.leading):
                # Breaks pile up along domains that only overlap, which is worth it only to keep an arc feasible.
                paired &= shared > np.maximum(np.diff(times), times[index + 1] - times[index]) - near
            pairs += [(index, later, delay) for later in np.flatnonzero(paired).tolist()]
    for own, other, shift in [*reversed(pairs), *((later, own, -delay) for own, later, delay in pairs)]:
        breaks = times[other] - shift + (times[other + 1] - times[other]) * domains[other].fractions
        fractions = (breaks - times[own]) / (times[own + 1] - times[own])
        domains[own] = _joined(domains[own], fractions, domains[other].degrees)
    return grid.with_domains(domains) if pairs else grid


def _deciding_delays(domain: Domain, instance: Instance) -> set[float]:
    """The delays of the controls that neither a bound nor the present Hamiltonian's curvature holds in this domain."""
    model, regime = instance.model, domain.regime
    if not model.delays or regime is None:
        return set()
    bounded = {model.input_index.get(model.path[index].bounded) for index in regime.active}
    loose = (model.equations.phases[domain.phase].straight | regime.singular | regime.leading) - regime.idle - bounded
    sources = (model.input_index.get(delay.source.symbol) for delay in model.delays)
    return {float(length) for source, length in zip(sources, instance.delays, strict=True) if source in loose}


def _joined(domain: Domain, fractions: Array, degrees: Array) -> Domain:
    """The domain with the breaks of another mesh too, and at least its degrees."""
    apart = abs(fractions[:, None] - domain.fractions).min(axis=1) > 0.1 * np.diff(fractions).min()
    joined = np.union1d(domain.fractions, fractions[apart & (fractions > 0) & (fractions < 1)])
    middles = (joined[:-1] + joined[1:]) / 2
    own, other = domain.degrees[np.searchsorted(domain.fractions, middles) - 1], np.searchsorted(fractions, middles)
    return replace(domain, fractions=joined, degrees=np.maximum(own, np.pad(degrees, 1)[other]))


def _echo(edge: Edge, step: float) -> Edge:
    return Edge(edge.time + step, "known" if edge.kind == "known" else "echo", shift=edge.shift + step)
