"""The cabin after a heat impulse: every table of Fan, Hwang and Hwang (1970), Parts 1 to 4."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import pontryagin as pt
from studies.analytic import cabin_impulse as analytic
from studies.analytic.extremal import Extremal
from studies.cases import Case
from studies.comparison import Comparison, junctions, main
from studies.plots import overlay

# Part 2, Tables 2 and 3: by Trmax, the switch and the final time for each r, and for each r11.
_LAGS, _SPLITS = (10, 50, 100, 200, 500), (1.2, 1.5, 2, 5, 10)
_TABLE_2 = {
    30: [(0.847, 1.0770), (0.838, 0.8875), (0.837, 0.8615), (0.836, 0.8485), (0.835, 0.8397)],
    20: [(1.266, 1.4584), (1.256, 1.2990), (1.248, 1.2767), (1.247, 1.2664), (1.246, 1.25615)],
    10: [(2.600, 2.6331), (2.560, 2.5860), (2.556, 2.5654), (2.555, 2.5598), (2.554, 2.5545)],
    5: [(5.620, 5.7103), (5.501, 5.6211), (5.498, 5.5010), (5.494, 5.4971), (5.493, 5.4935)],
}
_TABLE_3 = {
    30: [(0.645, 0.992), (0.518, 1.047), (0.471, 1.078), (0.598, 1.007), (0.715, 0.956)],
    20: [(0.975, 1.275), (0.775, 1.225), (0.715, 1.245), (0.910, 1.25), (1.060, 1.25)],
    10: [(2.015, 2.215), (1.635, 1.955), (1.500, 1.860), (1.875, 2.115), (2.180, 2.310)],
    5: [(4.520, 4.625), (3.780, 3.940), (3.460, 3.640), (4.250, 4.360), (4.780, 4.841)],
}
# Part 4, Table 1 by m for each r11, and Table 2 by u1 for each u2.
_FLOOR_TIMES = {-0.2: (0.992, 1.051, 1.233, 2.483, 3.457), -0.4: (0.992, 1.047, 1.103, 1.998, 2.862)}
_TRIAL_TIMES = {-1: (math.inf,) * 3, -0.8: (2.535, 2.363, 2.249), -0.6: (1.435, 1.388, 1.336)}

_TOO_SHORT = "Erratum: no control achieves the published time."
_TOO_LONG = "Erratum: the published time is not the least."


def _table(
    id: str,
    exact: Callable[..., Extremal],
    name: str,
    values: Sequence[float],
    table: dict[int, list[tuple[float, float]]],
) -> Iterator[Case]:
    for load, row in table.items():
        for value, (switch, time) in zip(values, row, strict=True):
            parameters = {"Trmax": load, name: value}
            excess = time - exact(**parameters).final_time
            remark = "" if abs(excess) <= 0.005 else _TOO_LONG if excess > 0 else _TOO_SHORT
            yield Case(id, parameters, exact, {"final time": time, "junction 1": switch}, remark)


FULL_COOLING = [
    Case("impulse-simulation", {"r1": r1, "Trmax": load}, published={"final time": time})
    for r1, times in {1: (8, 0.66), 0.8: (math.inf, 0.84), 0: (math.inf, math.inf)}.items()
    for load, time in zip((2.5, 30), times, strict=True)
]
ONE_POOL = [
    Case("one-pool-min-time", {"Trmax": 30}, analytic.one_pool, {"final time": 0.8353, "adjoint(x1)(0)": 0.769}),
    *(
        Case("one-pool-min-time", {"Trmax": load}, analytic.one_pool, {"final time": time})
        for load, time in {20: 1.2566, 10: 2.5541, 5: 5.493}.items()
    ),
]
SQUARED = Case(
    "squared-terminal",
    exact=analytic.one_pool,
    published={"final time": 0.8353},
    remark="Erratum: the constraint's gradient is zero where it holds, so the paper's multiplier does not exist.",
)
FLOORS = [
    Case("two-pool-floor", {"r11": r11, "m": m}, analytic.floor, {"final time": time})
    for m, times in _FLOOR_TIMES.items()
    for r11, time in zip(_SPLITS, times, strict=True)
]
CASES = [
    *ONE_POOL,
    *_table("one-pool-lag-min-time", analytic.one_pool_lag, "r", _LAGS, _TABLE_2),
    *_table("two-pool-min-time", analytic.two_pools, "r11", _SPLITS, _TABLE_3),
    SQUARED,
    *(Case("squared-terminal-penalty", {"v": v}, analytic.terminal_penalty) for v in (10, 100, 1000)),
    Case(
        "two-pool-lag-min-time",
        {"r": 10},
        analytic.two_pools_lag,
        {"final time": 1.096} | junctions([0.487, 1.085]),
        _TOO_SHORT,
    ),
    *(Case("two-pool-lag-min-time", {"r": r}, analytic.two_pools_lag, remark="r is chosen.") for r in (50, 100)),
    *FLOORS,
    *(Case("impulse-time-effort", {"a": a}, analytic.time_and_effort) for a in (1, 3, 4)),
]
TRIALS = [
    Case("floor-trial-policies", {"u1": u1, "u2": u2}, analytic.trial_policy, {"final time": time})
    for u1, times in _TRIAL_TIMES.items()
    for u2, time in zip((1, 0.8, 0.6), times, strict=True)
]


def phase_ends(solution: pt.Solution) -> list[float]:
    return [solution[f"{phase}.final_time"] for phase in ("first", "second", "third")]


def _try_policy(comparison: Comparison, case: Case) -> None:
    exact = analytic.trial_policy(**case.parameters)
    expected = {"final time": exact.final_time} | junctions(exact.junctions) if exact else {"final time": math.inf}
    try:
        solution = case.solve()
    except pt.SolveError:
        comparison.add(case, "none found", {"final time": math.inf}, expected)
    else:
        comparison.add(
            case, solution.status, {"final time": solution.final_time} | junctions(phase_ends(solution)), expected
        )


def study(comparison: Comparison, out: Path) -> None:
    """The cabin after a heat impulse: simulations, least-time controls, and a floor on the temperature."""
    for case in FULL_COOLING:
        run = case.simulate()
        status, time = ("reached", run.final_time) if run.stopped else ("never reached", math.inf)
        comparison.add(case, status, {"final time": time}, {"final time": analytic.cooling_time(**case.parameters)})
    solved = [(case, comparison.solve(case)) for case in CASES]
    for case in TRIALS:
        _try_policy(comparison, case)
    floors = {case.setting: s for case, s in solved if case in FLOORS and case.parameters["m"] == -0.2}
    overlay(floors, ["x11", "x12", "theta"], "Least time above a floor", out / "cabin_impulse.png")


if __name__ == "__main__":
    main(study, "cabin_impulse")
