"""Graphs with count factors, taken as they are: Max-Plus, a bound by prices, and annealing."""
