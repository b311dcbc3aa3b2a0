"""A statement as plain data and back, with no code in it. Saved files hold it, as docs/saving.md describes."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import numpy as np

from pontryagin.models.expressions.expression import Expression, Owner, postorder
from pontryagin.models.expressions.operations import SYMBOLIC
from pontryagin.models.expressions.tables import Table
from pontryagin.models.statement.declarations import Constraint, Free, Quantity
from pontryagin.models.statement.fields import Boundary, Space
from pontryagin.models.statement.integers import Choice
from pontryagin.models.statement.statement import Statement

Document = dict[str, Any]

_VALUES = ("lower", "upper", "initial", "final", "history")
_OPERATIONS = {
    *SYMBOLIC,
    *("constant", "symbol", "where", "table", "combination", "at", "integral", "peak", "delayed", "steady"),
    *("diff", "delta", "place", "space_integral"),
}
_FREE = ("lower", "upper", "guess")


def to_document(statement: Statement) -> Document:
    """Expressions are numbers into `nodes`, which lists every node after its arguments."""
    nodes, tables = dict[Expression, int](), dict[Table, int]()
    listed: list[Document] = []

    def number(root: Expression | None) -> int | None:
        for node in postorder([] if root is None else [root], nodes.__contains__):
            if node not in nodes:
                entry = {"op": node.op, "args": [nodes[arg] for arg in node.args], "data": data(node)}
                nodes[node] = len(listed)
                listed.append(entry | ({"depends": node.depends} if node.op == "symbol" else {}))
        return None if root is None else nodes[root]

    def data(node: Expression) -> Any:
        if node.op == "table":
            return tables.setdefault(node.data, len(tables))
        if node.op == "steady":
            return [[number(symbol), number(value)] for symbol, value in node.data]
        return node.data.tolist() if isinstance(node.data, np.ndarray) else node.data

    def time(own: Expression | Free | None) -> Any:
        return {name: number(getattr(own, name)) for name in _FREE} if isinstance(own, Free) else number(own)

    def quantity(own: Quantity) -> Document:
        return {
            "kind": own.kind,
            "symbol": number(own.symbol),
            **{name: number(getattr(own, name)) for name in _VALUES},
            "guess": list(map(number, own.guess)),
            "hold": list(map(number, own.hold)) if isinstance(own.hold, tuple) else own.hold,
            "choice": own.choice and asdict(own.choice),
            "integer": own.integer,
            "hidden": own.hidden,
            "value": own.value if own.kind == "parameter" else None,
        }

    def equations(own: dict[tuple[int | None, Expression], Expression]) -> list[Document]:
        return [
            {"phase": phase, "state": number(state), "value": number(value)} for (phase, state), value in own.items()
        ]

    document = {
        "name": statement.owner.name,
        **{name: number(getattr(statement, name)) for name in ("time", "start", "end", "objective")},
        "sense": statement.sense,
        "times": [{"symbol": number(symbol), "value": time(own)} for symbol, own in statement.times.items()],
        "phases": [{"name": name, "end": number(end)} for name, end in statement.phases],
        "spaces": [
            {"symbol": number(own.symbol), "ends": list(map(number, own.ends)), "power": own.power}
            for own in statement.spaces
        ],
        "quantities": list(map(quantity, statement.quantities)),
        "rates": equations(statement.rates),
        "jumps": equations(statement.jumps),
        "constraints": [
            {"name": own.name, "relation": number(own.relation), "phase": own.phase} for own in statement.constraints
        ],
        "boundaries": [
            {"field": number(own.field), "end": own.end, "residual": number(own.residual)}
            for own in statement.boundaries
        ],
        "names": statement.names,
    }
    rows = [
        {"knots": own.knots.tolist(), "coefficients": own.coefficients.tolist(), "interpolation": own.interpolation}
        for own in tables
    ]
    return {**document, "nodes": listed, "tables": rows}


def from_document(document: Document) -> Statement:
    owner, nodes = Owner(document["name"]), list[Expression]()
    tables = [
        Table(np.array(own["knots"], float), np.array(own["coefficients"], float), own["interpolation"])
        for own in document["tables"]
    ]

    def node(number: int | None) -> Any:
        return None if number is None else nodes[number]

    for entry in document["nodes"]:
        op, data = entry["op"], entry["data"]
        if op not in _OPERATIONS:
            raise ValueError(f"it has an unknown operation, {op!r}")
        if op == "table":
            data = tables[data]
        elif op == "steady":
            data = tuple((nodes[symbol], nodes[value]) for symbol, value in data)
        elif op == "combination":
            data = np.array(data, float)
        args = tuple(map(node, entry["args"]))
        nodes.append(Expression(op, args, data, entry.get("depends", 0), None if op == "constant" else owner))

    def time(own: Any) -> Expression | Free | None:
        return Free(*(node(own[name]) for name in _FREE)) if isinstance(own, dict) else node(own)

    def quantity(own: Document) -> Quantity:
        choice = own["choice"]
        return Quantity(
            own["kind"],
            node(own["symbol"]),
            **{name: node(own[name]) for name in _VALUES},
            guess=tuple(map(node, own["guess"])),
            hold=tuple(map(node, own["hold"])) if isinstance(own["hold"], list) else own["hold"],
            choice=choice and Choice(tuple(choice["values"]), choice["max_switches"], choice["min_dwell"]),
            integer=own["integer"],
            hidden=own["hidden"],
            value=np.nan if own["value"] is None else own["value"],
        )

    def equations(name: str) -> dict[tuple[int | None, Expression], Expression]:
        return {(own["phase"], node(own["state"])): node(own["value"]) for own in document[name]}

    return Statement(
        owner,
        **{name: node(document[name]) for name in ("time", "start", "end", "objective")},
        sense=document["sense"],
        times={node(own["symbol"]): time(own["value"]) for own in document["times"]},
        phases=[(own["name"], node(own["end"])) for own in document["phases"]],
        spaces=[
            Space(node(own["symbol"]), (node(own["ends"][0]), node(own["ends"][1])), own["power"])
            for own in document["spaces"]
        ],
        quantities=list(map(quantity, document["quantities"])),
        rates=equations("rates"),
        jumps=equations("jumps"),
        constraints=[Constraint(own["name"], node(own["relation"]), own["phase"]) for own in document["constraints"]],
        boundaries=[Boundary(node(own["field"]), own["end"], node(own["residual"])) for own in document["boundaries"]],
        names=document["names"],
    )
