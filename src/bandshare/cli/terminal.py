"""Printing. Results go to standard output; notes and progress go to standard error."""

import re
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, TextIO

import typer

if TYPE_CHECKING:
    from bandshare.core.problem import Problem
    from bandshare.core.result import Result, Step

NO_ALLOCATION, BAD_INPUT, INTERRUPTED = 1, 2, 130

_CONTROLS = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def say(text: str = "") -> None:
    _write(text, sys.stdout)


def note(text: str) -> None:
    _write(text, sys.stderr)


def _write(text: str, stream: TextIO) -> None:
    """Users' text is shown, never obeyed: control characters are spelt out."""
    inert = _CONTROLS.sub(lambda match: ascii(match[0])[1:-1], text)
    encoding = stream.encoding or "utf-8"
    print(inert.encode(encoding, "replace").decode(encoding), file=stream, flush=True)


def say_rows(rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        say("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


def say_facts(facts: Mapping[str, str]) -> None:
    say_rows(list(facts.items()))


@contextmanager
def solving(problem: "Problem") -> Iterator[Callable[["Step"], None]]:
    """A `progress` callback: one live line on a terminal, a line every few seconds in a log."""
    from bandshare.reports.wording import gap_text, number

    def words(step: "Step") -> str:
        text = f"best {number(step.objective)}"
        if step.objective is not None and step.bound is not None:
            text += f", gap {gap_text(max(problem.gap(step.objective, step.bound), 0))}"
        return text

    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress, SpinnerColumn, TimeElapsedColumn

        columns = SpinnerColumn(), TimeElapsedColumn(), "{task.description}"
        with Progress(*columns, console=Console(stderr=True), transient=True) as line:
            task = line.add_task("Solving", total=None)
            yield lambda step: line.update(task, description=f"Solving: {words(step)}")
        return

    due = 1.0

    def log(step: "Step") -> None:
        nonlocal due
        if step.seconds >= due:
            due = step.seconds * 1.5 + 2
            note(f"Solving, {step.seconds:.0f} s: {words(step)}")

    yield log


def exit_for(result: "Result") -> None:
    """End the command with the status that a result calls for, unless that is 0."""
    if result.stop_reason == "interrupt":
        raise typer.Exit(INTERRUPTED)
    if result.allocation is None:
        raise typer.Exit(NO_ALLOCATION)
