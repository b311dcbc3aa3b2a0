"""Messages in the user's words. What the package adds to a problem has a name that starts with an underscore."""

from __future__ import annotations

import re

_PHRASES = (
    (r"(?<!\w)_absolute \d+( \(\d+\))?", "abs(...)"),
    (r"(?<!\w)_(maximum|minimum|peak) \d+( \(\d+\))?", r"\1(...)"),
    (r"(?<!\w)_(\S+) switch \d+", r"a switch time of \1"),
    (r"(?<!\w)_(\S+) (share|pick|starts)( \d+)+", r"\1"),
    (r"^_(.*?)( \(\d+\))?$", r"\1"),  # an added constraint is named by a phrase, and numbered where that repeats
)


def in_words(text: str) -> str:
    """A name or a relation, with each hidden name replaced by what it stands for."""
    for pattern, phrase in _PHRASES:
        text = re.sub(pattern, phrase, text)
    return text
