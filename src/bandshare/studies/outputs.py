"""The files of a finished study."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from matplotlib import rc_context
from matplotlib.figure import Figure

from bandshare.files.writing import Content, write_files
from bandshare.reports.page import Table, figure_bytes, page
from bandshare.studies import tables
from bandshare.studies.design import Design, value_text
from bandshare.studies.plots import MEASURES, MOST_PANELS, measure_figure, panels
from bandshare.studies.summary import Summary

_ROWS_ON_PAGE = 2000
_KINDS = ("pdf", "png")
_OPTIONAL = ("comparisons.csv", *(f"{name}.{kind}" for name in MEASURES for kind in _KINDS))


def write_outputs(summary: Summary, folder: Path, notes: Sequence[str]) -> None:
    """Replace all of the earlier files or, on a failure, none."""
    stale = {folder / name for name in _OPTIONAL}

    def contents() -> Iterator[tuple[Path, Content]]:
        for path, content in _contents(summary, folder, notes):
            stale.discard(path)
            yield path, content

    write_files(contents())
    for path in stale:  # they would pass for this study's
        with suppress(OSError):
            path.unlink()


def figure_files(figures: Mapping[str, Figure], folder: Path) -> dict[Path, bytes]:
    files: dict[Path, bytes] = {}
    with rc_context({"pdf.fonttype": 42}):  # publishers refuse Type 3 fonts
        for name, figure in figures.items():
            if layout := figure.get_layout_engine():  # the slow part: once serves both kinds
                layout.execute(figure)
                figure.set_layout_engine(None)
            files |= {folder / f"{name}.{kind}": figure_bytes(figure, kind) for kind in _KINDS}
    return files


def _contents(
    summary: Summary, folder: Path, notes: Sequence[str]
) -> Iterator[tuple[Path, Content]]:
    yield folder / "results.csv", tables.csv_text(summary.run_rows())  # this fills the summary
    yield folder / "summary.csv", tables.records_csv(tables.summary_rows(summary))
    if comparisons := tables.comparison_rows(summary):
        yield folder / "comparisons.csv", tables.records_csv(comparisons)
    yield folder / "table.tex", tables.latex_table(summary)
    figures = {name: figure for name in MEASURES if (figure := measure_figure(summary, name))}
    drawn = figure_files(figures, folder)
    yield from drawn.items()
    images = {MEASURES[name].caption: drawn[folder / f"{name}.png"] for name in figures}
    yield folder / "report.html", _page(summary, [*summary.notes(), *notes], images)


def _page(summary: Summary, notes: list[str], images: Mapping[str, bytes]) -> str:
    design = summary.design
    shown = [tables.summary_table(summary), tables.comparison_table(summary), _settings(design)]
    if any(len(table.rows) > _ROWS_ON_PAGE for table in shown):
        notes.append(f"Tables here end after {_ROWS_ON_PAGE:,} rows; the CSV files hold them all.")
    if len(panels(summary)) > MOST_PANELS:
        notes.append(f"Figures show the first {MOST_PANELS} panels; summary.csv holds them all.")
    return page(
        design.title,
        f"Every solver ran on the same {design.study.problem} scenarios, and every answer was "
        f"checked. Seed {design.study.seed}.",
        facts={
            "Points": f"{len(design.points):,}",
            "Draws a point": f"{design.study.draws:,}",
            "Solvers": f"{len(design.labels)}",
            "Runs": f"{summary.count():,}",
            "Failed": f"{summary.count('failed'):,}",
        },
        notes=notes,
        figures=images,
        tables=[replace(table, rows=table.rows[:_ROWS_ON_PAGE]) for table in shown if table.rows],
    )


def _settings(design: Design) -> Table:
    """What holds at every point, defaults included."""
    first, swept = design.points[0].series, design.swept
    generator = {key: value for key, value in first[0].recipe.generator.items() if key not in swept}
    rows = [("generator", value_text(generator))]
    for series, entry in zip(first, design.study.solvers, strict=True):
        recipe = series.recipe
        fixed = {"name": recipe.solver, "repeats": series.repeats}
        if entry.time_limit or (recipe.time_limit and "time_limit" not in swept):
            fixed["time_limit"] = recipe.time_limit
        fixed |= {k: v for k, v in recipe.parameters.items() if f"{series.label}.{k}" not in swept}
        rows.append((series.label, value_text(fixed)))
    return Table("Settings", ("Of", "Values"), rows)
