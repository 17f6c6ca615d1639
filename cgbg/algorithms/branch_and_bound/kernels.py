"""A depth-first search that can pause and go on."""

from typing import NamedTuple

import numpy as np

from cgbg.graph import FlatFactors, Floats, Ints
from cgbg.jit.decorators import inner, kernel
from cgbg.jit.pointers import pointers


class Tree(NamedTuple):
    order: Ints  # [depths]: the variable chosen at each
    step_start: Ints  # [depths + 1]
    steps: Ints  # the tables whose last variable is chosen at each depth
    value_start: Ints  # [depths + 1]
    children: Floats  # [values]: the loss of each open child on the path; inf once it is visited
    answer: Ints  # [variables]
    best: Ints  # [variables]
    least: Floats  # [1]: the loss of `best`
    depth: Ints  # [2]: the current depth, -1 when the search is over; and 1 once it has begun


@inner
def _expand(flat: FlatFactors, t: Tree, depth: int, loss: float) -> int:
    first, size = t.value_start[depth], flat.sizes[t.order[depth]]
    for value in range(size):
        t.children[first + value] = loss
    for slot in range(t.step_start[depth], t.step_start[depth + 1]):
        step, row = t.steps[slot], 0
        for edge in range(flat.scope_start[step], flat.scope_start[step + 1] - 1):
            row = row * flat.sizes[flat.variables[edge]] + t.answer[flat.variables[edge]]
        for value in range(size):
            t.children[first + value] += flat.entries[flat.table_start[step] + row * size + value]
    return size * (1 + t.step_start[depth + 1] - t.step_start[depth])  # type: ignore[no-any-return]


@kernel
def search(steps: FlatFactors, tree: Tree, lookups: int) -> None:
    """Go on for about this many table lookups. `steps` holds what each choice adds to the loss."""
    flat, t, last = pointers(steps), pointers(tree), len(tree.order) - 1
    depth = t.depth[0]
    if not t.depth[1]:
        t.depth[1] = 1
        _expand(flat, t, depth, 0.0)
    while depth >= 0 and lookups > 0:
        child = first = t.value_start[depth]
        for other in range(first + 1, t.value_start[depth + 1]):
            child = other if t.children[other] < t.children[child] else child
        loss, t.children[child] = t.children[child], np.inf
        lookups -= t.value_start[depth + 1] - first
        if loss >= t.least[0]:
            depth -= 1
            continue
        t.answer[t.order[depth]] = child - first
        if depth < last:
            depth += 1
            lookups -= _expand(flat, t, depth, loss)
        else:
            t.least[0], lookups = loss, lookups - last
            for variable in range(last + 1):
                t.best[variable] = t.answer[variable]
    t.depth[0] = depth
