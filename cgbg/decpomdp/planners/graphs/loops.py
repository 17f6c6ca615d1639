"""Short loops that both kinds of kernel use."""

from cgbg.graph import Floats
from cgbg.jit.decorators import inner
from cgbg.jit.pointers import pointer


@inner
def clear(table: Floats, entries: int) -> None:
    flat = pointer(table)
    for entry in range(entries):
        flat[entry] = 0.0


@inner
def dot(left: Floats, right: Floats, entries: int) -> float:
    total = 0.0
    for entry in range(entries):
        total += left[entry] * right[entry]
    return total
