"""Times one tool on one setting, in the tool's own environment. Reads its job as JSON, and prints the result so."""

from __future__ import annotations

import json
import signal
import statistics
import sys
import time
from dataclasses import asdict
from importlib import import_module
from typing import Any

from benchmarks.peers.ladders import Setting
from benchmarks.peers.problems import PROBLEMS
from benchmarks.peers.tools import Unsolved
from benchmarks.process import peak_megabytes


def timed(tool: str, problem: str, setting: Setting, runs: int, patience: float, cap: float) -> dict[str, Any]:
    module = import_module(f"benchmarks.peers.tools.{tool}")
    module.warm_up()
    seconds, wall_seconds = [], []
    while len(seconds) < runs and sum(wall_seconds) < patience:
        signal.setitimer(signal.ITIMER_PROF, cap)  # ends the process even inside a solver
        started, wall_started = time.process_time(), time.perf_counter()
        try:
            answer = module.solve(PROBLEMS[problem](), **setting)
        except Unsolved as status:
            return {"failure": f"not solved: {status}"}
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
        seconds.append(time.process_time() - started)
        wall_seconds.append(time.perf_counter() - wall_started)
        if len(seconds) == 1:  # later runs add what the collector has not yet freed
            megabytes = peak_megabytes()
    return {
        "answer": asdict(answer),
        "runs": len(seconds),
        "seconds": statistics.median(seconds),
        "wall_seconds": statistics.median(wall_seconds),
        "megabytes": megabytes,
    }


if __name__ == "__main__":
    print(json.dumps(timed(**json.loads(sys.argv[1])), default=lambda array: array.tolist()))
