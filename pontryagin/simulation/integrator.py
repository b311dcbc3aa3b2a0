"""One phase's equations under CVODES, or IDAS when there are algebraic variables."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from pontryagin.errors import ModelError
from pontryagin.internals import internals
from pontryagin.models.standard_form.equations import PhaseEquations, function
from pontryagin.numeric import Array, call, column
from pontryagin.results.signals import Signal
from pontryagin.simulation.closed_loop import ClosedLoop
from pontryagin.simulation.feedback import Feedback
from pontryagin.simulation.fitting import COUNT, NODES
from pontryagin.simulation.shield import Shield
from pontryagin.transcription.polynomials import Piecewise, symbolic_basis

_MOST_STEPS = 500  # between two nodes; a window that needs more is split


@dataclass(frozen=True)
class Window:
    """A stretch of time with no known discontinuity inside."""

    start: float
    end: float

    @property
    def length(self) -> float:
        return self.end - self.start

    def times(self, taus: Any) -> Any:
        return np.minimum(self.start + self.length * taus, self.end)

    def tick(self, horizon: Window) -> float:
        """The least step of time that the clock can show here; near t = 0, one too short to matter."""
        return float(np.spacing(max(-self.start, self.end, 1e-6 * horizon.length)))


class Integrator:
    """Integrates the unknowns, which are the states and then the algebraic variables, over any window.

    It is built once, for a time `tau` from 0 to 1 and for the unknowns' scaled changes, in which the tiny steps up to
    a jump are not rounded away. What differs between windows is a parameter, the `setting`.
    """

    def __init__(
        self, loop: ClosedLoop, index: int, signals: Mapping[int, Signal], feedback: Feedback | None, tol: float
    ) -> None:
        model = loop.instance.model
        self.loop, self._bundles, self.feedback = loop, _bundles(signals), feedback
        self.phase = model.equations.phases[index]
        self.count = len(model.states)
        self.signal_sizes = np.zeros(len(model.inputs))  # of their polynomials in the last window that was set
        self.algebraics = [i for i, entry in enumerate(model.inputs) if entry.kind == "algebraic"]
        self.residuals = algebraic_equations(self.phase)
        equations = ca.vertcat(self.phase.rates, self.residuals)
        unknowns = ca.vertcat(model.equations.states, *(model.equations.inputs[i] for i in self.algebraics))
        self._equations = self.phase.at_point("equations", [equations])
        self._newton = self.phase.at_point(
            "newton", [self.residuals, ca.jacobian(equations, unknowns)[self.count :, self.count :]]
        )
        self._shield = Shield() if feedback is None else feedback.shield
        self._point = self._point_function()
        self._integrator = self._sundials(tol)

    def setting(self, window: Window, constants: Array, delayed: Array) -> Array:
        """`delayed` has a column of coefficients for each delayed input."""
        inset = min(1e-10 * window.length + 4 * np.spacing(max(-window.start, window.end)), window.length / 2)
        parts: list[Any] = [[window.start, window.length, window.start + inset, window.end - inset]]
        for places, pieces, _ in self._bundles:
            piece = pieces.locate(np.array([window.start + window.length / 2]))[0][0]
            left, right = pieces.breaks[piece : piece + 2]
            parts += [np.array([window.start - left, window.length]) / (right - left or 1.0)]
            parts += [pieces.coefficients[piece].T.ravel()]
            self.signal_sizes[places] = abs(pieces.coefficients[piece]).sum(axis=0)
        return np.concatenate([*parts, delayed.T.ravel(), constants[self.loop.instance.model.equations.shared]])

    def points(self, setting: Array, taus: Array, unknowns: Array) -> Array:
        """The arguments of the phase's functions, one row for each tau."""
        unset = np.zeros(self._point.nnz_in(2))
        along = self._point.map(len(taus), [False, False, True, True], [False])  # one setting serves all
        points = call(along, taus, unknowns, unset, setting)[0].reshape(len(taus), -1)
        if self.feedback is not None:
            # At the window's ends a law is asked from inside, as the equations are.
            points[:, self.fed] = self.feedback.along(points[:, -1], unknowns[:, : self.count])
        return points

    @property
    def fed(self) -> list[int]:
        """The places in a point of the controls that Python laws give."""
        return [] if self.feedback is None else [self.count + place for place in self.feedback.places]

    def run(self, setting: Array, unknowns: Array, scales: Array) -> Array | None:
        """The unknowns at the nodes, or None if the integrator gave up."""
        if self.feedback is not None:
            self.feedback.sizes = scales[: self.count]
        result, sizes = None, self._residual_sizes(setting, unknowns, scales)
        parameters = np.r_[setting, unknowns, scales, sizes, self.loop.instance.parameters]
        # IDAS has no option that silences it.
        with self._shield.around(muted=bool(self.algebraics)), suppress(RuntimeError):
            result = self._integrator(p=parameters)
        if result is None:
            return None
        later = np.vstack([result["xf"].full(), result["zf"].full().reshape(-1, COUNT - 1)]).T
        values = unknowns + np.vstack([np.zeros_like(unknowns), later * scales])
        return values if np.isfinite(values).all() else None

    @property
    def steps(self) -> int:
        """How many the last run took."""
        return self._integrator.stats()["nsteps"]

    def evaluate(self, point: Array) -> Array:
        """The rates, and then the algebraic equations' residuals."""
        return call(self._equations, point, self.loop.instance.parameters)[0]

    def consistent(self, setting: Array, unknowns: Array, tau: float = 0.0) -> Array | None:
        """The same states, with algebraic variables that solve their equations; None if none are found."""
        if not self.algebraics:
            return unknowns
        point = self.points(setting, np.array([tau]), unknowns[None])[0]
        own = self.count + np.array(self.algebraics)
        for shift in (0.0, 0.1, -0.1, 1.0, -1.0, 10.0, -10.0):  # a guess, 0 above all, can be a singular point
            point[own] = unknowns[self.count :] + shift * (abs(unknowns[self.count :]) + 1)
            with suppress(np.linalg.LinAlgError):
                if self._solve(point, own):
                    return np.r_[unknowns[: self.count], point[own]]
        return None

    def _residual_sizes(self, setting: Array, unknowns: Array, scales: Array) -> Array:
        """IDAS takes a badly scaled equation for a singular one."""
        if not self.algebraics:
            return np.empty(0)
        point = self.points(setting, NODES[:1], unknowns[None])[0]
        slopes = call(self._newton, point, self.loop.instance.parameters)[1].reshape(len(self.algebraics), -1)
        sizes = scales[self.count :] @ abs(slopes)
        return np.where(sizes > 0, sizes, 1.0)

    def _solve(self, point: Array, own: Array) -> bool:
        """Newton's method in place, damped until the next correction is smaller, which no scaling can fool."""
        parameters = self.loop.instance.parameters
        for _ in range(100):
            residuals, slopes = call(self._newton, point, parameters)
            jacobian, start = slopes.reshape(len(own), -1).T, point[own]
            step = -np.linalg.solve(jacobian, residuals)
            if (abs(step) <= 1e-13 * abs(start)).all():
                return True
            # Rounding ends the progress near a root; the states lend a size to a root at zero.
            near = np.linalg.norm(step) <= 1e-9 * np.linalg.norm(np.r_[start, 1e-3 * point[: self.count]])
            for share in 0.5 ** np.arange(1 if near else 120):
                point[own] = start + share * step
                after = np.linalg.solve(jacobian, call(self._newton, point, parameters)[0])
                if np.linalg.norm(after) < (1 - share / 2) * np.linalg.norm(step):
                    break
            else:
                point[own] = start
                return bool(near)
        return False

    def _point_function(self) -> ca.Function:
        """(tau, unknowns, the values of the Python laws, setting) -> point."""
        equations = self.loop.instance.model.equations
        tau, unknowns = ca.SX.sym("tau"), ca.SX.sym("y", self.count + len(self.algebraics))
        fed, clock = ca.SX.sym("fed", len(self.fed)), ca.SX.sym("clock", 4)
        shared, setting = ca.SX.sym("shared", len(equations.shared)), [clock]
        inputs = ca.SX.zeros(equations.inputs.numel())
        for places, pieces, (lower, upper) in self._bundles:
            span, series = ca.SX.sym("span", 2), ca.SX.sym("series", *pieces.coefficients.shape[1:])
            values = symbolic_basis(ca.fmin(ca.fmax(span[0] + span[1] * tau, 0), 1), series.size1()) @ series
            inputs[places] = ca.fmin(ca.fmax(values.T, lower), upper)
            setting += [span, ca.vec(series)]
        delayed = ca.SX.sym("delayed", COUNT, len(equations.model.delays))
        inputs[equations.model.delayed_inputs, :] = (symbolic_basis(ca.fmin(ca.fmax(tau, 0), 1), COUNT) @ delayed).T
        time = clock[0] + clock[1] * tau
        side = ca.fmin(ca.fmax(time, clock[2]), clock[3])
        point = ca.vertcat(unknowns[: self.count], inputs, shared, time, side)
        places = [self.count + place for place in self.algebraics] + self.fed
        for place, value in zip(places, unknowns.elements()[self.count :] + fed.elements(), strict=True):
            point[place] = value
        return function("point", [tau, unknowns, fed, ca.vertcat(*setting, ca.vec(delayed), shared)], [point])

    def _sundials(self, tol: float) -> ca.Function:
        symbol = (ca.SX if self.feedback is None else ca.MX).sym
        tau, states, algebraics = symbol("tau"), symbol("x", self.count), symbol("z", len(self.algebraics))
        setting, scales = symbol("setting", self._point.nnz_in(3)), symbol("scales", self._point.nnz_in(1))
        parameters, sizes = symbol("p", len(self.loop.instance.parameters)), symbol("sizes", len(self.algebraics))
        start = symbol("start", scales.numel())
        unknowns = start + ca.vertcat(states, algebraics) * scales
        fed = symbol("fed", 0)
        if self.feedback is not None:
            side = ca.fmin(ca.fmax(setting[0] + setting[1] * tau, setting[2]), setting[3])
            fed = self.feedback.callback(side, unknowns[: self.count])
        equations = self._equations(self._point(tau, unknowns, fed if self.fed else 0, setting), parameters)
        dae = {
            "t": tau,
            "x": states,
            "p": ca.vertcat(setting, start, scales, sizes, parameters),
            "ode": setting[1] * equations[: self.count] / scales[: self.count],
        }
        if self.algebraics:
            dae |= {"z": algebraics, "alg": equations[self.count :] / sizes}
        options = {
            "reltol": tol,
            "abstol": tol,
            "max_num_steps": _MOST_STEPS,
            "max_step_size": 1 / COUNT,
            "disable_internal_warnings": True,
            "show_eval_warnings": False,
        }
        return ca.integrator("simulation", "idas" if self.algebraics else "cvodes", dae, 0.0, NODES[1:], options)


def _bundles(signals: Mapping[int, Signal]) -> list[tuple[list[int], Piecewise, Array]]:
    """Signals on the same pieces, such as a matrix of gains, go together: their places, polynomials and limits."""
    groups: dict[tuple[bytes, int], list[int]] = {}
    pieces = {place: internals(signal).pieces for place, signal in signals.items()}
    for place, own in pieces.items():
        groups.setdefault((own.breaks.tobytes(), own.coefficients.shape[1]), []).append(place)
    return [
        (
            places,
            Piecewise(pieces[places[0]].breaks, np.dstack([pieces[i].coefficients for i in places])),
            np.hstack([internals(signals[i]).limits or ([-np.inf], [np.inf]) for i in places]),
        )
        for places in groups.values()
    ]


def algebraic_equations(phase: PhaseEquations) -> ca.SX:
    """One equality for each algebraic variable. Any other equality is a constraint, which is only checked."""
    model = phase.equations.model
    algebraics = [i for i, entry in enumerate(model.inputs) if entry.kind == "algebraic"]
    if not algebraics:
        return ca.SX(0, 1)
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_bipartite_matching

    equalities = column([phase.path[i] for i, entry in enumerate(model.path) if entry.equality])
    uses = ca.DM(ca.jacobian_sparsity(equalities, phase.equations.inputs[algebraics]), 1).full()
    rows = maximum_bipartite_matching(csr_array(uses), perm_type="row")
    if (rows < 0).any():
        name = model.inputs[algebraics[rows.argmin()]].name
        raise ModelError(
            f"No equation gives the algebraic variable {name!r} from the states and controls, which a simulation or a"
            " linear model needs. Add one, or differentiate an equation in the states alone until the variable appears."
        )
    return equalities[rows.tolist()]
