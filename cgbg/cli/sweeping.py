"""The command sweep."""

from pathlib import Path
from typing import Annotated

import typer

import cgbg
from cgbg.cli.output import say
from cgbg.display import Table


def sweep(
    spec: Annotated[Path, typer.Argument(metavar="SPEC.toml", help="The runs to make.")],
    output: Annotated[
        Path | None, typer.Option(metavar="ROWS.csv", help="Save rows here, and resume from it.")
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(metavar="N", help="Local processes; 0 is none. [default: one a core]"),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
) -> None:
    """Run backends over a family of games."""
    frame = cgbg.sweep(spec, output, workers=workers, scheduler=scheduler, progress=True)
    rows = [
        (
            backend,
            len(runs),
            ", ".join(
                f"{count} {status}" for status, count in runs["status"].value_counts().items()
            ),
            "-" if runs["seconds"].isna().all() else f"{runs['seconds'].median():.4f}",
        )
        for backend, runs in frame.groupby("backend", sort=False)
    ]
    note = (
        f"Saved {len(frame):,} rows in {output}." if output else "To keep the rows, use --output."
    )
    say(Table(("backend", "runs", "outcomes", "median seconds"), rows, [note]).text())
