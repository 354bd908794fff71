"""`bandshare check`."""

from pathlib import Path
from typing import Annotated

import typer

import bandshare
from bandshare.cli import options
from bandshare.cli.terminal import NO_ALLOCATION, say
from bandshare.core.errors import located

_VIOLATIONS_SHOWN = 50


def check(
    scenario: options.Scenario,
    result: Annotated[Path, typer.Argument(help="A result file.", show_default=False)],
) -> None:
    """Judge an allocation, whoever made it."""
    from bandshare.files.scenarios import load_allocation

    problem, allocation = bandshare.load(scenario), load_allocation(result)
    if allocation is None:
        say(f"{result} holds no allocation.")
        raise typer.Exit(NO_ALLOCATION)
    with located(result):
        verdict = bandshare.check(problem, allocation)
    if verdict.valid:
        say(f"Valid. Objective {verdict.objective:.9g}.")
        return
    say(f"Not valid. Broken constraints: {len(verdict.violations):,}.")
    for violation in verdict.violations[:_VIOLATIONS_SHOWN]:
        say(f"  {violation}")
    if len(verdict.violations) > _VIOLATIONS_SHOWN:
        say(f"  and {len(verdict.violations) - _VIOLATIONS_SHOWN:,} more")
    raise typer.Exit(NO_ALLOCATION)
