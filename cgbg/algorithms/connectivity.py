"""Connected pieces, by union-find."""

import numpy as np
from numpy.typing import NDArray

from cgbg.graph import Ints
from cgbg.jit.decorators import inner, kernel
from cgbg.jit.pointers import pointer

Mask = NDArray[np.bool_]


@inner
def find(leader: Ints, node: int) -> int:
    while leader[node] != node:
        leader[node] = leader[leader[node]]
        node = leader[node]
    return node


def connected_pieces(
    scope_start: Ints, nodes: Ints, member: Mask, joining: Mask | None = None
) -> tuple[Ints, Ints]:
    """Name each node's connected piece among the `member` ones, and each scope's, or -1.

    If `joining` is given, only those scopes connect.
    """
    piece, scope_piece = np.arange(len(member)), np.zeros(len(scope_start) - 1, np.int64)
    joining = np.ones(len(scope_piece), bool) if joining is None else joining
    _label_pieces(scope_start, nodes, member, joining, piece, scope_piece)
    return piece, scope_piece


@kernel
def _label_pieces(
    scope_start: Ints, nodes: Ints, member: Mask, joining: Mask, piece: Ints, scope_piece: Ints
) -> None:
    leader = pointer(piece)
    for scope in range(len(scope_piece)):
        scope_piece[scope] = -1
        for slot in range(scope_start[scope], scope_start[scope + 1]):
            if joining[scope] and member[nodes[slot]]:
                found = find(leader, nodes[slot])
                if scope_piece[scope] < 0:
                    scope_piece[scope] = found
                leader[found] = scope_piece[scope]
    for node in range(len(piece)):
        leader[node] = find(leader, node)
    for scope in range(len(scope_piece)):
        if scope_piece[scope] >= 0:
            scope_piece[scope] = leader[scope_piece[scope]]
