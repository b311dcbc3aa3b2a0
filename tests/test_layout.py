"""The rules of the layout that the import contracts cannot state."""

import ast
import pkgutil
import subprocess
import sys
from pathlib import Path

import pytest

import pontryagin as pt

PACKAGE = Path(pt.__file__).parent
SLOW_LIBRARIES = {"control", "jinja2", "matplotlib", "pandas", "pyomo", "rich", "scipy"}
# The only modules of ours that a function may import. Each needs a slow library as soon as it is loaded.
DEFERRED = {"pontryagin.report.notebook_figure.NotebookFigure", "pontryagin.solvers.through_pyomo"}
ROOMS = sorted(path.name for path in PACKAGE.iterdir() if (path / "__init__.py").exists())


def lines(folder):
    return sum(path.read_bytes().count(b"\n") for path in folder.rglob("*.py"))


def test_no_room_holds_more_than_a_quarter_of_the_code():
    assert max(lines(PACKAGE / room) for room in ROOMS) <= lines(PACKAGE) / 4


@pytest.mark.parametrize("room", ROOMS)
def test_a_function_imports_only_to_defer_an_outside_library(room):
    imported = {
        f"{node.module}.{alias.name}" if isinstance(node, ast.ImportFrom) else alias.name
        for path in (PACKAGE / room).rglob("*.py")
        for function in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(function, ast.FunctionDef)
        for node in ast.walk(function)
        if isinstance(node, ast.Import | ast.ImportFrom)
        for alias in node.names
    }
    assert {name for name in imported if name.startswith("pontryagin")} <= DEFERRED


def test_no_module_shadows_a_public_name():
    for package, itself in ((pt, {"feedback"}), (pt.feedback, set())):
        assert {module.name for module in pkgutil.iter_modules(package.__path__)} & set(package.__all__) == itself


@pytest.mark.long_cases("a first solve", "the command")
@pytest.mark.parametrize(
    ("code", "allowed"),
    [("import pontryagin.cli; pt.load", set()), ("repr(pt.solve(pt.catalog.problem('two-pool-floor')))", {"scipy"})],
    ids=["the command", "a first solve"],
)
def test_slow_libraries_wait_until_they_are_needed(code, allowed):
    program = f"import sys, pontryagin as pt; {code}; print(*sys.modules)"
    assert SLOW_LIBRARIES & set(subprocess.check_output([sys.executable, "-c", program], text=True).split()) <= allowed
