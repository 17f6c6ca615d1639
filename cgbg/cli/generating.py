"""The command generate."""

from pathlib import Path
from typing import Annotated

import typer

from cgbg.cli.arguments import Seed
from cgbg.cli.output import say, working
from cgbg.display import printable
from cgbg.formats import save
from cgbg.formats.dispatch import checked_destination
from cgbg.games import Game, firefighting_game, random_game

app = typer.Typer(
    help="Write one of the paper's games to a file.", no_args_is_help=True, rich_markup_mode=None
)

Agents = Annotated[int, typer.Option(metavar="N", help="Agents in the team.")]
Actions = Annotated[int, typer.Option(metavar="A", help="Actions of each agent.")]
Output = Annotated[Path, typer.Option(metavar="FILE", help="The file to write.")]


@app.command()
def random(
    agents: Agents,
    output: Output,
    types: Annotated[int, typer.Option(metavar="T", help="Types of each agent.")] = 3,
    actions: Actions = 3,
    scope: Annotated[int, typer.Option(metavar="K", help="Agents in each component.")] = 2,
    seed: Seed = 0,
) -> None:
    """A connected game with random payoffs and probabilities."""
    checked_destination(Game, output)
    with working("Generating"):
        game = random_game(agents, types, actions, scope, seed)
    _write(game, output)


@app.command()
def firefighting(
    agents: Agents,
    output: Output,
    actions: Actions = 3,
    observed: Annotated[int, typer.Option(metavar="O", help="Houses each agent observes.")] = 1,
    scope: Annotated[int, typer.Option(metavar="K", help="Most agents at one house.")] = 2,
    density: Annotated[float, typer.Option(metavar="D", help="Houses for each action.")] = 1.2,
    levels: Annotated[int, typer.Option(metavar="L", help="Fire levels of a house.")] = 3,
    seed: Seed = 0,
) -> None:
    """Generalized fire fighting in the plane."""
    checked_destination(Game, output)
    with working("Generating"):
        game = firefighting_game(
            agents, actions, observed, scope, seed, density=density, levels=levels
        )
    _write(game, output)


def _write(game: Game, output: Path) -> None:
    with working(f"Writing {output}"):
        save(game, output)
    say(f"Wrote {game!r} to {printable(output)}")
