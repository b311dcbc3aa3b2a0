"""The back ends that `solver=` can name."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from pontryagin.errors import ModelError
from pontryagin.solvers import ipopt
from pontryagin.solvers.program import Result


@dataclass(frozen=True)
class Backend:
    name: str
    description: str
    remedy: str  # how to get it when it is missing
    is_available: Callable[[], bool]
    solve: Callable[..., Result]  # with the signature of `ipopt.solve`


BACKENDS = {
    "ipopt": Backend(
        "ipopt",
        "IPOPT with MUMPS, embedded in CasADi's wheel",
        "Install CasADi from its wheel: pip install --force-reinstall --only-binary casadi casadi",
        ipopt.is_available,
        ipopt.solve,
    )
}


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
