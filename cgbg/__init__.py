"""Plan for teams of agents that each see only part of the world."""

from cgbg.errors import (
    BackendError,
    CgbgError,
    FormatError,
    FormatWarning,
    ModelError,
    OptionError,
    TooLargeError,
)
from cgbg.formats import Limits, load, save
from cgbg.games import (
    Agent,
    Component,
    Game,
    Policy,
    firefighting_game,
    random_game,
    two_agent_firefighting,
)
from cgbg.graph import FactorGraph
from cgbg.solving import (
    Backend,
    Progress,
    Report,
    Result,
    Run,
    available_backends,
    compare,
    solve,
)

__version__ = "0.1.0"

__all__ = [
    "Agent",
    "Backend",
    "BackendError",
    "CgbgError",
    "Component",
    "FactorGraph",
    "FormatError",
    "FormatWarning",
    "Game",
    "Limits",
    "ModelError",
    "OptionError",
    "Policy",
    "Progress",
    "Report",
    "Result",
    "Run",
    "TooLargeError",
    "available_backends",
    "compare",
    "firefighting_game",
    "load",
    "random_game",
    "save",
    "solve",
    "two_agent_firefighting",
]
