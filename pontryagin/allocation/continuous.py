"""Components whose reliability is chosen too: a local search in those, for each choice of the numbers of units."""

from __future__ import annotations

import warnings
from functools import cache
from itertools import combinations

import numpy as np

from pontryagin.allocation.goal import Found, Goal
from pontryagin.errors import ModelError
from pontryagin.models.reliability import System
from pontryagin.numeric import Array

_ALL = 2500  # choices of units, up to which every one is tried
_FINALISTS, _STARTS = 6, 12
_STEP, _MARGIN, _SUREST = 1e-5, 1e-11, 1e-12

Choice = tuple[int, ...]  # a configuration for each stage


def best_continuous(system: System, goal: Goal) -> Found:
    search = _Search(system, goal)
    choices = search.affordable()
    if choices is None:
        choices = search.climbed()
    scores: list[tuple[tuple[float, float], Choice]] = []
    for choice in choices:
        if goal.seconds > 0 or not scores:
            scores.append((search.rough(choice)[0], choice))
    random, results = np.random.default_rng(0), []
    for _, choice in sorted(scores)[:_FINALISTS]:
        starts = [
            search.rough(choice)[1],
            *(search.at_shares(random.uniform(0.05, 0.95, len(search.free))) for _ in range(_STARTS)),
        ]
        results += [(*search.optimum(choice, start, 1e-14), choice) for start in starts]
    score, depths, choice = min(results, key=lambda own: own[0], default=((np.inf, 0), np.empty(0), ()))
    return Found(None, False) if score[0] else search.found(choice, depths)


class _Search:
    """The unknowns are depths, minus the logarithms of units' unreliabilities. A score is (violation, objective)."""

    def __init__(self, system: System, goal: Goal) -> None:
        self.system, self.goal, self.rough = system, goal, cache(self._rough)
        self.counts = [stage.configurations() for stage in system.stages]
        self.free = [index for index, stage in enumerate(system.stages) if stage.is_continuous]
        self.ranges = np.array([system.stages[index].components[0].range for index in self.free]).T
        self.lower, self.upper = self.at_shares(np.zeros(len(self.free))), self.at_shares(np.ones(len(self.free)))
        self.sizes = np.where(np.isfinite(goal.limits) & (goal.limits != 0), abs(goal.limits), 1.0)
        self.start = self.at_shares(np.full(len(self.free), 0.6))

    def at_shares(self, shares: Array) -> Array:
        return -np.log(np.maximum(1 - self.ranges[0] - shares * np.diff(self.ranges, axis=0)[0], _SUREST))

    def found(self, choice: Choice, depths: Array) -> Found:
        failing = dict(zip(self.free, np.exp(-depths).tolist(), strict=True))
        counts = [own[index] for own, index in zip(self.counts, choice, strict=True)]
        return Found(counts, False, tuple(failing.get(index) for index in range(len(choice))))

    def affordable(self) -> list[Choice] | None:
        """Those that fit the limits at the cheapest of a few reliabilities, or None if they are too many."""
        least = []
        for index, counts in enumerate(self.counts):
            own = self.free.index(index) if index in self.free else None
            depths = (
                [0.0] if own is None else np.linspace(self.lower[own], min(self.upper[own], self.lower[own] + 5), 9)
            )
            least.append(
                np.min([[self._stage(index, row, depth)[1:] for row in range(len(counts))] for depth in depths], axis=0)
            )
        choices, use = np.zeros((1, 0), dtype=int), np.zeros((1, len(self.sizes)))
        for index, cheapest in enumerate(least):
            room = self.goal.ceilings - np.sum([rest.min(axis=0) for rest in least[index + 1 :]], axis=0)
            old, new = np.nonzero((use[:, None] + cheapest <= room).all(axis=2))
            choices, use = np.column_stack([choices[old], new]), use[old] + cheapest[new]
            if len(choices) > _ALL:
                return None
        return list(map(tuple, choices.tolist()))

    def climbed(self) -> list[Choice]:
        """Those met while changing one or two stages by a step each, for as long as that gains."""
        best, seen = tuple(int(own.sum(axis=1).argmin()) for own in self.counts), set()
        unit = np.eye(len(best), dtype=int)
        moves = [*unit, *-unit, *(sign * (one - other) for one, other in combinations(unit, 2) for sign in (1, -1))]
        while best not in seen and self.goal.seconds > 0:
            seen.add(best)
            near = [
                tuple(own.tolist())
                for own in np.add(best, moves)
                if all(0 <= n < len(rows) for n, rows in zip(own, self.counts, strict=True))
            ]
            best = min([best, *near], key=lambda choice: self.rough(choice)[0])
        return [*seen, best]

    def optimum(self, choice: Choice, start: Array, tolerance: float) -> tuple[tuple[float, float], Array]:
        from scipy.optimize import minimize

        @cache
        def evaluated(depths: tuple[float, ...]) -> tuple[Array, Array]:
            return self._terms(choice, np.array(depths))

        unit = max(abs(evaluated(tuple(start))[0][0]), 1.0)
        constraints = {
            "type": "ineq",
            "fun": lambda x: evaluated(tuple(x))[0][1:] - _MARGIN,
            "jac": lambda x: evaluated(tuple(x))[1][1:],
        }
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # about steps that it clips to the bounds
            depths = minimize(
                lambda x: tuple(own[0] / unit for own in evaluated(tuple(x))),
                start,
                jac=True,
                method="SLSQP",
                bounds=list(zip(self.lower, self.upper, strict=True)),
                constraints=constraints,
                options={"ftol": tolerance, "maxiter": 200 if tolerance < 1e-8 else 15},
            ).x
        depths = np.clip(depths, self.lower, self.upper)
        values = evaluated(tuple(depths))[0]
        violation = max(-values[1:].min(), 0.0)
        return (violation if violation > 10 * tolerance * (tolerance > 1e-8) else 0.0, float(values[0])), depths

    def _rough(self, choice: Choice) -> tuple[tuple[float, float], Array]:
        return self.optimum(choice, self.start, 1e-4)

    def _stage(self, index: int, configuration: int, depth: float) -> Array:
        """Its unreliability, and then its use."""
        stage, counts = self.system.stages[index], self.counts[index][[configuration]]
        failing = float(np.exp(-depth)) if stage.is_continuous else None
        try:
            use = stage.use(counts, self.goal.resources, failing)[0] * self.goal.signs
        except ArithmeticError as error:
            raise ModelError(
                f"A resource of stage {stage.name!r} fails at r = {1 - (failing or 0):.12g}: {error}. Narrow its range."
            ) from None
        return np.concatenate([stage.unreliability(counts, failing), use])

    def _terms(self, choice: Choice, depths: Array) -> tuple[Array, Array]:
        """The objective and the limits' margins, with their derivatives. Each depth moves one stage only."""
        goal, count, own = self.goal, len(self.free), dict(zip(self.free, depths, strict=True))
        stages = np.array([self._stage(index, row, own.get(index, 0.0)) for index, row in enumerate(choice)])
        trials = np.repeat(stages[..., None], 1 + 2 * count, axis=2)
        moved = np.clip(depths + np.array([[_STEP], [-_STEP]]), self.lower, self.upper)
        for place, index in enumerate(self.free):
            for side in (0, 1):
                trials[index, :, 1 + side * count + place] = self._stage(index, choice[index], moved[side, place])
        risk, use = np.log(self.system.unreliability(trials[:, 0]) + 1e-300), trials[:, 1:].sum(axis=0)
        margins = ((goal.limits[:, None] - use) / self.sizes[:, None])[np.isfinite(goal.limits)]
        target = np.log(goal.max_unreliability + 1e-300) - risk if goal.max_unreliability < 1 else np.ones_like(risk)
        terms = np.vstack([risk if goal.least is None else use[goal.least], margins, target])
        return terms[:, 0], (terms[:, 1 : 1 + count] - terms[:, 1 + count :]) / (moved[0] - moved[1])
