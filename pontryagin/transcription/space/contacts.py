"""Where and when a limit on a field binds, and so where it has to be imposed.

Polynomials ripple, so a limit that the true field only rests on, or nears, would bind at nodes for no good reason and
could even make the program infeasible. Such a limit is imposed no further than it is seen to be needed.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pontryagin.models.standard_form.instance import AT_BREAKS, EVERYWHERE, NOWHERE, Instance
from pontryagin.models.statement.field_layout import Spread
from pontryagin.numeric import Array, runs
from pontryagin.transcription.nodes import Nodes
from pontryagin.transcription.polynomials import Piecewise
from pontryagin.transcription.scaling import Scales
from pontryagin.transcription.space.elements import Elements
from pontryagin.transcription.trajectory import Trajectory, residual_polynomials

_TAUS = np.linspace(0.1, 1, 7)


def first_reach(instance: Instance) -> Instance:
    """A limit that the initial profile rests on is not imposed at first."""
    if not (limits := list(_limits(instance))):
        return instance
    residuals = instance.at_end(0, instance.model.equations.phases[0].values, output=3)
    return replace(instance, reach={name: NOWHERE for name, *_, nodal in limits if (residuals[nodal] > -1e-12).any()})


def narrowed(trajectory: Trajectory, scales: Scales) -> Trajectory:
    """With limits imposed at the fixed breaks alone, if they come as near to binding there as anywhere."""
    instance, reach = trajectory.instance, dict(trajectory.instance.reach)
    if not (limits := list(_limits(instance))):
        return trajectory
    residuals = residual_polynomials(trajectory).on(_TAUS) / scales.path
    for name, *_, outer, nodal in limits:
        inside, ends = (residuals[..., own.ravel()].max(axis=2, initial=-np.inf) for own in (nodal, outer))
        if name not in reach and ((inside < -1e-3) | (inside < ends + 1e-3)).all():
            reach[name] = AT_BREAKS
    return trajectory if reach == instance.reach else replace(trajectory, instance=replace(instance, reach=reach))


def widened(trajectory: Trajectory, scales: Scales, tol: float) -> Trajectory:
    """With limits imposed further, if they are broken by more than the tolerance and the ripple explain."""
    instance, reach = trajectory.instance, dict(trajectory.instance.reach)
    if not reach:
        return trajectory
    polynomials = residual_polynomials(trajectory)
    for name, spread, elements, outer, nodal in _limits(instance):
        for half in range(nodal.shape[1]) if name in reach else ():
            inside, ends = (polynomials.select(own[:, half]) for own in (nodal, outer))
            leeway = tol * scales.path[nodal[:, half]].max() + 3 * _ripple(inside, elements, trajectory.grid.degrees)
            nearest = abs(elements.nodes - spread.places[: len(outer), None]).argmin(axis=1)
            if reach.get(name) == NOWHERE and (ends.on(_TAUS) > leeway[..., nearest]).any():
                reach[name] = AT_BREAKS
                break
            if (inside.on(_TAUS) > leeway).any():
                reach.pop(name, None)
    return trajectory if reach == instance.reach else replace(trajectory, instance=replace(instance, reach=reach))


def overshoots(trajectory: Trajectory, scales: Scales) -> Iterator[tuple[str, Array]]:
    """For each limit that binds at nodes: its space, and by how much it is broken between the nodes of each element."""
    instance = trajectory.instance
    for name, spread, elements, _, nodal in _limits(instance):
        if instance.reach.get(name, EVERYWHERE) == EVERYWHERE:
            nodes, places = Nodes(trajectory, scales), elements.quadrature(5)[0]
            errors, between = np.zeros(len(elements.counts)), elements.interpolation(places).T
            for own in nodal.T:
                pressed = np.logical_or.reduceat(_pressed(nodes)[:, own], elements.first[:-1], axis=1)
                peaks = np.maximum.reduceat(-nodes.slack[:, own] @ between, 5 * elements.first[:-1], axis=1)
                near = pressed | np.pad(pressed, ((0, 0), (1, 0)))[:, :-1] | np.pad(pressed, ((0, 0), (0, 1)))[:, 1:]
                errors = np.maximum(errors, (peaks * near).max(axis=0))
            yield spread.space, errors


def contacts(trajectory: Trajectory, scales: Scales, constraints: set[int]) -> list[tuple[float, float]]:
    """When any of these binds, if it is over space and in no regime; as finely as the nodes in time tell."""
    if not (own := sorted(constraints.intersection(np.flatnonzero(trajectory.instance.moving).tolist()))):
        return []
    nodes = Nodes(trajectory, scales)
    return [(nodes.cells[first], nodes.cells[last]) for first, last in runs(_pressed(nodes)[:, own].max(axis=1))]


def state_contacts(trajectory: Trajectory, scales: Scales) -> list[tuple[float, float]]:
    entries = (own for *_, outer, nodal in _limits(trajectory.instance) for own in np.r_[outer, nodal].ravel().tolist())
    return contacts(trajectory, scales, set(entries))


def is_crowded(trajectory: Trajectory, scales: Scales) -> bool:
    """Whether inequalities at a field's nodes bind, as those of a moving contact or of a kinked integrand do."""
    layout, model = trajectory.instance.model.layout, trajectory.instance.model
    if layout is None:
        return False
    inequalities = {index for index, entry in enumerate(model.path) if not entry.equality}
    once = any(entry.name in layout.constraints and not entry.equality for entry in model.conditions)
    return bool(layout.kinks or once or contacts(trajectory, scales, inequalities))


def _pressed(nodes: Nodes) -> Array:
    return (nodes.force > np.maximum(nodes.slack, 1e-9)) & (nodes.slack < 1e-2)


def _limits(instance: Instance) -> Iterator[tuple[str, Spread, Elements, Array, Array]]:
    """Those on states over space: name, places, mesh, and the entries at breaks and at nodes."""
    layout, path = instance.model.layout, instance.model.path
    for name, spread in layout.constraints.items() if layout else ():
        assert layout is not None
        entries = layout.entries(name, path)
        if spread.is_state_limit and entries.size:
            yield name, spread, layout.mesh[spread.space], entries[: spread.at_breaks], entries[spread.at_breaks :]


def _ripple(nodal: Piecewise, elements: Elements, degrees: Array) -> Array:
    """The size of the highest terms in space and in time, by interval, instant and node."""
    in_space = np.stack([abs(spectrum[..., -2:]).sum(axis=2) for spectrum in elements.spectra(nodal.on(_TAUS))], axis=2)
    in_time = abs(nodal.coefficients[np.arange(len(degrees)), degrees])
    return np.repeat(in_space, elements.counts, axis=2) + in_time[:, None]
