"""Loops with delays, with and without Smith's predictor."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import control
import numpy as np
from numpy.polynomial import Polynomial

import pontryagin as pt
from pontryagin import feedback as fb
from studies.analytic.delays import exchanger, recycle_steady_state
from studies.analytic.feedforward import critical_gain
from studies.cases import Case
from studies.comparison import Comparison, main
from studies.designs import Design, Designs, add_all, numbered, plant
from studies.plots import overlay

_OUTPUTS, _S = ["y1", "y2"], control.tf("s")
_LAWS = {"without": fb.compensator, "with the predictor": fb.smith}
_PI = [[0.2 + 0.045 / _S, 0], [0, -0.04 - 0.015 / _S]]


def _tank_run(design: Callable[..., fb.Controller], gain: float) -> pt.Simulation:
    law = design(plant("mixing-tank-smith"), gain).tracking({"y": 1})
    return Case("mixing-tank-smith").simulate(controls=law)


def mixing_tank() -> Designs:
    tank = plant("mixing-tank-smith")

    def loop(gain: float) -> fb.System:
        return fb.close(tank, fb.compensator(tank, gain))

    limit, (gain, frequency), root = fb.stability_limit(loop, 1, 20), critical_gain(0.1, 2), loop(7.04).roots()[0]
    computed = {"limit": limit.value, "frequency": limit.frequency, "real root at 7.04": root.real}
    computed["imaginary root at 7.04"] = root.imag
    exact = {"limit": 10 * gain, "frequency": frequency}
    for gain, closed in ((3.52, loop(3.52)), (30, fb.close(tank, fb.smith(tank, 30)))):
        computed[f"offset at {gain}"] = 1 - closed.transfer(0, "y", "setpoint(y)").real
        exact[f"offset at {gain}"] = 1 / (1 + gain)
    run = _tank_run(fb.smith, 30)
    computed |= {f"y({t}) at 30": run["y"](t) for t in (2.5, 5)}
    exact |= {f"y({t}) at 30": 30 / 31 * (1 - np.exp(-3.1 * (t - 2))) for t in (2.5, 5)}
    remark = "The published limit is wrong: the loop is stable there."
    yield Design(Case("mixing-tank-smith", published={"limit": 7.04}, remark=remark), computed, exact)


def _return_difference(column: fb.Plant, gains: list[float], s: np.ndarray) -> np.ndarray:
    """The determinant that the predictor leaves, read off the way from the set points to the controls."""
    loop = fb.close(column, fb.smith(column, np.diag(gains)))
    rows = [[loop.transfer(s, u, f"setpoint({y})") for y in _OUTPUTS] for u in ("u1", "u2")]
    return np.prod(gains) / np.linalg.det(np.moveaxis(rows, -1, 0))


def multidelay() -> Designs:
    s, (k1, k2) = np.array([0.3, 0.5 + 2j]), (3, 2)
    a11, a12, a21, a22 = 2 / (3 * s + 1), 0.5 / (2 * s + 1), -1 / (4 * s + 1), 1.5 / (s + 1)
    found = _return_difference(plant("multidelay-2x2", outputs=_OUTPUTS), [k1, k2], s)
    computed, exact = (
        {"at 0.3": own[0].real, "real at 0.5 + 2j": own[1].real, "imaginary at 0.5 + 2j": own[1].imag}
        for own in (found, 1 + k1 * a11 + k2 * a22 + k1 * k2 * (a11 * a22 - a12 * a21))
    )
    remark = "The figures are the characteristic function, from which the predictor removes every delay."
    yield Design(Case("multidelay-2x2", {"k": (k1, k2)}, remark=remark), computed, exact)


def _reactors() -> fb.Plant:
    p = pt.catalog.problem("recycle-reactors")
    return fb.linearize(p, loads=["d"], outputs={"y1": p.delayed(p["x1"], 3), "y2": p.delayed(p["x2"], 2)})


def recycle() -> Designs:
    reactors = _reactors()
    limit = fb.stability_limit(lambda k1: fb.close(reactors, fb.compensator(reactors, np.diag([k1, 3.5]))), 3, 10)
    remark = "The first input's gain is 0.4; the source has a wrong sign in it."
    case = Case("recycle-reactors", {"k2": 3.5}, published={"limit of k1": 5.0}, remark=remark)
    yield Design(case, {"limit of k1": limit.value, "frequency": limit.frequency})
    for design, k1, k2, (r1, r2, d) in (
        (fb.compensator, 3, 3.5, (0.5, 1, 0)),
        (fb.compensator, 3, 3.5, (0, 0, 5)),
        (fb.smith, 20, 20, (0.5, 1, 0)),
        (fb.smith, 45, 20, (0, 0, 5)),
    ):
        loop, setting = (
            fb.close(reactors, design(reactors, np.diag([k1, k2]))),
            {"k1": k1, "k2": k2, "r1": r1, "r2": r2, "d": d},
        )
        steps = {"setpoint(y1)": r1, "setpoint(y2)": r2, "d": d}
        computed = {y: sum(size * loop.transfer(0, y, name).real for name, size in steps.items()) for y in _OUTPUTS}
        exact = dict(zip(_OUTPUTS, recycle_steady_state(**setting), strict=True))
        yield Design(
            Case("recycle-reactors", setting, remark="With the predictor." * (design is fb.smith)), computed, exact
        )


def _column() -> fb.Plant:
    return plant("wood-berry", loads=["d"], outputs=_OUTPUTS)


def _column_runs(load: float, setpoint: float) -> dict[str, pt.Simulation]:
    laws = {name: design(_column(), _PI).tracking({"y1": setpoint}) for name, design in _LAWS.items()}
    return {name: Case("wood-berry").simulate(controls={"u1": law, "u2": law, "d": load}) for name, law in laws.items()}


def wood_berry() -> Designs:
    column, s = _column(), np.linspace(0.05, 0.25, 5)
    lags, pairs = np.prod([lag * s + 1 for lag in (16.7, 21, 10.9, 14.4)], axis=0), [(1, -1), (2, -1), (1, -2), (2, -2)]
    values = [_return_difference(column, list(pair), s).real * lags for pair in pairs]
    terms = np.linalg.solve([[1, g1, g2, g1 * g2] for g1, g2 in pairs], values)
    printed = [1, 62, 1219, 14698, 55045], [None, 555, 8259, 39553], [None, -942, -14769, -74117], [-108, -3546, -23290]
    computed, published = {}, {}
    for name, term, own in zip(("", "g1 ", "g2 ", "g1 g2 "), terms, printed, strict=True):
        computed |= {
            f"{name}s^{n}": value for n, value in enumerate(Polynomial.fit(s, term, len(own) - 1).convert().coef)
        }
        published |= {f"{name}s^{n}": value for n, value in enumerate(own) if value}
    static = column.transfer(0)[:, :2].real
    computed |= numbered("decoupler", np.linalg.solve(static, np.diag(static.diagonal())).ravel(), 1)
    remark = "The published characteristic polynomial takes 12 for the gain 12.8, and has other slips."
    yield Design(Case("wood-berry", published=published, remark=remark), computed)
    times, computed = np.linspace(0, 200, 20001), {}
    for name, run in _column_runs(0.34, 0).items():
        for y in _OUTPUTS:
            computed[f"integral of |{y}|, {name}"] = np.trapezoid(abs(run[y](times)), times)
            computed[f"peak of {y}, {name}"] = abs(run[y](times)).max()
    yield Design(Case("wood-berry", {"d": 0.34}), computed)


def column_delays() -> Designs:
    final = plant("column-delays", outputs=["y1", "y2", "y3"]).transfer(0).real @ [1, 2, 3]
    yield Design(Case("column-delays"), numbered("final y", final, 1), numbered("final y", [0.7, 2.8, 13.2], 1))


def gains_with_memory() -> Designs:
    p = pt.catalog.problem("delay-exchanger-lq")
    law, computed = fb.riccati(p), {}
    for t in (0, 20, 40, 60):
        computed |= {f"P{n}({t})": -law.gain("u", f"z{n}")(t) for n in (1, 2)}
        computed[f"P3({t}, -5)"] = law.gain("u", "delayed(u, 10)")(t, 5)
    yield Design(
        Case("delay-exchanger-lq"),
        computed | {"objective": pt.simulate(p, law).objective},
        {"objective": exchanger().objective},
    )


def _plots(out: Path) -> None:
    runs = {f"K = {gain}": _tank_run(fb.compensator, gain) for gain in (3.52, 7.04)}
    runs["K = 30 with the predictor"] = _tank_run(fb.smith, 30)
    overlay(runs, ["y"], "A step in the mixing tank's set point", out / "mixing-tank-smith.png")
    reactors, runs = _reactors(), {}
    for (name, design), gains in zip(_LAWS.items(), ([3, 3.5], [20, 20]), strict=True):
        law = design(reactors, np.diag(gains)).tracking({"y1": 0.5, "y2": 1})
        runs[f"gains {gains}, {name}"] = Case("recycle-reactors").simulate(controls=law, final_time=30)
    overlay(runs, ["x1", "x2"], "Steps in the reactors' set points", out / "recycle-reactors.png")
    for name, step in (("load", (0.34, 0)), ("set-point", (0, 0.75))):
        overlay(_column_runs(*step), _OUTPUTS, f"The column after a {name} step", out / f"wood-berry-{name}.png")


def study(comparison: Comparison, out: Path) -> None:
    """Stability limits and predictors for a mixing tank, two reactors and two columns, and gains with memory."""
    add_all(comparison, mixing_tank, multidelay, recycle, wood_berry, column_delays, gains_with_memory)
    _plots(out)


if __name__ == "__main__":
    main(study, "predictors")
