"""The entry point that sweeps."""

from __future__ import annotations

import numbers
import sys
import warnings
from collections.abc import Mapping
from contextlib import closing
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from pontryagin.errors import ModelError, SolveWarning, check_time_limit
from pontryagin.internals import internals
from pontryagin.models.reliability import System
from pontryagin.models.statement.problem import Problem
from pontryagin.parametric.sweep.allocations import AllocationSubject
from pontryagin.parametric.sweep.cases import Cases, key
from pontryagin.parametric.sweep.chains import Chain, planned
from pontryagin.parametric.sweep.result import Sweep, tally
from pontryagin.parametric.sweep.runners import Cluster, Inline, Pool, Runner, cores
from pontryagin.parametric.sweep.store import Store, opened
from pontryagin.parametric.sweep.subjects import ControlSubject, Subject
from pontryagin.transcription.preparation import restated


def sweep(
    problem: Problem | System,
    cases: Any,
    *,
    quantities: Mapping[str, Any] | None = None,
    store: str | PathLike[str] | None = None,
    workers: int | None = None,
    client: Any = None,
    time_limit: float | None = None,
    **settings: Any,
) -> Sweep:
    """Solve a problem, or allocate a system, for each case. One that fails becomes a row with its cause.

    After Ctrl-C the `KeyboardInterrupt` has the rows so far as its attribute `sweep`.

    Args:
        cases: A grid, such as `{"m": values, "k": values}`; or a DataFrame or a file with a row for each case.
        quantities: More columns by name: expressions such as `p.final(x)`, or functions of a case's result.
        store: A file that takes each row as it arrives. The same sweep then resumes where it was stopped.
        workers: How many processes to solve in; -1 for one on each core. They also contain crashes.
        client: A `dask.distributed.Client`, to solve on its cluster.
        time_limit: Seconds for each case. One that hangs beyond it is stopped.
        settings: Those of `solve`, or of `allocate`.
    """
    check_time_limit(time_limit)
    if workers is not None and not (isinstance(workers, numbers.Integral) and (workers > 0 or workers == -1)):
        raise ModelError(f"workers must be a positive whole number, or -1 for all cores; not {workers!r}.")
    if workers is not None and client is not None:
        raise ModelError("Give workers= or client=, not both.")
    if not isinstance(quantities or {}, Mapping):
        raise ModelError(f"quantities= must map names to expressions or functions, not {quantities!r}.")
    subject = _subject(problem, settings, dict(quantities or {}), time_limit)
    listed = Cases.of(cases, subject.names, subject.swept)
    subject.check(listed[0])
    with opened(None if store is None else Path(store)) as rows:
        rows.begin(subject, listed)
        try:
            if chains := planned(listed, rows.status):
                with closing(_runner(subject, workers, client, len(chains))) as runner:
                    _run(runner, chains, rows, subject.name, len(listed.route))
        except KeyboardInterrupt as interrupt:
            vars(interrupt)["sweep"] = rows.sweep()
            interrupt.add_note("The finished rows are in this exception's attribute `sweep`, and in any store.")
            raise
        result = rows.sweep()
    if (result.table["status"] != "optimal").any():
        message = f"Sweep of {result.name!r}: {tally(result.table)}. The column 'message' says why."
        warnings.warn(message, SolveWarning, stacklevel=2)
    return result


def _subject(problem: Any, *rest: Any) -> Subject:
    if isinstance(problem, Problem):
        return ControlSubject(restated(problem, internals(problem).statement.snapshot()), *rest)
    if not isinstance(problem, System):
        raise ModelError(f"Expected a pt.Problem or a pt.System, not {problem!r}.")
    return AllocationSubject(problem, *rest)


def _runner(subject: Subject, workers: int | None, client: Any, chains: int) -> Runner:
    if client is not None:
        return Cluster(subject, client)
    if workers is None and subject.time_limit is None:
        return Inline(subject)
    return Pool(subject, min(cores() if workers == -1 else workers or 1, chains))


def _run(runner: Runner, chains: list[Chain], store: Store, name: str, total: int) -> None:
    from tqdm import tqdm

    waiting = {chain.number: set(range(len(chain.steps))) for chain in chains}
    missing = sum(step.reported for chain in chains for step in chain.steps)
    hidden = not (sys.stderr is not None and sys.stderr.isatty()) and "ipykernel" not in sys.modules
    runner.submit(chains[0])
    with tqdm(desc=name, total=total, initial=total - missing, unit="case", delay=1, disable=hidden) as bar:
        while waiting:
            progress = runner.wait()
            if progress.step not in waiting.get(progress.chain, ()):
                continue
            if progress.row is not None:
                store.add(key(chains[progress.chain].steps[progress.step].values or {}), progress.row)
                bar.update()
            if progress.step == 0 and progress.chain + 1 < len(chains):
                runner.submit(replace(chains[progress.chain + 1], seed=progress.seed))
            waiting[progress.chain].remove(progress.step)
            if not waiting[progress.chain]:
                del waiting[progress.chain]
