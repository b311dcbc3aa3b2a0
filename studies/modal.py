"""Transfer functions, modes and regulators of distributed plants, beside their closed forms."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from scipy.optimize import brentq
from scipy.special import jn_zeros

import pontryagin as pt
from pontryagin import feedback as fb
from studies.analytic import conduction
from studies.cases import Case
from studies.comparison import Comparison, main
from studies.designs import Design, Designs, add_all, numbered, plant
from studies.plots import curves

_RATES = (np.pi * np.arange(4)) ** 2  # of the insulated rod
_GAINS, _INTEGRAL_TIME = np.array([8.0, 10.0, 20.0]), 0.25


def _roots(function, count: int, start: float = 1e-9) -> np.ndarray:
    """One in each half turn."""
    return np.array([brentq(function, start + n * np.pi, (n + 1) * np.pi, xtol=1e-14) for n in range(count)])


def _measured_at(id: str, place: float, **options) -> fb.Plant:
    p = pt.catalog.problem(id)
    return fb.linearize(p, outputs={"y": p.at(p["x"], p["z"], place)}, **options)


def exchanger_transfer() -> Designs:
    case, exchanger = Case("exchanger-transfer"), _measured_at("exchanger-transfer", 1, loads=["inlet"])
    run, computed, exact = case.simulate(controls={"u": 1}, final_time=2, tol=1e-5), {}, {}
    for t in (0.5, 2):
        computed[f"x(1, {t})"], exact[f"x(1, {t})"] = run["x"](t, 1), 1 - np.exp(-min(t, 1))
    for s in (0, 3j, 10j):
        passed = np.exp(-1 - s)
        for name, value in (("u", (1 - passed) / (s + 1)), ("inlet", passed)):
            for part in (np.real, np.imag) if s else (np.real,):
                label = f"{part.__name__} from {name} at s = {s}"
                computed[label], exact[label] = part(exchanger.transfer(s, "y", name)), part(value)
    yield Design(case, computed, exact)


def rod_robin() -> Designs:
    modes, poles = (
        fb.modes(_measured_at("rod-robin-transfer", 0), 3),
        -(_roots(lambda k: k * np.sin(k) - np.cos(k), 3) ** 2),
    )
    computed = numbered("pole", modes.eigenvalues, 1) | numbered("residue", modes.system.C[0] * modes.system.B[:, 0], 1)
    exact = numbered("pole", poles, 1) | numbered("residue", 2 * poles / (poles - 2), 1)
    yield Design(Case("rod-robin-transfer"), computed, exact)


def _modal_pi() -> tuple[fb.Plant, fb.Controller]:
    rod = plant("rod-modal-pi")
    return rod, fb.modes(rod, 3).controller(_GAINS, _INTEGRAL_TIME)


def rod_modal_pi() -> Designs:
    poles = [np.roots([1, rate + gain, gain / _INTEGRAL_TIME]) for rate, gain in zip(_RATES, _GAINS, strict=False)]
    found, poles = fb.close(*_modal_pi()).roots()[:7], np.r_[np.ravel(poles), -_RATES[3]]
    computed, exact = (
        numbered("pole", np.sort(own.real)[::-1], 1) | {"frequency": own.imag.max()} for own in (found, poles)
    )
    yield Design(Case("rod-modal-pi", {"K": tuple(_GAINS), "tauI": _INTEGRAL_TIME}), computed, exact)


def ingot() -> Designs:
    modes = fb.modes(plant("ingot-modes"), 5)
    computed = numbered("k", np.sqrt(-modes.eigenvalues[1:]), 1) | numbered("input", abs(modes.system.B[:, 0]))
    exact = numbered("k", jn_zeros(1, 4), 1) | numbered("input", [np.sqrt(2)] * 5)
    yield Design(Case("ingot-modes", published=numbered("k", (3.83, 7.01, 10.17, 13.33), 1)), computed, exact)


def dispersion() -> Designs:
    modes = fb.modes(plant("dispersion-reactor", parameters={"B": 0}), 4)
    roots = _roots(lambda a: (a**2 - 6.25) * np.sin(a) - 5 * a * np.cos(a), 4)
    remark = "The rates are those of transport and dispersion, without the wall's 2."
    case = Case("dispersion-reactor", {"B": 0}, remark=remark)
    yield Design(case, numbered("rate", -modes.eigenvalues - 2, 1), numbered("rate", roots**2 / 5 + 1.25, 1))


def actuators() -> Designs:
    for case, exact in (
        (Case("rod-actuators-lq", published={"rank": 2}), conduction.rod_points),
        (Case("rod-actuators-lq", {"z1": 0.1, "z2": 0.6}), conduction.rod_points),
        (Case("rod-zones-lq"), conduction.rod_zones),
    ):
        p = pt.catalog.problem(case.id)
        run = case.simulate(controls=fb.riccati(p, parameters=case.parameters))
        computed = {"rank": fb.modes(fb.linearize(p, parameters=case.parameters), 3).rank, "objective": run.objective}
        computed |= {f"{name}({t})": run[name](t) for t in (0, 0.1) for name in ("u1", "u2")}
        yield Design(case, computed, {"objective": exact(**case.parameters).objective})


def regulators() -> Designs:
    p = pt.catalog.problem("rod-lq")
    rod, law = fb.linearize(p), fb.riccati(p, nodes=24)
    computed = numbered("gain", np.sort(np.linalg.eigvals(law.K(0)).real)[:-5:-1])
    computed |= numbered("rate", -fb.close(rod, fb.lqr(rod)).roots()[:4].real)
    yield Design(Case("rod-lq"), computed, numbered("rate", np.sqrt(_RATES**2 + 4)))

    p = pt.catalog.problem("rod-dirichlet-lq")
    rod = fb.linearize(p)
    law, modes, (places, weights) = fb.lqr(rod), fb.modes(rod, 3), np.polynomial.legendre.leggauss(200)
    kernel = -law.gain("u", "x")((places + 1) / 2) * weights / 2
    computed = numbered("K", [kernel @ mode["x"]((places + 1) / 2) for mode in modes], 1)
    run = pt.simulate(p, law)
    computed |= {"objective": run.objective, "u(0.1)": run["u"](0.1)}
    yield Design(Case("rod-dirichlet-lq"), computed, {"objective": conduction.rod_dirichlet()})

    slab = plant("slab-lq")
    roots = _roots(lambda k: (0.2 * k**3 - 1 / np.tanh(k)) * np.sin(k) - np.cos(k), 3, 1e-3)
    rates = -fb.close(slab, fb.lqr(slab)).roots()[:3].real
    yield Design(Case("slab-lq"), numbered("rate", rates, 1), numbered("rate", roots**2, 1))

    p = pt.catalog.problem("exchanger-lq")
    run = pt.simulate(p, fb.riccati(p))
    yield Design(
        Case("exchanger-lq"), {"objective": run.objective} | {f"u({t})": run["u"](t) for t in (0, 0.25, 0.5, 1)}
    )


def _plots(out: Path) -> None:
    places, modes = np.linspace(0, 1, 200), fb.modes(plant("ingot-modes"), 4)
    lines = {f"mode {n}": (places, mode["x"](places)) for n, mode in enumerate(modes)}
    curves(lines, ("r", "shape"), "The ingot's modes", out / "ingot-modes.png")
    p = pt.catalog.problem("rod-modal-pi")
    run = pt.simulate(p, _modal_pi()[1].tracking({"x": 4 * p["z"] * (1 - p["z"]) + p["z"]}), final_time=3)
    lines = {f"t = {t}": (places, run["x"](t, places)) for t in (0.05, 0.2, 0.5, 3)}
    lines["set point"] = places, 4 * places * (1 - places) + places
    curves(lines, ("z", "x"), "Three modes under PI control, with chosen gains", out / "rod-modal-pi.png")
    Case("exchanger-transfer").simulate().plot(out / "exchanger-transfer.png")


def study(comparison: Comparison, out: Path) -> None:
    """Modes, controllability, modal control and linear-quadratic feedback for rods, an ingot and an exchanger."""
    add_all(comparison, exchanger_transfer, rod_robin, rod_modal_pi, ingot, dispersion, actuators, regulators)
    _plots(out)


if __name__ == "__main__":
    main(study, "modal")
