"""The value of a policy, exactly and by simulation."""

from typing import Any

from cgbg.decpomdp.model.decpomdp import DecPomdp, numbered
from cgbg.decpomdp.policy import checked_horizon
from cgbg.errors import BackendError, ModelError


def parallel_env(model: DecPomdp, horizon: int) -> Any:
    """Return the model as a PettingZoo `ParallelEnv`. This needs the extra `pettingzoo`.

    Agents go by their names as text. An action is an index into the agent's `actions`, and an
    observation one into its `types`; `len(types)` stands for the start, when nothing has been seen.
    Every agent receives the team's reward, undiscounted.

    Args:
        model: The problem.
        horizon: The number of steps in an episode.

    >>> from cgbg.decpomdp import sysadmin
    >>> parallel_env(sysadmin(2), horizon=5).possible_agents
    ['admin0', 'admin1']
    """
    if not isinstance(model, DecPomdp):
        raise ModelError(f"Expected a DecPomdp, not a {type(model).__name__}.")
    try:
        from cgbg.decpomdp.evaluating.environment import Environment
    except ImportError as error:
        raise BackendError(
            f"The environment needs PettingZoo ({error}). Run: pip install 'cgbg[pettingzoo]'"
        ) from None
    return Environment(numbered(model), checked_horizon(horizon, 0))
