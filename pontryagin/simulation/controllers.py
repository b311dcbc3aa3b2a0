"""Controllers with states or delays of their own, which are simulated as part of the problem."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pontryagin.models.expressions.arrays import as_objects
from pontryagin.models.expressions.expression import Operand
from pontryagin.models.statement.statement import Statement
from pontryagin.transcription.space.lumping import Lumping

Installer = Callable[[Statement, Lumping | None, Sequence[str]], tuple[Statement, dict[Any, Any]]]


@dataclass(frozen=True)
class InstallableRecord:
    installed: Installer


class Installable(ABC):
    @property
    @abstractmethod
    def controls(self) -> list[str]:
        """The names of those that it sets."""

    @property
    def _internals(self) -> InstallableRecord:
        return InstallableRecord(self._installed)

    @abstractmethod
    def _installed(
        self, statement: Statement, lumping: Lumping | None, names: Sequence[str]
    ) -> tuple[Statement, dict[Any, Any]]:
        """The lumped problem with the controller's equations, and values for the named controls and any new ones."""


def set_apart(controls: Any) -> tuple[dict[Installable, list[str]], Any]:
    """Each controller with the controls that it is given for, and all other values."""
    if isinstance(controls, Installable):
        return {controls: controls.controls}, {}
    if not isinstance(controls, Mapping):
        return {}, controls
    controllers: dict[Installable, list[str]] = {}
    for key, value in controls.items():
        if isinstance(value, Installable):
            controllers.setdefault(value, []).extend(
                map(str, as_objects(key).flat if isinstance(key, Operand) else [key])
            )
    return controllers, {key: value for key, value in controls.items() if not isinstance(value, Installable)}
