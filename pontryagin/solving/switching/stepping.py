"""The proposer for convex problems whose controls need to change only when their data do, as with hourly prices."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from operator import methodcaller

import numpy as np

from pontryagin.solvers.classification import classify
from pontryagin.solving.candidate import Candidate, Step
from pontryagin.solving.evidence.judge import EXACT, Evidence
from pontryagin.solving.geometry import Geometry, linear_controls
from pontryagin.solving.passes import Passes
from pontryagin.transcription.grid import Domain, Grid, Regime
from pontryagin.transcription.nodes import ON_LIMIT
from pontryagin.transcription.polynomials import gauss_fit
from pontryagin.transcription.scaling import Scales
from pontryagin.transcription.trajectory import Trajectory, residual_polynomials


def stepping(passes: Passes, first: Evidence) -> Iterator[Candidate]:
    """The states then meet their limits at marked times too, so one program settles any number of arcs."""
    grid, scales = first.grid, first.scales
    if (
        first.origin
        or len(grid.domains) == 1
        or first.model.layout
        or grid.sides.size
        or first.prices[0].sum() > EXACT * first.tol
    ):
        return
    regime = Regime(singular=linear_controls(first.trajectory, scales))
    domains = tuple(Domain(own.phase, np.array([0.0, 1.0]), own.degrees[:1], regime) for own in grid.domains)
    collocation = passes.transcribe(Grid(grid.scheme, grid.edges, domains, flattened=True), scales, Step.STEPS)
    program, bounds = collocation.program, collocation.bounds
    if classify(program, bounds, collocation.instance.parameters) == "nonlinear":
        return
    if (result := passes.optimise(program, bounds, collocation.start(first.trajectory), True)).solved:
        candidate = Candidate.of(Step.STEPS, collocation, result, first.candidate.guessed)
        yield replace(candidate, trajectory=_with_arcs(candidate.trajectory, candidate.scales), convex=True)


def _with_arcs(trajectory: Trajectory, scales: Scales) -> Trajectory:
    """With the constraints active that are at their limits throughout a domain."""
    grid, model, regimes, domains = trajectory.grid, trajectory.instance.model, {}, []
    slack = abs(residual_polynomials(trajectory).coefficients).sum(axis=1) / scales.path
    active = np.array([roles.switching for roles in trajectory.instance.roles])[grid.interval_phase] & (
        slack < ON_LIMIT
    )
    for index, (domain, flags) in enumerate(zip(grid.domains, active, strict=True)):
        if (key := (domain.phase, own := frozenset(np.flatnonzero(flags).tolist()))) not in regimes:
            regimes[key] = Regime(
                own, Geometry(trajectory.at(np.array([index]), np.array([0.5])), scales).singular(own)
            )
        domains.append(replace(domain, regime=regimes[key]))
    # The program fixes only the mean of a multiplier over a step. Its course makes H stationary at every instant.
    taus, fit = gauss_fit(trajectory.densities.coefficients.shape[1])
    points, direct = trajectory.on(taus), np.array([own.direct for own in model.equations.phases])[grid.interval_phase]
    slopes = points.evaluate(lambda own: own.gradient)[1][:, len(model.states) :][:, : len(model.inputs), None]
    normals = np.zeros((*slopes.shape[:2], len(model.path)))
    for index in np.flatnonzero((active & direct).any(axis=0)).tolist():
        pressed = np.repeat((active & direct)[:, [index]], len(taus), axis=0)
        normals[..., index] = points.evaluate(methodcaller("input_gradient", index))[0] * pressed
    changes = fit @ (np.linalg.pinv(normals) @ slopes).reshape(len(domains), len(taus), -1) if normals.any() else 0
    densities = replace(trajectory.densities, coefficients=trajectory.densities.coefficients - changes)
    return replace(trajectory, grid=grid.with_domains(domains), densities=densities)
