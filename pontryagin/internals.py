"""The one way in which the package reads what a public object keeps from its users.

Every attribute of a public object is a promise to users unless it has a leading underscore, and code outside a class
reads none that has. So a class that has more to offer the package declares it as a record with ordinary names, and
`internals(solution).motion` reads that record.
"""

from typing import Protocol, TypeVar

Record = TypeVar("Record", covariant=True)


class HasInternals(Protocol[Record]):
    @property
    def _internals(self) -> Record: ...


def internals(public: HasInternals[Record]) -> Record:
    return public._internals  # noqa: SLF001
