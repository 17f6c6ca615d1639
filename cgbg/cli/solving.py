"""The commands solve and compare."""

from typing import Annotated, Any

import typer

import cgbg
from cgbg.cli import arguments
from cgbg.cli.output import CONTRADICTION, NO_ANSWER, print_json, say
from cgbg.display import Table
from cgbg.errors import OptionError, brief
from cgbg.games import Game
from cgbg.graph import FactorGraph
from cgbg.solving import Result, registry
from cgbg.solving.comparison import FIGURES

_VARIABLES_SHOWN = 40


def solve(
    file: arguments.File,
    backend: Annotated[str, typer.Option(metavar="NAME", help="See `cgbg backends`.")] = "auto",
    formulation: arguments.Formulation = None,
    time_limit: arguments.TimeLimit = None,
    seed: arguments.Seed = 0,
    option: Annotated[
        list[str] | None, typer.Option(metavar="KEY=VALUE", help="An option of the backend.")
    ] = None,
    encoding: arguments.Encoding = None,
    limit: arguments.Limit = None,
    as_json: arguments.AsJson = False,
) -> None:
    """Find the best policy of a game, or the best assignment of a graph."""
    options = arguments.key_values(option, "--option")
    registry.resolve(backend, options)  # a misspelling should not wait for a large file
    model = arguments.read(file, encoding, limit)
    graph = _graph_of(model, formulation)
    result = cgbg.solve(graph, backend, time_limit=time_limit, seed=seed, progress=True, **options)
    if as_json:
        print_json(_plain(result, model))
    else:
        say(result)
        if result.assignment is not None:
            say(f"\n{_answer_table(result, model).text()}")
    if result.status == "unknown":
        raise typer.Exit(NO_ANSWER)


def compare(
    file: arguments.File,
    backend: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Repeat it. [default: maxplus, ndp, pgmpy, cpsat]"),
    ] = None,
    formulation: arguments.Formulation = None,
    time_limit: arguments.TimeLimit = None,
    seed: arguments.Seed = 0,
    option: Annotated[
        list[str] | None,
        typer.Option(metavar="BACKEND.KEY=VALUE", help="An option of one backend."),
    ] = None,
    encoding: arguments.Encoding = None,
    limit: arguments.Limit = None,
    as_json: arguments.AsJson = False,
) -> None:
    """Run several backends, each with the whole time limit, and check one against another."""
    options = arguments.key_values(option, "--option")
    for key, own in options.items():
        if not isinstance(own, dict):
            raise OptionError(f"--option {brief(key)} names no backend. Write BACKEND.KEY=VALUE.")
    model = arguments.read(file, encoding, limit)
    graph = _graph_of(model, formulation)
    report = cgbg.compare(
        graph, backend or None, time_limit=time_limit, seed=seed, progress=True, options=options
    )
    if as_json:
        rows = [
            _plain(report.results[name], model)
            if name in report.results
            else {"backend": name, "error": report.errors[name]}
            for name in report.backends
        ]
        print_json({"consistent": report.consistent, "results": rows})
    else:
        say(report)
    if not report.consistent:
        raise typer.Exit(CONTRADICTION)
    if all(result.status == "unknown" for result in report.results.values()):
        raise typer.Exit(NO_ANSWER)


def _graph_of(model: Any, formulation: Any) -> FactorGraph:
    if isinstance(model, Game):
        return model.compile("ati" if formulation is None else formulation)
    if not isinstance(model, FactorGraph):
        raise OptionError(
            f"The file holds a {type(model).__name__}. Give a game or a factor graph."
        )
    if formulation is not None:
        raise OptionError(
            "--formulation compiles a game, and this is a factor graph. Leave it out."
        )
    return model


def _plain(result: Result, model: Game | FactorGraph) -> dict[str, object]:
    plain = {"backend": result.backend, **{key: getattr(result, key) for key in FIGURES}}
    if isinstance(model, Game):
        return plain | {"policy": None if result.assignment is None else model.policy(result)}
    chosen = result.assignment
    return plain | {"assignment": chosen and {str(name): label for name, label in chosen.items()}}


def _answer_table(result: Result, model: Game | FactorGraph) -> Table:
    if isinstance(model, Game):
        table = model.policy(result)._table()
    else:
        rows = list((result.assignment or {}).items())
        hidden = len(rows) - _VARIABLES_SHOWN
        notes = [f"... and {hidden:,} more variables."] if hidden > 0 else []
        table = Table(("variable", "value"), rows[:_VARIABLES_SHOWN], notes)
    return Table(table.header, table.rows, [f"{note} --json prints all." for note in table.notes])
