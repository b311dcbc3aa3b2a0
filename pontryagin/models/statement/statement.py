"""Everything that has been stated about one problem."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from pontryagin.errors import ModelError
from pontryagin.models.expressions.expression import Expression, Owner, postorder, rebuild
from pontryagin.models.statement.declarations import Constraint, Free, Quantity
from pontryagin.models.statement.field_layout import FieldLayout
from pontryagin.models.statement.fields import Boundary, Space


@dataclass(eq=False)
class Statement:
    """The record behind a `Problem` and its phases. Equations are keyed by (phase index or None, state)."""

    owner: Owner
    time: Expression
    start: Expression
    end: Expression
    times: dict[Expression, Expression | Free | None] = field(default_factory=dict)  # what each time symbol stands for
    phases: list[tuple[str, Expression]] = field(default_factory=list)  # name and end
    quantities: list[Quantity] = field(default_factory=list)
    rates: dict[tuple[int | None, Expression], Expression] = field(default_factory=dict)
    jumps: dict[tuple[int | None, Expression], Expression] = field(default_factory=dict)
    constraints: list[Constraint] = field(default_factory=list)
    spaces: list[Space] = field(default_factory=list)
    boundaries: list[Boundary] = field(default_factory=list)
    layout: FieldLayout | None = None  # where its quantities stand in space, if they stand for another's fields
    objective: Expression | None = None
    sense: int = 1  # -1 to maximise
    names: dict[str, list[str] | None] = field(default_factory=dict)  # a vector's name leads to its components'

    def claim(self, name: str, size: int | None = None) -> list[str]:
        """Reserve a name, and return the names of its components."""
        components = component_names(name, size)
        for taken in (name, *components):
            if taken in self.names:
                raise ModelError(f"The name {taken!r} is already used in problem {self.owner.name!r}.")
        self.names.update(dict.fromkeys(components))
        self.names[name] = None if size is None else components
        return components

    @property
    def vectors(self) -> dict[str, tuple[str, ...]]:
        return {name: tuple(parts) for name, parts in self.names.items() if parts is not None}

    def snapshot(self) -> Statement:
        """A copy that later declarations leave as it is."""
        parts: dict[str, Any] = {name: own.copy() for name, own in vars(self).items() if isinstance(own, list | dict)}
        return replace(self, **parts)

    def is_same(self, other: Statement) -> bool:
        """Whether both are snapshots of one problem, with nothing declared in between."""

        def marks(own: Statement) -> list[object]:
            # All but the times, the objective and the quantities is only ever added to.
            counts = [len(part) for part in vars(own).values() if isinstance(part, list | dict)]
            return [*map(id, (own.owner, own.objective, *own.times.values(), *own.quantities)), own.sense, *counts]

        return marks(self) == marks(other)

    def expressions(self) -> list[Expression]:
        return list(_expressions(vars(self)))

    def substituted(self, replacements: Mapping[Expression, Expression]) -> Statement:
        done = dict(replacements)
        for node in postorder(self.expressions(), replacements.__contains__):
            if node not in done:
                done[node] = rebuild(node, tuple(done[arg] for arg in node.args))
        return _mapped(self, done)

    def space_of(self, expression: Expression) -> Space:
        return next(space for space in self.spaces if space.symbol.depends & expression.depends)

    def read_space(self, coordinate: Any, what: str) -> Space:
        for space in self.spaces:
            if space.symbol is coordinate:
                return space
        raise ModelError(f"{what} must be a space that p.space(...) of this problem returned, not `{coordinate}`.")

    def spare_names(self, texts: Iterable[str]) -> list[str]:
        """Reserve names for things that the user left unnamed."""
        names = []
        for text in texts:
            name, repeat = text, 1
            while name in self.names:
                repeat += 1
                name = f"{text} ({repeat})"
            names += self.claim(name)
        return names

    def __getstate__(self) -> dict[str, Any]:
        return flat_state(vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state["fields"])


def component_names(name: str, size: int | None) -> list[str]:
    if not isinstance(name, str) or not name.strip():
        raise ModelError(f"A name must be a piece of text, not {name!r}.")
    return [name] if size is None else [f"{name}[{i}]" for i in range(size)]


def flat_state(fields: dict[str, Any]) -> dict[str, Any]:
    """State for pickle that lists expression nodes arguments first, so that pickle never recurses down a long sum."""
    return {"nodes": postorder(_expressions(fields)), "fields": fields}


def _mapped(value: Any, images: Mapping[Expression, Expression]) -> Any:
    """A copy with other expressions in it, sharing every part that holds none of them."""
    if isinstance(value, Expression):
        return images[value]
    if all(images[own] is own for own in _expressions(value)):
        return value
    if isinstance(value, dict):
        return {key: _mapped(entry, images) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(_mapped(entry, images) for entry in value)
    return replace(value, **_mapped(vars(value), images))


def _expressions(value: Any) -> Iterator[Expression]:
    if isinstance(value, Expression):
        yield value
    elif isinstance(value, dict | list | tuple):
        for entry in value.values() if isinstance(value, dict) else value:
            yield from _expressions(entry)
    elif hasattr(value, "__dataclass_fields__"):
        yield from _expressions(vars(value))
