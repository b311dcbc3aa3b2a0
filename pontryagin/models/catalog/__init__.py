"""Ready-made problems from the literature, by id."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType

from pontryagin.errors import unknown_name
from pontryagin.models.catalog import (
    air_flow,
    cabin_impulse,
    cabin_step,
    classics,
    column_startup,
    conduction,
    delayed,
    exchangers,
    feedforward,
    flight,
    human_body,
    loops,
    minimum_time,
    reactors,
    slab_furnace,
    small_plants,
)
from pontryagin.models.catalog.entry import Entry
from pontryagin.models.statement.problem import Problem

__all__ = ["ENTRIES", "Entry", "problem"]

_MODULES = (
    cabin_impulse,
    cabin_step,
    air_flow,
    human_body,
    minimum_time,
    classics,
    flight,
    slab_furnace,
    column_startup,
    small_plants,
    conduction,
    reactors,
    exchangers,
    delayed,
    feedforward,
    loops,
)

ENTRIES: Mapping[str, Entry] = MappingProxyType(
    {entry.id: entry for module in _MODULES for entry in module.family.entries}
)


def problem(id: str) -> Problem:
    """A fresh copy of a catalog problem, which the caller is free to extend."""
    if id not in ENTRIES:
        raise unknown_name("catalog problem", id, ENTRIES)
    return ENTRIES[id].build()
