"""Random small systems against enumeration, in exact fractions and with no code in common."""

import math
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from pytest import approx

import pontryagin as pt

NETWORKS = [None, [[0, 1], [2, 3]], [[0], [1, 2], [1, 3]], [[0, 1], [0, 2], [1, 2, 3]]]


def failing(chances, works):
    """The chance that `works` rejects the set of things that are up."""
    return sum(
        math.prod(1 - q if up else q for q, up in zip(chances, states, strict=True))
        for states in product((0, 1), repeat=len(chances))
        if not works(states)
    )


def drawn(seed, paths):
    random = np.random.default_rng(seed)
    level = random.choice([0.5, 1.5, 4.0])
    stages, menus = [], []
    for name in range(4):
        k, mixing = int(random.choice([1, 1, 2])), bool(random.integers(2))
        types = [(10 ** -(level * random.uniform(0.6, 1.2)), *random.uniform(1, 5, 2).round(1)) for _ in range(2)]
        parts = [pt.Component(f"t{n}", unreliability=q, cost=c, weight=w) for n, (q, c, w) in enumerate(types)]
        stages.append(pt.Stage(str(name), parts, k=k, units=(k, 3), mixing=mixing))
        designs = [own for own in product(range(4), repeat=2) if k <= sum(own) <= 3 and (mixing or 0 in own)]
        units = [[part for part, n in zip(types, own, strict=True) for _ in range(n)] for own in designs]
        menus.append(
            [
                (
                    float(failing([Fraction(q) for q, _, _ in own], lambda up, k=k: sum(up) >= k)),
                    *np.sum(own, axis=0)[1:],
                )
                for own in units
            ]
        )
    table = np.array(list(product(*menus)))
    risk = failing(list(table[..., 0].T), lambda up: any(all(up[i] for i in path) for path in paths or [range(4)]))
    system = pt.System(stages, paths and [list(map(str, path)) for path in paths])
    return system, risk, *table[..., 1:].sum(axis=1).T, random


@pytest.mark.quick_cases(every=3)
@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(("paths", "solver"), [(None, "highs"), *((paths, "cbc") for paths in NETWORKS)])
def test_both_questions(seed, paths, solver):
    system, risk, cost, weight, random = drawn(seed, paths)
    limits = {"cost": np.quantile(cost, random.uniform(0.3, 1)), "weight": np.quantile(weight, random.uniform(0.5, 1))}
    light = weight <= limits["weight"] + 1e-9
    design = pt.allocate(system, limits, solver=solver)
    assert design.proven
    assert design.unreliability == approx(risk[light & (cost <= limits["cost"] + 1e-9)].min(), rel=1e-9, abs=0)

    target = np.quantile(risk[light], 0.1) * (1 + 1e-9)
    design = pt.allocate(system, {"weight": limits["weight"]}, minimize="cost", max_unreliability=target, solver=solver)
    assert design.proven and design.unreliability <= target
    assert design.use["cost"] == approx(cost[light & (risk <= target)].min())


def test_the_draws_reach_tiny_unreliabilities():
    assert min(drawn(seed, None)[1].min() for seed in range(8)) < 1e-7
    parts = [pt.Component("a", unreliability=1e-3, cost=1), pt.Component("b", unreliability=1e-4, cost=1.5)]
    system = pt.System([pt.Stage(str(n), parts, mixing=True) for n in range(3)])
    for solver in ("cbc", "highs"):
        assert pt.allocate(system, {"cost": 13.5}, solver=solver).unreliability == approx(
            3 * 1e-3**3 * 1e-4, rel=1e-9, abs=0
        )


@pytest.mark.long
def test_a_network_far_beyond_enumeration():
    """Four bridges in series, 1e18 designs: the best is also the best way to share the budget among them."""
    random, bridge = np.random.default_rng(1), [[0, 1], [2, 3], [0, 3, 4], [1, 2, 4]]
    stages = [
        pt.Stage(str(n), pt.Component("a", random.uniform(0.6, 0.9), cost=int(random.integers(1, 4))))
        for n in range(20)
    ]
    modules = [[[str(5 * m + i) for i in path] for path in bridge] for m in range(4)]
    best = {0: 1.0}
    for m, paths in enumerate(modules):
        curve = pt.trade_off(pt.System(stages[5 * m : 5 * m + 5], paths), "cost", range(5, 40)).table.dropna()
        options = [
            (spent + int(limit), r * own)
            for spent, r in best.items()
            for limit, own in zip(curve["limit"], curve["reliability"], strict=True)
        ]
        best = dict(sorted(options, key=lambda pair: pair[1]))
    design = pt.allocate(
        pt.System(stages, [[name for path in own for name in path] for own in product(*modules)]), {"cost": 70}
    )
    assert design.proven
    assert design.reliability == approx(max(r for spent, r in best.items() if spent <= 70), rel=1e-12)
