"""The derivatives of a solution by several parameters, ranked."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any

from pontryagin.errors import unknown_name
from pontryagin.parametric.sensitivity.result import Sensitivity
from pontryagin.parametric.sensitivity.tornado import plot_tornado
from pontryagin.results.solution import Solution

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivities(Mapping[str, Sensitivity]):
    """A `Sensitivity` for each parameter, by name."""

    _solution: Solution
    _each: dict[str, Sensitivity]

    @property
    def table(self) -> pd.DataFrame:
        """A row for each parameter, the largest elasticity first: the objective's percent change for one percent."""
        import pandas as pd

        objective = abs(self._solution.objective) or math.nan
        columns = ["value", "elasticity", "objective", "final_time", "lowest", "highest", "one_sided"]
        rows = [
            [
                own.value,
                own.objective * abs(own.value) / objective,
                own.objective,
                own.final_time,
                *own.range,
                own.one_sided,
            ]
            for own in self.values()
        ]
        table = pd.DataFrame(rows, pd.Index(list(self), name="parameter"), columns)
        return table.sort_values("elasticity", key=abs, ascending=False, kind="stable")

    def plot(self, path: str | PathLike[str] | None = None) -> Figure:
        """A tornado of the elasticities; saved to `path` if one is given."""
        return plot_tornado(self.table, path)

    def __getitem__(self, name: Any) -> Sensitivity:
        if str(name) not in self._each:
            raise unknown_name("parameter among these", name, self._each)
        return self._each[str(name)]

    def __iter__(self) -> Iterator[str]:
        return iter(self._each)

    def __len__(self) -> int:
        return len(self._each)

    def __repr__(self) -> str:
        return f"Sensitivities of {self._solution.name!r}\n{self.table.to_string()}"
