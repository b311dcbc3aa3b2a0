"""The functions of one point that a transcription applies all over its mesh, differentiated once for all meshes."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import casadi as ca
import numpy as np

from pontryagin.models.expressions.expression import UNKNOWN
from pontryagin.models.standard_form.equations import Held
from pontryagin.models.standard_form.model import Model
from pontryagin.numeric import column
from pontryagin.solvers.program import Kernel
from pontryagin.transcription.polynomials import gauss_fit, symbolic_basis


class Kernels:
    """Kernels in time take a point in time followed by the length of its interval, and the partitions' sides."""

    def __init__(self, model: Model) -> None:
        self.equations, count = model.sided.equations, len(model.parameters)
        self._parameters, self._sides = self.equations.parameters[:count, :], self.equations.parameters[count:, :]
        self.general = np.array([i for i, entry in enumerate(model.path) if not entry.is_box], dtype=int)
        self.tied = [i for i, mark in enumerate(model.marks) if mark.depends & UNKNOWN]
        self._length = ca.SX.sym("h")
        self._built: dict[tuple[object, ...], Kernel] = {}

    @classmethod
    def of(cls, model: Model) -> Kernels:
        """Kept with the model, so that they last as long as any result of it."""
        kept = vars(model)
        return kept.get("kernels") or kept.setdefault("kernels", cls(model))

    def dynamics(self, phase: int) -> Kernel:
        """The rates, the running cost and the integrands, each times the length."""
        own = self.equations.phases[phase]
        return self._in_time(
            ("dynamics", phase), lambda: self._length * ca.vertcat(own.rates, own.running_cost, own.integrands)
        )

    def path(self, phase: int) -> Kernel:
        """The residuals of the `general` path constraints: those that are not bounds."""
        return self._in_time(("path", phase), lambda: self.equations.phases[phase].path[self.general.tolist()])

    def derivatives(self, phase: int, constraint: Held) -> Kernel:
        """One constraint's residual and its time derivatives."""
        own = self.equations.phases[phase]
        return self._in_time(
            ("derivatives", phase, constraint), lambda: column([*own.derivatives(constraint).residuals])
        )

    def surfaces(self, phase: int) -> Kernel:
        own, equations = self.equations.phases[phase], self.equations
        return self._in_time(("surfaces", phase), lambda: own.surfaces(equations.point, equations.parameters))

    def projection(self, count: int) -> Kernel:
        """What one piece of a source interval adds to the Legendre coefficients of a target interval.

        It takes the ends of the piece, of the target and of the source, and then the source's `count` coefficients.
        """
        if ("projection", count) not in self._built:
            times, coefficients = ca.SX.sym("times", 2, 3), ca.SX.sym("c", count)
            (taus, fit), lengths = gauss_fit(count), times[1, :] - times[0, :]
            points = times[0, 0] + lengths[0] * taus
            target, source = (symbolic_basis((points - times[0, k]) / lengths[k], count) for k in (1, 2))
            moments = target.T @ (source @ coefficients * fit[0] * (lengths[0] / lengths[1]))
            inputs, outputs = ca.vertcat(ca.vec(times), coefficients), moments * (2.0 * np.arange(count) + 1)
            self._built["projection", count] = Kernel(inputs, self._parameters, outputs)
        return self._built["projection", count]

    @cached_property
    def static(self) -> Kernel:
        """Of the constants: the cost, the conditions' residuals and the `tied` marks."""
        equations = self.equations
        outputs = column([equations.cost, equations.conditions, *(equations.marks[i] for i in self.tied)])
        # One more input, unused, because a kernel needs at least one.
        return Kernel(ca.vertcat(equations.constants, self._length), self._parameters, outputs)

    def _in_time(self, key: tuple[object, ...], outputs: Callable[[], ca.SX]) -> Kernel:
        if key not in self._built:
            inputs = ca.vertcat(self.equations.point, self._length, self._sides)
            self._built[key] = Kernel(inputs, self._parameters, outputs())
        return self._built[key]
