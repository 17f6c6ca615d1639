"""Choose the part of a graph to show, and place it."""

import math
from collections.abc import Iterable

import networkx
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from cgbg.graph import Floats, Ints

_SPACING = 1.2  # between components, in edge lengths


def adjacency(count: int, scopes: Iterable[Ints]) -> sparse.csr_array:
    """Join the nodes of each scope; a wide scope becomes a star, to stay sparse."""
    pairs = [np.zeros((2, 0), np.int64)]
    for batch in scopes:
        arity = batch.shape[1]
        pairs += [
            batch[:, [a, b]].T for b in range(arity) for a in range(b if arity <= 4 else min(b, 1))
        ]
    left, right = np.hstack(pairs)
    joined = sparse.csr_array((np.ones(len(left)), (left, right)), shape=(count, count))
    return joined + joined.T


def neighbourhood(joined: sparse.csr_array, weights: Ints, most: int) -> Ints:
    """Nodes of up to `most` in weight, breadth first from the largest component on."""
    if weights.sum() <= most:
        return np.arange(len(weights))
    labels = csgraph.connected_components(joined, directed=False)[1]
    chosen: list[int] = []
    for component in np.argsort(-np.bincount(labels), kind="stable"):
        start = int(np.argmax(labels == component))
        chosen += csgraph.breadth_first_order(joined, start, return_predecessors=False).tolist()
        if weights[chosen].sum() >= most:
            break
    return np.sort(chosen[: max(1, int((np.cumsum(weights[chosen]) <= most).sum()))])


def place(joined: sparse.csr_array) -> Floats:
    """Positions [nodes, 2] with edges about 1 long: each component alone, then packed in rows."""
    positions = np.zeros((joined.shape[0], 2))
    if not len(positions):
        return positions
    labels = csgraph.connected_components(joined, directed=False)[1]
    parts = [
        np.flatnonzero(labels == label) for label in np.argsort(-np.bincount(labels), kind="stable")
    ]
    for members in parts:
        positions[members] = _place_connected(joined[members][:, members])
    sizes = [positions[members].max(axis=0) + _SPACING for members in parts]
    width = max(max(size[0] for size in sizes), math.sqrt(sum(size.prod() for size in sizes)))
    x = y = height = 0.0
    for members, size in zip(parts, sizes, strict=True):
        if x + size[0] > width + 1e-9:
            x, y, height = 0.0, y - height, 0.0
        positions[members] += (x, y - size[1])
        x, height = x + size[0], max(height, size[1])
    return positions


def _place_connected(joined: sparse.csr_array) -> Floats:
    count = joined.shape[0]
    if count <= 2:
        return np.array([[0.0, 0.0], [1.0, 0.0]])[:count]
    distances = csgraph.shortest_path(joined, directed=False, unweighted=True)
    # Classical scaling gives a start from which Kamada-Kawai converges quickly and untangled.
    squared = distances**2
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1)[:, None] + squared.mean()
    values, vectors = np.linalg.eigh(-centred / 2)
    start = vectors[:, :-3:-1] * np.sqrt(np.maximum(values[:-3:-1], 0))
    start += np.random.default_rng(0).normal(scale=0.05, size=start.shape)
    table = {node: dict(enumerate(row)) for node, row in enumerate(distances.tolist())}
    layout = networkx.kamada_kawai_layout(
        networkx.empty_graph(count), dist=table, pos=dict(enumerate(start))
    )
    positions = np.array([layout[node] for node in range(count)])
    left, right = np.nonzero(distances == 1)
    positions /= np.median(np.linalg.norm(positions[left] - positions[right], axis=1))
    return np.asarray(positions - positions.min(axis=0))
