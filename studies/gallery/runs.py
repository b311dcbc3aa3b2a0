"""Which studies there are, and one run of one."""

from __future__ import annotations

import ast
import json
import os
import subprocess
import sys
import time
from dataclasses import asdict, dataclass
from datetime import datetime
from pathlib import Path

ROOT = Path(__file__).parents[2]
_RECORD, _LAST_LINES = "run.json", 30


@dataclass(frozen=True)
class Record:
    """`failure` is empty if the study ran to its end, and else the last that it said."""

    name: str
    finished: str
    seconds: float
    failure: str

    @classmethod
    def read(cls, folder: Path) -> Record | None:
        path = folder / _RECORD
        return cls(**json.loads(path.read_text(encoding="utf-8"))) if path.exists() else None


def descriptions() -> dict[str, str]:
    """Of each module with a function `study`. They are not imported, so that a broken one fails by itself."""
    found = {}
    for path in sorted((ROOT / "studies").glob("*.py")):
        source = path.read_text(encoding="utf-8")
        if "\ndef study(" in source and path.stem != "demo":
            try:
                study = next(node for node in ast.parse(source).body if getattr(node, "name", "") == "study")
                found[path.stem] = ast.get_docstring(study) or ""
            except SyntaxError:
                found[path.stem] = ""
    return found


def run(name: str, out: Path) -> Record:
    folder, started = out.resolve() / name, time.monotonic()
    folder.mkdir(exist_ok=True)
    for pattern in (_RECORD, "*.csv", "*.png"):  # an earlier run's, which must not pass for this one's
        for path in folder.glob(pattern):
            path.unlink()
    process = subprocess.run(
        [sys.executable, "-m", f"studies.{name}", "--out", str(folder)],
        cwd=ROOT,
        env={"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", **os.environ, "PYTHONIOENCODING": "utf-8"},
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )
    said = [*process.stderr.splitlines()[-_LAST_LINES:], f"The exit status was {process.returncode}."]
    finished = datetime.now().isoformat(" ", "minutes")
    record = Record(name, finished, time.monotonic() - started, "\n".join(said) if process.returncode else "")
    (folder / _RECORD).write_text(json.dumps(asdict(record)), encoding="utf-8")
    return record
