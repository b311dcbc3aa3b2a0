"""A certificate and its checks, as the user reads them."""

from __future__ import annotations

import html
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from pontryagin.errors import unknown_name

if TYPE_CHECKING:
    import pandas as pd

_HEADINGS = ("check", "status", "residual", "threshold", "worst")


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

    def __bool__(self) -> bool:
        return self.passed


@dataclass(frozen=True, eq=False, repr=False)
class Certificate(Mapping[str, Check]):
    """What `certify` found: each check by name. It is true if none failed."""

    name: str
    tol: float
    _checks: Mapping[str, Check]

    @property
    def passed(self) -> bool:
        return not self.failed

    @property
    def failed(self) -> list[str]:
        """The names of the checks that failed."""
        return [name for name, check in self.items() if not check.passed]

    def to_frame(self) -> pd.DataFrame:
        """A row for each check."""
        import pandas as pd

        columns = ["status", "residual", "threshold", "time", "subject", "reason"]
        rows = [[getattr(check, column) for column in columns] for check in self.values()]
        return pd.DataFrame(rows, pd.Index(list(self), name="check"), columns).astype({"time": float})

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
        rows = [_HEADINGS, *map(_cells, self.values())]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "\n".join([self._title, *(f"  {'  '.join(map(str.ljust, row, widths))}".rstrip() for row in rows)])

    def _repr_html_(self) -> str:
        def element(tag: str, text: str, failed: bool = False) -> str:
            style = "text-align: left" + "; color: #c62828; font-weight: bold" * failed
            # Dollar signs in elements of their own cannot pair up as mathematics.
            return f'<{tag} style="{style}">{html.escape(text).replace("$", "<span>$</span>")}</{tag}>'

        rows = ["".join(element("th", heading) for heading in _HEADINGS)]
        rows += ["".join(element("td", cell, not check.passed) for cell in _cells(check)) for check in self.values()]
        return f"<table>{element('caption', self._title)}<tr>{'</tr><tr>'.join(rows)}</tr></table>"

    @property
    def _title(self) -> str:
        verdict = "passed" if self.passed else f"{len(self.failed)} of {len(self)} checks failed"
        return f"Certificate of {self.name!r} at tol {self.tol:g}: {verdict}"


def _cells(check: Check) -> tuple[str, ...]:
    if check.reason is not None:
        return check.name, "n/a", "", "", check.reason
    place = [check.subject, None if check.time is None else f"at t = {check.time:.9g}"]
    return (
        check.name,
        "passed" if check.passed else "FAILED",
        f"{check.residual:.1e}" if math.isfinite(check.residual) else "undefined",
        f"{check.threshold:.1e}",
        " ".join(filter(None, place)),
    )
