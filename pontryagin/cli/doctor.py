"""`pontryagin doctor`."""

import importlib
import math
import platform
import sys

import click

from pontryagin import Problem, __version__, solve
from pontryagin.cli.outcome import Exit, Outcome
from pontryagin.errors import Error
from pontryagin.report.text import table_text
from pontryagin.solvers import cyipopt_build
from pontryagin.solvers.registry import BACKENDS, Backend, named

_PACKAGES = ("casadi", "numpy", "scipy", "pandas", "matplotlib", "pyomo", "highspy", "cyipopt", "click", "rich")


@click.command()
@click.option("--solver", "names", multiple=True, help="Try only this solver, such as pyomo:glpk. May be repeated.")
@click.option("--build-cyipopt", is_flag=True, help="First build and install cyipopt against CasADi's IPOPT.")
def doctor(names: tuple[str, ...], build_cyipopt: bool) -> None:
    """Show versions, and try each solver on a small problem."""
    try:
        if build_cyipopt:
            cyipopt_build.build()
            importlib.invalidate_caches()
        backends = [named(name) for name in names + ("cyipopt",) * build_cyipopt]
    except Error as error:
        Outcome.of_error(error).finish(as_json=False)
    versions = [("Python", [f"{platform.python_version()} on {platform.platform()}"])]
    click.echo(table_text(f"pontryagin {__version__}", versions + [(name, [_version(name)]) for name in _PACKAGES]))
    faults = {backend: _fault(backend) for backend in backends or BACKENDS.values()}
    rows = [(backend.name, [fault or f"works ({backend.description})"]) for backend, fault in faults.items()]
    click.echo(table_text("Solvers", rows))
    # Those that were asked for must all work. Otherwise one is enough, since some are optional.
    sys.exit(Exit.NOT_SOLVED if (any if backends else all)(faults.values()) else Exit.OK)


def _version(package: str) -> str:
    from importlib import metadata

    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "missing"


def _fault(backend: Backend) -> str:
    """What keeps a back end from solving a problem with a known answer; empty if nothing does."""
    if not backend.is_available():
        return f"missing. {backend.remedy}"
    p = Problem("trial", final_time=1)
    x, u = p.state("x", initial=1), p.control("u", bounds=(-1, 1))
    p.rate(x, u)
    p.minimize(p.integral(x))
    try:
        objective = solve(p, solver=backend.name).objective
    except Exception as error:  # a broken installation can raise anything
        return f"fails: {error}"
    return "" if math.isclose(objective, 0.5, rel_tol=1e-5) else f"gives {objective} where 0.5 is right"
