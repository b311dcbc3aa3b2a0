"""The program of least violation, which shows why another program is infeasible."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pontryagin.numeric import Array
from pontryagin.solvers.program import Bounds, Program


def elastic(program: Program, bounds: Bounds, start: Array, soft: Array) -> tuple[Program, Bounds, Array]:
    """Minimise the summed violation of the rows in `soft`, keeping to all else. Slacks follow the variables."""
    from scipy.sparse import csc_array, diags_array, hstack

    count, height = 2 * len(soft), program.row_count + 1
    without_objective = diags_array(np.r_[0.0, np.ones(height - 1)])
    rows = np.r_[soft + 1, soft + 1, np.zeros(count, dtype=int)]
    entries = np.r_[np.ones(len(soft)), -np.ones(len(soft)), np.ones(count)]
    slacks = csc_array((entries, (rows, np.tile(np.arange(count), 2))), shape=(height, count))
    blocks = [
        replace(
            block,
            gather=hstack([block.gather, csc_array((block.gather.shape[0], count))], format="csc"),
            scatter=csc_array(without_objective @ block.scatter),
        )
        for block in program.blocks
    ]
    linear = hstack([without_objective @ program.linear, slacks], format="csc")
    wider = replace(
        bounds, lower=np.r_[bounds.lower, np.zeros(count)], upper=np.r_[bounds.upper, np.full(count, np.inf)]
    )
    return (
        Program(linear, program.constant, blocks, program.parameter_count, program.chain),
        wider,
        np.r_[start, np.ones(count)],
    )
