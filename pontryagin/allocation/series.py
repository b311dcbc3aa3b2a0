"""Stages in series, as a 0-1 program that is scaled so that the solver's tolerances cannot mislead it."""

from __future__ import annotations

import numpy as np

from pontryagin.allocation.goal import Found, Goal
from pontryagin.solvers.milp import solve_milp
from pontryagin.transcription.zero_one import Menu, zero_one_model

_SIZE, _TRUSTED = 1e5, 1e-3  # of the scaled objective or target; and the least share of it that an optimum may have
_RETRIES = 30


def best_in_series(menus: list[Menu], goal: Goal, solver: str) -> Found:
    """A design that the solver returns but exact arithmetic rejects is barred, and the solver asked again."""
    with np.errstate(divide="ignore"):
        allowed = -np.log1p(-goal.max_unreliability) * (1 + 1e-12)
    reference, best = 1.0, Found(None, False)
    barred: list[list[int]] = []
    menus = [menu[menu.hazard <= allowed] for menu in menus]
    for _ in range(_RETRIES):
        if not all(len(menu.counts) for menu in menus):
            return Found(None, True)
        sizes = np.max([abs(menu.use).max(axis=0) for menu in menus], axis=0)
        sizes = np.where(sizes > 0, sizes / 100, 1.0)
        target = _SIZE / 100 / allowed if 0 < allowed < np.inf else 0.0
        use = [np.column_stack([menu.use / sizes, menu.hazard * target]) for menu in menus]
        values = [menu.hazard if goal.least is None else menu.use[:, goal.least] for menu in menus]
        scale = _SIZE / reference if goal.least is None else _SIZE / 100 / sizes[goal.least]
        model = zero_one_model(
            [scale * own for own in values],
            use,
            np.r_[goal.ceilings / sizes, _SIZE / 100 if target else np.inf],
            barred,
        )
        verdict = solve_milp(model, solver, goal.seconds)
        if verdict in ("infeasible", "limit"):
            return best if best.counts else Found(None, verdict == "infeasible")
        choice = [
            int(np.argmax([model.chosen[stage, i].value or 0 for i in range(len(own))]))
            for stage, own in enumerate(values)
        ]
        picked = [menu[np.array(design)] for menu, design in zip(menus, choice, strict=True)]
        hazard = float(sum(own.hazard for own in picked))
        if not goal.allows(-np.expm1(-hazard), np.sum([own.use for own in picked], axis=0)):
            barred.append(choice)
            continue
        trusted = goal.least is not None or hazard >= _TRUSTED * reference or hazard == 0
        best = Found([own.counts for own in picked], trusted and verdict == "optimal")
        if trusted or verdict != "optimal":
            break
        # No better design has a stage that is worse than this whole one.
        menus, reference, barred = [menu[menu.hazard <= hazard] for menu in menus], hazard, []
    return best
