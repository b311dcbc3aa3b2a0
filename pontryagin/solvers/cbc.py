"""CBC, the executable in CasADi's wheel, for linear programs with or without integer variables."""

from __future__ import annotations

import math
import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np

from pontryagin.errors import ModelError
from pontryagin.numeric import Array
from pontryagin.solvers.matrices import Found, Matrices, solve_as_matrices
from pontryagin.solvers.program import Bounds, Program, Result

_STATUS = {
    "Optimal": "solved",
    "Infeasible": "infeasible",
    "Integer": "infeasible",
    "Unbounded": "unbounded",
    "Stopped": "limit",
}
_OPTIONS = {
    "primalTolerance": 1e-9,
    "dualTolerance": 1e-9,
    "integerTolerance": 1e-8,
    "increment": 1e-9,
    "ratioGap": 1e-6,
    "timeMode": "elapsed",
}


def executable() -> str | None:
    return shutil.which("cbc", path=Path(ca.__file__).parent)


def is_available() -> bool:
    return executable() is not None


def solve(
    program: Program,
    bounds: Bounds,
    parameters: Array,
    start: Array,
    *,
    warm: bool,
    iterations: int,
    seconds: float,
    options: Mapping[str, Any],
) -> Result:
    return solve_as_matrices(partial(_run, options), program, bounds, parameters, start, seconds)


def _run(options: Mapping[str, Any], matrices: Matrices, start: Array, seconds: float) -> Found:
    if matrices.curvature.nnz:
        raise ValueError("CBC takes no quadratic objective.")
    settings = _OPTIONS | {"seconds": min(seconds, 1e8)} | dict(options)
    words = [word for name, value in settings.items() for word in (f"-{name}", str(value))]
    # The text of the solution gives the verdict; only the binary file has all the digits.
    command = [str(executable()), "model.mps", *words, "-solve", "-solution", "text", "-saveSolution", "binary"]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "model.mps").write_text("\n".join(_mps(matrices)))
        done = subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True)
        if refusal := re.search(
            r"^.*(No match for|Short match|Multiple matches|valid range|illegal|<Possible).*", done.stdout, re.M
        ):
            raise ModelError(f"CBC refused the options {dict(options)}: {refusal[0]}")
        if done.returncode or not (folder / "binary").exists():
            return Found("failed", f"CBC ended with code {done.returncode} and no result")
        verdict = (folder / "text").read_text().partition(" - objective")[0]
        numbers = np.fromfile(folder / "binary", offset=8)
    rows, columns = matrices.matrix.shape
    status, message = _STATUS.get(verdict.split()[0], "failed"), f"CBC: {verdict.lower()}"
    duals, primal = numbers[1 + rows : 1 + 2 * rows], numbers[1 + 2 * rows :][:columns]
    if not matrices.bounds.has_integers:
        return Found(status, message, primal, -duals, 1) if status == "solved" else Found(status, message)
    incumbent = status == "solved" or (status == "limit" and "no integer solution" not in verdict)
    bound = matrices.constant + _bound(done.stdout, float(matrices.cost @ primal) if status == "solved" else math.nan)
    return Found(status, message, primal if incumbent else None, None, 1, bound)


def _bound(log: str, optimum: float) -> float:
    if partial_search := re.findall(r"Cbc0005I .*best possible (\S+)\)", log):
        return float(partial_search[-1])
    gaps = re.findall(r"Cbc0011I Exiting as integer gap of (\S+)", log)
    return optimum - (float(gaps[-1]) if gaps else 0.0)


def _mps(matrices: Matrices) -> Iterator[str]:
    bounds, matrix = matrices.bounds, matrices.matrix
    rows = list(enumerate(zip(bounds.row_lower.tolist(), bounds.row_upper.tolist(), strict=True)))
    yield from ("NAME program FREE", "ROWS", " N cost")
    yield from (f" {'E' if low == high else 'L' if high < math.inf else 'G'} r{i}" for i, (low, high) in rows)
    yield "COLUMNS"
    for j, cost in enumerate(matrices.cost):
        own = slice(matrix.indptr[j], matrix.indptr[j + 1])
        lines = [f" v{j} cost {cost}"]
        lines += [f" v{j} r{i} {entry}" for i, entry in zip(matrix.indices[own], matrix.data[own], strict=True)]
        whole = bounds.integer is not None and bounds.integer[j]
        yield from [" m 'MARKER' 'INTORG'", *lines, " m 'MARKER' 'INTEND'"] if whole else lines
    yield "RHS"
    yield from (f" rhs r{i} {high if high < math.inf else low}" for i, (low, high) in rows)
    yield "RANGES"
    yield from (f" range r{i} {high - low}" for i, (low, high) in rows if 0 < high - low < math.inf)
    yield "BOUNDS"
    for j, (low, high) in enumerate(zip(bounds.lower, bounds.upper, strict=True)):
        yield f" LO bound v{j} {low}" if low > -math.inf else f" MI bound v{j}"
        yield f" UP bound v{j} {high}" if high < math.inf else f" PL bound v{j}"
    yield "ENDATA\n"
