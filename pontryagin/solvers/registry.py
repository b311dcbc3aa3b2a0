"""The back ends that `solver=` can name."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial

from pontryagin.errors import ModelError
from pontryagin.numeric import Array
from pontryagin.solvers import automatic, bonmin, cbc, cyipopt, fatrop, highs, ipopt, sqp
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


_PYOMO = "pyomo:"
_PYOMO_REMEDIES = {
    "ipopt": "It needs an ipopt executable on the path, as conda-forge's package has; solver='ipopt' needs none",
    "glpk": "It needs glpsol on the path, as Debian's glpk-utils and conda-forge's glpk have",
}
_WHEEL = "Install CasADi from its wheel: pip install --force-reinstall --only-binary casadi casadi"
_AUTOMATIC = Backend("auto", "the method that suits each program", _WHEEL, ipopt.is_available, automatic.solve)
BACKENDS = {
    entry.name: entry
    for entry in (
        Backend("ipopt", "IPOPT with MUMPS, embedded in CasADi's wheel", _WHEEL, ipopt.is_available, ipopt.solve),
        Backend(
            "cyipopt",
            "IPOPT through cyipopt",
            "Build it against the IPOPT in CasADi's wheel: pontryagin doctor --build-cyipopt",
            cyipopt.is_available,
            cyipopt.solve,
        ),
        Backend("sqp", "CasADi's SQP method", _WHEEL, sqp.is_available, sqp.solve),
        Backend("fatrop", "Fatrop, embedded in CasADi's wheel", _WHEEL, fatrop.is_available, fatrop.solve),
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
    others = [other for other in BACKENDS.values() if other.takes(kind, integers)]
    return ModelError(
        f"The solver {chosen.name!r} cannot take this problem, whose program is {kind}"
        f"{' with integer variables' if integers else ''}. "
        f"Solvers that can, and work here: {_working(others)}."
    )


def named(name: str) -> Backend:
    """The back end of that name, which may be missing from this machine."""
    if isinstance(name, str) and name in (*BACKENDS, _AUTOMATIC.name):
        return BACKENDS.get(name, _AUTOMATIC)
    if isinstance(name, str) and name.startswith(_PYOMO) and name != _PYOMO:
        return _through_pyomo(name.removeprefix(_PYOMO))
    raise ModelError(
        f"There is no back end for solver={name!r}. A solver that Pyomo can reach is named like '{_PYOMO}glpk', and"
        f" must be installed on this machine. Solvers that work here: {_working(BACKENDS.values())}."
    )


def backend(name: str) -> Backend:
    """The back end of that name, or an error. No other is ever put in its place."""
    found = named(name)
    if not found.is_available():
        raise ModelError(
            f"The solver {name!r} is missing. {found.remedy}. Solvers that work here: {_working(BACKENDS.values())}."
        )
    return found


def _working(backends: Iterable[Backend]) -> str:
    return ", ".join(repr(entry.name) for entry in backends if entry.is_available()) or "none"


def _through_pyomo(name: str) -> Backend:
    from pontryagin.solvers import through_pyomo

    remedy = _PYOMO_REMEDIES.get(name, "Install it, with its executable on the path")
    found = Backend(
        _PYOMO + name,
        f"{name} through Pyomo",
        f"Pyomo finds no solver called {name!r}. {remedy}",
        partial(through_pyomo.is_available, name),
        partial(through_pyomo.solve, name),
    )
    if not found.is_available():
        return found
    return replace(found, kinds=through_pyomo.kinds(name, False), integer_kinds=through_pyomo.kinds(name, True))
