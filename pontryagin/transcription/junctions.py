"""What keeps a singular control from ringing, and what fixes the junctions that the cost is too flat to fix.

The cost varies only as the cube of the error in a junction's time where the control is continuous, and at the end
of a singular arc. Discretisation turns that inflection into false stationary points, so each such junction is
pinned by an equation that is linear in its error.
"""

from __future__ import annotations

import numpy as np

from pontryagin.numeric import Array
from pontryagin.solvers.optimality import Pins
from pontryagin.transcription.grid import Grid
from pontryagin.transcription.path_constraints import PathConstraints


def missing_degrees(grid: Grid, input_count: int) -> Array:
    """How many of its highest coefficients are zero, for each interval and input."""
    missing = np.zeros((len(grid.degrees), input_count), dtype=int)
    for index, domain in enumerate(grid.domains):
        controls = sorted(domain.regime.singular if domain.regime else grid.smoothed)
        own = slice(*grid.first_interval[index : index + 2])
        missing[own, controls] = domain.degrees[:, None] if grid.flattened else 1
        missing[own, sorted(domain.regime.idle if domain.regime else ())] = domain.degrees[:, None]
    for _, interval, control in singular_ends(grid):
        missing[interval, control] += 1
    return np.minimum(missing, grid.degrees[:, None] - 1)


def add_junctions(path: PathConstraints) -> Pins:
    layout, grid = path.layout, path.grid
    missing = missing_degrees(grid, len(path.scales.inputs))

    def coefficient_rows(intervals: Array, controls: Array, depths: Array) -> Array:
        rows = path.assembly.rows(path.scales.inputs[controls])
        columns = layout.inputs[layout.interval_nodes[intervals], controls[:, None]]
        path.assembly.linear(rows[:, None], columns, layout.table("fit")[intervals, grid.degrees[intervals] - depths])
        return rows

    # The quadrature misjudges the cost of a singular control's highest term, and the solver would exploit that.
    # An idle control is constant in each interval, so that it stays within its bounds.
    ends = singular_ends(grid)
    for _, interval, control in ends:
        missing[interval, control] -= 1
    intervals, controls, depths = np.nonzero(missing[..., None] > np.arange(missing.max(initial=0)))
    coefficient_rows(intervals, controls, 1 + depths)

    # A misplaced end of a singular arc is made up for by an impulse, which shows in the next coefficient.
    edges, rows = [], []
    for index, interval, control in ends:
        missing[interval, control] += 1
        edges.append(index)
        rows += [*coefficient_rows(np.array([interval]), np.array([control]), missing[[interval], control])]

    # Where the control is continuous, it meets the constraint already on the free side.
    for index, edge in enumerate(grid.edges):
        if edge.continuous is not None:
            phase, before = grid.domains[index].phase, grid.domains[index - 1].regime
            after = before is not None and edge.continuous in before.active
            # Where the states pass through a kink, the limit that takes over is met. Where they rest, it is grazed.
            both = grid.domains[index - 1].active & grid.domains[index].active
            held = path.instance.kinks[phase].relative(edge.continuous, both)
            order = np.array([path.model.equations.phases[phase].order(held)])
            edges.append(index)
            rows += [*path.add_derivatives(phase, held, layout.beside(np.array([index]), np.array(after)), order)]
    pinned = {edge.singular for edge in grid.edges}
    determined = [
        layout.inputs[layout.node_domain == index, control]
        for index, domain in enumerate(grid.domains)
        for control in (domain.regime.singular & pinned - domain.regime.idle if domain.regime else ())
    ]
    return Pins(layout.edges[edges], np.array(rows, dtype=int), np.concatenate([np.empty(0, dtype=int), *determined]))


def add_crossings(path: PathConstraints) -> Array:
    """A row for each edge at a crossing keeps the states on the surface; its multiplier is the adjoint's jump."""
    grid, rows = path.grid, []
    # An arc along a wall has the states on the surface already.
    held = {
        index
        for index, (before, after) in path.crossed.items()
        if before in grid.domains[index - 1].active or after in grid.domains[index].active
    }
    for index, edge in enumerate(grid.edges):
        if (crossing := edge.crossing) is not None and index not in held:
            row = path.assembly.rows(np.array([crossing.size]), level=crossing.level)
            gather = path.layout.gather(path.layout.beside(np.array([index]), np.array(True)), lean=False)
            scatter = (row, np.array([crossing.surface]), np.ones(1))
            path.assembly.block(path.kernels.surfaces(grid.domains[index].phase), 1, gather, [scatter])
            rows += [*row]
    return np.array(rows, dtype=int)


def singular_ends(grid: Grid) -> list[tuple[int, int, int]]:
    """The edge, the interval beside it and the control, for each pinned end of a singular arc."""
    ends = []
    for index, edge in enumerate(grid.edges):
        if edge.singular is not None:
            after = grid.domains[index].regime
            ends.append(
                (
                    index,
                    grid.first_interval[index] - (after is None or edge.singular not in after.singular),
                    edge.singular,
                )
            )
    return ends
