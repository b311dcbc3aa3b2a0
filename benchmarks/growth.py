"""What an import costs, and how time and memory grow with the job: `python -m benchmarks.growth`.

With `--million` it solves one field problem of a million variables instead, which takes minutes and gigabytes.
"""

from __future__ import annotations

import argparse
import multiprocessing
import os
import statistics
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import pontryagin as pt
from benchmarks.many_states import heat
from benchmarks.peers.tables import table
from benchmarks.peers.tools.pontryagin import warm_up
from benchmarks.process import ONE_THREAD, peak_megabytes
from pontryagin.transcription.mesh import variable_count

Job = Callable[[int], float]  # takes a size, and gives the seconds spent building
IMPORT_RUNS = 9


def import_seconds(modules: str) -> float:
    script = f"import time; start = time.process_time(); import {modules}; print(time.process_time() - start)"
    return statistics.median(float(subprocess.check_output([sys.executable, "-c", script])) for _ in range(IMPORT_RUNS))


def on_fixed_mesh(problem: pt.Problem, intervals: int, degree: int = 3) -> pt.Solution:
    # A fixed mesh need not reach the tolerance. A solver that does not converge still raises.
    with warnings.catch_warnings(action="ignore", category=pt.SolveWarning):
        return pt.solve(problem, mesh=pt.Mesh(intervals, degree, refine=False))


def shuttle_intervals(count: int) -> float:
    return on_fixed_mesh(pt.catalog.problem("shuttle"), count).build_time


def heat_states(count: int) -> float:
    return on_fixed_mesh(heat(count), 20).build_time


def sweep_cases(count: int) -> float:
    cases, quantities = {"l": np.linspace(0.05, 0.16, count)}, {"building": lambda s: s.build_time}
    with warnings.catch_warnings(action="error", category=pt.SolveWarning):  # every case must be optimal
        return pt.sweep(pt.catalog.problem("bryson-denham"), cases, quantities=quantities).table["building"].sum()


def measured(job: Job, size: int) -> tuple[float, float, float]:
    warm_up()
    before, start = peak_megabytes(), time.process_time()
    return job(size), time.process_time() - start, peak_megabytes() - before


def growth_row(label: str, job: Job, usual: int) -> list[str]:
    # A process for each size, so that its peak memory is its own.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        small, large = pool.map(measured, [job, job], [usual, 10 * usual])
    cells = [
        f"{one:.{decimals}f} to {ten:.{decimals}f}" + (f" ({ten / one:.1f} times)" if round(one, decimals) else "")
        for one, ten, decimals in zip(small, large, (3, 2, 0), strict=True)
    ]
    return [label, f"{usual} to {10 * usual}", *cells]


def field_row(intervals: int, degree: int) -> list[str]:
    start = time.process_time()
    s = on_fixed_mesh(pt.catalog.problem("reactor-startup"), intervals, degree)
    seconds, variables = time.process_time() - start, variable_count(s._instance.model, intervals * degree)
    return [f"{variables:,}", s.status, f"{s.objective:.8f}", f"{seconds:.0f}", f"{peak_megabytes():.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.growth", description=__doc__)
    parser.add_argument("--million", action="store_true")
    os.environ.update(ONE_THREAD)  # for the processes started from here on
    if parser.parse_args().million:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            row = pool.submit(field_row, 12_000, 5).result()
        print(table(["variables", "status", "objective", "CPU seconds", "peak MB"], [row]))
        return
    ours, base = map(import_seconds, ("pontryagin", "casadi, numpy"))
    header = ["`import pontryagin`", "`import casadi, numpy`", "ratio"]
    print(table(header, [[f"{ours:.3f} s", f"{base:.3f} s", f"{ours / base:.2f}"]]), end="\n\n")
    jobs = [
        ("intervals of `shuttle`", shuttle_intervals, 20),
        ("states of heat", heat_states, 40),
        ("cases of the sweep", sweep_cases, 50),
    ]
    print(
        table(["what grows", "size", "seconds building", "CPU seconds", "more MB"], (growth_row(*own) for own in jobs))
    )


if __name__ == "__main__":
    main()
