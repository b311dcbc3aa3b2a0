"""The standard form together with its equations in CasADi."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

from pontryagin.models.expressions.expression import PARAMETER, symbol
from pontryagin.models.standard_form.equations import Equations
from pontryagin.models.standard_form.form import StandardForm
from pontryagin.models.standard_form.partitions import on_sides, partitions
from pontryagin.models.statement.declarations import Quantity


class Model(StandardForm):
    @cached_property
    def equations(self) -> Equations:
        return Equations(self)

    @cached_property
    def walled(self) -> Model:
        """With partitions and their walls, if it can jump. A delay or a field spreads a jump over time or space."""
        if self.partitions or self.delays or self.layout or not (found := partitions(self.surfaces, len(self.path))):
            return self
        walls = [wall for partition in found for wall in partition.requirements()]
        return replace(self, path=(*self.path, *walls), partitions=tuple(found))

    @cached_property
    def sided(self) -> Model:
        """With one more parameter for each partition, which fixes its side."""
        if not self.partitions:
            return self
        sides = [symbol(f"_side {index}", PARAMETER, self.time.owner) for index in range(len(self.partitions))]
        roots = [root for phase in self.phases for root in phase.expressions] + [own.residual for own in self.path]
        new = on_sides(roots + [own.function for own in self.surfaces], self.partitions, sides)
        phases = tuple(
            replace(
                phase,
                rates=tuple(new[own] for own in phase.rates),
                running_cost=new[phase.running_cost],
                integrands=tuple(new[own] for own in phase.integrands),
            )
            for phase in self.phases
        )
        return replace(
            self,
            parameters=(*self.parameters, *(Quantity("parameter", side, hidden=True) for side in sides)),
            phases=phases,
            path=tuple(replace(own, residual=new[own.residual]) for own in self.path),
            surfaces=tuple(replace(own, function=new[own.function]) for own in self.surfaces),
            partitions=(),
        )
