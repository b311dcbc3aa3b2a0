"""West's heat exchanger: his tables of controllers, and Riccati's equation against collocation."""

from __future__ import annotations

from pathlib import Path

import control
import numpy as np
from numpy.polynomial import Polynomial

import pontryagin as pt
from pontryagin import feedback as fb
from studies.analytic import feedforward as analytic
from studies.cases import Case, Figures
from studies.comparison import Comparison, main
from studies.designs import Design, Designs, add_all, numbered, plant, squares
from studies.plots import overlay

_S, _LAGS, _RIG = control.tf("s"), Polynomial([3.5257, 2.82, 1]), fb.Random(1, 1.5)
_THIRD, _SLOW = Polynomial.fromroots([-0.117, -0.45, -0.583]), {"d": fb.Random(1, 0.1)}
_NOT_OPTIMAL = "The published feedback implies a negative weight on the slope, so it is optimal for none."


def _designed(lags: Polynomial, weight: float, load: fb.Random, integral: bool = False) -> tuple[Polynomial, float]:
    """West weights v in lags(s) y = v + load, whatever the plant's zeros. Returns k and f of v = -k(s) y - f load.

    With `integral` the weight is on the integral of y alone, and k(s) / s takes the place of k(s).
    """
    p = pt.Problem("phase variables")
    y = p.state("y", size=lags.degree())
    p.rate(y, [*y[1:], p.control("v") + p.control("load") - lags.coef[:-1] @ y])
    weights = {"y[0]": 0 if integral else weight, "v": 1}
    law = fb.lqr(fb.linearize(p, loads=["load"]), weights, loads={"load": load}, integral={"y[0]": weight * integral})
    return Polynomial(np.roll(law.K[0], int(integral))), -law.gain("v", "load")


def _rig_row(
    gains: list[float], scale: float, rho: float, ideal: float
) -> tuple[dict[str, float], dict[str, float], dict[str, float]]:
    """The published, computed and analytic figures. Feedback gains rise in order from the integral's, if it has one."""
    integral, weight = len(gains) == 3, scale**2 * rho
    lags, names = _LAGS * Polynomial([0, 1]) ** integral, ["integral", "proportional", "derivative"][-len(gains) :]
    computed, exact = (
        dict(zip(names, feedback.coef / scale, strict=True)) | {"feedforward": share * ideal}
        for feedback, share in (_designed(_LAGS, weight, _RIG, integral), analytic.spectral_design(lags, weight, 1.5))
    )
    printed = scale * Polynomial(gains)
    computed["feedforward for the published"] = ideal * analytic.feedforward_share(lags, printed, 1.5)
    implied = analytic.implied_weights(lags, printed) / scale**2
    computed |= {f"implied weight, {name}": own for name, own in zip(names, implied, strict=True)}
    return dict(zip(names, gains, strict=True)), computed, exact


def _on_coolant(rig: fb.Plant, gains: Figures) -> fb.Controller:
    feedback = gains.get("derivative", 0) * _S + gains.get("proportional", 0)
    feedback += gains["integral"] / _S if "integral" in gains else 0
    return fb.compensator(rig, -feedback / (_S + 2.76), gains["feedforward"] / (_S + 2.76))


def oil_load() -> Designs:
    rig, loads = plant("exchanger-oil-load", loads=["oil"], outputs=["y"]), {"oil": _RIG}
    uncontrolled = rig.mean_squares(loads)["y"]

    def loop(gains: dict[str, float], label: str = "") -> dict[str, float]:
        return squares(fb.close(rig, _on_coolant(rig, gains)), loads, "y", "coolant", label=label)

    rows = (100, 1.31, [3.39, 1], 0.947), (1000, 5.41, [4.4, 1], 2.55), (1e4, 13.9, [6.54, 1], 3.68)
    for rho, factor, shape, forward in (*rows, (1000, 4.04, [7.3, 4.3, 1], 2.55)):
        published, computed, exact = _rig_row([factor * own for own in shape], 0.418, rho, 1.87 / 0.418)
        published["feedforward"] = forward
        computed |= loop(computed) | loop(published, ", published")
        computed["efficiency, published"] = 1 - np.sqrt(computed["ms y, published"] / uncontrolled)
        setting = {"rhoI" if len(shape) == 3 else "rho": rho}
        yield Design(Case("exchanger-oil-load", setting, published=published, remark=_NOT_OPTIMAL), computed, exact)
    ideal = {"feedforward": -(rig.transfer(0, "y", "oil") / rig.transfer(0, "y", "coolant")).real * 2.76}
    case = Case("exchanger-oil-load", {"rho": np.inf}, published={"feedforward": 4.47})
    yield Design(case, ideal | loop(ideal) | {"ms y, open loop": uncontrolled})


def coolant_load() -> Designs:
    remark = f"{_NOT_OPTIMAL} The printed 412 is read as 4.12. The feedforward is this number times s + 2.76."
    for rho, gains, forward in ((50, [5.4, 0.796], 0.124), (1000, [29.2, 3.8], 0.194), (50, [6.4, 4.12, 0.71], 0.124)):
        published, computed, exact = _rig_row(gains, 1.87, rho, 0.418 / 1.87)
        setting = {"rhoI" if len(gains) == 3 else "rho": rho}
        case = Case("exchanger-coolant-load", setting, published=published | {"feedforward": forward}, remark=remark)
        yield Design(case, computed, exact)
    rig = plant("exchanger-coolant-load", loads=["coolant"])
    ideal = -(rig.transfer(0, "y", "coolant") / rig.transfer(0, "y", "oil")).real / 2.76
    computed = {"feedforward": ideal} | squares(rig, {"coolant": _RIG}, "y", label=", open loop")
    yield Design(Case("exchanger-coolant-load", {"rho": np.inf}, published={"feedforward": 0.224}), computed)


def physical_weight() -> Designs:
    for load, valve, weights in (("oil", "coolant", (10, 100)), ("coolant", "oil", (50, 1000))):
        rig = plant("exchanger-physical-weight", loads=[load])
        for rho in weights:
            law = fb.lqr(rig, {"y": rho, valve: 1}, loads={load: _RIG})
            computed = numbered("K", law.K[0], 1) | {"Kd": law.gain(valve, load)}
            computed |= squares(fb.close(rig, law), {load: _RIG}, "y", valve)
            if load == "coolant":  # its gain when the slope of y is measured in place of x2
                computed["Qd"] = computed["Kd"] - 0.418 * computed["K 2"]
            yield Design(Case("exchanger-physical-weight", {"rho": rho}, remark=f"The load is the {load}."), computed)


def third_order() -> Designs:
    p = pt.catalog.problem("third-order")
    full = fb.linearize(p, loads=["d"], outputs={"y": p["y"], "slope": p["x2"] - _THIRD.coef[2] * p["y"]})
    designs = _designed(_THIRD, 0.087, _SLOW["d"]), analytic.spectral_design(_THIRD, 0.087, 0.1)
    computed, exact = (numbered("Qc", k.coef) | numbered("Qd", [0.207 * 0.569 * f, 0.207 * f]) for k, f in designs)
    (k, f), zero = designs[0], 0.156 * (_S + 0.329)
    feedback = {"m": {"y": k.coef[0] / zero, "slope": (k.coef[1] + k.coef[2] * _S) / zero}}
    law = fb.compensator(full, feedback, f * 0.207 * (_S + 0.569) / zero)
    computed |= squares(fb.close(full, law), _SLOW, "y", "m") | squares(full, _SLOW, "y", label=", open loop")
    printed = [0.266, 0.632, 0.458]
    computed |= numbered("implied weight", analytic.implied_weights(_THIRD, Polynomial(printed)))
    k, f = designs[1]
    exact["ms y"] = analytic.mean_square(lambda s: (1 - f) * 0.207 * (s + 0.569) / (_THIRD + k)(s), 0.1)
    published = numbered("Qc", printed) | numbered("Qd", [0.0948, 0.166])
    remark = "The figures are the numerators' coefficients, in rising powers of s."
    yield Design(Case("third-order", {"q": 0.087}, published=published, remark=remark), computed, exact)


def reduced() -> Designs:
    full, model = (plant(id, loads=["d"], outputs=["y"]) for id in ("third-order", "third-order-reduced"))
    law = fb.lqr(model, {"y": 25, "m": 1}, loads=_SLOW)
    Qc, Qd = -law.gain("m", "y"), law.gain("m", "d")
    # A complex step gives the static gains, and the first moments of the responses.
    static = full.transfer(1e-20j, "y")
    delays = -static.imag / static.real / 1e-20 - 1 / 0.117
    computed = dict(zip(("KM", "KD", "delay of m", "delay of d"), [*0.117 * static.real, *delays], strict=True))
    computed |= {"Qc": Qc, "Qd": Qd, "KM Qc": 0.195 * Qc, "-KD Qc": 0.449 * Qc}
    bare = fb.compensator(full, Qc * np.exp(-0.117), Qd)
    for label, loop in (("", (model, law)), (", full plant", (full, law)), (", no minor loop", (full, bare))):
        computed |= squares(fb.close(*loop), _SLOW, "y", "m", label=label)
    exact = {}
    for tau in (1, 1.5):
        late = plant("third-order-reduced", loads=["d"], parameters={"tau": tau})
        limit = fb.stability_limit(lambda gain, late=late: fb.close(late, fb.compensator(late, gain / 0.195)), 0.5, 2)
        computed |= {f"loop gain, delay {tau}": 0.195 * Qc * np.exp(-0.117 * tau), f"kc, delay {tau}": limit.value}
        exact[f"kc, delay {tau}"] = analytic.critical_gain(0.117, tau)[0]
    published = dict(zip(computed, (0.195, -0.449, 1, 1.5, 4.44, 1.84, 0.866, 1.99), strict=False))
    remark = "Without its minor loop the controller is within the stability limit, not beyond it as published."
    yield Design(Case("third-order-reduced", {"rho": 25}, published=published, remark=remark), computed, exact)


def first_principles() -> Designs:
    rig = plant("exchanger-first-principles", {"oil": 165, "coolant": 44})
    computed = numbered("pole", rig.roots().real, 1)
    computed |= {f"zero, {name}": rig["wall", name].zeros().real.item() for name in ("oil", "coolant")}
    published = dict(zip(computed, (-0.117, -0.45, -0.583, -0.329, -0.569), strict=True))
    remark = "The source's table of constants does not give its third-order model."
    yield Design(Case("exchanger-first-principles", published=published, remark=remark), computed)


def finite_horizon(comparison: Comparison) -> dict[str, pt.Simulation | pt.Solution]:
    """In the comparison, the Riccati equation stands for the analytic solution."""
    p, case = pt.catalog.problem("exchanger-finite-horizon"), Case("exchanger-finite-horizon")
    law, solution = fb.riccati(p), case.solve()
    run, computed, exact = pt.simulate(p, law), {}, {}
    for t in range(4):
        adjoints = law.P(t) @ [run["x1"](t), run["x2"](t)] + law.s(t)
        computed |= {f"adjoint({name})({t})": solution.adjoint(name)(t) for name in law.states}
        exact |= {f"adjoint({name})({t})": value for name, value in zip(law.states, adjoints, strict=True)}
    alone = pt.simulate(p, {"m": lambda t, x: -law.K(t)[0] @ [x.x1, x.x2]})
    computed = {"objective": solution.objective} | computed | {"objective, feedback alone": alone.objective}
    comparison.add(case, solution.status, computed, {"objective": run.objective} | exact)
    case = Case("exchanger-finite-horizon", {"limit": 2}, remark="The source takes the clipped law for the optimum.")
    bounded, clipped = case.solve(), pt.simulate(p, law, parameters=case.parameters)
    comparison.add(case, bounded.status, {"objective": bounded.objective, "objective, clipped": clipped.objective})
    return {"optimum": solution, "feedback alone": alone, "optimum, limit 2": bounded, "clipped at 2": clipped}


def _responses(out: Path) -> None:
    p = pt.catalog.problem("exchanger-oil-load")
    rig, wave = fb.linearize(p, loads=["oil"], outputs=["y"]), np.sign(pt.sin(np.pi * p.t))
    laws = {"no control": 0} | {row.case.setting: _on_coolant(rig, row.computed) for row in oil_load()}
    runs = {name: pt.simulate(p, {"coolant": law, "oil": wave}) for name, law in laws.items()}
    overlay(runs, ["oil", "y", "coolant"], "A chosen square wave in the oil", out / "exchanger-oil-load.png")
    full, model = (plant(id, loads=["d"]) for id in ("third-order", "third-order-reduced"))
    family = fb.performance(
        full, lambda rho: fb.lqr(model, {"y": rho, "m": 1}, loads=_SLOW), np.geomspace(0.1, 100, 13), _SLOW
    )
    family.plot("y", "m", out / "third-order-reduced.png")


def study(comparison: Comparison, out: Path) -> None:
    """Feedforward and feedback for a heat exchanger, under a random load and under a known one."""
    add_all(comparison, oil_load, coolant_load, physical_weight, third_order, reduced, first_principles)
    title = "A chosen wave in the load"
    overlay(finite_horizon(comparison), ["x1", "m"], title, out / "exchanger-finite-horizon.png")
    _responses(out)


if __name__ == "__main__":
    main(study, "feedforward")
