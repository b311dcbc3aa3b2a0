"""The back ends that `solver=` can name."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from pontryagin.errors import ModelError
from pontryagin.numeric import Array
from pontryagin.solvers import bonmin, cbc, highs, ipopt
from pontryagin.solvers.classification import Kind, classify
from pontryagin.solvers.program import Bounds, Program, Result

_EVERY_KIND: tuple[Kind, ...] = ("linear", "convex quadratic", "nonlinear")


@dataclass(frozen=True)
class Backend:
    name: str
    description: str
    remedy: str  # how to get it when it is missing
    is_available: Callable[[], bool]
    solve: Callable[..., Result]  # with the signature of `ipopt.solve`
    kinds: tuple[Kind, ...] = _EVERY_KIND  # of the programs that it takes
    integer_kinds: tuple[Kind, ...] = ()  # of those that it takes with integer variables

    def takes(self, kind: Kind, integers: bool = False) -> bool:
        return kind in (self.integer_kinds if integers else self.kinds)

    def can_solve(self, program: Program, bounds: Bounds, parameters: Array) -> bool:
        integers = bounds.has_integers
        return self.takes("nonlinear", integers) or self.takes(classify(program, bounds, parameters), integers)


_WHEEL = "Install CasADi from its wheel: pip install --force-reinstall --only-binary casadi casadi"
BACKENDS = {
    entry.name: entry
    for entry in (
        Backend("ipopt", "IPOPT with MUMPS, embedded in CasADi's wheel", _WHEEL, ipopt.is_available, ipopt.solve),
        Backend(
            "highs",
            "HiGHS",
            "Install it: pip install highspy",
            highs.is_available,
            highs.solve,
            kinds=("linear", "convex quadratic"),
            integer_kinds=("linear",),
        ),
        Backend(
            "cbc",
            "CBC, the executable in CasADi's wheel",
            _WHEEL,
            cbc.is_available,
            cbc.solve,
            kinds=("linear",),
            integer_kinds=("linear",),
        ),
        Backend(
            "bonmin",
            "Bonmin, embedded in CasADi's wheel",
            _WHEEL,
            bonmin.is_available,
            bonmin.solve,
            integer_kinds=_EVERY_KIND,
        ),
    )
}


def unsuitable(chosen: Backend, program: Program, bounds: Bounds, parameters: Array) -> ModelError:
    kind, integers = classify(program, bounds, parameters), bounds.has_integers
    others = [other for other in BACKENDS.values() if other.takes(kind, integers) and other.is_available()]
    return ModelError(
        f"The solver {chosen.name!r} cannot take this problem, whose program is {kind}"
        f"{' with integer variables' if integers else ''}. "
        f"Solvers that can, and work here: {', '.join(repr(other.name) for other in others) or 'none'}."
    )


def backend(name: str) -> Backend:
    """The back end of that name, or an error. No other is ever put in its place."""
    found = BACKENDS.get(name) if isinstance(name, str) else None
    if found is not None and found.is_available():
        return found
    working = ", ".join(repr(other.name) for other in BACKENDS.values() if other.is_available()) or "none"
    if found is None:
        problem = (
            f"This version has no back end for solver={name!r}, and looks for no solver on the path or the network."
            " Leave solver= out to use the IPOPT that is installed with the package"
        )
    else:
        problem = f"The solver {name!r} is missing. {found.remedy}"
    raise ModelError(f"{problem}. Solvers that work here: {working}.")
