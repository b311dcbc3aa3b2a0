"""A certificate and its checks, as the user reads them."""

from __future__ import annotations

import html
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from pontryagin.errors import unknown_name
from pontryagin.verification.certificate.wording import DESCRIPTIONS, GROUPS

if TYPE_CHECKING:
    import pandas as pd

SUFFICIENT, NECESSARY, SADDLE, UNCHECKED = "sufficient", "necessary conditions only", "not a minimum", "not checked"

_HEADINGS = ("", "residual", "allowed", "worst")
_FAILED = "FAILED: these do not hold"


@dataclass(frozen=True)
class Check:
    """One condition: its largest relative residual, and the time and the quantity or constraint that it belongs to.

    A condition that does not apply has a `reason`, and NaN for its residual.
    """

    name: str
    residual: float
    threshold: float
    time: float | None = None
    subject: str | None = None
    reason: str | None = None

    @property
    def passed(self) -> bool:
        """False only if the condition applies and is broken."""
        return self.reason is not None or self.residual <= self.threshold

    @property
    def status(self) -> str:
        """One of "passed", "failed" and "not applicable"."""
        return "not applicable" if self.reason is not None else "passed" if self.passed else "failed"

    @property
    def description(self) -> str:
        """What must hold, in plain words."""
        return DESCRIPTIONS[self.name]

    @property
    def group(self) -> str:
        """One of "Feasibility", "Adjoints and multipliers" and "Optimality"."""
        return GROUPS[self.name]

    def __bool__(self) -> bool:
        return self.passed


@dataclass(frozen=True)
class SecondOrder:
    """Whether an extremal is a local minimum, and why.

    `verdict` is "sufficient", "necessary conditions only", "not a minimum", or "not checked" if another check failed.
    What is not a minimum has a `conjugate_time`, unless it would be none on any shorter horizon either.
    """

    verdict: str
    reason: str
    conjugate_time: float | None = None

    def __str__(self) -> str:
        return f"{self.verdict}: {self.reason}"


@dataclass(frozen=True, eq=False, repr=False)
class Certificate(Mapping[str, Check]):
    """What `certify` found: each check by name, and the verdict of `second_order`. It is true if none failed."""

    name: str
    tol: float
    _checks: Mapping[str, Check]
    second_order: SecondOrder

    @property
    def passed(self) -> bool:
        return not self.failed

    @property
    def failed(self) -> list[str]:
        """The names of the checks that failed."""
        return [name for name, check in self.items() if not check.passed]

    def to_frame(self) -> pd.DataFrame:
        """A row for each check. That of `second_order` has its verdict under `reason`, whatever its status."""
        import pandas as pd

        columns = ["status", "residual", "threshold", "time", "subject", "reason", "group", "description"]
        rows = [[getattr(check, column) for column in columns] for check in self.values()]
        frame = pd.DataFrame(rows, pd.Index(list(self), name="check"), columns).astype({"time": float})
        frame.loc["second_order", "reason"] = str(self.second_order)
        return frame

    def __getitem__(self, name: str) -> Check:
        if name not in self._checks:
            raise unknown_name("check", name, self._checks)
        return self._checks[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._checks)

    def __len__(self) -> int:
        return len(self._checks)

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        groups = self._groups
        measured = [_HEADINGS, *(row for rows in groups.values() for row in rows)]
        widths = [max(len(row[column]) for row in measured if column < len(row) - 1) for column in range(3)]

        def line(row: Sequence[str]) -> str:
            return "  ".join(["", *map(str.ljust, row[:-1], widths), row[-1]]).rstrip()

        lines = [self._title, f"Second order: {self.second_order}", line(_HEADINGS)]
        for group, rows in groups.items():
            lines += [group, *map(line, rows)]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        def element(tag: str, text: str, failed: bool = False, span: int = 1) -> str:
            style = "text-align: left" + "; color: #c62828; font-weight: bold" * failed
            # Dollar signs in elements of their own cannot pair up as mathematics.
            escaped = html.escape(text).replace("$", "<span>$</span>")
            return f'<{tag}{f" colspan={span}" * (span > 1)} style="{style}">{escaped}</{tag}>'

        def line(tag: str, row: Sequence[str], failed: bool = False) -> str:
            cells = [element(tag, cell, failed) for cell in row[:-1]]
            return f"<tr>{''.join(cells)}{element(tag, row[-1], failed, len(_HEADINGS) - len(cells))}</tr>"

        lines = [element("caption", self._title), line("td", [f"Second order: {self.second_order}"])]
        lines.append(line("th", _HEADINGS))
        for group, rows in self._groups.items():
            lines += [line("th", [group], group == _FAILED), *(line("td", row, group == _FAILED) for row in rows)]
        return f"<table>{''.join(lines)}</table>"

    @property
    def _title(self) -> str:
        verdict = "passed" if self.passed else f"{len(self.failed)} of {len(self)} checks failed"
        return f"Certificate of {self.name!r} at tol {self.tol:g}: {verdict}"

    @property
    def _groups(self) -> dict[str, list[tuple[str, ...]]]:
        """The rows under each heading. Only a failure shows its name, which is needed to look it up."""
        groups: dict[str, list[tuple[str, ...]]] = {}
        for check in in_reading_order(self):
            heading = {"failed": _FAILED, "passed": f"{check.group}: passed"}.get(check.status, "Not applicable")
            words = check.description if check.passed else f"{check.description} ({check.name})"
            if check.name == "second_order":
                if check.reason is None:  # otherwise the line under the title says it all
                    groups.setdefault(heading, []).append((words, self.second_order.reason))
            else:
                groups.setdefault(heading, []).append((words, *_cells(check)))
        return groups


def in_reading_order(certificate: Certificate) -> list[Check]:
    """Failures, then what passed by group, then what does not apply."""
    ranks = {"failed": 0, "passed": 1, "not applicable": 2}
    return sorted((certificate[name] for name in DESCRIPTIONS), key=lambda check: ranks[check.status])


def _cells(check: Check) -> tuple[str, ...]:
    if check.reason is not None:
        return (check.reason,)
    place = [check.subject, None if check.time is None else f"at t = {check.time:.9g}"]
    residual = f"{check.residual:.1e}" if math.isfinite(check.residual) else "undefined"
    return residual, f"{check.threshold:.1e}", " ".join(filter(None, place))
