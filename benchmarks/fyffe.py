"""All 66 instances of Fyffe, Hines and Lee (1968), beside a plain Pyomo script: `python -m benchmarks.fyffe`."""

from __future__ import annotations

import math
import time
from itertools import product

import pyomo.environ as pyo

import pontryagin as pt
from pontryagin.solvers.cbc import executable
from studies.reliability_systems import FYFFE, fyffe

INSTANCES = [(mixing, weight) for mixing in (False, True) for weight in range(159, 192)]


def ours(mixing: bool, weight: int, solver: str) -> float:
    return pt.allocate(fyffe(mixing=mixing), {"cost": 130, "weight": weight}, solver=solver).reliability


def plain(mixing: bool, weight: int, solver: str) -> float:
    """A binary for every configuration, unscaled logarithms and the solver's own settings."""
    figures = {}
    for stage, types in enumerate(FYFFE):
        for counts in product(range(9), repeat=len(types)):
            if 1 <= sum(counts) <= 8 and (mixing or max(counts) == sum(counts)):
                failing = math.prod((1 - r) ** n for (r, _, _), n in zip(types, counts, strict=True))
                uses = (sum(own[column] * n for own, n in zip(types, counts, strict=True)) for column in (1, 2))
                figures[len(figures)] = (stage, math.log1p(-failing), *uses)
    model = pyo.ConcreteModel()
    y = model.y = pyo.Var(list(figures), domain=pyo.Binary)
    model.one = pyo.Constraint(
        range(len(FYFFE)), rule=lambda _, s: sum(y[i] for i in figures if figures[i][0] == s) == 1
    )
    model.cost = pyo.Constraint(expr=sum(own[2] * y[i] for i, own in figures.items()) <= 130)
    model.weight = pyo.Constraint(expr=sum(own[3] * y[i] for i, own in figures.items()) <= weight)
    model.objective = pyo.Objective(expr=sum(own[1] * y[i] for i, own in figures.items()), sense=pyo.maximize)
    (pyo.SolverFactory("cbc", executable=executable()) if solver == "cbc" else pyo.SolverFactory(solver)).solve(model)
    return math.exp(sum(own[1] for i, own in figures.items() if y[i].value > 0.5))


def main() -> None:
    print("| solver | `pt.allocate` | plain Pyomo | plain Pyomo is worse in | better |\n|---|---|---|---|---|")
    for solver in ("cbc", "highs"):
        seconds, results = [], []
        for method in (ours, plain):
            start = time.perf_counter()  # CBC is another process
            results.append([method(*instance, solver) for instance in INSTANCES])
            seconds.append(time.perf_counter() - start)
        gains = [mine - theirs for mine, theirs in zip(*results, strict=True)]
        worse, better = sum(gain > 1e-12 for gain in gains), sum(gain < -1e-12 for gain in gains)
        print(f"| {solver} | {seconds[0]:.1f} s | {seconds[1]:.1f} s | {worse} | {better} |")


if __name__ == "__main__":
    main()
