"""Labelled rows as text for the terminal, and as a table for Jupyter."""

from __future__ import annotations

import html
from collections.abc import Callable, Mapping, Sequence

Row = tuple[str, Sequence[str]]  # a label, and the items that follow it

DIGITS = 9
_WIDTH, _LONGEST_LABEL, _MOST_ITEMS, _MOST_LINES = 100, 24, 8, 60


def table_text(title: str, rows: Sequence[Row]) -> str:
    """Labels in one column and items in the other. Rows with no items are left out."""
    shown = [(label, items) for label, items in rows if items]
    indent = min(max((len(label) for label, _ in shown), default=0), _LONGEST_LABEL)
    lines = [title]
    for label, items in shown:
        # A list breaks between its items, and a sentence between its words.
        words = [*(f"{item}," for item in items[:-1]), items[-1]] if len(items) > 1 else items[0].split()
        lines.append(f"  {label:{indent}} ")
        for index, word in enumerate(words):
            if index and len(lines[-1]) + len(word) >= _WIDTH:
                lines.append(" " * (indent + 3))
            lines[-1] += f" {word}"
    return "\n".join(lines)


def table_html(title: str, rows: Sequence[Row]) -> str:
    def cell(tag: str, text: str) -> str:
        # Jupyter would typeset whatever lies between two dollar signs in one element.
        escaped = html.escape(text).replace("$", "<span>$</span>")
        return f'<{tag} style="text-align: left; vertical-align: top">{escaped}</{tag}>'

    lines = (cell("th", label) + cell("td", ", ".join(items)) for label, items in rows if items)
    return f"<table>{cell('caption', title)}{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"


def number(value: float, digits: int = DIGITS) -> str:
    return f"{value + 0.0:.{digits}g}"


def assignments(values: Mapping[str, float], text: Callable[[float], str] = number) -> list[str]:
    return abridged([f"{name} = {text(value)}" for name, value in values.items()])


def abridged(items: Sequence[str]) -> list[str]:
    if len(items) <= _MOST_ITEMS:
        return list(items)
    return [*items[: _MOST_ITEMS - 3], f"... {len(items) - _MOST_ITEMS + 1} more ...", *items[-2:]]


def first_lines(lines: list[str]) -> list[str]:
    return (
        lines if len(lines) <= _MOST_LINES else [*lines[: _MOST_LINES - 1], f"... {len(lines) - _MOST_LINES + 1} more"]
    )
