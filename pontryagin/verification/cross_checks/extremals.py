"""States and adjoints integrated forwards together, under the controls that minimise the Hamiltonian."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import DOP853
from scipy.optimize import brentq, minimize

from pontryagin.models.standard_form.equations import function
from pontryagin.numeric import Array, call, column
from pontryagin.transcription.polynomials import gauss_fit
from pontryagin.verification.cross_checks.mayer import Mayer, merged
from pontryagin.verification.cross_checks.scope import refusal

_TOL, _LONGEST_STEP = 1e-12, 0.05
_LOOKS = 4  # for a switch, in each step
_MOST_SWITCHES, _MOST_STEPS, _NEWTON_STEPS = 200, 3000, 20
_AHEAD = 1e-7  # how far past a switch to look at what follows it
_NODES, _FIT = gauss_fit(8)  # enough for the integrator's own polynomials

Piece = tuple[float, Array]  # where it ends, and the polynomials of the point and then of the controls


class Lost(Exception):
    """The extremal cannot be continued."""


class Extremals:
    """A `point` is the extended state and then its adjoints. The last adjoint is the running cost's weight.

    Between two switches each control either rests on a bound (`resting` is -1 or 1) or is free (0), and Newton's
    method follows the free ones' minimum of H.
    """

    def __init__(self, mayer: Mayer) -> None:
        self.mayer, (self._lower, self._upper) = mayer, mayer.control_bounds
        adjoints, controls = ca.SX.sym("adjoints", mayer.y.numel()), mayer.inputs
        hamiltonian, free = ca.dot(adjoints, mayer.rates), ca.SX.sym("free", mayer.controls)
        curvature, slopes = ca.hessian(hamiltonian, controls)
        self._straight = ~np.isin(np.arange(mayer.controls), ca.diag(ca.sparsify(curvature)).row())
        for i in np.flatnonzero(self._straight & np.isinf(self._upper - self._lower)):
            what = f"the control {mayer.model.inputs[i].name!r}, in which H is linear, without both of its bounds."
            raise refusal(mayer.model, mayer.method, what)
        self._quadratic = not ca.depends_on(curvature, controls)
        masked = ca.diag(free) @ curvature @ ca.diag(free) + ca.diag(1 - free)
        change = -ca.solve(masked, free * slopes) if mayer.controls else free
        velocity = ca.vertcat(mayer.rates, -ca.gradient(hamiltonian, mayer.y))
        arguments = [mayer.tau, mayer.side, ca.vertcat(mayer.y, adjoints), controls]
        stepped = ca.substitute([velocity, slopes], [controls], [controls + change])
        outcome = ca.vertcat(ca.mmin(ca.vertcat(1, ca.diag(masked))), change, stepped[1], stepped[0])
        self._newton = _buffered(function("newton", [ca.vertcat(*arguments, free)], [outcome]))
        self._hamiltonian = function("hamiltonian", arguments, [hamiltonian, slopes, ca.diag(curvature)])
        opposites = ca.DM(np.nan_to_num(self._lower + self._upper, posinf=0, neginf=0)) - controls
        rises = [ca.substitute(hamiltonian, controls[i], opposites[i]) - hamiltonian for i in range(mayer.controls)]
        self._rises = function("rises", arguments, [column(rises)])
        self._across = ~self._straight & np.isfinite(self._upper - self._lower)
        self._side, self._controls, self._resting = 0.0, np.zeros(mayer.controls), np.zeros(mayer.controls)

    def follow(self, start: float, end: float, point: Array, controls: Array, pieces: list[Piece] | None) -> Array:
        """The point at `end`. The search for the first minimum of H starts from `controls`."""
        self._controls, switches = controls, np.zeros(self.mayer.controls, dtype=int)
        breaks = merged(self.mayer.breaks, np.array([start, end]))
        for tau, stop in pairwise(breaks[(breaks > start - 1e-12) & (breaks < end + 1e-12)]):
            self._side = (tau + stop) / 2
            self._minimise(tau, point)
            while tau < stop:
                tau, point, switching = self._arc(tau, stop, point, pieces)
                switches += switching
                if switches.sum() > _MOST_SWITCHES:
                    name = self.mayer.model.inputs[switches.argmax()].name
                    raise Lost(f"{name!r} switches without end, as it does on a singular arc")
        return point

    def growth(self, tau: float, point: Array, controls: Array) -> float:
        """The rate at which the most unstable error grows."""
        self._side, self._controls = tau, controls
        self._minimise(tau, point)
        steps = 1e-6 * np.eye(len(point))
        jacobian = np.array([self._velocity(tau, point + step) - self._velocity(tau, point - step) for step in steps])
        return float(np.linalg.eigvals(np.nan_to_num(jacobian / 2e-6, posinf=0, neginf=0)).real.max())

    def _arc(self, tau: float, stop: float, point: Array, pieces: list[Piece] | None) -> tuple[float, Array, Array]:
        """Integrate up to the next switch, and make it. Returns where that is, and which control it was."""
        if not np.isfinite(self._velocity(tau, point)).all():
            raise Lost("H has no strict minimum in the controls, or the equations leave their domain")
        stepper = DOP853(self._velocity, tau, point, stop, rtol=_TOL, atol=_TOL, max_step=_LONGEST_STEP)
        for _ in range(_MOST_STEPS):
            controls = self._controls
            if stepper.step() is not None:
                break
            path, self._controls = stepper.dense_output(), controls
            tau, which = self._first_switch(path, stepper.t_old, stepper.t)
            if pieces is not None and tau > stepper.t_old:
                self._controls = controls
                taus = stepper.t_old + (tau - stepper.t_old) * _NODES
                pieces.append((tau, _FIT @ [np.r_[path(own), self._follow(own, path(own))[0]] for own in taus]))
            if which is not None:
                self._switch(which, tau + _AHEAD, path(tau + _AHEAD))
            if which is not None or stepper.status == "finished":
                return tau, path(tau), np.arange(self.mayer.controls) == which
        raise Lost("the states and adjoints blow up, or H loses its minimum in the controls")

    def _first_switch(self, path: Callable[[float], Array], start: float, end: float) -> tuple[float, int | None]:
        def margins(tau: float) -> Array:
            controls, _, slopes = self._follow(tau, point := path(tau))
            inside = np.minimum(controls - self._lower, self._upper - controls)
            held = np.minimum(-self._resting * slopes, self._leaps(tau, point, controls))
            return np.where(self._lower == self._upper, 1, np.where(self._resting, held, inside))

        def crossing(which: int, left: float, right: float) -> float:
            # Just after a switch the margin is zero to rounding, and may still rise before it falls.
            left = min(left + _AHEAD * (left == start and margins(left)[which] <= 0), right)
            if not margins(left)[which] > 0 > margins(right)[which]:
                return left
            return brentq(lambda tau: margins(tau)[which], left, right, xtol=1e-15, disp=False)

        for left, right in pairwise(np.linspace(start, end, _LOOKS + 1)):
            if len(broken := np.flatnonzero(margins(right) < 0)):
                return min((crossing(which, left, right), which) for which in broken.tolist())
        return end, None

    def _switch(self, which: int, tau: float, point: Array) -> None:
        controls, resting = self._follow(tau, point)[0].copy(), self._resting.copy()
        if not resting[which]:
            resting[which] = 1 if self._upper[which] - controls[which] < controls[which] - self._lower[which] else -1
        else:
            slope, curvature = (own[which] for own in call(self._hamiltonian, tau, self._side, point, controls)[1:])
            near = abs(slope) < 1e-2 * curvature or np.isinf(self._upper - self._lower)[which]
            resting[which] = 0 if near and not self._leaps(tau, point, controls)[which] < 0 else -resting[which]
        self._rest(controls, resting)

    def _leaps(self, tau: float, point: Array, controls: Array) -> Array:
        """How H changes if a control on one bound goes to the other. If H is concave, its slope tells that too late."""
        if not (self._across & (self._resting != 0)).any():
            return np.full(len(controls), np.inf)
        return np.where(self._across, call(self._rises, tau, self._side, point, controls)[0], np.inf)

    def _minimise(self, tau: float, point: Array) -> None:
        def hamiltonian(controls: Array) -> tuple[float, Array]:
            value, slopes, _ = call(self._hamiltonian, tau, self._side, point, controls)
            return value[0], slopes

        controls = np.clip(self._controls, self._lower, self._upper)
        if not self._straight.all():
            limits = np.column_stack([self._lower, self._upper])
            controls = minimize(hamiltonian, controls, jac=True, bounds=limits, method="L-BFGS-B", tol=1e-14).x
        resting = np.where(controls <= self._lower, -1, 1 * (controls >= self._upper))
        self._rest(controls, np.where(self._straight, np.where(hamiltonian(controls)[1] < 0, 1, -1), resting))

    def _rest(self, controls: Array, resting: Array) -> None:
        self._resting, self._free = resting, 1.0 * (resting == 0)
        self._controls = np.where(resting < 0, self._lower, np.where(resting > 0, self._upper, controls))

    def _follow(self, tau: float, point: Array) -> tuple[Array, Array, Array]:
        """The controls, the point's velocity and dH/du; all NaN where Newton's method finds no minimum."""
        controls, count = self._controls, len(self._controls)
        for _ in range(_NEWTON_STEPS):
            outcome = self._newton((tau, self._side), point, controls, self._free)
            change, slopes, velocity = (
                outcome[1 : 1 + count],
                outcome[1 + count : 1 + 2 * count],
                outcome[-len(point) :],
            )
            controls = controls + change
            if not outcome[0] > 0:
                break
            if self._quadratic or abs(change).max() < 1e-8:
                self._controls = controls
                return controls, velocity, slopes
        return controls * np.nan, velocity * np.nan, slopes * np.nan

    def _velocity(self, tau: float, point: Array) -> Array:
        return self._follow(tau, point)[1]


def _buffered(evaluated: ca.Function) -> Callable[..., Array]:
    """A function of one vector, called with that vector's parts. Its buffers are set up once for all calls."""
    (buffer, run), given, found = evaluated.buffer(), np.empty(evaluated.nnz_in(0)), np.empty(evaluated.nnz_out(0))
    buffer.set_arg(0, given.data)
    buffer.set_res(0, found.data)

    # The unused default keeps the buffer alive, which `run` only points to.
    def evaluate(*parts: ArrayLike, _buffer: object = buffer) -> Array:
        np.concatenate(parts, out=given)
        run()
        return found.copy()

    return evaluate
