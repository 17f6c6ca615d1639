"""The game file, cgbg-game."""

from typing import IO, Any

from cgbg.errors import FormatError, ModelError
from cgbg.formats.ours.labels import plain_domain
from cgbg.formats.plumbing import strict_json
from cgbg.formats.plumbing.limits import Limits
from cgbg.games import Agent, Component, Game

FORMAT, VERSION = "cgbg-game", 1


def read(content: dict[str, Any], limits: Limits) -> Game:
    strict_json.document(content, VERSION, ["agents", "components"])
    agents = read_agents(content["agents"], limits)
    components = []
    for number, entry in enumerate(
        strict_json.items(content["components"], "the key 'components'")
    ):
        place = f"components[{number}]"
        fields = strict_json.record(entry, place, ["scope", "probability", "payoff"])
        components.append(
            Component(
                strict_json.items(fields["scope"], f"{place}.scope"),
                strict_json.table(fields["probability"], f"{place}.probability"),
                strict_json.table(fields["payoff"], f"{place}.payoff"),
            )
        )
    limits.require("max_entries", sum(c.payoff.size for c in components), "table entries")
    try:
        return Game(agents, components)
    except ModelError as error:
        if "has shape" in str(error) and any(map(_looks_split, components)):
            raise FormatError(f"{error} {strict_json.DECIMAL_COMMA}") from None
        raise


def _looks_split(component: Component) -> bool:
    """Decimal commas, as in [0,2, 0,8], are valid JSON and show only as many whole numbers."""
    tables = (component.probability, component.payoff)
    return any(table.size > 1 and (table == table.round()).all() for table in tables)


def read_agents(entries: object, limits: Limits) -> list[Agent]:
    agents = []
    for number, entry in enumerate(strict_json.items(entries, "the key 'agents'")):
        fields = strict_json.record(entry, f"agents[{number}]", ["name", "types", "actions"])
        try:
            agents.append(Agent(**{key: strict_json.whole(value) for key, value in fields.items()}))
        except ModelError as error:
            raise FormatError(f"agents[{number}]: {error}") from None
    limits.require("max_variables", sum(len(agent.types) for agent in agents), "types")
    limits.require("max_entries", sum(len(a.types) * len(a.actions) for a in agents), "choices")
    return agents


def plain_agent(agent: Agent) -> dict[str, object]:
    return {
        "name": agent.name,
        "types": plain_domain(agent.types),
        "actions": plain_domain(agent.actions),
    }


def write(game: Game, file: IO[bytes]) -> None:
    components = (
        {
            "scope": component.scope,
            "probability": component.probability.tolist(),
            "payoff": strict_json.plain_table(component.payoff),
        }
        for component in game._iter_components()
    )
    strict_json.write(
        file,
        {"format": FORMAT, "version": VERSION},
        {"agents": map(plain_agent, game.agents), "components": components},
    )
