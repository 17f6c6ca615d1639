"""More than one answer: the k best, what each choice costs, and many small graphs at once."""

from cgbg.answers.batches import BatchSolver
from cgbg.answers.explaining import Explanation, explain
from cgbg.answers.marginals import MaxMarginals, max_marginals
from cgbg.answers.top import solve_top

__all__ = ["BatchSolver", "Explanation", "MaxMarginals", "explain", "max_marginals", "solve_top"]
