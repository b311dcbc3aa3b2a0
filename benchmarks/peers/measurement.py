"""One setting of one tool, timed in a process of its own and scored."""

from __future__ import annotations

import json
import os
import signal
import subprocess
import sys
from dataclasses import dataclass, field
from math import inf, nan
from pathlib import Path

from benchmarks.peers.errors import errors
from benchmarks.peers.ladders import OURS, Setting
from benchmarks.peers.tools import Answer
from benchmarks.process import ONE_THREAD

ROOT = Path(__file__).parents[2]


@dataclass(frozen=True)
class Measurement:
    tool: str
    problem: str
    setting: Setting
    errors: dict[str, float] = field(default_factory=dict)
    seconds: float = nan  # of CPU time
    wall_seconds: float = nan
    megabytes: float = nan
    runs: int = 0
    digest: str = ""
    failure: str = ""
    exceeded: float = 0  # the cap, if the run was stopped there

    @property
    def parallel(self) -> bool:
        return "workers" in self.setting

    def reaches(self, accuracy: dict[str, float]) -> bool:
        return all(self.errors.get(name, inf) <= limit for name, limit in accuracy.items())


@dataclass(frozen=True)
class Bench:
    environments: Path
    runs: int
    patience: float
    cap: float

    def has(self, tool: str) -> bool:
        return tool in (OURS, "opti") or (self.environments / tool / "installed").exists()

    def measure(self, tool: str, problem: str, setting: Setting) -> Measurement:
        home = self.environments.absolute() / tool
        python = sys.executable if tool in (OURS, "opti") else home / "bin" / "python"
        job = {"tool": tool, "problem": problem, "setting": setting}
        limits = {"runs": self.runs, "patience": self.patience, "cap": self.cap}
        done = subprocess.run(
            [python, "-m", "benchmarks.peers.timing", json.dumps(job | limits)],
            cwd=ROOT,
            env=os.environ | ONE_THREAD | {"PYOMO_CONFIG_DIR": str(home)},  # where Pyomo looks for its libraries
            capture_output=True,
            text=True,
        )
        if done.returncode == -signal.SIGPROF:
            return Measurement(**job, failure=f"exceeds {self.cap:g} s", exceeded=self.cap)
        if done.returncode:
            print(done.stderr, file=sys.stderr)
            return Measurement(**job, failure=f"crashed with code {done.returncode}")
        result = json.loads(done.stdout.splitlines()[-1])
        if "answer" in result:
            answer = Answer(**result.pop("answer"))
            result |= {"errors": errors(problem, answer), "digest": answer.digest}
        return Measurement(**job, **result)
