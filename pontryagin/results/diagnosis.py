"""Why a solve or a simulation failed, in the user's names."""

from __future__ import annotations

from dataclasses import dataclass

from pontryagin.results.not_a_number import NotANumber
from pontryagin.results.wording import in_words

_ADVICE = {
    "infeasible": "No feasible point was found near the guess; that does not prove that there is none."
    " Relax what is violated or what blocks it, or give a guess closer to a feasible motion.",
    "unbounded": "The iterates ran away: the objective may have no least value. Bound or penalise the controls.",
    "not_a_number": "Give a guess or bounds that keep the operation's argument inside its domain.",
    "limit": "Allow more time or iterations, or give a better guess.",
    "failed": "Give a better guess, and smooth any kink or jump that depends on a state or a control.",
}


@dataclass(frozen=True)
class Violation:
    """The most by which a constraint is broken, in its own units, and when (None if it has no one time)."""

    name: str
    time: float | None
    size: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", in_words(self.name))

    def __str__(self) -> str:
        return f"{self.name} is violated by {self.size:.4g}" + ("" if self.time is None else f" at t = {self.time:.6g}")


@dataclass(frozen=True)
class Blocker:
    """A bound or constraint that keeps the violations from shrinking, from `start` to `end`."""

    name: str
    relation: str
    start: float | None = None
    end: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", in_words(self.name))
        object.__setattr__(self, "relation", in_words(self.relation))

    def __str__(self) -> str:
        when = "" if self.start is None else f" from t = {self.start:.6g} to {self.end:.6g}"
        when = f" at t = {self.start:.6g}" if when and self.start == self.end else when
        return f"blocked by {self.name} ({self.relation}){when}"


@dataclass(frozen=True)
class Diagnosis:
    """`status` is "infeasible" (locally), "unbounded", "not_a_number", "limit" or "failed"."""

    status: str
    message: str
    violations: tuple[Violation, ...] = ()
    blockers: tuple[Blocker, ...] = ()
    not_a_number: NotANumber | None = None

    def __str__(self) -> str:
        findings = [*([self.not_a_number] if self.not_a_number else []), *self.violations, *self.blockers]
        return "\n".join(
            [f"{in_words(self.message)}.", *(f"  {finding}" for finding in findings), _ADVICE[self.status]]
        )
