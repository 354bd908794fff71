"""`bandshare.study`: from a study file to its folder of results."""

import secrets
import warnings
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from bandshare.core.errors import InputError, InputWarning
from bandshare.core.model import Model
from bandshare.core.solve import cores
from bandshare.core.version import __version__
from bandshare.files.reading import PathLike
from bandshare.files.writing import require_writable
from bandshare.studies import tables
from bandshare.studies.cluster import ClusterPool
from bandshare.studies.design import Design, load_design
from bandshare.studies.jobs import Setup
from bandshare.studies.outputs import write_outputs
from bandshare.studies.pools import LocalPool, Pool
from bandshare.studies.schedule import Progress, Schedule
from bandshare.studies.store import FILE_NAME, open_store
from bandshare.studies.summary import Summary


class Execution(Model):
    """How a study is run, which has no bearing on its results."""

    workers: Annotated[int, Field(ge=1, le=4096)] | None = None
    scheduler: Annotated[str, Field(min_length=1)] | None = None
    retry_failed: bool = False
    stored_only: bool = False


@dataclass(frozen=True)
class StudyResult:
    """What a study wrote. The runs themselves are in results.csv, in `folder`."""

    folder: Path
    runs: int
    """Rows of results.csv."""
    new_runs: int
    """Runs that this call made; the others were stored."""
    failed: int
    notes: list[str]
    """Failed runs, a changed study, and whatever else a reader of the means must know."""
    summary: list[dict[str, Any]] = field(repr=False)
    """The rows of summary.csv."""
    comparisons: list[dict[str, Any]] = field(repr=False)
    """The rows of comparisons.csv."""


def study(
    source: PathLike | Mapping[str, Any],
    output: PathLike,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    retry_failed: bool = False,
    stored_only: bool = False,
    progress: Progress | None = None,
) -> StudyResult:
    """Run every solver on the same draws at each point of a sweep, and summarise.

    Args:
        source: A study file, or a dictionary of the same content, whose solvers may also be
            solver objects and functions. A solver named `module:function` runs that code.
        output: A folder. Runs already stored there are not made again.
        workers: Local processes, one for each core by default. With a scheduler, the most
            runs in flight.
        scheduler: The address of a dask.distributed scheduler.
        retry_failed: Make failed runs again.
        stored_only: Run nothing, and summarise the runs stored so far.
        progress: Called with the runs done and the runs in all.

    Ctrl-C raises KeyboardInterrupt, with every finished run stored.
    """
    execution = Execution(
        workers=workers, scheduler=scheduler, retry_failed=retry_failed, stored_only=stored_only
    )
    return conduct(load_design(source), Path(output), execution, progress)[0]


def conduct(
    design: Design, folder: Path, execution: Execution, progress: Progress | None = None
) -> tuple[StudyResult, Summary]:
    require_writable(folder, folder=True)
    if execution.stored_only and not (folder / FILE_NAME).is_file():
        raise InputError(f"{folder}: no runs are stored here; run the study first")
    report = progress or (lambda done, total: None)
    with open_store(folder, exclusive=not execution.stored_only) as store:
        schedule = Schedule(design, store, execution.retry_failed)
        stored, notes = schedule.done, list(filter(None, [schedule.set_aside()]))
        if stored < schedule.total and not execution.stored_only:
            for note in notes:  # now, while there is time to think again
                warnings.warn(note, InputWarning, stacklevel=3)
            with closing(_pool(design, execution, schedule.total - stored)) as pool:
                report(stored, schedule.total)
                schedule.carry_out(pool, report)
            notes += pool.notes()
        summary = Summary(design, store)
        write_outputs(summary, folder, notes)
    result = StudyResult(
        folder=folder,
        runs=summary.count(),
        new_runs=schedule.done - stored,
        failed=summary.count("failed"),
        notes=summary.notes() + notes,
        summary=tables.summary_rows(summary),
        comparisons=tables.comparison_rows(summary),
    )
    return result, summary


def _pool(design: Design, execution: Execution, runs: int) -> Pool:
    setup = Setup(
        token=secrets.token_hex(8),
        version=__version__,
        folder=str(design.folder),
        functions=design.functions,
        timeout=design.study.timeout,
    )
    if execution.scheduler:
        return ClusterPool(setup, execution.scheduler, execution.workers)
    return LocalPool(setup, min(execution.workers or cores(), runs))
