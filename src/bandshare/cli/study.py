"""`bandshare study`."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import timedelta
from pathlib import Path
from typing import Annotated

import typer

from bandshare.cli.terminal import NO_ALLOCATION, note, say, say_rows

_ROWS_SHOWN = 60

Folder = Annotated[
    Path,
    typer.Option(
        "-o", "--output", metavar="DIR", help="Results go here; runs stored here are reused."
    ),
]
Workers = Annotated[
    int | None,
    typer.Option(
        metavar="N", help="Processes; one a core by default. On a cluster, the most runs in flight."
    ),
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this dask.distributed scheduler.")
]


def study(
    study: Annotated[Path, typer.Argument(help="A study file (TOML).", show_default=False)],
    output: Folder,
    workers: Workers = None,
    scheduler: Scheduler = None,
    retry_failed: Annotated[
        bool, typer.Option("--retry-failed", help="Make failed runs again.")
    ] = False,
    stored_only: Annotated[
        bool, typer.Option("--stored-only", help="Run nothing; summarise the runs stored so far.")
    ] = False,
) -> None:
    """Sweep parameters over random draws, and compare solvers.

    The same command resumes after an interruption. A study file that names a solver as
    module:function runs that code.
    """
    from bandshare.studies.design import load_design
    from bandshare.studies.running import Execution, conduct
    from bandshare.studies.tables import summary_table

    execution = Execution(
        workers=workers, scheduler=scheduler, retry_failed=retry_failed, stored_only=stored_only
    )
    design = load_design(study)
    with counting_runs() as progress:
        result, summary = conduct(design, output, execution, progress)
    say(f"{design.title}: {result.runs:,} runs, {result.new_runs:,} new, {result.failed:,} failed.")
    table = summary_table(summary)
    say_rows([table.header, *([str(cell) for cell in row] for row in table.rows[:_ROWS_SHOWN])])
    if len(table.rows) > _ROWS_SHOWN:
        say(f"and {len(table.rows) - _ROWS_SHOWN:,} more rows, in summary.csv")
    for text in result.notes:
        say(text)
    if result.failed:
        say("Failed runs are stored too; --retry-failed makes them again.")
    say(f"Wrote {output / 'report.html'}, with the tables and figures beside it.")
    if not summary.count("optimal", "feasible"):
        raise typer.Exit(NO_ALLOCATION)


@contextmanager
def counting_runs() -> Iterator[Callable[[int, int], None]]:
    """A `progress` callback: a bar on a terminal, a line now and then in a log."""
    with ExitStack() as stack:
        counter = _RunCounter(stack)
        try:
            yield counter.update
        except KeyboardInterrupt:
            stack.close()
            stored = f"{counter.done:,} of {counter.total:,}" if counter.total else "Finished"
            note(f"Interrupted. {stored} runs are stored; the same command resumes.")
            raise


class _RunCounter:
    def __init__(self, stack: ExitStack) -> None:
        self.done = self.total = 0
        self._stack, self._on_terminal = stack, sys.stderr.isatty()
        self._show: Callable[[str], None] | None = None
        self._pace_from: tuple[float, int] | None = None
        self._started = self._due = time.monotonic()

    def update(self, done: int, total: int) -> None:
        now = time.monotonic()
        # Timed from the first new run, since stored runs and starting up say nothing of the pace.
        if self.total and not self._pace_from:
            self._pace_from = now, done
        self.done, self.total = done, total
        if now < self._due and done < total:
            return
        self._due = now + (0.1 if self._on_terminal else min(2 + (now - self._started) / 2, 60))
        text = f"{done:,} of {total:,} runs"
        if self._pace_from and total > done > self._pace_from[1]:
            pace = (now - self._pace_from[0]) / (done - self._pace_from[1])
            text += f", about {timedelta(seconds=round(pace * (total - done)))} left"
        self._show = self._show or (self._bar() if self._on_terminal else note)
        self._show(text)

    def _bar(self) -> Callable[[str], None]:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TimeElapsedColumn

        columns = TimeElapsedColumn(), BarColumn(), "{task.description}"
        bar = Progress(*columns, console=Console(stderr=True), transient=True)
        task = bar.add_task("")
        self._stack.enter_context(bar)
        return lambda text: bar.update(
            task, completed=self.done, total=self.total, description=text
        )
