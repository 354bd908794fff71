"""`bandshare.reproduce`: a paper's studies, its figures and tables, and a verdict on its claims."""

import importlib
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from warnings import catch_warnings

from bandshare.core.errors import SolverError
from bandshare.families import family
from bandshare.files.reading import PathLike, read_text
from bandshare.files.writing import Content, require_writable, write_file, write_files
from bandshare.reports.page import Table, page
from bandshare.studies.definition import read_study
from bandshare.studies.design import load_design
from bandshare.studies.outputs import figure_files
from bandshare.studies.papers.evidence import CLOSE, Claim, Findings, Runs
from bandshare.studies.running import Execution, conduct
from bandshare.studies.schedule import Progress
from bandshare.studies.tables import csv_text

EXAMPLES = Path(__file__).parents[2] / "examples"

Watch = Callable[[str], AbstractContextManager[Progress | None]]  # around each study, by title


@dataclass(frozen=True)
class Reproduction:
    folder: Path
    claims: list[Claim]
    """Each with `paper` (what it says), `measured` and `holds`."""
    notes: list[str]


class Experiments:
    """Runs a paper's study files, each into a folder of its name."""

    def __init__(
        self,
        paper: str,
        folder: Path,
        execution: Execution,
        quick: bool = False,
        draws: int | None = None,
        repeats: int | None = None,
        watch: Watch = lambda title: nullcontext(),
    ) -> None:
        self.paper, self.folder, self.quick = family(paper).name, folder, quick
        self.notes: list[str] = []
        self.sizes: list[tuple[str, int, int, int, int]] = []
        # The shipped solvers fail only by accident, such as a killed worker.
        self._execution, self._watch = execution.replace(retry_failed=True), watch
        asked = {"draws": draws, "repeats": repeats}
        self._asked = {key: value for key, value in asked.items() if value is not None}
        self._module = importlib.import_module(f"bandshare.studies.papers.{paper}")

    def run(self, name: str) -> Runs:
        source, folder = EXAMPLES / self.paper / f"{name}.toml", self.folder / name
        changes: Mapping[str, Any] = self._module.QUICK[name] if self.quick else {}
        design = load_design({**read_study(source), **changes, **self._asked})
        with self._watch(design.title) as progress:
            result, summary = conduct(design, folder, self._execution, progress)
        write_file(folder / source.name, read_text(source))
        if not all(cell.answered for at in summary.points for cell in at.cells.values()):
            raise SolverError(
                f"{folder}: a solver has no answer at some point. {' '.join(result.notes)} "
                "The same command tries failed runs again"
            )
        self.notes += [f"{name}: {note}" for note in result.notes]
        study = design.study
        self.sizes.append((name, len(design.points), study.draws, study.repeats, result.runs))
        return Runs(design, folder)

    def report(self) -> Reproduction:
        require_writable(self.folder, folder=True)
        with catch_warnings(action="ignore", category=RuntimeWarning):  # means of no values
            findings: Findings = self._module.reproduce(self)
        if self.quick:
            self.notes.insert(
                0, "A quick run has few draws and less effort: its verdicts are rough."
            )
        claims = Table("The paper's claims", ("The paper", "Measured", "Holds"), findings.claims)
        tables = {"claims": claims, **findings.tables}
        files: dict[Path, Content] = {
            self.folder / f"{name}.csv": csv_text([table.header, *table.rows])
            for name, table in tables.items()
        }
        drawn = figure_files(
            {n: figure for n, (_, figure) in findings.figures.items()}, self.folder
        )
        sizes = Table("Studies", ("Folder", "Points", "Draws", "Repeats", "Runs"), self.sizes)
        files[self.folder / "report.html"] = page(
            f"The {self.paper} paper, reproduced",
            f"{family(self.paper).paper}. Margins and error bars are 95% confidence intervals; "
            "a percentage is a paired difference over the baseline's mean; "
            f"“close” is read as within {CLOSE:.0%}.",
            facts={
                f"Claims: {verdict}": str(sum(claim.holds == verdict for claim in findings.claims))
                for verdict in ("yes", "partly", "no", "not clear")
            },
            notes=self.notes,
            figures={c: drawn[self.folder / f"{n}.png"] for n, (c, _) in findings.figures.items()},
            leading=[claims],
            tables=[*findings.tables.values(), sizes],
        )
        write_files(files | drawn)
        return Reproduction(self.folder, findings.claims, self.notes)


def reproduce(
    paper: str,
    output: PathLike,
    *,
    quick: bool = False,
    draws: int | None = None,
    repeats: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Reproduction:
    """Run a paper's experiments, draw its figures and judge its claims.

    Args:
        paper: "spectrum", "underlay", "relay" or "cooperative".
        output: A folder. Runs already stored there are not made again.
        quick: Few draws and less effort, to finish within a minute.
        draws: Random scenarios at each point, in place of each study's own number.
        repeats: Runs of a solver on each draw, likewise.
        workers: As for `study`.
        scheduler: As for `study`.
    """
    execution = Execution(workers=workers, scheduler=scheduler)
    return Experiments(paper, Path(output), execution, quick, draws, repeats).report()
