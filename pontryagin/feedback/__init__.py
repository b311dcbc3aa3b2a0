"""From the model to the controller that is installed."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pontryagin.errors import MissingPackageError

if TYPE_CHECKING:
    from pontryagin.feedback.classical import compensator, smith
    from pontryagin.feedback.controllers import Controller, close
    from pontryagin.feedback.diagram import performance
    from pontryagin.feedback.eigenmodes import modes
    from pontryagin.feedback.finite_horizon import riccati
    from pontryagin.feedback.loads import Constant, Random, Sinusoid
    from pontryagin.feedback.plant import Plant, linearize
    from pontryagin.feedback.receding import RecedingHorizon
    from pontryagin.feedback.regulator import lqr
    from pontryagin.feedback.stability import stability_limit
    from pontryagin.feedback.system import System

# Each name's module, loaded on first use: most need python-control, which is an extra.
_ON_DEMAND = {
    "Constant": "loads",
    "Controller": "controllers",
    "Plant": "plant",
    "Random": "loads",
    "RecedingHorizon": "receding",
    "Sinusoid": "loads",
    "System": "system",
    "close": "controllers",
    "compensator": "classical",
    "linearize": "plant",
    "lqr": "regulator",
    "modes": "eigenmodes",
    "performance": "diagram",
    "riccati": "finite_horizon",
    "smith": "classical",
    "stability_limit": "stability",
}


def __getattr__(name: str) -> Any:
    if name not in _ON_DEMAND:
        raise AttributeError(f"module 'pontryagin.feedback' has no attribute {name!r}")
    try:
        return getattr(import_module(f"pontryagin.feedback.{_ON_DEMAND[name]}"), name)
    except ModuleNotFoundError as error:
        if error.name != "control":
            raise
        raise MissingPackageError(
            f"pt.feedback.{name} needs python-control. Install it with `pip install control`, or as pontryagin's"
            " extra of that name."
        ) from None


def __dir__() -> list[str]:
    return sorted(_ON_DEMAND)


__all__ = [
    "Constant",
    "Controller",
    "Plant",
    "Random",
    "RecedingHorizon",
    "Sinusoid",
    "System",
    "close",
    "compensator",
    "linearize",
    "lqr",
    "modes",
    "performance",
    "riccati",
    "smith",
    "stability_limit",
]
