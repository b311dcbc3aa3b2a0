"""The sections of a solution's page that come from the rooms above this one."""

from collections.abc import Callable
from typing import Any

# By title, a function from a solution to its `Section`. The package's root, which knows every room, fills it.
APPENDICES: dict[str, Callable[[Any], Any]] = {}
