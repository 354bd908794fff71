"""A summary as tables: for other programs, for LaTeX and for people."""

import csv
import io
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

from bandshare.reports.page import Table
from bandshare.studies.design import value_text
from bandshare.studies.estimates import Estimate
from bandshare.studies.summary import Cell, Summary

Row = dict[str, Any]

_STATUSES = ("optimal", "feasible", "infeasible", "unknown", "refused", "failed")
_LATEX = str.maketrans(
    {sign: "\\" + sign for sign in "&%$#_{}"}
    | {sign: "{" + sign + "}" for sign in "[]*"}  # after a line break they would be its argument
    | {"~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "\\": r"\textbackslash{}"}
    | {"<": "$<$", ">": "$>$", "|": "$|$", "\n": " "}
)


def summary_rows(summary: Summary) -> list[Row]:
    return [
        {
            **at.point.values,
            "solver": label,
            "draws": cell.objective.count,
            **cell.objective.columns("objective"),
            "best_bound": at.best_bound.mean,
            **cell.distance.columns("distance"),
            **cell.seconds.columns("seconds"),
            "median_seconds": cell.median_seconds,
            "runs": cell.statuses.total(),
            **{status: cell.statuses[status] for status in _STATUSES},
            **{f"details.{name}": cell.details[name].mean for name in summary.details},
        }
        for at in summary.points
        for label, cell in at.cells.items()
    ]


def comparison_rows(summary: Summary) -> list[Row]:
    return [
        {
            **at.point.values,
            "first": first,
            "second": second,
            "draws": pair.difference.count,
            **pair.difference.columns("difference"),
            "relative": pair.relative,
            "p_value": pair.difference.p_value,
            "wins": pair.wins,
            "ties": pair.ties,
            "losses": pair.losses,
        }
        for at in summary.points
        for (first, second), pair in at.pairs.items()
    ]


def csv_text(rows: Iterable[Sequence[Any]]) -> Iterator[str]:
    """In pieces, so that a million rows are never in memory together."""
    remaining = iter(rows)
    while piece := list(islice(remaining, 1000)):
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(piece)
        yield text.getvalue()


def records_csv(rows: Sequence[Mapping[str, Any]]) -> str:
    cells = (
        [value_text(value) if isinstance(value, bool | list) else value for value in row.values()]
        for row in rows
    )
    return "".join(csv_text([list(rows[0]), *cells]))


def interval(estimate: Estimate) -> str:
    """The mean ± its margin, to the margin's first two digits."""
    mean, margin = estimate.mean, estimate.margin
    if mean is None:
        return "-"
    if not margin or margin < 1e-7 * abs(mean):
        return f"{mean:.6g}" + ("" if margin is None else " ± 0")
    places = max(1 - math.floor(math.log10(margin)), 0)
    return (
        f"{mean:.{places}f} ± {margin:.{places}f}" if places < 9 else f"{mean:.3g} ± {margin:.2g}"
    )


def percent(share: float | None, sign: str = "") -> str:
    return "-" if share is None else f"{share:{sign}.2%}"


def seconds_text(seconds: float | None) -> str:
    if seconds is None:
        return "-"
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{seconds:,.1f} s"


def summary_table(summary: Summary) -> Table:
    header = ("Solver", "Objective", "Below best bound", "Median time", "Answered")
    rows = [
        (
            *map(value_text, at.point.values.values()),
            label,
            interval(cell.objective),
            percent(cell.distance.mean),
            seconds_text(cell.median_seconds),
            f"{cell.answered:,} of {cell.statuses.total():,}",
        )
        for at in summary.points
        for label, cell in at.cells.items()
    ]
    return Table("Means, with 95% confidence intervals", (*summary.design.swept, *header), rows)


def comparison_table(summary: Summary) -> Table:
    header = ("First", "Second", "First − second", "Relative", "Won, tied, lost", "p", "Ahead")
    rows = []
    for at in summary.points:
        for (first, second), pair in at.pairs.items():
            p_value, lead = pair.difference.p_value, pair.difference.mean or 0
            clear = p_value is not None and p_value < 0.05
            rows.append(
                (
                    *map(value_text, at.point.values.values()),
                    *(first, second, interval(pair.difference), percent(pair.relative, "+")),
                    f"{pair.wins}, {pair.ties}, {pair.losses}",
                    "-" if p_value is None else f"{p_value:.2g}",
                    (first if lead > 0 else second) if clear else "not clear",
                )
            )
    return Table("Paired comparisons, draw by draw", (*summary.design.swept, *header), rows)


def latex_table(summary: Summary) -> str:
    """A row for each point and a column for each solver, the best mean in bold."""
    design = summary.design
    rows = [[name.translate(_LATEX) for name in (*design.swept, *design.labels)]]
    for at in summary.points:
        row = [value_text(value).translate(_LATEX) for value in at.point.values.values()]
        rows.append([*row, *_latex_means(list(at.cells.values()))])
    header, *body = (" & ".join(row) + r" \\" for row in rows)
    lines = (
        f"% Mean objective and 95% confidence interval, {design.study.draws} draws a point.",
        "% (a of b): only a of the b runs have an answer, and the mean is of those.",
        r"% Needs \usepackage{booktabs}.",
        rf"\begin{{tabular}}{{{'l' * len(design.swept)}{'r' * len(design.labels)}}}",
        *(r"\toprule", header, r"\midrule", *body, r"\bottomrule", r"\end{tabular}"),
    )
    return "\n".join(lines) + "\n"


def _latex_means(cells: Sequence[Cell]) -> Iterator[str]:
    """A solver that fails on the hard draws has a high mean, but is not the best."""
    shares = [cell.answered / cell.planned for cell in cells]
    contenders = [
        cell.objective.mean if share == max(shares) else None
        for cell, share in zip(cells, shares, strict=True)
    ]
    best = max((mean for mean in contenders if mean is not None), default=math.inf)
    for cell, mean in zip(cells, contenders, strict=True):
        text = interval(cell.objective).replace("±", r"\pm")
        text = rf"\mathbf{{{text}}}" if mean is not None and math.isclose(mean, best) else text
        part = f" ({cell.answered} of {cell.planned})" if cell.answered < cell.planned else ""
        yield f"${text}${part}" if cell.answered else "--"
