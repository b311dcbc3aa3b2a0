"""How each back end fares on catalog problems, and each of HiGHS's methods on random linear ones."""

import time
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

import pontryagin as pt

NONLINEAR = (
    *("oscillator", "two-pool-floor", "bryson-denham", "hypersensitive", "fishing-relaxed", "van-der-pol"),
    *("robot-arm", "gas-oil", "pendulum", "goddard-phases", "rocket", "copper-converter", "shuttle"),
)
HIGHS_METHODS = {
    "simplex": {"solver": "simplex"},
    "interior point, crossover": {"solver": "ipm", "run_crossover": "on"},
    "interior point alone": {"solver": "ipm", "run_crossover": "off"},
}


def random_linear_problem(seed: int) -> pt.Problem:
    """Bang-bang, with a bounded state for odd seeds, and a cost of fuel for every third."""
    random, p = np.random.default_rng(seed), pt.Problem(f"linear {seed}", final_time=4)
    size = int(random.integers(2, 5))
    x, u = p.state("x", size=size, initial=0), p.control("u", bounds=(-1, 1))
    turning = random.normal(size=(size, size))
    p.rate(x, (turning - turning.T - 0.2 * np.eye(size)) @ x + random.normal(size=size) * u)
    cost = p.final(random.normal(size=size) @ x) + p.integral(0.3 * random.normal(size=size) @ x)
    if seed % 2:
        p.constrain(abs(x[0]) <= 0.3)
    if seed % 3 == 0:
        fuel = p.control("fuel")
        p.constrain(abs(u) <= fuel)
        cost += 0.3 * p.integral(fuel)
    p.minimize(cost)
    return p


def row(label: str, problems: Iterable[pt.Problem], **settings: Any) -> str:
    statuses, seconds = [], []
    for problem in problems:
        started = time.process_time()
        try:
            statuses.append(pt.solve(problem, time_limit=15, **settings).status)
        except pt.SolveError:
            statuses.append("failed")
        seconds.append(time.process_time() - started)
    return (
        f"| {label} | {statuses.count('optimal')} of {len(statuses)} | {np.median(seconds):.2f} | {sum(seconds):.1f} |"
    )


def main() -> None:
    warnings.simplefilter("ignore", pt.SolveWarning)
    header = "| | optimal | median seconds | total seconds |\n|---|---|---|---|"
    print(header)
    print(row("IPOPT", map(random_linear_problem, range(36)), solver="ipopt"), flush=True)
    for label, options in HIGHS_METHODS.items():
        print(
            row(f"HiGHS: {label}", map(random_linear_problem, range(36)), solver="highs", options=options), flush=True
        )
    print(f"\n{header}")
    for name in ("ipopt", "cyipopt", "fatrop", "sqp", "bonmin"):
        try:
            print(row(f"`{name}`", map(pt.catalog.problem, NONLINEAR), solver=name), flush=True)
        except pt.ModelError as missing:
            print(missing)


if __name__ == "__main__":
    main()
