"""A problem frozen in the standard form that transcription, simulation and certification all read."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from pontryagin.models.expressions.expression import Expression, postorder
from pontryagin.models.standard_form.discontinuities import Surface
from pontryagin.models.standard_form.partitions import Partition
from pontryagin.models.standard_form.requirements import Requirement
from pontryagin.models.statement.declarations import Quantity
from pontryagin.models.statement.delays import Delay
from pontryagin.models.statement.field_layout import FieldLayout
from pontryagin.models.statement.statement import flat_state


@dataclass(frozen=True, eq=False)
class Sample:
    """A constant that stands for a state's or an input's value at a mark, from the left or the right."""

    symbol: Expression
    of: Expression
    mark: int
    side: str


@dataclass(frozen=True, eq=False)
class Dynamics:
    """The equations of one phase."""

    name: str
    rates: tuple[Expression, ...]
    running_cost: Expression
    integrands: tuple[Expression, ...]  # one for each of the model's integrals
    jumps: bool  # its states start anew, tied to the previous phase's by conditions

    @property
    def expressions(self) -> tuple[Expression, ...]:
        return (*self.rates, self.running_cost, *self.integrands)


@dataclass(frozen=True, eq=False)
class StandardForm:
    """Minimise `cost` plus the running costs' integrals, subject to the rates, `path` and `conditions`.

    `cost`, `conditions` and `marks` are functions of the parameters and the constants: variables, samples and
    integrals, in that order. Marks are the times that need a mesh point: the phases' boundaries come first.
    """

    name: str
    sense: int  # the user's objective is sense times the one minimised here
    time: Expression
    parameters: tuple[Quantity, ...]
    states: tuple[Quantity, ...]
    inputs: tuple[Quantity, ...]  # controls, then algebraic variables, then one of kind "delayed" for each delay
    variables: tuple[Quantity, ...]  # kinds "variable", "time" (a free end of a phase) and "internal"
    samples: tuple[Sample, ...]
    integrals: tuple[Expression, ...]
    phases: tuple[Dynamics, ...]
    path: tuple[Requirement, ...]
    conditions: tuple[Requirement, ...]
    cost: Expression
    marks: tuple[Expression, ...]
    holds: dict[int, tuple[int, ...]]  # for each held input, the marks at which it may step
    searched: tuple[Expression, ...]  # functions of time whose every change is one more discontinuity
    scheduled: frozenset[Expression]  # nonsmooth nodes that change branch only at marks or searched times
    surfaces: tuple[Surface, ...]
    angles: tuple[int, ...]  # inputs that a whole turn changes nothing for, their bounds aside
    vectors: dict[str, tuple[str, ...]]  # a vector's name, and its components'
    delays: tuple[Delay, ...]
    last_felt: range  # the marks that lie one delay before the end, and are there for that alone
    extras: dict[Expression, Expression]  # expressions from outside the problem, in the model's symbols
    layout: FieldLayout | None  # where its quantities stand in space, if the problem has fields
    frozen: dict[str, float] = field(default_factory=dict)  # the parameters whose values went into its making
    partitions: tuple[Partition, ...] = ()  # those whose walls end `path`

    @cached_property
    def constants(self) -> tuple[Expression, ...]:
        return (*(v.symbol for v in self.variables), *(s.symbol for s in self.samples), *self.integrals)

    @cached_property
    def walls(self) -> list[int]:
        return [wall for partition in self.partitions for wall in partition.walls]

    @cached_property
    def jumping(self) -> list[list[int]]:
        """For each partition, the path constraints that its side enters."""
        nodes = [set(postorder([entry.residual])) for entry in self.path]
        return [
            [index for index, used in enumerate(nodes) if not used.isdisjoint([own.side, *own.members])]
            for own in self.partitions
        ]

    def shown(self, names: Iterable[str]) -> list[str]:
        """Those of these names that results list. The others can still be asked for."""
        return [name for name in names if name not in self._hidden]

    @cached_property
    def _hidden(self) -> set[str]:
        """Hidden quantities with their bounds and end values, and constraints named with a leading underscore."""
        quantities = [entry.name for entry in self.states + self.inputs + self.variables if entry.hidden]
        parts = ("", ".lower", ".upper", ".initial", ".final")
        constraints = {entry.name for entry in self.path + self.conditions if entry.name.startswith("_")}
        return constraints.union(name + part for name in quantities for part in parts)

    @cached_property
    def input_index(self) -> dict[Expression | None, int]:
        return {entry.symbol: index for index, entry in enumerate(self.inputs)}

    @cached_property
    def sample_columns(self) -> list[int]:
        """Where each sample's quantity stands among the states, then the inputs."""
        return self._columns(sample.of for sample in self.samples)

    @cached_property
    def delay_sources(self) -> list[int]:
        """Where each delay's source stands among the states, then the inputs."""
        return self._columns(delay.source.symbol for delay in self.delays)

    @property
    def delayed_inputs(self) -> slice:
        return slice(len(self.inputs) - len(self.delays), len(self.inputs))

    @property
    def delayed_columns(self) -> slice:
        """Where the delayed inputs stand among the states, then the inputs."""
        end = len(self.states) + len(self.inputs)
        return slice(end - len(self.delays), end)

    def _columns(self, symbols: Iterable[Expression]) -> list[int]:
        columns = {quantity.symbol: i for i, quantity in enumerate(self.states + self.inputs)}
        return [columns[symbol] for symbol in symbols]

    def __getstate__(self) -> dict[str, Any]:
        return flat_state({name: getattr(self, name) for name in self.__dataclass_fields__})

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state["fields"])
