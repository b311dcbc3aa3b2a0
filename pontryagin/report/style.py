"""What all figures share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = BLUE, RED, *_ = "#0072b2", "#d55e00", "#009e73", "#cc79a7"
INK = "#444444"
SMALL = 8  # points
# Names are the user's: Matplotlib must not read them as formulas.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
_LONGEST_NAME = 28


def tidy(axes: Axes, across: str = "", upwards: str = "") -> None:
    """Label the axes, and take away the frame."""
    axes.set_xlabel(across, fontsize=9, **PLAIN)
    axes.set_ylabel(upwards, fontsize=9, **PLAIN)
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=SMALL, which="both")


def short(name: str) -> str:
    half = _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME + 4 else f"{name[:half]}…{name[-half:]}"
