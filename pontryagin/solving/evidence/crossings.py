"""The times at which the states cross a kink or a jump of the equations, such as a knot of a table."""

from __future__ import annotations

import numpy as np

from pontryagin.transcription.grid import Crossing, Edge
from pontryagin.transcription.layout import open_surfaces
from pontryagin.transcription.polynomials import Piecewise, gauss_fit
from pontryagin.transcription.sides import walled
from pontryagin.transcription.trajectory import Trajectory
from pontryagin.transcription.visits import RESTING, visited

# With more crossings than this each kink is slight, and refining the mesh costs less than a junction at each.
_MOST = 100


def crossings(trajectory: Trajectory) -> list[Edge]:
    model, grid = trajectory.instance.model, trajectory.grid
    if not (surfaces := open_surfaces(model, grid)):
        return []
    taus, fit = gauss_fit(int(grid.degrees.max()) + 2)
    values = np.nan_to_num(trajectory.on(taus).evaluate(lambda phase: phase.surfaces)[0])
    functions = Piecewise(grid.breaks, fit @ values.reshape(len(grid.degrees), len(taus), -1))
    samples = np.linspace(0, 1, 2 * len(taus))
    sampled, found = functions.on(samples), []
    times = (grid.breaks[:-1, None] + np.diff(grid.breaks)[:, None] * samples).ravel()
    ripples = np.repeat(
        2 * abs(functions.coefficients[np.arange(len(grid.degrees)), grid.degrees]), len(samples), axis=0
    )
    seen = set()
    for index in surfaces:
        surface, own = model.surfaces[index], sampled[..., index].ravel()
        size = float(abs(own).max())
        for level in surface.kinks[(surface.kinks > own.min()) & (surface.kinks < own.max())]:
            if (surface.function, level) in seen:  # tables often share their knots
                continue
            seen.add((surface.function, level))
            clear = np.flatnonzero(abs(own - level) > RESTING * size + ripples[:, index])
            above = own[clear] > level
            for change in np.flatnonzero(above[1:] != above[:-1]):
                before, after = clear[change : change + 2]
                time = _root(functions, index, level, times[before], times[after], bool(above[change]))
                found.append(Edge(time, crossing=Crossing(index, float(level), size)))
                if len(found) > _MOST:
                    return []
    return found


def unmarked(trajectory: Trajectory) -> bool:
    """Whether a crossing lies away from every edge."""
    grid = trajectory.grid
    times = [edge.time for edge in crossings(trajectory)]
    if trajectory.instance.model.walled.partitions and not grid.sides.size:
        times += [own.start for own in visited(walled(trajectory))]
    return any(abs(grid.times - time).min() > 1e-6 * grid.horizon for time in times)


def _root(functions: Piecewise, index: int, level: float, left: float, right: float, above: bool) -> float:
    for _ in range(3):
        times = np.linspace(left, right, 1001)
        passed = (functions(times)[:, index] > level) != above
        first = max(int(passed.argmax()), 1) if passed.any() else len(times) - 1
        left, right = times[first - 1 : first + 1]
    return float(right)
