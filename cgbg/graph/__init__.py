"""The neutral factor graph that games compile to and backends solve."""

from cgbg.checks import Floats, Ints
from cgbg.graph.batch import FactorBatch, equal_rows
from cgbg.graph.factor_graph import Assignment, FactorGraph, Sense
from cgbg.graph.flat import FlatFactors, flatten, offsets_of
from cgbg.graph.scale import ceiling_of, unit_of
from cgbg.graph.structure import component_ids, subgraph

__all__ = [
    "Assignment",
    "FactorBatch",
    "FactorGraph",
    "FlatFactors",
    "Floats",
    "Ints",
    "Sense",
    "ceiling_of",
    "component_ids",
    "equal_rows",
    "flatten",
    "offsets_of",
    "subgraph",
    "unit_of",
]
