"""The conditions at the ends, at junctions and on the unknown constants, and stationarity in the inputs."""

from __future__ import annotations

import numpy as np

from pontryagin.numeric import Array
from pontryagin.verification.certificate.balance import Balance
from pontryagin.verification.certificate.findings import Finding, Verdict, verdict, worst
from pontryagin.verification.certificate.sizes import at_breaks


def transversality(balance: Balance) -> Verdict:
    ends = np.isin(np.arange(len(balance.joined)), [0, len(balance.joined) - 1])
    return verdict(_adjoint_miss(balance, ends), otherwise="every state is given at both ends")


def adjoint_jumps(balance: Balance) -> Verdict:
    inner = np.r_[False, np.ones(len(balance.joined) - 2, dtype=bool), False]
    return verdict(_adjoint_miss(balance, inner), otherwise="the mesh has one interval")


def hamiltonian_constancy(balance: Balance) -> Verdict:
    """H changes only by its explicit dependence on time, and jumps only at marked times or as masses dictate."""
    candidate = balance.candidate
    if candidate.model.delays:
        return "H is not constant when there are delays"
    return verdict(
        worst(abs(candidate.cusps.beyond(balance.wander)), candidate.times, [None], candidate.lasting),
        worst(abs(balance.imbalance.times)[:, None], candidate.breaks, [None]),
    )


def free_times(balance: Balance) -> Verdict:
    return verdict(_constant_miss(balance, times=True), otherwise="no time is free")


def variables(balance: Balance) -> Verdict:
    return verdict(_constant_miss(balance, times=False), otherwise="there is no variable or constrained integral")


def stationarity(balance: Balance) -> Verdict:
    """dH/du is zero at every time, with the constraints adjoined; for a held control, its integral over each step."""
    candidate, impulses = balance.candidate, balance.imbalance.impulses
    names, sizes = candidate.input_names, candidate.sizes
    free = ~candidate.held & np.array([entry.kind != "delayed" for entry in candidate.model.inputs], dtype=bool)
    return verdict(
        worst(abs(candidate.cusps.beyond(candidate.input_slopes)), candidate.times, names, candidate.lasting & free),
        # No finite value of a free input can answer a cost that is paid at a single instant.
        worst(abs(impulses) * sizes.inputs / at_breaks(sizes.costs)[:, None], candidate.breaks[:, None], names, free),
        worst(abs(balance.imbalance.steps), candidate.breaks[:-1], names, balance.step_sizes > 0),
        otherwise="there is no control",
    )


def _adjoint_miss(balance: Balance, breaks: Array) -> Finding | None:
    candidate, chosen = balance.candidate, balance.open & breaks[:, None, None]
    return worst(abs(balance.imbalance.states), candidate.breaks[:, None], candidate.state_names, chosen)


def _constant_miss(balance: Balance, times: bool) -> Finding | None:
    model = balance.model
    chosen = [(variable.kind == "time") == times for variable in model.variables]
    chosen += [False] * len(model.samples) + [not times] * len(model.integrals)
    return worst(abs(balance.imbalance.constants), None, list(map(str, model.constants)), chosen)
