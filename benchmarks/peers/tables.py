"""The measurements as Markdown tables."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from benchmarks.peers.ladders import LADDERS, OURS
from benchmarks.peers.measurement import Measurement
from benchmarks.peers.targets import TARGETS, TWO_WORKERS_SHARE, Target, fastest, ladder

SETTINGS_HEADER = ("problem", "tool", "setting", "errors", "CPU seconds", "peak MB", "runs")


def line(cells: Iterable[object]) -> str:
    return f"| {' | '.join(map(str, cells))} |"


def table(header: Sequence[str], rows: Iterable[Iterable[object]] = ()) -> str:
    return "\n".join([line(header), "|---" * len(header) + "|", *map(line, rows)])


def setting_row(own: Measurement) -> list[object]:
    setting = ", ".join(f"{name}={value}" for name, value in own.setting.items()) or "default"
    seconds = f"{own.wall_seconds:.3g} (wall)" if own.parallel else f"{own.seconds:.3g}"
    figures = (
        [own.failure, "", "", ""]
        if own.failure
        else [_listed(own.errors, 1), seconds, f"{own.megabytes:.0f}", own.runs]
    )
    return [own.problem, own.tool, setting, *figures]


def times(measurements: Sequence[Measurement]) -> str:
    """Each tool's least time to the accuracy, or how near it came."""
    tools = [tool for tool in LADDERS if any(own.tool == tool for own in measurements)]
    rows = (
        [problem, _listed(target.accuracy), *(_reached(ladder(measurements, tool, problem), target) for tool in tools)]
        for problem, target in TARGETS.items()
        if any(own.problem == problem for own in measurements)
    )
    return table(["problem", "accuracy", *tools], rows)


def ratios(measurements: Sequence[Measurement]) -> str:
    header = ["problem", "our seconds", "rival", "its seconds", "ratio", "target", "met"]
    return table(header, [*_rival_rows(measurements), *_worker_rows(measurements)])


def _listed(errors: dict[str, float], decimals: int = 0) -> str:
    return ", ".join(f"{name} {value:.{decimals}e}" for name, value in errors.items())


def _reached(rungs: Sequence[Measurement], target: Target) -> str:
    if best := fastest(rungs, target.accuracy):
        return f"**{best.seconds:.2g} s**, {best.megabytes:.0f} MB"
    if solved := [own for own in rungs if not own.failure]:
        best = min(solved, key=lambda own: max(own.errors.values()))
        return f"{_listed(best.errors)} in {best.seconds:.2g} s"
    return rungs[-1].failure if rungs else "not run"


def _rival_rows(measurements: Sequence[Measurement]) -> Iterator[list[object]]:
    for problem, target in TARGETS.items():
        our_rungs, rival_rungs = (ladder(measurements, tool, problem) for tool in (OURS, target.rival))
        if not our_rungs or not rival_rungs:
            continue
        ours, theirs = (
            fastest(our_rungs, target.accuracy),
            fastest(rival_rungs, target.rival_accuracy or target.accuracy),
        )
        rival = f"{target.rival}, to {_listed(target.rival_accuracy)}" if target.rival_accuracy else target.rival
        # A rival that was stopped needs more than the cap, which bounds the ratio.
        needed = theirs.seconds if theirs else rival_rungs[-1].exceeded
        ratio, met = "", "unknown" if ours else "no"
        if ours and needed:
            ratio = f"{'' if theirs else 'below '}{ours.seconds / needed:.2f}"
            met = "yes" if ours.seconds / needed <= target.share else "no" if theirs else "unknown"
        yield [problem, _seconds(ours, our_rungs), rival, _seconds(theirs, rival_rungs), ratio, target.share, met]


def _seconds(best: Measurement | None, rungs: Sequence[Measurement]) -> str:
    return f"{best.seconds:.3g}" if best else rungs[-1].failure or "not reached"


def _worker_rows(measurements: Sequence[Measurement]) -> Iterator[list[object]]:
    for two in measurements:
        for one in ladder(measurements, OURS, two.problem) if two.parallel else []:
            if one.setting["tol"] != two.setting["tol"]:
                continue
            label, ratio = f"{two.problem} on two workers, wall time", two.wall_seconds / one.wall_seconds
            ours, theirs = (own.failure or f"{own.wall_seconds:.3g}" for own in (two, one))
            if one.failure or two.failure:
                yield [label, ours, "one process", theirs, "", TWO_WORKERS_SHARE, "no"]
            else:
                met = (
                    "no: the tables differ"
                    if one.digest != two.digest
                    else "yes"
                    if ratio <= TWO_WORKERS_SHARE
                    else "no"
                )
                yield [label, ours, "one process", theirs, f"{ratio:.2f}", TWO_WORKERS_SHARE, met]
