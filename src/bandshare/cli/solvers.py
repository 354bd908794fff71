"""`bandshare solvers`."""

import inspect
import json
from typing import TYPE_CHECKING, Annotated

import typer

from bandshare.cli.terminal import say
from bandshare.families import NAMES, family

if TYPE_CHECKING:
    from bandshare.core.model import Model


def solvers(
    problem: Annotated[
        str | None, typer.Argument(help="Only this problem, with its generator's settings too.")
    ] = None,
) -> None:
    """List the solvers, their origins and their parameters."""
    for each in map(family, [problem] if problem else NAMES):
        say(f"{each.name}: {each.paper}")
        for solver in each.solvers:
            summary = " ".join((inspect.getdoc(solver) or "").split("\n\n")[0].split())
            say(f"  {solver.name} ({solver.origin}): {summary}")
            _say_parameters(solver)
        if problem:
            say(f"  Settings of `bandshare generate {each.name}`:")
            _say_parameters(each.generator)
        say()


def _say_parameters(model: type["Model"]) -> None:
    for name, default in model().model_dump(mode="json").items():
        meaning = " ".join((model.model_fields[name].description or "").split())
        say(f"      {f'{name}={json.dumps(default)}':<28} {meaning}".rstrip())
