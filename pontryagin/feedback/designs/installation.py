"""A controller's equations, written into a lumped problem as hidden states and controls."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pontryagin.errors import ModelError
from pontryagin.feedback.linear_models.linear import ONE, Labels, Linear
from pontryagin.feedback.linear_models.names import Names
from pontryagin.models.expressions.expression import (
    INPUT,
    SPACE,
    STATE,
    Expression,
    as_expression,
    combination,
    postorder,
    substitute,
    symbol,
)
from pontryagin.models.expressions.functions import clip, where
from pontryagin.models.statement.declarations import ANYTHING, Quantity, checked, per_component
from pontryagin.models.statement.delays import delayed
from pontryagin.models.statement.statement import Statement
from pontryagin.numeric import Array
from pontryagin.results.signals import Signal
from pontryagin.transcription.space.lumping import Lumping

ZERO = as_expression(0)


@dataclass(frozen=True, eq=False)
class Terminals:
    """How a controller meets a problem. Signals deviate from `references`; `expressions` define those of no name."""

    names: Names
    controls: Sequence[str]
    references: Mapping[str, float | Signal]
    expressions: Mapping[str, Expression]


@dataclass(frozen=True, eq=False)
class Recollection:
    """States that hold the past of some signals, and so start from their histories.

    `weights` are by lag, state and signal. `window` is the length of time that the states integrate over exactly.
    """

    states: Labels
    signals: Labels
    lags: Array
    weights: Array
    window: float = 0.0


class Circuit:
    """`statement` gains the controller's parts, and `values` are those of the controls, old and new."""

    def __init__(
        self, statement: Statement, lumping: Lumping | None, terminals: Terminals, controls: Sequence[str]
    ) -> None:
        self.statement = replace(statement, quantities=list(statement.quantities), rates=dict(statement.rates))
        self.values: dict[Any, Any] = {}
        self._lumping, self._terminals, self._tag = lumping, terminals, controls[0]
        self._stated = lumping.statement if lumping else statement
        self._names, self._quantities = Names.of(statement)
        settable = [label for label, own in self._quantities.items() if own.kind == "control"]
        self._set = [label for name in controls for label in self._names.find(name, settable, "control")]
        self._references: dict[str, Expression] = {}

    def signal(self, value: float | Signal) -> Expression:
        return self._control(value) if isinstance(value, Signal) else as_expression(value)

    def measure(self, labels: Labels, setpoints: Mapping[str, Any]) -> list[Expression]:
        """The deviations of these signals."""
        terminals = self._terminals
        for name, value in setpoints.items():
            self._references |= zip(terminals.names.labels(name), self._setpoint(name, value), strict=True)
        defined = [own for own in labels if own in terminals.expressions and own not in self._quantities]
        named = [own for own in labels if own != ONE and own not in defined]
        symbols, missing = [own.symbol for own in self._quantities.values()], self._missing("{}")
        rows = terminals.names.reading(named, self._names, list(self._quantities), missing)
        values = {label: combination(row, symbols) for label, row in zip(named, rows, strict=True)}
        values |= {label: self._lumped(self._translated(terminals.expressions[label])) for label in defined}
        return [as_expression(1) if label == ONE else values[label] - self._reference(label) for label in labels]

    def run(self, linear: Linear, signals: Sequence[Expression], memories: Sequence[Recollection]) -> list[Expression]:
        """Add a system's states and delays. Returns what stands for each of its columns."""
        count, pasts = len(linear.states), dict(zip(linear.inputs, map(self._history, signals), strict=True))
        starts = dict.fromkeys(linear.states, ZERO)
        for memory in memories:
            times = [{self.statement.time: self.statement.start - lag} for lag in memory.lags.tolist()]
            values = [substitute(pasts.get(own, ZERO), time) for time in times for own in memory.signals]
            for state, weights in zip(memory.states, memory.weights.swapaxes(0, 1), strict=True):
                starts[state] = combination(weights.ravel(), values)
        growths = {own: self._growth(linear, own) for own in memories if own.window}
        banked = {state for own, growth in growths.items() if growth for state in own.states}
        first = {own: self._state(own, ZERO if own in banked else starts[own]) for own in linear.states}
        second = {own: self._state(f"{own}'", starts[own]) for own in linear.states if own in banked}
        columns = [*(first[own] + second.get(own, 0) for own in linear.states), *signals]
        before = [*[ZERO] * count, *pasts.values(), *[ZERO] * len(linear.channels)]
        sources = [self._control(None, combination(row, before)) for row in linear.sources]
        columns += [
            delayed(own, length, self.statement.owner) for own, length in zip(sources, linear.delays, strict=True)
        ]
        self.values |= {own: combination(row, columns) for own, row in zip(sources, linear.sources, strict=True)}
        for label, row in zip(linear.states, linear.rates, strict=True):
            self.statement.rates[None, first[label]] = combination(row, columns)
        for memory, growth in growths.items():
            for shift, bank in enumerate((first, second) if growth else ()):
                self._take_turns(linear, columns, memory, [bank[own] for own in memory.states], growth, shift)
        return columns

    def apply(self, deviations: Sequence[Expression]) -> list[Expression] | None:
        """Set the controls, clipped to their bounds. Returns what clipping adds to each, or None without bounds."""
        names, controls = self._terminals.names, self._terminals.controls
        wanted = [self._reference(label) + own for label, own in zip(controls, deviations, strict=True)]
        rows = self._names.reading(self._set, names, controls, "The controller does not set {}.")
        lower, upper = self._bounds("lower"), self._bounds("upper")
        excesses = []
        for label, row in zip(self._set, rows, strict=True):
            control, command = self._quantities[label].symbol, combination(row, wanted)
            self.values[control] = applied = as_expression(clip(command, lower.get(control), upper.get(control)))
            excesses.append(ZERO if applied is command else applied - command)
        if all(own is ZERO for own in excesses):
            return None
        return [combination(row, excesses) for row in np.linalg.pinv(rows)]

    def _take_turns(
        self,
        linear: Linear,
        columns: Sequence[Expression],
        memory: Recollection,
        bank: Sequence[Expression],
        growth: float,
        shift: int,
    ) -> None:
        """An unstable integral over a window would amplify its own errors for ever.

        So two banks of states take the signal in turn, and each is emptied while its true value is zero.
        """
        turn = max(2 * memory.window, 2 / growth)
        since = self.statement.time - self.statement.start + shift * turn
        phase, late = since % (2 * turn), (since - memory.window) % (2 * turn)
        emptying = where(late < turn, 0, where(phase < turn, 0, (2 * growth * turn + 5) / (turn - memory.window)))
        places, edge = linear.places(memory.states), len(linear.states) + len(linear.inputs)
        inputs = slice(len(linear.states), edge)
        for state, row in zip(bank, linear.rates[places], strict=True):
            self.statement.rates[None, state] = (
                combination(row[places], bank)
                - emptying * state
                + where(phase < turn, combination(row[inputs], columns[inputs]), 0)
                + where(late < turn, combination(row[edge:], columns[edge:]), 0)
            )

    @staticmethod
    def _growth(linear: Linear, memory: Recollection) -> float:
        places = linear.places(memory.states)
        growth = np.linalg.eigvals(linear.dynamics[np.ix_(places, places)]).real.max()
        return float(growth) if growth * memory.window > 1e-6 else 0.0

    def _bounds(self, side: str) -> dict[Expression, Expression]:
        limits = [(own.symbol, getattr(own, side)) for own in self._stated.quantities if own.kind == "control"]
        limits = [pair for pair in limits if pair[1] is not None]
        if self._lumping is None:
            return dict(limits)
        return {own: part for pair in limits for own, part in self._lumping.assigned(*pair)}

    def _reference(self, label: str) -> Expression:
        if label not in self._references:
            self._references[label] = self.signal(self._terminals.references[label])
        return self._references[label]

    def _setpoint(self, name: str, value: Any) -> list[Expression]:
        names, what, stated = self._terminals.names, f"The set point of {name!r}", self._stated
        if name in names.vectors:
            parts = per_component(value, len(names.vectors[name]), what)
            return [own for pair in zip(names.vectors[name], parts, strict=True) for own in self._setpoint(*pair)]
        if name not in names.fields:
            if callable(value):
                return [self._control(value)]
            return [self._lumped(checked(self._translated(value), what, stated.owner, ANYTHING & ~SPACE))]
        if name not in self._names.fields or self._lumping is None:
            raise ModelError(self._missing(repr(name)))
        space = next(own for own in stated.spaces if own.name == self._names.fields[name].space)
        value = self._translated(value(space.symbol) if callable(value) else value)
        value = checked(value, what, stated.owner, ANYTHING & ~SPACE | space.symbol.depends)
        nodal = self._lumping.operators.at_nodes(space, value)
        rows = names.reading(names.labels(name), self._names, self._names.labels(name), "")
        return [combination(row, nodal) for row in rows]

    def _history(self, deviation: Expression) -> Expression:
        """A signal that has no history is taken to have rested at its reference."""
        histories = {own.symbol: own.history for own in self.statement.quantities}
        nodes = postorder([deviation])
        used = {node: histories[node] for node in nodes if node.op == "symbol" and node.depends & (STATE | INPUT)}
        known = {node: history for node, history in used.items() if history is not None}
        if len(known) < len(used) or any(node.op == "delayed" for node in nodes):
            return ZERO
        return substitute(deviation, known)

    def _translated(self, value: Any) -> Any:
        """An expression of the problem that was designed on, in this one's symbols of the same names."""
        stated = self._stated
        if not isinstance(value, Expression) or value.owner in (None, stated.owner):
            return value
        symbols = [stated.time, stated.start, stated.end, *(own.symbol for own in stated.quantities)]
        symbols += [own.symbol for own in stated.spaces]
        known, done = {own.data: own for own in symbols}, dict[Expression, Expression]()
        for node in postorder([value]):
            if node.op != "symbol":
                done[node] = Expression(node.op, tuple(done[arg] for arg in node.args), node.data)
            elif node.data in known and bool(known[node.data].depends & SPACE) == bool(node.depends & SPACE):
                done[node] = known[node.data]
            else:
                raise ModelError(self._missing(repr(node.data)))
        return done[value]

    def _missing(self, name: str) -> str:
        return f"The controller for {self._tag!r} measures {name}, which the problem that is simulated does not have."

    def _lumped(self, expression: Expression) -> Expression:
        return self._lumping.operators.lumped(expression) if self._lumping else expression

    def _state(self, label: str, initial: Expression) -> Expression:
        own = symbol(f"{label} in the controller for {self._tag}", STATE, self.statement.owner)
        nodal = label.startswith("delayed(") or any(f"{name}[" in label for name in self._terminals.names.fields)
        peers = re.sub(r"\[\d+\]", "", own.data) if nodal else ""
        self.statement.quantities.append(Quantity("state", own, initial=initial, hidden=True, peers=peers))
        return own

    def _control(self, value: Any, history: Expression | None = None) -> Expression:
        """`value` is anything that a simulation takes for a control."""
        own = symbol(f"signal {len(self.values)} in the controller for {self._tag}", INPUT, self.statement.owner)
        self.statement.quantities.append(Quantity("control", own, history=history, hidden=True))
        self.values[own] = value
        return own
