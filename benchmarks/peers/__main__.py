"""The driver: climbs each tool's ladder on each problem, one process at a time, and prints the tables."""

from __future__ import annotations

import argparse
import json
from collections.abc import Iterator
from dataclasses import asdict
from itertools import product
from pathlib import Path

from benchmarks.peers import tables
from benchmarks.peers.ladders import LADDERS, OURS, tolerances
from benchmarks.peers.measurement import ROOT, Bench, Measurement
from benchmarks.peers.problems import PROBLEMS


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.peers", description="Time to an accuracy, beside other tools."
    )
    add = parser.add_argument
    add("--problems", nargs="+", choices=PROBLEMS, default=list(PROBLEMS))
    add("--tools", nargs="*", choices=LADDERS, default=list(LADDERS))
    add("--tol", nargs="+", type=float, help="our tolerances, in place of our ladders")
    add("--runs", type=int, default=5, help="runs of each setting (default: %(default)s)")
    add(
        "--patience", type=float, default=5, help="seconds after which a setting is not repeated (default: %(default)s)"
    )
    add("--cap", type=float, default=40, help="CPU seconds at which a run is stopped (default: %(default)s)")
    add("--environments", type=Path, default=ROOT / ".peers", help="where `make bench` installed the peers")
    add("--save", type=Path, help="write the measurements to this JSON file")
    add("--reuse", type=Path, help="take the tools that are not run now from this file of --save")
    add("--figure", type=Path, help="draw error against time into this file")
    arguments = parser.parse_args()
    if min(arguments.runs, arguments.patience, arguments.cap) <= 0:
        parser.error("--runs, --patience and --cap must be positive")
    if arguments.reuse and not arguments.reuse.is_file():
        parser.error(f"{arguments.reuse} is not a file")
    return arguments


def _measured(bench: Bench, tools: list[str], problems: list[str], tols: list[float] | None) -> Iterator[Measurement]:
    for problem, tool in product(problems, tools):
        for setting in tolerances(*tols) if tols and tool == OURS else LADDERS[tool].get(problem, []):
            measurement = bench.measure(tool, problem, setting)
            yield measurement
            if measurement.exceeded:  # the rest are dearer
                break


def main() -> None:
    arguments = _arguments()
    bench = Bench(arguments.environments, arguments.runs, arguments.patience, arguments.cap)
    tools, measurements = [tool for tool in arguments.tools if bench.has(tool)], []
    if missing := [tool for tool in arguments.tools if tool not in tools]:
        print(f"Left out, since `make bench` has not installed them in {bench.environments}: {', '.join(missing)}.\n")
    if arguments.reuse:
        saved = (Measurement(**own) for own in json.loads(arguments.reuse.read_text()))
        measurements = [own for own in saved if own.tool not in tools and own.problem in arguments.problems]
        print(f"Not timed, but read from {arguments.reuse}: {', '.join(sorted({own.tool for own in measurements}))}.\n")

    print(tables.table(tables.SETTINGS_HEADER))
    for measurement in _measured(bench, tools, arguments.problems, arguments.tol):
        print(tables.line(tables.setting_row(measurement)), flush=True)
        measurements.append(measurement)
    print(f"\n{tables.times(measurements)}\n\n{tables.ratios(measurements)}")

    if arguments.save:
        arguments.save.parent.mkdir(parents=True, exist_ok=True)
        arguments.save.write_text(json.dumps([asdict(own) for own in measurements], indent=1))
    if arguments.figure:
        from benchmarks.peers.figure import draw

        draw(measurements, arguments.figure)


if __name__ == "__main__":
    main()
