"""The checked arguments of a solve."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pontryagin.errors import ModelError, check_time_limit, check_tol
from pontryagin.internals import internals
from pontryagin.models.standard_form.instance import Instance
from pontryagin.models.statement.problem import Problem
from pontryagin.models.statement.statement import Statement
from pontryagin.results.history import History
from pontryagin.results.solution import Solution
from pontryagin.solvers.registry import Backend, backend
from pontryagin.solving.passes import Passes
from pontryagin.solving.progress import progress
from pontryagin.transcription.mesh import Mesh, check_size
from pontryagin.transcription.preparation import Preparation, restated
from pontryagin.transcription.space.contacts import first_reach
from pontryagin.transcription.space.resolution import FIELD_TOL

DEFAULT_TOL, SMALLEST_TOL = 1e-6, 1e-13
_MANY_STATES = 100  # from which the first pass would take half of the time


@dataclass(frozen=True)
class Request:
    preparation: Preparation
    instance: Instance
    tol: float
    mesh: Mesh
    backend: Backend
    options: Mapping[str, Any]
    deadline: float
    build_time: float  # of the first model

    @classmethod
    def of(
        cls,
        problem: Problem,
        tol: float | None = None,
        parameters: Mapping[str, Any] | None = None,
        mesh: int | Mesh | None = None,
        solver: str = "auto",
        options: Mapping[str, Any] | None = None,
        time_limit: float | None = None,
        guess: History | None = None,
    ) -> Request:
        started, chosen = time.monotonic(), backend(solver)
        if tol is not None:
            check_tol(tol, SMALLEST_TOL)
        check_time_limit(time_limit)
        if options is not None and not isinstance(options, Mapping):
            raise ModelError(f"options must map the solver's option names to values, not {options!r}.")
        mesh = mesh if isinstance(mesh, Mesh | None) else Mesh(mesh)
        preparation, instance = Preparation(problem, parameters).snapshot(), None
        if (
            isinstance(guess, Solution)
            and internals(guess).solves(preparation)
            and internals(guess).model.layout is None
        ):
            instance = preparation.adapted(internals(guess).instance)
        instance = instance or first_reach(preparation.instance())
        if mesh is None:
            mesh = Mesh(10) if instance.model.layout is None and len(instance.model.states) >= _MANY_STATES else Mesh()
        check_size(instance.model, mesh.nodes)
        tol = tol or (FIELD_TOL if instance.model.layout else DEFAULT_TOL)
        deadline = started + (math.inf if time_limit is None else time_limit)
        return cls(preparation, instance, tol, mesh, chosen, options or {}, deadline, time.monotonic() - started)

    @property
    def seconds(self) -> float:
        return self.deadline - time.monotonic()

    def is_late(self) -> bool:
        return self.seconds <= 0

    def restated(self, statement: Statement) -> Request:
        preparation = replace(self.preparation, problem=restated(self.preparation.problem, statement))
        return replace(self, preparation=preparation, instance=first_reach(preparation.instance()))

    @contextmanager
    def passes(self) -> Iterator[Passes]:
        with progress(self.instance.model.name) as report, np.errstate(all="ignore"):
            yield Passes(self.instance, self.backend, self.options, self.deadline, report, self.preparation.instance)
