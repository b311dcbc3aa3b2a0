"""Solutions in files: a zip of NumPy arrays and one JSON header, as docs/saving.md describes."""

from __future__ import annotations

import json
import math
import zipfile
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from pontryagin import __version__
from pontryagin.errors import DataError, newer_format
from pontryagin.models.standard_form.instance import Instance
from pontryagin.models.statement.document import Document, from_document, to_document
from pontryagin.models.statement.problem import Problem
from pontryagin.numeric import Array
from pontryagin.report.files import atomically, json_text
from pontryagin.results.estimate import Estimate
from pontryagin.results.integer_solution import IntegerSolution
from pontryagin.results.solution import Solution
from pontryagin.transcription.grid import Crossing, Domain, Edge, Grid, Regime
from pontryagin.transcription.polynomials import Piecewise
from pontryagin.transcription.preparation import Preparation, restated
from pontryagin.transcription.scaling import Scales
from pontryagin.transcription.space.elements import Elements
from pontryagin.transcription.trajectory import Mass, Trajectory

FORMAT = 2
_KIND, _HEADER = "pontryagin solution", "header.json"
_SIGNALS = ("states", "inputs", "adjoints", "densities")
_VECTORS = ("constants", "condition_multipliers", "integral_multipliers")
_SCALES = ("time", "states", "inputs", "constants", "path", "conditions", "objective")
_FACTS = ("status", "tol", "solver", "iterations", "build_time", "solve_time")
_REGIME = ("active", "singular", "idle", "leading")


def save(solution: Solution, path: str | PathLike[str]) -> None:
    trajectory = solution._motion
    arrays = {"breaks": trajectory.states.breaks}
    arrays |= {name: getattr(trajectory, name).coefficients for name in _SIGNALS}
    arrays |= {name: getattr(trajectory, name) for name in _VECTORS}
    with atomically(path) as partial, zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(_HEADER, json_text(_header(solution), indent=None))
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def load(path: str | PathLike[str]) -> Any:
    """The solution that `save` wrote, or the sweep that a store holds. No code in the file is run."""
    try:
        with open(path, "rb") as file:
            start = file.read(16)
    except IsADirectoryError:
        start = b"SQLite"
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}.") from None
    if start.startswith(b"SQLite"):
        from pontryagin.parametric.sweep.store import stored_sweep

        return stored_sweep(Path(path))
    try:
        with zipfile.ZipFile(path) as archive:
            header = json.loads(archive.read(_HEADER)) if _HEADER in archive.namelist() else {}
            if header.get("kind") != _KIND:
                raise DataError(f"{path} is not a solution that pontryagin saved.")
            if header["format"] > FORMAT:
                raise newer_format(path, header["format"], FORMAT)
            names = ("breaks", *_SIGNALS, *_VECTORS)
            return _solution(header, {name: np.load(archive.open(f"{name}.npy"), allow_pickle=False) for name in names})
    except DataError:
        raise
    except Exception as error:  # damage shows in many ways
        raise DataError(f"{path} is damaged, or is no saved solution: {type(error).__name__}: {error}") from None


def _header(solution: Solution) -> Document:
    trajectory, instance, layout = solution._motion, solution._instance, solution._instance.model.layout
    header = {
        "kind": _KIND,
        "format": FORMAT,
        "version": __version__,
        "problem": to_document(solution._preparation.problem._statement),
        "parameters": {symbol.data: value for symbol, value in solution._preparation.parameters.items()},
        "objective": solution.objective,
        **{name: getattr(solution, name) for name in (*_FACTS, "error_estimate", "objective_error", "notes")},
        "columns": _columns(instance),
        **{name: list(map(asdict, getattr(trajectory, name))) for name in ("masses", "dipoles")},
        "grid": _plain(asdict(trajectory.grid)),
        "arcs": _plain(asdict(solution._arcs)),
        "spaces": {name: _plain(asdict(own)) for name, own in (layout.mesh.items() if layout else ())},
        "reach": dict(instance.reach),
        "scales": {name: _plain(getattr(solution._scales, name)) for name in _SCALES},
    }
    if isinstance(solution, IntegerSolution):
        figures = {name: getattr(solution, name) for name in ("relaxed_objective", "simulated_objective", "gap")}
        header["integers"] = {**figures, "problem": to_document(solution._stated)}
    return header


def _columns(instance: Instance) -> Document:
    groups = ("states", "inputs", "variables", "path", "conditions")
    return {group: [own.name for own in getattr(instance.model, group)] for group in groups}


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple | frozenset):
        return list(map(_plain, sorted(value) if isinstance(value, frozenset) else value))
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _solution(header: Document, arrays: dict[str, Array]) -> Solution:
    preparation = Preparation(restated(Problem(), from_document(header["problem"])), header["parameters"])
    mesh = {
        name: Elements(
            np.array(own["breaks"]), np.array(own["counts"]), np.array(own["fixed"]), own["power"], tuple(own["kinks"])
        )
        for name, own in header["spaces"].items()
    }
    built = preparation.instance(mesh)
    instance, grid = Instance(built.model, built.parameters, header["reach"]), _grid(header["grid"])
    model, columns = instance.model, header["columns"]
    widths = [*map(len, (model.states, model.inputs, model.states, model.path))]
    widths += map(len, (model.constants, model.conditions, model.integrals))
    if _columns(instance) != columns or [arrays[name].shape[-1] for name in (*_SIGNALS, *_VECTORS)] != widths:
        raise ValueError("its arrays do not belong to its problem")
    if {len(arrays["breaks"]) - 1, *(len(arrays[name]) for name in _SIGNALS)} != {len(grid.degrees)}:
        raise ValueError("its arrays do not belong to its mesh")
    signals: dict[str, Any] = {name: Piecewise(arrays["breaks"], arrays[name]) for name in _SIGNALS}
    vectors: dict[str, Any] = {name: arrays[name] for name in _VECTORS}
    trajectory = Trajectory(
        instance=instance,
        grid=grid,
        objective=model.sense * header["objective"],
        masses=tuple(Mass(**own) for own in header["masses"]),
        dipoles=tuple(Mass(**own) for own in header["dipoles"]),
        **signals,
        **vectors,
    )
    scales = Scales(instance, *(np.array(header["scales"][name], float)[()] for name in _SCALES))  # type: ignore[arg-type]
    error = math.inf if header["error_estimate"] is None else header["error_estimate"]
    parts = (trajectory, Estimate(trajectory, scales, error), _grid(header["arcs"]), preparation)
    facts = {name: header[name] for name in _FACTS} | {"error_estimate": error, "notes": tuple(header["notes"])}
    facts["objective_error"] = _objective_error(header)
    if (integers := header.get("integers")) is None:
        return Solution(*parts, **facts)
    return IntegerSolution(
        *parts,
        **facts,
        relaxed_objective=integers["relaxed_objective"],
        simulated_objective=math.nan if integers["simulated_objective"] is None else integers["simulated_objective"],
        gap=integers["gap"],
        _stated=from_document(integers["problem"]),
    )


def _objective_error(header: Document) -> float:
    if header["format"] == 1:
        return implied_objective_error(header["status"], header["error_estimate"])
    return math.inf if header["objective_error"] is None else header["objective_error"]


def implied_objective_error(status: str, error_estimate: float) -> float:
    """For format 1, which has none. Its `error_estimate` covers the objective only if the result is optimal."""
    return error_estimate if status == "optimal" else math.inf


def _grid(saved: Document) -> Grid:
    def edge(own: Document) -> Edge:
        crossing = own["crossing"] and Crossing(**own["crossing"])
        return Edge(
            **own | {"marks": tuple(own["marks"]), "touching": frozenset(own["touching"]), "crossing": crossing}
        )

    def domain(own: Document) -> Domain:
        regime = own["regime"] and Regime(*(frozenset(own["regime"][name]) for name in _REGIME))
        return Domain(own["phase"], np.array(own["fractions"], float), np.array(own["degrees"], int), regime)

    parts = {"edges": tuple(map(edge, saved["edges"])), "domains": tuple(map(domain, saved["domains"]))}
    return Grid(**saved | parts | {"smoothed": frozenset(saved["smoothed"])})
