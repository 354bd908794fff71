"""A study's curves: a line for each solver along the first swept axis, a panel for the rest."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator, PercentFormatter

from bandshare.core.figures import COLOURS, new_figure
from bandshare.studies.design import value_text
from bandshare.studies.summary import Cell, PointSummary, Summary

MOST_PANELS = 24
_MARKERS = "osD^vPX<>*h"
_LINES = ("-", "--", ":", "-.")


class Measure(NamedTuple):
    caption: str
    axis: str
    read: Callable[[Cell], tuple[float | None, float | None]]  # the value and its margin


MEASURES = {
    "objective": Measure(
        "Mean objective, with 95% confidence intervals",
        "objective",
        lambda cell: (cell.objective.mean, cell.objective.margin),
    ),
    "distance": Measure(
        "Distance to the best proved bound",
        "below the best bound",
        lambda cell: (cell.distance.mean, cell.distance.margin),
    ),
    "seconds": Measure("Median time of a run", "seconds", lambda cell: (cell.median_seconds, None)),
}


def panels(summary: Summary) -> dict[str, list[PointSummary]]:
    """The points of each panel, by its title."""
    names = list(summary.design.study.sweep)[1:]
    grouped: dict[str, list[PointSummary]] = {}
    for at in summary.points:
        parts = zip(names, at.point.position[1:], strict=True)
        title = ", ".join(value_text(v if isinstance(v, dict) else {n: v}) for n, v in parts)
        grouped.setdefault(title, []).append(at)
    return grouped


def measure_figure(summary: Summary, name: str) -> Figure | None:
    """None if no run has this measure."""
    measure, labels = MEASURES[name], summary.design.labels
    if all(measure.read(cell)[0] is None for at in summary.points for cell in at.cells.values()):
        return None
    shown = list(panels(summary).items())[:MOST_PANELS]
    figure, grid = panel_grid(len(shown))
    axis = next(iter(summary.design.study.sweep), None)
    for axes, (title, points) in zip(grid, shown, strict=True):
        places = place_values(axes, [at.point.position[0] for at in points] if axis else labels)
        for order, label in enumerate(labels):
            cells = [at.cells[label] for at in points]
            own_places = places if axis else places[order : order + 1]
            draw_curve(axes, own_places, [measure.read(cell) for cell in cells], label, order)
            if name != "seconds":
                _mark_unanswered(axes, own_places, cells, measure, order)
        axes.set(xlabel=literal(axis or "solver"), ylabel=measure.axis)
        axes.set_title(literal(title), fontsize=10)
        if name == "distance":
            axes.yaxis.set_major_formatter(PercentFormatter(1))
        if name == "seconds" and any(np.any(line.get_ydata() > 0) for line in axes.lines):
            axes.set_yscale("log")
    if axis:
        add_legend(figure)
    return figure


def _mark_unanswered(
    axes: Any, places: Sequence[float], cells: Sequence[Cell], measure: Measure, order: int
) -> None:
    """A mean that leaves out runs must say so where it is seen, since a figure travels alone."""
    for place, cell in zip(places, cells, strict=True):
        value, runs = measure.read(cell)[0], cell.statuses.total()
        if value is not None and cell.answered < runs:
            axes.annotate(
                f"{cell.answered} of {runs} runs",
                (place, value),
                (5, 5),
                textcoords="offset points",
                color=COLOURS[order % len(COLOURS)],
                fontsize=8,
            )


def panel_grid(count: int) -> tuple[Figure, list[Any]]:
    columns = count if count < 4 else 2 if count == 4 else 3
    rows = math.ceil(count / columns)
    size = (7.5, 4.2) if count == 1 else (3.8 * columns + 1.5, 3.3 * rows)
    figure, grid = new_figure(rows, columns, size, squeeze=False)
    for unused in grid.flat[count:]:
        unused.remove()
    return figure, list(grid.flat[:count])


def place_values(axes: Any, values: Sequence[Any]) -> list[float]:
    """Where swept values lie on the x axis: to scale if they are numbers, else evenly."""
    if all(type(value) in (int, float) for value in values):
        places, ordered = list(values), sorted(values)
        if len(values) > 2 and 0 < 20 * ordered[0] <= ordered[-1] > 3 * np.median(values):
            axes.set_xscale("log")
            axes.xaxis.set_minor_locator(NullLocator())
        if len(values) <= 10:
            axes.set_xticks(places, [f"{value:g}" for value in values])
        return places
    names = [literal(value_text(value)).replace(", ", "\n") for value in values]
    crowded = len(names) * max(len(line) for name in names for line in name.split("\n")) > 70
    slant = {"rotation": 40, "ha": "right"} if crowded else {}
    axes.set_xticks(range(len(values)), names, fontsize=9, **slant)
    axes.set_xlim(-0.5, len(values) - 0.5)
    return list(range(len(values)))


def draw_curve(
    axes: Any,
    places: Sequence[float],
    values: Sequence[tuple[float | None, float | None]],
    label: str,
    order: int,
) -> None:
    """Values with their margins. Markers and dashes tell curves apart in black and white."""
    rising = np.argsort(places)
    means, margins = np.array(values, float)[rising].T
    along, colour = np.array(places)[rising], COLOURS[order % len(COLOURS)]
    axes.plot(
        along,
        means,
        color=colour,
        marker=_MARKERS[order % len(_MARKERS)],
        linestyle=_LINES[order // len(COLOURS) % len(_LINES)],
        markersize=6,
        markerfacecolor="none" if order else colour,
        zorder=2 if order else 3,
        linewidth=1.3,
        label=literal(label),
    )
    if np.isfinite(margins).any():
        axes.errorbar(along, means, margins, fmt="none", ecolor=colour, elinewidth=0.8, capsize=2.5)


def add_legend(figure: Figure) -> None:
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    figure.legend(entries.values(), entries.keys(), loc="outside right upper", frameon=False)


def literal(text: str) -> str:
    """Matplotlib reads $ as mathematics, and hides a label that begins with _."""
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")
