"""Writes a solution to a file: a zip of NumPy arrays and one JSON header, as docs/saving.md describes."""

from __future__ import annotations

from dataclasses import asdict
from os import PathLike
from typing import Any

import numpy as np

from pontryagin.internals import internals
from pontryagin.models.standard_form.instance import Instance
from pontryagin.models.statement.document import Document, to_document
from pontryagin.report.files import atomically, json_text
from pontryagin.results.optimum import Optimum
from pontryagin.version import __version__

FORMAT = 2
KIND, HEADER = "pontryagin solution", "header.json"
SIGNALS = ("states", "inputs", "adjoints", "densities")
VECTORS = ("constants", "condition_multipliers", "integral_multipliers")
SCALES = ("time", "states", "inputs", "constants", "path", "conditions", "objective")
FACTS = ("status", "tol", "solver", "iterations", "build_time", "solve_time")


def save(solution: Optimum, path: str | PathLike[str], more: Document) -> None:
    """`more` has further entries for the header."""
    import zipfile

    trajectory = internals(solution).motion
    arrays = {"breaks": trajectory.states.breaks}
    arrays |= {name: getattr(trajectory, name).coefficients for name in SIGNALS}
    arrays |= {name: getattr(trajectory, name) for name in VECTORS}
    with atomically(path) as partial, zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(HEADER, json_text(_header(solution) | more, indent=None))
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def _header(solution: Optimum) -> Document:
    record = internals(solution)
    trajectory, instance, layout = record.motion, record.instance, record.model.layout
    return {
        "kind": KIND,
        "format": FORMAT,
        "version": __version__,
        "problem": to_document(internals(record.preparation.problem).statement),
        "parameters": {symbol.data: value for symbol, value in record.preparation.parameters.items()},
        "objective": solution.objective,
        **{name: getattr(solution, name) for name in (*FACTS, "error_estimate", "objective_error", "notes")},
        "columns": column_names(instance),
        **{name: list(map(asdict, getattr(trajectory, name))) for name in ("masses", "dipoles")},
        "grid": _plain(asdict(trajectory.grid)),
        "arcs": _plain(asdict(record.arcs)),
        "spaces": {name: _plain(asdict(own)) for name, own in (layout.mesh.items() if layout else ())},
        "reach": dict(instance.reach),
        "scales": {name: _plain(getattr(record.scales, name)) for name in SCALES},
    }


def column_names(instance: Instance) -> Document:
    groups = ("states", "inputs", "variables", "path", "conditions")
    return {group: [own.name for own in getattr(instance.model, group)] for group in groups}


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        # A solution lies on the sides that it was solved on, so its states tell them.
        return {key: _plain(entry) for key, entry in value.items() if key != "sides"}
    if isinstance(value, list | tuple | frozenset):
        return list(map(_plain, sorted(value) if isinstance(value, frozenset) else value))
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value
