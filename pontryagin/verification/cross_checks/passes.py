"""The states forwards and the adjoints backwards, by CVODES, under controls that are given on steps."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np
from scipy.sparse import csr_array

from pontryagin.errors import SolveError
from pontryagin.numeric import Array, call
from pontryagin.simulation.shield import Shield
from pontryagin.transcription.polynomials import Piecewise, basis
from pontryagin.verification.cross_checks.mayer import Mayer, merged
from pontryagin.verification.cross_checks.result import Course

_NODES = (1 - np.cos(np.linspace(0, np.pi, 7))) / 2  # in each step, of the polynomials that a result is made of
_FEWEST_PIECES = 20


@dataclass(frozen=True)
class Trial:
    """One choice of the decisions, with the extended state and the algebraic variables at each break."""

    decisions: Array
    states: Array
    algebraics: Array
    ends: Array  # NaN if the integration failed


class Passes:
    """The decisions are the unknown initial values, and then the controls' values in order of time.

    A control is a straight line on each step if `sloped`, and otherwise constant, as a held one always is. `masses`
    give the decisions' inner product, which for the controls is that of their functions.
    """

    def __init__(self, mayer: Mayer, steps: int, sloped: bool, tol: float) -> None:
        self.mayer, self.integrations = mayer, 0.0
        all_held = len(mayer.model.holds) == mayer.controls
        self.breaks = merged(mayer.breaks, np.linspace(0, 1, 2 if all_held else steps + 1))
        self._lay_out(sloped)
        self._step = self._integrator(tol)

    def run(self, decisions: Array, earlier: Trial | None = None) -> Trial:
        """Whatever comes before the first changed decision is taken from the earlier trial."""
        mayer, count = self.mayer, len(self.breaks) - 1
        earlier, first = earlier or self._blank, 0
        if earlier is not self._blank:
            first = self._first_steps[decisions != earlier.decisions].min(initial=count - 1)
        states, algebraics = earlier.states.copy(), earlier.algebraics.copy()
        states[0], ends = mayer.started(decisions[: len(mayer.free)]), np.full(1 + len(mayer.conditions), np.nan)
        self.integrations += 1 - self.breaks[first]
        with _quietly():
            self._forwards(self._settings(decisions)[first:], states[first:], algebraics[first:])
            ends = call(mayer.ends, states[0], states[-1])[0]
        return Trial(decisions, states, algebraics, ends)

    def gradient(self, trial: Trial, weights: Array) -> Array:
        """Of the weighted ends by the decisions: for a control, the integral of dH/du against each one's shape."""
        initial, final = call(self.mayer.end_slopes, trial.states[0], trial.states[-1], weights)
        adjoints, slopes = self._backwards(self._settings(trial.decisions), trial.states, trial.algebraics, final)
        self.integrations += 2  # the adjoint pass first repeats the states, to keep them between the breaks
        gradient = self._spread.T @ slopes.ravel()
        gradient[: len(self.mayer.free)] = (initial + adjoints[0])[self.mayer.free]
        return gradient

    def course(self, trial: Trial, weights: Array | None) -> Course:
        """The trial once more in short steps, with its adjoints if the ends have weights."""
        breaks, controls = merged(self.breaks, np.linspace(0, 1, _FEWEST_PIECES + 1)), self.mayer.controls
        parents = np.searchsorted(self.breaks, (breaks[:-1] + breaks[1:]) / 2) - 1
        nodes = breaks[:-1, None] + np.diff(breaks)[:, None] * _NODES
        start, length, side, left, right = np.split(
            self._settings(trial.decisions)[parents], [1, 2, 3, 3 + controls], 1
        )
        lines = left[:, None] + ((nodes - start) / length)[..., None] * (right - left)[:, None]
        clocks = np.stack(np.broadcast_arrays(nodes[:, :-1], np.diff(nodes), side), axis=2)
        settings = np.concatenate([clocks, lines[:, :-1], lines[:, 1:]], axis=2).reshape(-1, 3 + 2 * controls)
        states, algebraics = (np.tile(own[0], (len(settings) + 1, 1)) for own in (trial.states, trial.algebraics))
        self._forwards(settings, states, algebraics)
        places = (len(_NODES) - 1) * np.arange(len(nodes))[:, None] + np.arange(len(_NODES))

        def through(values: Array) -> Piecewise:
            return Piecewise(breaks, np.linalg.solve(basis(_NODES, len(_NODES)), values))

        # At a step's start the algebraic variables still have the values from before a jump.
        later = np.linalg.solve(basis(_NODES[1:], len(_NODES) - 1), algebraics[places[:, 1:]])
        inputs, adjoints = np.concatenate([lines, basis(_NODES, len(_NODES) - 1) @ later], axis=2), None
        if weights is not None:
            final = call(self.mayer.end_slopes, trial.states[0], trial.states[-1], weights)[1]
            adjoints = through(self._backwards(settings, states, algebraics, final)[0][places])
        return Course(trial.states[0], trial.states[-1], through(states[places]), through(inputs), adjoints)

    def _forwards(self, settings: Array, states: Array, algebraics: Array) -> None:
        for k, setting in enumerate(settings):
            states[k + 1], algebraics[k + 1] = call(self._step, states[k], algebraics[k], setting)

    def _backwards(self, settings: Array, states: Array, algebraics: Array, final: Array) -> tuple[Array, Array]:
        adjoints, slopes = np.full(states.shape, np.nan), np.full((len(settings), 2 * self.mayer.controls), np.nan)
        # The integrator's absolute tolerance is meant for numbers near 1.
        size = abs(final).max()
        adjoints[-1] = final / size
        with _quietly():
            for k in reversed(range(len(settings))):
                adjoints[k], slopes[k] = call(self._step_back, states[k], algebraics[k], settings[k], adjoints[k + 1])
        if not np.isfinite(slopes).all() or not np.isfinite(adjoints).all():
            raise SolveError(f"The adjoint equations of {self.mayer.model.name!r} could not be integrated.")
        return size * adjoints, size * slopes

    def _settings(self, decisions: Array) -> Array:
        """For each step: its start, length and middle, and the controls at its start and at its end."""
        starts, lengths = self.breaks[:-1], np.diff(self.breaks)
        controls = (self._spread @ decisions).reshape(len(starts), 2 * self.mayer.controls)
        return np.column_stack([starts, lengths, starts + lengths / 2, controls])

    def _lay_out(self, sloped: bool) -> None:
        mayer, model, starts, lengths = self.mayer, self.mayer.model, self.breaks[:-1], np.diff(self.breaks)
        marks = mayer.instance.marks(mayer.guess.constants)
        shares = (marks - marks[0]) / (marks[1] - marks[0])
        # Values that are one decision share a key: the place of the first of them.
        keys = np.arange(2 * len(starts) * mayer.controls).reshape(len(starts), 2, mayer.controls)
        for control in range(mayer.controls):
            if control in model.holds:
                stretches = np.searchsorted(np.sort(shares[list(model.holds[control])]), starts + lengths / 2)
                keys[..., control] = keys[np.searchsorted(stretches, stretches), :1, control]
            elif not sloped:
                keys[:, 1, control] = keys[:, 0, control]
        firsts, columns = np.unique(keys.ravel(), return_inverse=True)
        free, shape = len(mayer.free), (keys.size, len(mayer.free) + len(firsts))
        self._spread = csr_array((np.ones(keys.size), (np.arange(keys.size), free + columns)), shape=shape)
        steps, _, owners = np.indices(keys.shape).reshape(3, -1)[:, firsts]
        self._first_steps = np.r_[np.zeros(free, dtype=int), steps]
        weights = np.repeat(lengths / 2, 2 * mayer.controls)
        self.masses = self._spread.T @ weights + (np.arange(shape[1]) < free)
        self.lower, self.upper = (
            np.r_[own, side[owners]] for own, side in zip((mayer.lower, mayer.upper), mayer.control_bounds, strict=True)
        )
        ends = np.column_stack([starts, self.breaks[1:]]).ravel()
        inputs = mayer.guessed(ends, ends + np.outer(lengths, [1e-6, -1e-6]).ravel())[1]
        start = self._spread.T @ (weights * inputs[:, : mayer.controls].ravel()) / self.masses
        start[:free] = mayer.start[mayer.free]
        start[start == 0] = 1e-3  # at exactly zero a symmetric problem is stationary without being least
        self.start, count = np.clip(start, self.lower, self.upper), len(self.breaks)
        algebraics = np.tile(inputs[0, mayer.controls :], (count, 1))
        self._blank = Trial(self.start, np.zeros((count, len(mayer.sizes))), algebraics, np.empty(0))

    def _integrator(self, tol: float) -> ca.Function:
        """(extended state, a guess of the algebraic variables, setting) -> both at the end of the step."""
        mayer, count = self.mayer, self.mayer.controls
        # An optimum's cost is often far below its scale, so the absolute tolerance is made not to count for it.
        units = np.r_[np.ones(len(mayer.sizes) - 1), 1e-3]
        sizes = {"share": 1, "y": len(units), "z": len(mayer.input_sizes) - count, "setting": 3 + 2 * count}
        share, y, z, setting = ((ca.MX if sizes["z"] else ca.SX).sym(*own) for own in sizes.items())
        start, length, side, left, right = ca.vertsplit(setting, [0, 1, 2, 3, 3 + count, 3 + 2 * count])
        known = ca.vertcat(y * units, left + share * (right - left), start + share * length, side)
        rates, algebraics = self._explicit(known, z)
        ode = {"t": share, "x": y, "p": ca.vertcat(z, setting), "ode": ca.densify(length * rates / units)}
        quiet = {"disable_internal_warnings": True, "show_eval_warnings": False}
        options = {"reltol": tol, "abstol": tol, "quad_err_con": True} | quiet
        integrator = ca.integrator("step", "cvodes", ode, 0.0, 1.0, options)
        solved = ca.Function("algebraics", [share, y, z, setting], [algebraics])
        y, z, setting = (ca.MX.sym(name, sizes[name]) for name in ("y", "z", "setting"))
        end = integrator(x0=y / units, p=ca.vertcat(z, setting))["xf"]
        return ca.Function("step", [y, z, setting], [end * units, solved(1, end, z, setting)])

    def _explicit(self, known: ca.SX | ca.MX, guess: ca.SX | ca.MX) -> tuple[ca.SX | ca.MX, ca.SX | ca.MX]:
        """The rates and the algebraic variables, from the extended state, the controls, tau and its side.

        Newton's method inside an ODE is slower than IDAS, but IDAS often fails to start its adjoint pass.
        """
        mayer = self.mayer
        controls, algebraics = ca.vertsplit(mayer.inputs, [0, mayer.controls, mayer.inputs.numel()])
        arguments = [algebraics, ca.vertcat(mayer.y, controls, mayer.tau, mayer.side)]
        if algebraics.numel():
            equations = ca.Function("equations", arguments, [mayer.equations])
            guess = ca.rootfinder("algebraics", "newton", equations, {"abstol": 1e-13})(guess, known)
        return ca.Function("rates", arguments, [mayer.rates])(guess, known), guess

    @cached_property
    def _step_back(self) -> ca.Function:
        """(the arguments of a step, the adjoints at its end) -> those at its start, and the slopes by its controls.

        CasADi derives the adjoint equations, and CVODES integrates them backwards.
        """
        y, z, setting = self._step.mx_in()
        later = ca.MX.sym("adjoints", y.numel())
        slopes = ca.densify(ca.jtimes(self._step(y, z, setting)[0], ca.vertcat(y, setting), later, True))
        return ca.Function("step_back", [y, z, setting, later], [slopes[: y.numel()], slopes[y.numel() + 3 :, :]])


@contextmanager
def _quietly() -> Iterator[None]:
    """A failed integration leaves the block without a word."""
    with Shield().around(muted=True), suppress(RuntimeError):
        yield
