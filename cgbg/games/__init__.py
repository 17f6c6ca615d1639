"""Collaborative graphical Bayesian games, their compilations, and the paper's generators."""

from cgbg.games.compilation import Formulation
from cgbg.games.firefighting import FireMap, fire_map, firefighting_game, two_agent_firefighting
from cgbg.games.game import Game
from cgbg.games.parts import Agent, Component
from cgbg.games.policy import Policy
from cgbg.games.random_games import random_game

__all__ = [
    "Agent",
    "Component",
    "FireMap",
    "Formulation",
    "Game",
    "Policy",
    "fire_map",
    "firefighting_game",
    "random_game",
    "two_agent_firefighting",
]
