"""The settings that each tool is timed on, from cheap to dear. The peers' were tuned knowing the answers."""

from __future__ import annotations

from typing import Any

Setting = dict[str, Any]  # the arguments of a tool's `solve`; those that it does not name are IPOPT's options

OURS = "pontryagin"

_TIGHT = {"tol": 1e-10}
_ADAPTIVE = {"tol": 1e-6, "mu_strategy": "adaptive"}
_AMD = {"mumps_pivot_order": 0, "mumps_permuting_scaling": 0}
_HEAT = {"degree": 4, "grading": 1.5} | _ADAPTIVE | _AMD
_SWEEP = {"mu_init": 1e-4, "mumps_pivot_order": 0}


def _meshes(*counts: int, **shared: Any) -> list[Setting]:
    return [{"intervals": count} | shared for count in counts]


def tolerances(*values: float) -> list[Setting]:
    return [{"tol": value} for value in values]


LADDERS: dict[str, dict[str, list[Setting]]] = {
    OURS: {
        "oscillator": tolerances(1e-3, 1e-6, 1e-8),
        "rocket": tolerances(1e-3, 1e-6, 1e-9),
        "heat-160": tolerances(1e-1, 1e-3, 1e-5),
        "heat-640": tolerances(1e-1, 1e-5),
        "sweep-50": tolerances(1e-3, 1e-6),
        "sweep-1000": [{"tol": 1e-6}, {"tol": 1e-6, "workers": 2}],
        "shuttle": tolerances(1e-2, 1e-4, 1e-7),
    },
    "opti": {
        "oscillator": _meshes(50, 200, expand=False)
        + _meshes(10, 12, degree=6, held=True, stretch=1.5, expand=False, **_TIGHT),
        "rocket": _meshes(50, 200, 800, degree=2, held=True, expand=False, **_TIGHT),
        "heat-160": _meshes(4, 8, 20, expand=False, **_HEAT),
        "heat-640": _meshes(4, 8, expand=False, **_HEAT),
        "sweep-50": _meshes(10, 36, 160, **_SWEEP),
        "sweep-1000": _meshes(36, 140, **_SWEEP),
        "shuttle": _meshes(4, 7, 12, degree=8, expand=False, **_ADAPTIVE),
    },
    "yapss": {
        "oscillator": [{}, *_meshes(50, scheme="lg"), *_meshes(400, degree=5)],
        "rocket": [{}, *_meshes(40, degree=5, scheme="lg", **_TIGHT), *_meshes(50, 100, degree=4, **_TIGHT)],
        "heat-160": _meshes(4, 6, scheme="lg", **_HEAT),
        "heat-640": _meshes(6, scheme="lg", **_HEAT),
        "sweep-50": [{}, *_meshes(36, 130, scheme="lg")],
        "shuttle": [{}, *_meshes(4, 7, 12, degree=8, scheme="lgl", tol=1e-6)],
    },
    "rockit": {
        "oscillator": _meshes(50, steps=1) + _meshes(10, steps=40, stretch=2, **_TIGHT),
        "rocket": _meshes(50, 200, steps=1, **_TIGHT),
        "heat-160": _meshes(10, 30, expand=False, **_ADAPTIVE, **_AMD),
        "heat-640": _meshes(30, expand=False, **_ADAPTIVE, **_AMD),
        "sweep-50": _meshes(50, 200, steps=1),
        "shuttle": _meshes(20, 80, **_ADAPTIVE),
    },
    "pyomo": {
        "oscillator": _meshes(50, 400),
        "rocket": _meshes(50, 200, 800, degree=2, held=True, **_TIGHT),
        "heat-160": _meshes(4, 8, **_HEAT),
        "heat-640": _meshes(8, **_HEAT),
        "sweep-50": _meshes(36, 160, **_SWEEP),
        "shuttle": _meshes(4, 7, 12, degree=8, **_ADAPTIVE),
    },
}
