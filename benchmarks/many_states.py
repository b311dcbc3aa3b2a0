"""How time and memory grow with the intervals and the states: `python -m benchmarks.many_states`.

Each row runs in a process of its own, so that its peak memory is its own.
"""

from __future__ import annotations

import multiprocessing
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import pontryagin as pt
from benchmarks.process import peak_megabytes


def heat(cells: int) -> pt.Problem:
    """Nonlinear conduction by finite volumes, written as plain ODEs."""
    p = pt.Problem("heat", final_time=1)
    y, u = p.state("y", initial=0, size=cells), p.control("u", bounds=(-1, 1))
    fluxes = np.concatenate([[0], cells * np.diff((y + y**3 / 3) / 2), [u]])
    p.rate(y, cells * np.diff(fluxes) - y**3)
    p.minimize(p.integral(np.mean((y - 0.5) ** 2) / 2 + 5e-4 * u**2))
    return p


def measured(cells: int | None, intervals: int, solver: str) -> tuple[float, float, float]:
    warnings.simplefilter("ignore", pt.SolveWarning)  # a fixed mesh finds no exact junctions
    pt.solve(heat(15), mesh=pt.Mesh(5, refine=False))  # loads what a solve imports
    before, start = peak_megabytes(), time.process_time()
    problem = heat(cells) if cells else pt.catalog.problem("reactor-startup")
    s = pt.solve(problem, mesh=pt.Mesh(intervals, refine=False), solver=solver)
    return (
        time.process_time() - start,
        s.build_time,
        peak_megabytes() - before,
    )


def main() -> None:
    print("| problem | intervals | solver | seconds | of them building | more memory, MB |\n|---|---|---|---|---|---|")
    rows = [(None, intervals, "auto") for intervals in (50, 100, 200, 400)]
    rows += [
        (100, 100, "auto"),
        (100, 200, "auto"),
        (200, 200, "auto"),
        (160, 20, "auto"),
        (160, 20, "ipopt"),
        (640, 20, "auto"),
    ]
    for cells, intervals, solver in rows:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            seconds, building, memory = pool.submit(measured, cells, intervals, solver).result()
        name = f"heat, {cells} cells" if cells else "`reactor-startup`"
        print(f"| {name} | {intervals} | {solver} | {seconds:.1f} | {building:.1f} | {memory:.0f} |", flush=True)


if __name__ == "__main__":
    main()
