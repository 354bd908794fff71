"""From stored runs to the rows of results.csv and the statistics of each point.

The draw is the unit: a solver's repeats on one draw are averaged first, since they are not
independent samples of the scenarios.
"""

import json
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

import numpy as np

from bandshare.core.arrays import Floats
from bandshare.studies.design import Design, Point, Series, value_text
from bandshare.studies.estimates import Comparison, Estimate
from bandshare.studies.jobs import Outcome, draw_seed, run_seed
from bandshare.studies.schedule import blocks
from bandshare.studies.store import Store, StoredRun

Gap = Callable[[float, float], float]

_RUN_COLUMNS = (
    "solver draw repeat status objective bound gap best_bound distance seconds cpu_seconds "
    "evaluations stop_reason draw_seed seed version message warning"
)
_TROUBLES = {
    "failed": "failed",
    "refused": "were refused",
    "infeasible": "proved their draw infeasible",
    "unknown": "found no allocation",
    "warning": "gave a warning",
}


@dataclass
class Cell:
    """One solver at one point."""

    planned: int  # runs
    statuses: Counter[str] = field(default_factory=Counter)
    objective: Estimate = field(default_factory=Estimate)
    distance: Estimate = field(default_factory=Estimate)
    seconds: Estimate = field(default_factory=Estimate)
    median_seconds: float | None = None
    details: defaultdict[str, Estimate] = field(default_factory=lambda: defaultdict(Estimate))

    @property
    def answered(self) -> int:
        return self.statuses["optimal"] + self.statuses["feasible"]


@dataclass
class PointSummary:
    point: Point
    cells: dict[str, Cell]
    pairs: dict[tuple[str, str], Comparison]
    best_bound: Estimate = field(default_factory=Estimate)


class Summary:
    """Complete once `run_rows` has been read to its end: one pass serves both."""

    def __init__(self, design: Design, store: Store) -> None:
        self.design, self._store = design, store
        self.points: list[PointSummary] = []
        numbers = {store.number(each.recipe) for point in design.points for each in point.series}
        self.details = sorted({name for number in numbers for name in store.detail_names(number)})
        self._versions: set[str] = set()
        self._troubles: Counter[tuple[str, str]] = Counter()
        self._examples: dict[tuple[str, str], str] = {}

    def run_rows(self) -> Iterator[list[Any]]:
        """The header of results.csv, then a row for each run."""
        yield [*self.design.swept, *_RUN_COLUMNS.split(), *(f"details.{n}" for n in self.details)]
        labels, draws = self.design.labels, self.design.study.draws
        for point in self.design.points:
            summary = PointSummary(
                point,
                {series.label: Cell(draws * series.repeats) for series in point.series},
                {pair: Comparison() for pair in combinations(labels, 2)},
            )
            gap = point.problem().gap  # it depends on a problem's size alone
            for block in blocks(draws, sum(series.repeats for series in point.series)):
                yield from self._block_rows(summary, block, gap)
            for series in point.series:
                summary.cells[series.label].median_seconds = self._store.median_seconds(
                    self._store.number(series.recipe), range(draws), series.repeats
                )
            self.points.append(summary)

    def count(self, *statuses: str) -> int:
        """The runs of these statuses, or of any."""
        counts = [cell.statuses for summary in self.points for cell in summary.cells.values()]
        return sum(count[status] for count in counts for status in statuses or count)

    def notes(self) -> list[str]:
        """Whatever a reader of the means must know."""
        repeats = Counter[str]()
        for series in (series for point in self.design.points for series in point.series):
            repeats[series.label] += series.repeats * self.design.study.draws
        notes = [
            f"{label}: {count:,} of {repeats[label]:,} runs {_TROUBLES[trouble]}"
            + ("" if trouble == "warning" else ", and its means leave them out")
            + f". The first, at {self._examples[label, trouble]}"
            for (label, trouble), count in self._troubles.items()
        ]
        if self.count() < repeats.total():
            notes.insert(0, f"Unfinished: {self.count():,} of {repeats.total():,} runs are done.")
        if len(self._versions) > 1:
            notes.append(f"The runs come from bandshare {' and '.join(sorted(self._versions))}.")
        return notes

    def _block_rows(self, summary: PointSummary, block: range, gap: Gap) -> Iterator[list[Any]]:
        point, store = summary.point, self._store
        runs = [
            (series, list(store.runs(store.number(series.recipe), block, series.repeats)))
            for series in point.series
        ]
        bounds = _best_bounds(runs)
        summary.best_bound.add(_by_draw(block, bounds.items()))
        objectives = {}
        for series, stored in runs:
            cell = summary.cells[series.label]
            distances = [_gap(gap, run.objective, bounds.get(draw)) for draw, _, run, _ in stored]
            details: list[dict[str, float]] = [
                json.loads(run.details) if run.details else {} for _, _, run, _ in stored
            ]
            draws = [draw for draw, *_ in stored]
            objectives[series.label] = _by_draw(block, ((d, r.objective) for d, _, r, _ in stored))
            cell.objective.add(objectives[series.label])
            cell.seconds.add(_by_draw(block, ((d, run.seconds) for d, _, run, _ in stored)))
            cell.distance.add(_by_draw(block, zip(draws, distances, strict=True)))
            for name in set().union(*details):
                values = (each.get(name) for each in details)
                cell.details[name].add(_by_draw(block, zip(draws, values, strict=True)))
            cell.statuses.update(run.status for _, _, run, _ in stored)
            start, seed = (
                [*map(value_text, point.values.values()), series.label],
                series.recipe.seed,
            )
            for (draw, repeat, run, version), distance, extra in zip(
                stored, distances, details, strict=True
            ):
                self._notice(point, series.label, draw, run, version)
                yield [
                    *(*start, draw, repeat, run.status, run.objective, run.bound),
                    *(_gap(gap, run.objective, run.bound), bounds.get(draw), distance),
                    *(run.seconds, run.cpu_seconds, run.evaluations, run.stop_reason),
                    *(draw_seed(seed, draw), run_seed(seed, draw, repeat), version),
                    *(run.message, run.warning, *map(extra.get, self.details)),
                ]
        for (first, second), comparison in summary.pairs.items():
            comparison.add(objectives[first], objectives[second])

    def _notice(self, point: Point, label: str, draw: int, run: Outcome, version: str) -> None:
        self._versions.add(version)
        for trouble, text in ((run.status, run.message), (run.warning and "warning", run.warning)):
            if trouble in _TROUBLES:
                self._troubles[label, trouble] += 1
                if (label, trouble) not in self._examples:
                    place = ", ".join(filter(None, (value_text(point.values), f"draw {draw}")))
                    self._examples[label, trouble] = f"{place}: {text}" if text else f"{place}."


def _best_bounds(runs: list[tuple[Series, list[StoredRun]]]) -> dict[int, float]:
    """The lowest bound of each draw. What a user's function reports is not known to be proved."""
    bounds: dict[int, float] = {}
    for series, stored in runs:
        for draw, _, run, _ in stored:
            if run.bound is not None and not series.recipe.code:
                bounds[draw] = min(run.bound, bounds.get(draw, run.bound))
    return bounds


def _gap(gap: Gap, objective: float | None, bound: float | None) -> float | None:
    if objective is None or bound is None:
        return None
    share = gap(objective, bound)
    return 0.0 if -1e-7 < share < 0 else share  # rounding; more than that should be seen


def _by_draw(block: range, values: Iterable[tuple[int, float | None]]) -> Floats:
    """The mean of each draw's values; NaN where it has none."""
    known = [(draw - block.start, value) for draw, value in values if value is not None]
    places, numbers = np.array(known, float).reshape(-1, 2).T
    counts = np.bincount(places.astype(int), minlength=len(block))
    sums = np.bincount(places.astype(int), numbers, minlength=len(block))
    return sums / np.where(counts, counts, np.nan)
