"""Reads a saved solution, of this format or an earlier one."""

from __future__ import annotations

import json
import math
import zipfile
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np

from pontryagin.errors import DataError, newer_format
from pontryagin.models.standard_form.instance import Instance
from pontryagin.models.statement.document import Document, from_document
from pontryagin.models.statement.problem import Problem
from pontryagin.numeric import Array
from pontryagin.results.estimate import Estimate
from pontryagin.results.integer_solution import IntegerSolution
from pontryagin.results.saving import FACTS, FORMAT, HEADER, KIND, SCALES, SIGNALS, VECTORS, column_names
from pontryagin.results.solution import Solution
from pontryagin.transcription.grid import Crossing, Domain, Edge, Grid, Regime
from pontryagin.transcription.polynomials import Piecewise
from pontryagin.transcription.preparation import Preparation, restated
from pontryagin.transcription.scaling import Scales
from pontryagin.transcription.space.elements import Elements
from pontryagin.transcription.trajectory import Mass, Trajectory

_REGIME = ("active", "singular", "idle", "leading")


def read_solution(path: str | PathLike[str]) -> Solution:
    try:
        with zipfile.ZipFile(path) as archive:
            header = json.loads(archive.read(HEADER)) if HEADER in archive.namelist() else {}
            if header.get("kind") != KIND:
                raise DataError(f"{path} is not a solution that pontryagin saved.")
            if header["format"] > FORMAT:
                raise newer_format(path, header["format"], FORMAT)
            names = ("breaks", *SIGNALS, *VECTORS)
            return _solution(header, {name: np.load(archive.open(f"{name}.npy"), allow_pickle=False) for name in names})
    except DataError:
        raise
    except Exception as error:  # damage shows in many ways
        raise DataError(f"{path} is damaged, or is no saved solution: {type(error).__name__}: {error}") from None


def _solution(header: Document, arrays: dict[str, Array]) -> Solution:
    preparation = Preparation(restated(Problem(), from_document(header["problem"])), header["parameters"])
    mesh = {
        name: Elements(
            np.array(own["breaks"]), np.array(own["counts"]), np.array(own["fixed"]), own["power"], tuple(own["kinks"])
        )
        for name, own in header["spaces"].items()
    }
    if column_names(built := preparation.instance(mesh))["inputs"] != header["columns"]["inputs"]:
        preparation = replace(preparation, totals=False)
        built = preparation.instance(mesh)
    model = built.model if header["columns"] == column_names(built) else built.model.walled
    instance, grid = Instance(model, built.parameters, header["reach"]), _grid(header["grid"])
    widths = [*map(len, (model.states, model.inputs, model.states, model.path))]
    widths += map(len, (model.constants, model.conditions, model.integrals))
    if (
        column_names(instance) != header["columns"]
        or [arrays[name].shape[-1] for name in (*SIGNALS, *VECTORS)] != widths
    ):
        raise ValueError("its arrays do not belong to its problem")
    if {len(arrays["breaks"]) - 1, *(len(arrays[name]) for name in SIGNALS)} != {len(grid.degrees)}:
        raise ValueError("its arrays do not belong to its mesh")
    signals: dict[str, Any] = {name: Piecewise(arrays["breaks"], arrays[name]) for name in SIGNALS}
    vectors: dict[str, Any] = {name: arrays[name] for name in VECTORS}
    trajectory = Trajectory(
        instance=instance,
        grid=grid,
        objective=model.sense * header["objective"],
        masses=tuple(Mass(**own) for own in header["masses"]),
        dipoles=tuple(Mass(**own) for own in header["dipoles"]),
        **signals,
        **vectors,
    )
    scales = Scales(instance, *(np.array(header["scales"][name], float)[()] for name in SCALES))  # type: ignore[arg-type]
    error = math.inf if header["error_estimate"] is None else header["error_estimate"]
    parts = (trajectory, Estimate(trajectory, scales, error), _grid(header["arcs"]), preparation)
    facts = {name: header[name] for name in FACTS} | {"error_estimate": error, "notes": tuple(header["notes"])}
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
