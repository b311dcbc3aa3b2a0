"""The standard form together with its equations in CasADi."""

from __future__ import annotations

from functools import cached_property

from pontryagin.models.standard_form.equations import Equations
from pontryagin.models.standard_form.form import StandardForm


class Model(StandardForm):
    @cached_property
    def equations(self) -> Equations:
        return Equations(self)
