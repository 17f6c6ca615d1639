"""The game file, cgbg-game."""

from typing import IO, Any

import numpy as np

from cgbg.errors import FormatError, ModelError
from cgbg.formats.ours.labels import plain_domain, read_domain, read_label, read_labels
from cgbg.formats.plumbing import strict_json
from cgbg.formats.plumbing.limits import Limits
from cgbg.games import Agent, Component, CountComponent, CountLimit, Game, Scenarios
from cgbg.games.game import AnyComponent

FORMAT, VERSION = "cgbg-game", 2  # a game without counts is still written as version 1


def read(content: dict[str, Any], limits: Limits) -> Game:
    strict_json.document(content, VERSION, ["agents", "components"])
    agents = read_agents(content["agents"], limits)
    components: list[AnyComponent] = []
    for number, entry in enumerate(
        strict_json.items(content["components"], "the key 'components'")
    ):
        place = f"components[{number}]"
        if isinstance(entry, dict) and "count" in entry:
            strict_json.require_version(content, 2, f"{place} is a count")
            components.append(read_count(entry, place))
            continue
        fields = strict_json.record(entry, place, ["scope", "probability", "payoff"])
        components.append(
            Component(
                _names(fields["scope"], f"{place}.scope"),
                strict_json.table(fields["probability"], f"{place}.probability"),
                strict_json.table(fields["payoff"], f"{place}.payoff"),
            )
        )
    tables = [component for component in components if isinstance(component, Component)]
    entries = sum(c.payoff.size for c in tables) + sum(map(count_entries, components))
    limits.require("max_entries", entries, "table entries")
    try:
        return Game(agents, components)
    except ModelError as error:
        if "has shape" in str(error) and any(map(_looks_split, tables)):
            raise FormatError(f"{error} {strict_json.DECIMAL_COMMA}") from None
        raise


def _names(values: object, place: str) -> list[Any]:
    return read_labels(values, place)


def count_entries(component: AnyComponent) -> int:
    """Of its factors, in which every scenario's payoff is as long as the longest."""
    if not isinstance(component, CountComponent) or component.scenarios is None:
        return 0
    payoffs: list[Any] = [component.payoff, *(component.scenario_payoffs or ())]
    return len(component.scenarios) * (len(component.scope) + max(map(np.size, payoffs)))


def read_count(entry: dict[str, Any], place: str) -> CountComponent | CountLimit:
    rest = ["at_most"] if "at_most" in entry else ["scenarios", "payoff"]
    strict_json.record(entry, place, ["scope", "count", *rest])
    scope, count = (_names(entry[key], f"{place}.{key}") for key in ("scope", "count"))
    if "at_most" in entry:
        return CountLimit(scope, count, strict_json.whole(entry["at_most"]))
    types, chances, payoffs = [], [], []
    for number, case in enumerate(strict_json.items(entry["scenarios"], f"{place}.scenarios")):
        where = f"{place}.scenarios[{number}]"
        strict_json.record(case, where, ["probability", "types"], ["payoff"])
        types.append(_names(case["types"], f"{where}.types"))
        chances.append(strict_json.number(case["probability"], f"{where}.probability"))
        payoffs.append(
            strict_json.table(case["payoff"], f"{where}.payoff") if "payoff" in case else None
        )
    try:
        scenarios = Scenarios(scope, types, np.array(chances, float))
    except ModelError as error:
        raise FormatError(f"{place}: {error}") from None
    payoff = strict_json.table(entry["payoff"], f"{place}.payoff")
    return CountComponent(scope, count, payoff, scenarios, scenario_payoffs=payoffs)


def _looks_split(component: Component) -> bool:
    """Decimal commas, as in [0,2, 0,8], are valid JSON and show only as many whole numbers."""
    tables = (component.probability, component.payoff)
    return any(table.size > 1 and (table == table.round()).all() for table in tables)


def read_agents(entries: object, limits: Limits) -> list[Agent]:
    agents = []
    for number, entry in enumerate(strict_json.items(entries, "the key 'agents'")):
        fields = strict_json.record(
            entry, place := f"agents[{number}]", ["name", "types", "actions"]
        )
        name: Any = read_label(strict_json.whole(fields["name"]), place)
        try:
            agents.append(
                Agent(name, *(read_domain(fields[key], place) for key in ("types", "actions")))
            )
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


def plain_component(component: Any) -> dict[str, object]:
    """`component` is one of a game's own, whose tables are arrays."""
    if isinstance(component, Component):
        return {
            "scope": component.scope,
            "probability": component.probability.tolist(),
            "payoff": strict_json.plain_table(component.payoff),
        }
    head = {"scope": component.scope, "count": component.count}
    if isinstance(component, CountLimit):
        return head | {"at_most": component.at_most}
    cases = zip(component.scenarios.probability.tolist(), component.scenarios.types, strict=True)
    scenarios = [{"probability": chance, "types": types} for chance, types in cases]
    for case, own in zip(scenarios, component.scenario_payoffs or (), strict=False):
        case |= {} if own is None else {"payoff": strict_json.plain_table(own)}
    return head | {"scenarios": scenarios, "payoff": strict_json.plain_table(component.payoff)}


def write(game: Game, file: IO[bytes]) -> None:
    strict_json.write(
        file,
        {"format": FORMAT, "version": VERSION if game._tallies else 1},
        {
            "agents": map(plain_agent, game.agents),
            "components": map(plain_component, game._iter_components()),
        },
    )
