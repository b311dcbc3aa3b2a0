"""The families by kind, and the case that a name and a seed stand for."""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Sequence
from functools import wraps

import numpy as np

from benchmarks.truth.case import Case
from benchmarks.truth.draft import Draft, Family
from benchmarks.truth.families import (
    alarms,
    discounting,
    estimates,
    growth,
    kinks,
    narrow,
    plain,
    saddles,
    thresholds,
    verdicts,
    zones,
)
from benchmarks.truth.transformations import SHIFTS, TRANSFORMATIONS, Transformation, transformed

_TRANSFORMATION_COUNTS = (0, 0, 1, 1, 2, 3)  # equally likely

# The kinds that can stand beside another, since their horizon is fixed and they are solved once.
_PARTS = {
    "plain": plain.FAMILIES,
    "saddles": saddles.FAMILIES,
    "narrow": narrow.FIXED_TIME,
    "zones": zones.FIXED_TIME,
    "discounting": discounting.FAMILIES,
    "growth": growth.FIXED_TIME,
    "verdicts": verdicts.ISOPERIMETRIC,
    "kinks": kinks.FAMILIES,
    "estimates": estimates.FAMILIES,
    "alarms": alarms.FAMILIES,
}


def _followed(family: Family, ways: Sequence[str] = ("guess", "sweep", "receding horizon")) -> Family:
    @wraps(family)
    def followed(draft: Draft) -> None:
        draft.way = draft.pick(ways)
        family(draft)

    return followed


def _add_part(draft: Draft, kind: str) -> None:
    family = draft.pick(_PARTS[kind])
    draft.history.append(f"{kind}/{family.__name__}")
    family(draft)


def pair(draft: Draft) -> None:
    """Two kinds side by side. They share nothing but the horizon, so each keeps its answer."""
    for kind in draft.random.choice(list(_PARTS), 2, replace=False):
        _add_part(draft, kind)


def following_beside(draft: Draft) -> None:
    _followed(draft.pick(saddles.LOADED), ("guess", "sweep"))(draft)
    _add_part(draft, draft.pick(list(_PARTS)))


def threshold_beside(draft: Draft) -> None:
    draft.pick(thresholds.FIXED_TIME)(draft)
    # A derivative needs an optimal result, and a cost that is not lost in the rounding of one that has grown by 1e9.
    _add_part(draft, draft.pick([kind for kind in _PARTS if kind not in ("estimates", "growth")]))


KINDS: dict[str, Sequence[Family]] = {
    "plain": plain.FAMILIES,
    "saddles": saddles.FAMILIES,
    "following": tuple(map(_followed, saddles.LOADED)),
    "narrow": narrow.FAMILIES,
    "zones": zones.FAMILIES,
    "thresholds": thresholds.FAMILIES,
    "discounting": discounting.FAMILIES,
    "growth": growth.FAMILIES,
    "offsets": (*plain.FAMILIES, thresholds.kink),
    "verdicts": verdicts.FAMILIES,
    "kinks": kinks.FAMILIES,
    "estimates": estimates.FAMILIES,
    "alarms": alarms.FAMILIES,
    "crossed": (pair, following_beside, pair, threshold_beside),
}
FAMILIES = {f"{kind}/{family.__name__}": family for kind, families in KINDS.items() for family in families}


def build(name: str, seed: int, transformations: Iterable[Transformation] | None = None) -> Case:
    """The case of a family, such as "narrow/needle". The seed also picks the transformations, unless they are given."""
    drawing, changing = np.random.default_rng([seed, zlib.crc32(name.encode())]).spawn(2)
    draft = Draft(name, drawing)
    FAMILIES[name](draft)
    if transformations is None:
        picks = changing.permutation(len(TRANSFORMATIONS))[: changing.choice(_TRANSFORMATION_COUNTS)]
        transformations = [TRANSFORMATIONS[index] for index in picks]
        if name.startswith("offsets/"):
            transformations.append(SHIFTS[changing.integers(len(SHIFTS))])
    return transformed(draft.case(), transformations, changing)


def schedule(names: Sequence[str], count: int, first_seed: int) -> list[tuple[str, int]]:
    """Families and seeds, in equal shares for the `names`. A name is a family, or a kind whose families take turns."""

    def family(name: str, seed: int) -> str:
        return name if name in FAMILIES else f"{name}/{KINDS[name][seed % len(KINDS[name])].__name__}"

    turns = ((names[index % len(names)], first_seed + index // len(names)) for index in range(count))
    return [(family(name, seed), seed) for name, seed in turns]
