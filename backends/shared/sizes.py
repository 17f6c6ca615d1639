"""Size limits that several backends take as options."""

from cgbg.graph import FactorGraph, count_entries
from cgbg.solving import OptionError, TooLargeError


def require_memory_limit(limit: float) -> None:
    if not limit > 0:
        raise OptionError(f"memory_limit must be above 0 bytes, not {limit}.")


def require_entries(graph: FactorGraph, backend: str, most: int) -> None:
    if (entries := count_entries(graph)) > most:
        raise TooLargeError(
            f"{backend} would have to model {entries:,} values and table entries, over its "
            f"max_entries of {most:,}. Raise that, or use 'auto'."
        )
