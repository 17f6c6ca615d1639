"""How much a file may ask for."""

from dataclasses import dataclass, fields

from cgbg.checks import format_count, require_count
from cgbg.errors import TooLargeError


@dataclass(frozen=True)
class Limits:
    """A file past one of these is refused before the memory is taken.

    Args:
        max_bytes: The size after decompression.
        max_ratio: Expanded over compressed size, past the first 128 MiB.
        max_entries: In all tables together, once expanded.
        max_variables: For a game, its types.
        max_nesting: Of JSON brackets and YAML levels.

    >>> Limits(max_bytes=10**6).max_bytes
    1000000
    """

    max_bytes: int = 2**30
    max_ratio: int = 200
    max_entries: int = 2**27
    max_variables: int = 10**7
    max_nesting: int = 100

    def __post_init__(self) -> None:
        for field in fields(self):
            require_count(field.name, getattr(self, field.name))

    def require(self, name: str, count: float, what: str) -> None:
        if count > getattr(self, name):
            raise self.refusal(name, f"the file asks for {format_count(count)} {what}")

    def refusal(self, name: str, problem: str) -> TooLargeError:
        return TooLargeError(
            f"{problem}, over the limit {name}={getattr(self, name):,}. If that is intended, "
            f"raise it with limits=cgbg.Limits({name}=...) or --limit {name}=..."
        )
