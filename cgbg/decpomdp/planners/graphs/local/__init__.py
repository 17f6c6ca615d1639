"""Improve a policy graph on a factored frontier, in time linear in the agents."""
