"""A system and a request for its design, as lines of text."""

import math

from pontryagin.allocation.goal import Goal
from pontryagin.models.reliability import System
from pontryagin.report.text import Row, first_lines, number


def system_rows(system: System) -> list[Row]:
    paths = ["all stages in series"] if system.is_series else sorted(", ".join(sorted(path)) for path in system.paths)
    rows: list[Row] = [("paths", first_lines(paths))]
    for stage in system.stages:
        rules = [f"needs {stage.k} of {stage.units[0]} to {stage.units[1]} units", *["mixing"] * stage.mixing]
        rules += ["cold standby"] * stage.standby + [f"{name} by a function of the design" for name in stage.resources]
        lines = [",  ".join(rules)]
        for own in stage.components:
            chance = "{:g} to {:g}".format(*own.range) if own.range else number(1 - own.unreliability, 15)
            uses = (f"{name} {number(amount)}" for name, amount in own.resources.items())
            lines.append(",  ".join([f"{own.name}:  reliability {chance}", *uses]))
        rows.append((f"stage {stage.name}", first_lines(lines)))
    return rows


def goal_rows(goal: Goal) -> list[Row]:
    aim = "the unreliability" if goal.least is None else goal.resources[goal.least]
    limits = [
        f"{name} {'<=' if sign > 0 else '>='} {number(sign * limit)}"
        for name, sign, limit in zip(goal.resources, goal.signs, goal.limits, strict=True)
        if math.isfinite(limit)
    ]
    limits += [f"unreliability <= {number(goal.max_unreliability)}"] * (goal.max_unreliability < 1)
    return [("minimise", [aim]), ("limits", limits)]
