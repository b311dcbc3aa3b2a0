"""From a problem as stated to its `Model`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from pontryagin.errors import ModelError
from pontryagin.internals import internals
from pontryagin.models.expressions.expression import (
    INPUT,
    PARAMETER,
    STATE,
    UNKNOWN,
    VARYING,
    Expression,
    apply,
    as_expression,
    is_constant,
    postorder,
    rebuild,
    substitute,
    symbol,
)
from pontryagin.models.standard_form.angles import angles
from pontryagin.models.standard_form.discontinuities import discontinuities, surfaces
from pontryagin.models.standard_form.form import Dynamics, Sample
from pontryagin.models.standard_form.model import Model
from pontryagin.models.standard_form.requirements import LOWER, UPPER, Requirement, bound, requirements
from pontryagin.models.statement.declarations import Free, Quantity
from pontryagin.models.statement.delays import Past
from pontryagin.models.statement.problem import Problem
from pontryagin.models.statement.statement import Statement

ZERO = as_expression(0)


def standard_form(problem: Problem, needs_objective: bool = True, extras: Sequence[Expression] = ()) -> Model:
    """Check that the problem is complete, and freeze it. `extras` are expressions to put into its symbols too."""
    if not isinstance(problem, Problem):
        raise ModelError(f"Expected a pt.Problem, not {problem!r}.")
    statement = internals(problem).statement
    if statement.times[statement.end] is None:
        raise ModelError(
            f"Problem {problem.name!r} has no final time. Give final_time= a number or pt.free(guess=...)."
        )
    if statement.objective is None and needs_objective:
        raise ModelError(f"Problem {problem.name!r} has no objective. State one with p.minimize or p.maximize.")
    if statement.objective is statement.end and not _is_unknown(statement.times[statement.end]):
        raise ModelError("The objective is the final time, which is fixed. Use final_time=pt.free(guess=...).")
    if statement.phases and statement.phases[-1][1] is not statement.end:
        raise ModelError(
            f"The last phase, {statement.phases[-1][0]!r}, has a final_time of its own."
            " Give that to the problem, or add the phase that follows."
        )
    return _Normaliser(statement).model(extras)


def _is_unknown(time: Expression | Free | None) -> bool:
    return isinstance(time, Free) or (time is not None and bool(time.depends & UNKNOWN))


class _Normaliser:
    """Replaces point values, integrals and named times by plain symbols, collecting what defines them."""

    def __init__(self, statement: Statement) -> None:
        self.statement = statement
        self.phases = statement.phases or [("", statement.end)]
        self.resolved: dict[Expression, Expression] = {}
        self.pending: set[Expression] = set()
        self.variables = self._of_kind("variable") + self._of_kind("internal")
        self.samples: dict[tuple[Expression, int, str], Sample] = {}
        self.integrals: dict[Expression, tuple[Expression, int | None]] = {}
        self.marks: list[Expression] = []
        self.mark_index: dict[Any, int] = {}
        self.path: list[Requirement] = []
        self.conditions: list[Requirement] = []
        self.algebraics = [quantity.symbol for quantity in self._of_kind("algebraic")]
        self.algebraic_values: dict[tuple[int, str], dict[Expression, Expression]] = {}
        self.past = Past(statement.time, statement.quantities, self.resolve)

    def model(self, extras: Sequence[Expression]) -> Model:
        statement = self.statement
        for position, end in enumerate([statement.start, *(end for _, end in self.phases)]):
            self.marks.append(self.resolve(end))
            self.mark_index.setdefault(self._key(self.marks[-1]), position)
        states = [self._quantity(state) for state in self._of_kind("state")]
        inputs = [self._quantity(entry) for entry in self._of_kind("control") + self._of_kind("algebraic")]
        if not states:
            raise ModelError(f"Problem {statement.owner.name!r} has no state. Declare one with p.state(...).")
        self.variables = [self._quantity(variable) for variable in self.variables]
        self._add_constraints(states, inputs)
        jumps = [self._add_jumps(index, states) for index in range(len(self.phases))]
        rates = [tuple(self._rate(index, state) for state in states) for index in range(len(self.phases))]
        cost, running_costs = self._split_objective()
        holds = {i: self._hold_marks(entry.hold) for i, entry in enumerate(inputs) if entry.hold is not None}
        provided = {extra: self.resolve(extra) for extra in extras}
        self._define_algebraic_values()
        phases = tuple(
            Dynamics(
                name,
                rates[index],
                running_costs[index],
                tuple(term if phase in (None, index) else ZERO for term, phase in self.integrals.values()),
                jumps[index],
            )
            for index, (name, _) in enumerate(self.phases)
        )
        equations = [entry for phase in phases for entry in phase.expressions]
        roots = equations + [entry.residual for entry in self.path]
        times, searched, scheduled = discontinuities(roots)
        delays = self.past.used_in([*roots, *provided.values()])
        inputs += [Quantity("delayed", delay.symbol, hidden=True) for delay in delays]
        for time in times:
            self._mark(time)
        own_marks = len(self.marks)
        for length in {str(delay.length): delay.length for delay in delays}.values():
            self._mark(self.marks[len(self.phases)] - length)
        turning = angles(
            (entry.symbol for entry in inputs if entry.kind == "control" and entry.hold is None),
            equations
            + [delay.source.symbol for delay in delays]
            + [entry.residual for entry in self.path if not entry.is_box or entry.equality or entry.phase is not None]
            + [sample.of for sample in self.samples.values()],
        )
        return Model(
            name=statement.owner.name,
            sense=statement.sense,
            time=statement.time,
            parameters=tuple(self._of_kind("parameter")),
            states=tuple(states),
            inputs=tuple(inputs),
            variables=tuple(self.variables),
            samples=tuple(self.samples.values()),
            integrals=tuple(self.integrals),
            phases=phases,
            path=tuple(self.path),
            conditions=tuple(self.conditions),
            cost=cost,
            marks=tuple(self.marks),
            holds=holds,
            searched=tuple(searched),
            scheduled=frozenset(scheduled),
            surfaces=tuple(
                surfaces(
                    roots,
                    states,
                    {own.symbol for own in delays if own.source.kind == "state" and not own.source.field},
                )
            ),
            angles=tuple(index for index, entry in enumerate(inputs) if entry.symbol in turning),
            delays=delays,
            last_felt=range(own_marks, len(self.marks)),
            extras=provided,
            vectors=statement.vectors,
            layout=statement.layout,
        )

    def resolve(self, root: Expression) -> Expression:
        for node in postorder([root], stop=self.resolved.__contains__):
            if node not in self.resolved:
                self.resolved[node] = self._resolve_node(node, tuple(self.resolved[arg] for arg in node.args))
        return self.resolved[root]

    def _resolve_node(self, node: Expression, args: tuple[Expression, ...]) -> Expression:
        if node.op == "at":
            return self._expression_at(args[0], args[1], node.data)
        if node.op == "delayed":
            return self.past.shifted(args[0], args[1], self.resolve(self.statement.start))
        if node.op == "integral":
            integral = symbol(str(node), UNKNOWN, node.owner)
            self.integrals[integral] = args[0], node.data
            return integral
        time = self.statement.times.get(node)
        if isinstance(time, Free):
            guess = () if time.guess is None else (time.guess,)
            self.variables.append(Quantity("time", node, time.lower, time.upper, guess))
        elif time is not None:
            if node in self.pending or any(part.op in ("at", "integral") for part in postorder([time])):
                raise ModelError(f"`{node}` is `{time}`, which depends on it. Make it pt.free() and add a constraint.")
            self.pending.add(node)
            return self.resolve(time)
        return rebuild(node, args)

    def _of_kind(self, kind: str) -> list[Quantity]:
        return [quantity for quantity in self.statement.quantities if quantity.kind == kind]

    def _quantity(self, quantity: Quantity) -> Quantity:
        names = [name for name in ("lower", "upper", "initial", "final") if getattr(quantity, name) is not None]
        fields: dict[str, Any] = {name: self.resolve(getattr(quantity, name)) for name in names}
        return replace(quantity, guess=tuple(map(self.resolve, quantity.guess)), **fields)

    @staticmethod
    def _key(time: Expression) -> Any:
        return time.data if is_constant(time) else time

    def _mark(self, time: Expression) -> int:
        index = self.mark_index.setdefault(self._key(time), len(self.marks))
        if index == len(self.marks):
            self.marks.append(time)
        return index

    def _hold_marks(self, hold: int | tuple[Expression, ...] | None) -> tuple[int, ...]:
        if isinstance(hold, tuple):
            return tuple(self._mark(self.resolve(time)) for time in hold)
        assert hold is not None
        start, end = self.marks[0], self.marks[len(self.phases)]
        return tuple(self._mark(start + (end - start) * step / hold) for step in range(1, hold))

    def _expression_at(self, root: Expression, time: Expression, side: str, mark: int | None = None) -> Expression:
        """`mark` is given for an algebraic equation, where an earlier algebraic value would call for one more."""
        values = {self.statement.time: time}
        for node in postorder([root]):
            delay = self.past.delays.get(node)
            if delay is not None and (mark is None or delay.source.kind != "algebraic"):
                earlier = apply("maximum", time - delay.length, self.marks[0])
                values[node] = self._value_at(delay.source.symbol, self._mark(earlier), side)
            elif node.op == "symbol" and node.depends & (STATE | INPUT):
                values[node] = self._value_at(node, self._mark(time) if mark is None else mark, side)
        return substitute(substitute(root, self.past.left_limits) if side == "left" else root, values)

    def _value_at(self, of: Expression, mark: int, side: str) -> Expression:
        side = {0: "right", len(self.phases): "left"}.get(mark, side)

        def constant(quantity: Expression) -> Expression:
            return symbol(f"{quantity}({self.marks[mark]})", UNKNOWN, of.owner)

        if any(of is algebraic for algebraic in self.algebraics):
            if (mark, side) not in self.algebraic_values:
                self.algebraic_values[mark, side] = {algebraic: constant(algebraic) for algebraic in self.algebraics}
            return self.algebraic_values[mark, side][of]
        if (of, mark, side) not in self.samples:
            self.samples[of, mark, side] = Sample(constant(of), of, mark, side)
        return self.samples[of, mark, side].symbol

    def _define_algebraic_values(self) -> None:
        """An algebraic variable's value at a point solves its equations there, which no polynomial through it does."""
        unknowns = set(self.algebraics)
        for (mark, side), values in self.algebraic_values.items():
            phase = mark - (side == "left") if mark <= len(self.phases) else None
            equations = [
                entry
                for entry in self.path
                if entry.equality
                and entry.phase in (None, phase)
                and unknowns.intersection(postorder([entry.residual]))
            ]
            for algebraic, value in values.items():
                sample = self.samples[algebraic, mark, side] = Sample(
                    value if len(equations) != len(unknowns) else symbol(value.data, UNKNOWN, value.owner),
                    algebraic,
                    mark,
                    side,
                )
                if sample.symbol is not value:
                    self.variables.append(Quantity("internal", value, guess=(sample.symbol,)))
            for entry in equations if len(equations) == len(unknowns) else ():
                residual = self._expression_at(entry.residual, self.marks[mark], side, mark)
                name = f"{entry.name} at t = {self.marks[mark]}"
                self.conditions.append(Requirement(name, residual, equality=True))

    def _add_constraints(self, states: list[Quantity], inputs: list[Quantity]) -> None:
        for quantities, target in ((states + inputs, self.path), (self.variables, self.conditions)):
            for quantity in quantities:
                lower, upper = quantity.lower, quantity.upper
                if (
                    quantity.kind == "control"
                    and lower is not None
                    and upper is not None
                    and is_constant(lower)
                    and is_constant(upper, lower.data)
                ):
                    target.append(bound(f"{quantity.name}.lower", quantity.symbol, LOWER, lower, equality=True))
                    continue
                for word, side, limit in (("lower", LOWER, quantity.lower), ("upper", UPPER, quantity.upper)):
                    if limit is not None:
                        target.append(bound(f"{quantity.name}.{word}", quantity.symbol, side, limit))
        for state in states:
            for word, mark, value in (("initial", 0, state.initial), ("final", len(self.phases), state.final)):
                if value is not None:
                    sample = self._value_at(state.symbol, mark, "right")
                    self.conditions.append(bound(f"{state.name}.{word}", sample, UPPER, value, equality=True))
        for constraint in self.statement.constraints:
            # Resolving the sides apart keeps a relation between fixed times from folding to a truth value.
            relation = Expression(constraint.relation.op, tuple(map(self.resolve, constraint.relation.args)))
            target = self.path if relation.depends & VARYING else self.conditions
            target += requirements(constraint.name, relation, constraint.phase)

    def _add_jumps(self, phase: int, states: list[Quantity]) -> bool:
        jumps = {state: value for (index, state), value in self.statement.jumps.items() if index == phase}
        for state in states if jumps else ():
            before, after = (self._value_at(state.symbol, phase, side) for side in ("left", "right"))
            value = self.resolve(jumps[state.symbol]) if state.symbol in jumps else before
            name = f"{self.phases[phase][0]}.{state.name}.jump"
            self.conditions.append(Requirement(name, after - value, equality=True))
        return bool(jumps)

    def _rate(self, phase: int, state: Quantity) -> Expression:
        rates = self.statement.rates
        rate = rates.get((phase, state.symbol), rates.get((None, state.symbol)))
        if rate is None:
            where = f" in phase {self.phases[phase][0]!r}" if self.statement.phases else ""
            raise ModelError(
                f"State {state.name!r} (declared in {state.declared_at}) has no rate{where}."
                f" State it with p.rate({state.name}, ...)."
            )
        return self.resolve(rate)

    def _split_objective(self) -> tuple[Expression, list[Expression]]:
        """Integrals and free times that enter the objective linearly make the running cost L; the rest is `cost`."""
        statement = self.statement
        cost, running = ZERO, [ZERO] * len(self.phases)
        free_ends = {end: i for i, (_, end) in enumerate(self.phases) if isinstance(statement.times[end], Free)}
        terms = [] if statement.objective is None else [(as_expression(statement.sense), statement.objective)]
        while terms:
            factor, term = terms.pop()
            known = [not arg.depends & ~PARAMETER for arg in term.args]
            if term.op in ("add", "subtract"):
                terms += [(factor if term.op == "add" else -factor, term.args[1]), (factor, term.args[0])]
            elif term.op == "combination":
                terms += [(factor * weight, arg) for weight, arg in zip(term.data.tolist(), term.args, strict=True)]
            elif term.op == "negative":
                terms.append((-factor, term.args[0]))
            elif term.op in ("multiply", "divide") and known[1]:
                terms.append((apply(term.op, factor, self.resolve(term.args[1])), term.args[0]))
            elif term.op == "multiply" and known[0]:
                terms.append((factor * self.resolve(term.args[0]), term.args[1]))
            elif term.op == "integral":
                for index in range(len(running)) if term.data is None else [term.data]:
                    running[index] += factor * self.resolve(term.args[0])
            elif term in free_ends:
                cost += factor * self.marks[0]
                for index in range(free_ends[term] + 1):
                    running[index] += factor
            else:
                cost += factor * self.resolve(term)
        return cost, running
