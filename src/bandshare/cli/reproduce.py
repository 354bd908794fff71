"""`bandshare reproduce`."""

import textwrap
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Annotated

import typer

from bandshare.cli.study import Folder, Scheduler, Workers, counting_runs
from bandshare.cli.terminal import note, say
from bandshare.families import NAMES

_HANG = " " * 11


def reproduce(
    paper: Annotated[str, typer.Argument(help=f"One of: {', '.join(NAMES)}.", show_default=False)],
    output: Folder,
    quick: Annotated[
        bool, typer.Option("--quick", help="Few draws and less effort; under a minute.")
    ] = False,
    draws: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Draws at each point of every study.")
    ] = None,
    repeats: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Runs of a solver on each draw.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Run a paper's experiments, draw its figures and judge its claims.

    The same command resumes after an interruption.
    """
    from bandshare.studies.papers.reproducing import Experiments
    from bandshare.studies.running import Execution

    def watch(title: str) -> AbstractContextManager[Callable[[int, int], None]]:
        note(title)
        return counting_runs()

    execution = Execution(workers=workers, scheduler=scheduler)
    result = Experiments(paper, output, execution, quick, draws, repeats, watch).report()
    for claim in result.claims:
        say(
            textwrap.fill(
                claim.paper, 99, initial_indent=f"{claim.holds:<11}", subsequent_indent=_HANG
            )
        )
        say(
            textwrap.fill(
                claim.measured, 99, initial_indent=f"{_HANG}Here: ", subsequent_indent=_HANG
            )
        )
    for text in result.notes:
        say(text)
    say(f"Wrote {output / 'report.html'}, with the tables and figures beside it.")
