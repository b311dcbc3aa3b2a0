"""The accuracy that each problem asks for, and the share of a rival's time in which we aim to reach it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

from benchmarks.peers.measurement import Measurement


@dataclass(frozen=True)
class Target:
    accuracy: dict[str, float]
    rival: str
    share: Fraction
    rival_accuracy: dict[str, float] | None = None  # if less is asked of the rival


TARGETS = {
    "oscillator": Target({"junctions": 1e-8, "adjoints": 1e-8}, "opti", Fraction(1)),
    "rocket": Target({"junctions": 1e-6, "ringing": 1e-4}, "yapss", Fraction(1), {"junctions": 1e-4}),
    "heat-160": Target({"objective": 1e-5}, "opti", Fraction(1, 3)),
    "heat-640": Target({"objective": 1e-5}, "opti", Fraction(1, 20)),
    "sweep-50": Target({"objective": 1e-6}, "opti", Fraction(1, 3)),
    "sweep-1000": Target({"objective": 1e-6}, "opti", Fraction(1, 10)),
    "shuttle": Target({"objective": 1e-7}, "yapss", Fraction(1)),
}
TWO_WORKERS_SHARE = 0.6


def ladder(measurements: Iterable[Measurement], tool: str, problem: str) -> list[Measurement]:
    """Runs on several workers are left out, since their CPU time is spent in other processes."""
    return [own for own in measurements if (own.tool, own.problem) == (tool, problem) and not own.parallel]


def fastest(measurements: Iterable[Measurement], accuracy: dict[str, float]) -> Measurement | None:
    return min((own for own in measurements if own.reaches(accuracy)), key=lambda own: own.seconds, default=None)
