"""The functions that a user gave to Pyomo's components. Pyomo has no public way to them."""
# ruff: noqa: SLF001

from typing import Any


def value_rule(component: Any) -> Any:
    return component._rule


def bounds_rule(variable: Any) -> Any:
    return variable._rule_bounds


def integrand_rule(integral: Any) -> Any:
    """Pyomo keeps it only inside the trapezoidal rule that it wraps round it."""
    return integral._rule._fcn.__globals__["rule"]
