"""From the model to the controller that is installed."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pontryagin.errors import MissingPackageError

if TYPE_CHECKING:
    from pontryagin.feedback.designs.classical import compensator, smith
    from pontryagin.feedback.designs.controllers import Controller, close
    from pontryagin.feedback.designs.diagram import performance
    from pontryagin.feedback.designs.eigenmodes import modes
    from pontryagin.feedback.designs.finite_horizon import riccati
    from pontryagin.feedback.designs.regulator import lqr
    from pontryagin.feedback.linear_models.loads import Constant, Random, Sinusoid
    from pontryagin.feedback.linear_models.plant import Plant, linearize
    from pontryagin.feedback.linear_models.stability import stability_limit
    from pontryagin.feedback.linear_models.system import System
    from pontryagin.feedback.receding_horizon.receding import RecedingHorizon

# Each name's module, loaded on first use: most need python-control, which is an extra.
_ON_DEMAND = {
    "Constant": "linear_models.loads",
    "Controller": "designs.controllers",
    "Plant": "linear_models.plant",
    "Random": "linear_models.loads",
    "RecedingHorizon": "receding_horizon.receding",
    "Sinusoid": "linear_models.loads",
    "System": "linear_models.system",
    "close": "designs.controllers",
    "compensator": "designs.classical",
    "linearize": "linear_models.plant",
    "lqr": "designs.regulator",
    "modes": "designs.eigenmodes",
    "performance": "designs.diagram",
    "riccati": "designs.finite_horizon",
    "smith": "designs.classical",
    "stability_limit": "linear_models.stability",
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
