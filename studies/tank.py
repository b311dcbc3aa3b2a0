"""West's stirred tank under a random load, beside its closed forms."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path

import control
import numpy as np
from scipy.optimize import minimize_scalar
from scipy.stats import norm

from pontryagin import feedback as fb
from studies.analytic import feedforward as analytic
from studies.cases import Case
from studies.comparison import Comparison, main
from studies.designs import Design, Designs, add_all, plant, squares
from studies.plots import curves

LOAD = {"d": fb.Random(analytic.VARIANCE, analytic.RATE)}
_WEIGHTS = np.geomspace(0.1, 1e4, 21)
_STRUCTURES = {"both": (1, 1), "feedback only": (1, 0), "feedforward only": (0, 1)}


def _tank(id: str, **parameters: float) -> fb.Plant:
    return plant(id, loads=["d"], parameters=parameters)


def _optimal(tank: fb.Plant, rho: float, loads: dict[str, fb.Random] = LOAD, rhoI: float = 0) -> fb.Controller:
    return fb.lqr(tank, {"x": rho, "m": 1}, loads=loads, integral={"x": rhoI})


def _scaled(
    tank: fb.Plant, shares: tuple[float, float], rho: float, loads: dict[str, fb.Random] = LOAD
) -> fb.Controller:
    """Shares of the optimal feedback and feedforward gains, with no redesign and no predictor."""
    law = _optimal(tank, rho, loads)
    return fb.compensator(tank, -shares[0] * law.gain("m", "x"), shares[1] * law.gain("m", "d"))


def basic() -> Designs:
    tank = _tank("tank-basic")
    for rho, alpha in ((1, 1.5), (10, 1.5), (25, 1.5), (100, 1.5), (1e4, 1.5), (25, 0.5), (25, 5)):
        loads = {"d": fb.Random(analytic.VARIANCE, alpha)}
        law, gains = _optimal(tank, rho, loads), analytic.tank_gains(rho, alpha)
        computed, exact = {"Qc": -law.gain("m", "x"), "Qd": law.gain("m", "d")}, {"Qc": gains[0], "Qd": gains[1]}
        for name, shares in _STRUCTURES.items():
            own = squares(fb.close(tank, _scaled(tank, shares, rho, loads)), loads, "x", "m", label=f", {name}")
            computed |= own
            exact |= zip(own, analytic.tank_squares(*np.multiply(shares, gains), alpha), strict=True)
        yield Design(Case("tank-basic", {"rho": rho, "alpha": alpha}), computed, exact)
    uncontrolled = tank.mean_squares(LOAD)["x"]
    computed = {"ms x, open loop": uncontrolled, "reduction": 1 - 0.5 / uncontrolled}
    for name, shares in _STRUCTURES.items():
        design = partial(_scaled, tank, shares)
        rho = fb.performance(tank, design, [1, 1e3], LOAD).meeting("x", 0.5)
        computed |= squares(fb.close(tank, design(rho)), LOAD, "m", label=f", {name}")
    computed["rms over limit, 1% saturated"] = 1 / norm.isf(0.005)
    published = {"reduction": 0.86, "rms over limit, 1% saturated": 0.4}
    remark = "The three structures share one curve only roughly. The load's rate is 1.5, not the 3 of equation 4.8."
    yield Design(Case("tank-basic", {"ms x": 0.5}, published=published, remark=remark), computed)


def integral() -> Designs:
    tank = _tank("tank-integral")
    target = fb.close(tank, _optimal(tank, 25)).mean_squares(LOAD)["x"]
    matched = fb.performance(tank, partial(_optimal, tank, 0, LOAD), [1, 100], LOAD).meeting("x", target)
    remark = "The mean square of x is chosen as that of rho = 25. Against the source's claim, rhoI changes Qd."
    published = {21.3608: {"ms integral": 1.8, "kp": 3.14}, matched: {"ms integral": 0.16, "kp": 1.55}}
    for rho, rhoI in ((21.3608, 0.280271), (0, matched), (25, 1), (25, 25), (0, 25)):
        law = _optimal(tank, rho, LOAD, rhoI)
        found = fb.close(tank, law).mean_squares(LOAD)
        gains = {"rhoI": rhoI, "kp": law.K[0, 0], "ki": law.K[0, 1], "Qd": law.gain("m", "d")}
        own = published.get(rho or rhoI, {})
        case = Case("tank-integral", {"rho": rho, "rhoI": rhoI}, published=own, remark=remark if own else "")
        computed = gains | {"ms x": found["x"], "ms integral": found["integral(x)"], "ms m": found["m"]}
        yield Design(case, computed, analytic.tank_integral(rho, rhoI))


def _least(function: Callable[[float], float]) -> float:
    return np.exp(minimize_scalar(lambda own: function(np.exp(own)), bounds=(0, 9), options={"xatol": 1e-6}).x)


def _with_noise(tank: fb.Plant, sensor: fb.Random, rho: float) -> dict[str, float]:
    return fb.close(tank, _optimal(tank, rho)).mean_squares(LOAD | {"noise(x)": sensor})


def noise() -> Designs:
    tank = _tank("tank-noise")
    for variance, rate, published in ((1, 1.5, 0.5), (0.1, 1.5, 0), (0.01, 1.5, 0.01), (1, 0.15, 0), (1, 15, 0)):
        noisy = partial(_with_noise, tank, fb.Random(variance, rate))
        best = _least(lambda rho, noisy=noisy: noisy(rho)["x"])
        exact = partial(analytic.tank_noise, variance=variance, rate=rate)
        yield Design(
            Case("tank-noise", {"vn": variance, "an": rate}, published={"best ms x": published} if published else {}),
            {"best ms x": noisy(best)["x"], "rho": best, "ms m": noisy(best)["m"], "ms x, rho 25": noisy(25)["x"]},
            {"best ms x": exact(_least(exact)), "ms x, rho 25": exact(25)},
        )


def model_error() -> Designs:
    tank = _tank("tank-model-error")
    remark = "KD, not KM as published, matters most. The source's estimate is the mean of the two true values."
    for feedback in (1, 0):
        for rho in (25, 1e4):
            law, (Qc, Qd) = _scaled(tank, (feedback, 1), rho), analytic.tank_gains(rho)
            loop, exact = fb.close(tank, law), {}
            computed = {
                f"ms Z {name}": value**2 * loop.sensitivity(name).mean_squares(LOAD)["x"]
                for name, value in (("KM", 1), ("KD", 1), ("beta", analytic.BETA))
            }
            computed["estimate"] = loop.mean_squares(LOAD)["x"] + 0.1**2 * computed["ms Z KD"]
            for KD in (1.1, 0.9):
                computed |= squares(fb.close(_tank("tank-model-error", KD=KD), law), LOAD, "x", label=f", KD {KD}")
                exact[f"ms x, KD {KD}"] = analytic.tank_squares(feedback * Qc, Qd, KD=KD)[0]
            yield Design(Case("tank-model-error", {"rho": rho, "feedback": feedback}, remark=remark), computed, exact)


def _without_minor_loop(tank: fb.Plant, tau: float, rho: float) -> fb.Controller:
    return _scaled(tank, (np.exp(-analytic.BETA * tau), 1), rho)


def _process_delay(tau: float) -> Design:
    tank = _tank("tank-process-delay", tau=tau)
    computed = squares(fb.close(tank, _optimal(tank, 25)), LOAD, "x", "m")
    exact = dict(zip(computed, analytic.tank_squares(*analytic.tank_gains(25)), strict=True))
    computed |= squares(fb.close(tank, _without_minor_loop(tank, tau, 25)), LOAD, "x", "m", label=", no minor loop")
    gain = fb.stability_limit(lambda own: fb.close(tank, fb.compensator(tank, own)), 1, 30).value
    rho = fb.stability_limit(lambda own: fb.close(tank, _without_minor_loop(tank, tau, own)), 100, 1e3).value
    rough = control.margin(control.tf(*control.pade(tau, 1)) * control.tf(1, [1, analytic.BETA]))[0]
    computed |= {"kc": gain, "critical Qc": _optimal(tank, rho).K[0, 0], "critical rho": rho, "kc by Pade": rough}
    remark = "The source's limit is that of a first-order Pade approximant."
    case = Case("tank-process-delay", {"tau": tau}, published={"kc": analytic.BETA + 2 / tau}, remark=remark)
    return Design(case, computed, exact | {"kc": analytic.critical_gain(analytic.BETA, tau)[0]})


def process_delay() -> Designs:
    return map(_process_delay, (0.1, 0.25, 0.5, 1))


def control_delay() -> Designs:
    remark = "The source's load term lacks a factor exp(-beta tau)."
    for tau, rho in ((0.1, 25), (0.25, 25), (0.5, 25), (1, 25), (0.5, 1e4), (0.5, 1e6)):
        law = _optimal(tank := _tank("tank-control-delay", tau=tau), rho)
        computed = {"cd": law.system["m", "d"].D.item()} | squares(fb.close(tank, law), LOAD, "x", "m")
        case = Case("tank-control-delay", {"tau": tau, "rho": rho}, remark=remark)
        yield Design(case, computed | {"floor": law.floor()["x"]}, analytic.tank_control_delay(rho, tau))


def _diagrams(out: Path) -> None:
    def curve(tank: fb.Plant, design: Callable[..., fb.Controller], more: dict[str, fb.Random]) -> np.ndarray:
        return fb.performance(tank, partial(design, tank), _WEIGHTS, LOAD | more).table[["m", "x"]].to_numpy().T

    tank = _tank("tank-basic")
    families = {
        "tank-basic": {
            name: curve(tank, lambda own, rho, shares=shares: _scaled(own, shares, rho), {})
            for name, shares in _STRUCTURES.items()
        },
        "tank-integral": {f"rhoI = {rhoI}": curve(tank, partial(_optimal, rhoI=rhoI), {}) for rhoI in (0, 1, 25)},
        "tank-noise": {
            f"noise {own}": curve(tank, _optimal, {"noise(x)": fb.Random(own, 1.5)}) for own in (0, 0.01, 0.1, 1)
        },
        "tank-model-error": {
            f"KD = {KD}": curve(_tank("tank-model-error", KD=KD), lambda _, rho: _optimal(tank, rho), {})
            for KD in (0.9, 1, 1.1)
        },
        "tank-process-delay": {"with the minor loop": curve(tank, _optimal, {})}
        | {
            f"without, tau = {tau}": curve(
                _tank("tank-process-delay", tau=tau), lambda own, rho, tau=tau: _without_minor_loop(own, tau, rho), {}
            )
            for tau in (0.1, 0.5)
        },
        "tank-control-delay": {
            f"tau = {tau}": curve(_tank("tank-control-delay", tau=tau), _optimal, {}) for tau in (0, 0.1, 0.5)
        },
    }
    for id, lines in families.items():
        curves(lines, ("mean square of m", "mean square of x"), f"{id}, with chosen weights", out / f"{id}.png", "log")


def study(comparison: Comparison, out: Path) -> None:
    """Feedforward and feedback for a stirred tank, with integral action, noise, model error and delays."""
    add_all(comparison, basic, integral, noise, model_error, process_delay, control_delay)
    _diagrams(out)


if __name__ == "__main__":
    main(study, "tank")
