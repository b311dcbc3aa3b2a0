"""Count right, honestly short and wrong results on problems with known answers: `python -m benchmarks.truth`."""

from __future__ import annotations

import argparse
import multiprocessing
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

from benchmarks.truth.judging import RIGHT, UNCERTIFIED, VERDICTS, WRONG, judge
from benchmarks.truth.kinds import FAMILIES, KINDS, build, schedule

_PER_KIND = 75  # problems in a full run, which makes more than 1,000
_LONGEST_DETAIL = 200


class Trial(NamedTuple):
    kind: str
    verdict: str
    seconds: float
    line: str


def trial(job: tuple[str, int], untransformed: bool) -> Trial:
    (name, seed), started = job, time.process_time()
    case = build(name, seed, () if untransformed else None)
    verdict, detail = judge(case)
    seconds = time.process_time() - started
    how = ", ".join([*([f"by {case.route.way}"] if case.route else []), *case.history, f"{seconds:.1f} s"])
    return Trial(name.split("/")[0], verdict, seconds, f"{name} {seed} ({how}): {verdict}. {detail[:_LONGEST_DETAIL]}")


def trials(jobs: Sequence[tuple[str, int]], untransformed: bool, workers: int) -> Iterator[Trial]:
    run = partial(trial, untransformed=untransformed)
    if workers == 1:
        yield from map(run, jobs)
    else:
        with multiprocessing.Pool(workers) as pool:
            yield from pool.imap(run, jobs)


def table(done: Sequence[Trial]) -> str:
    by_kind = defaultdict(list)
    for own in done:
        by_kind[own.kind].append(own)
    lines = [f"| kind | {' | '.join(VERDICTS)} | CPU seconds |", "|---" * (len(VERDICTS) + 2) + "|"]
    for kind, group in {**by_kind, "all": done}.items():
        counts, seconds = Counter(own.verdict for own in group), sum(own.seconds for own in group)
        lines.append(f"| {kind} | {' | '.join(str(counts[verdict]) for verdict in VERDICTS)} | {seconds:.0f} |")
    return "\n".join(lines)


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns 1 if a result is wrong or uncertified."""
    parser = argparse.ArgumentParser(description=__doc__, epilog=f"Families: {', '.join(FAMILIES)}")
    parser.add_argument("names", nargs="*", default=list(KINDS), help="kinds, or families such as narrow/needle")
    parser.add_argument("--count", type=int, help=f"problems in all; by default {_PER_KIND} for each name")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--untransformed", action="store_true", help="leave each problem as its family drew it")
    parser.add_argument("--verbose", action="store_true", help="print a line for right results too")
    given = parser.parse_args(arguments)
    if unknown := [name for name in given.names if name not in KINDS and name not in FAMILIES]:
        parser.error(f"there is no kind or family {unknown[0]!r}; --help lists them")
    jobs = schedule(given.names, given.count or _PER_KIND * len(given.names), given.first_seed)
    done = []
    for own in trials(jobs, given.untransformed, given.workers):
        done.append(own)
        if own.verdict != RIGHT or given.verbose:
            print(own.line, flush=True)
    print(f"\n{table(done)}")
    return int(any(own.verdict in (UNCERTIFIED, WRONG) for own in done))


if __name__ == "__main__":
    sys.exit(main())
