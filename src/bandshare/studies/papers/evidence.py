"""A paper's claims, and the runs that they are judged by."""

import csv
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeVar

import numpy as np
from matplotlib.figure import Figure

from bandshare.core.arrays import Floats
from bandshare.core.problem import Problem
from bandshare.core.result import Result
from bandshare.reports.page import Table
from bandshare.studies.design import Design, value_text
from bandshare.studies.estimates import Comparison, Estimate
from bandshare.studies.plots import draw_curve, place_values
from bandshare.studies.tables import seconds_text

if TYPE_CHECKING:
    from bandshare.underlay import Front

Holds = Literal["yes", "partly", "no", "not clear", "no claim"]

Stopped = TypeVar("Stopped", Result, "Front")

CLOSE = 0.05  # what "close", "similar" and "comparable" are taken to mean


class Claim(NamedTuple):
    paper: str
    measured: str
    holds: Holds


@dataclass
class Findings:
    claims: list[Claim] = field(default_factory=list)
    figures: dict[str, tuple[str, Figure]] = field(default_factory=dict)  # caption, by file name
    tables: dict[str, Table] = field(default_factory=dict)


class Runs:
    """The results.csv of one study."""

    def __init__(self, design: Design, folder: Path) -> None:
        self.design = design
        self._rows = defaultdict(list)
        with open(folder / "results.csv", newline="", encoding="utf-8") as file:
            for row in csv.DictReader(file):
                self._rows[row["solver"]].append(row)

    def axis(self, name: str) -> list[Any]:
        return list(dict.fromkeys(point.values[name] for point in self.design.points))

    def points(self, **where: Any) -> list[dict[str, Any]]:
        values = (point.values for point in self.design.points)
        return [each for each in values if where.items() <= each.items()]

    def problems(self, **where: Any) -> list[Problem]:
        """The draws at the first point that matches."""
        point = next(p for p in self.design.points if where.items() <= p.values.items())
        return [point.problem(draw) for draw in range(self.design.study.draws)]

    def of(self, solver: str, column: str = "objective", /, **where: Any) -> Floats:
        """A value for each draw: the mean over repeats and matching points. NaN for none."""
        wanted = {name: value_text(value) for name, value in where.items()}.items()
        sums, counts = np.zeros((2, self.design.study.draws))
        for row in self._rows[solver]:
            if row.get(column) and all(row[name] == value for name, value in wanted):
                sums[int(row["draw"])] += float(row[column])
                counts[int(row["draw"])] += 1
        return sums / np.where(counts, counts, np.nan)

    def seconds(self, solver: str, **where: Any) -> float:
        """Processor time: the median over draws, which a worker's slow first run does not move."""
        return float(np.nanmedian(self.of(solver, "cpu_seconds", **where)))

    def times_text(self, solvers: Iterable[str], **where: Any) -> str:
        return ", ".join(f"{s} {seconds_text(self.seconds(s, **where))}" for s in solvers)

    def curves(
        self,
        axes: Any,
        axis: str,
        solvers: Sequence[str],
        column: str = "objective",
        /,
        **where: Any,
    ) -> None:
        values = self.axis(axis)
        curves = {
            s: [self.of(s, column, **where | {axis: value}) for value in values] for s in solvers
        }
        draw_means(axes, values, curves)


def draw_means(axes: Any, values: Sequence[Any], curves: Mapping[str, Sequence[Floats]]) -> None:
    places = place_values(axes, values)
    for order, (label, samples) in enumerate(curves.items()):
        estimates = [(each.mean, each.margin) for each in map(estimate, samples)]
        draw_curve(axes, places, estimates, label, order)


def uninterrupted(outcome: Stopped) -> Stopped:
    """A solver answers Ctrl-C with what it has, which is no measurement."""
    if outcome.stop_reason == "interrupt":
        raise KeyboardInterrupt
    return outcome


def estimate(values: Floats) -> Estimate:
    result = Estimate()
    result.add(values)
    return result


def mean(values: Floats) -> float:
    return float(np.nanmean(values))


class Gain(NamedTuple):
    """The mean paired difference and its 95% margin, as shares of the second mean."""

    share: float
    margin: float

    @classmethod
    def between(cls, first: Floats, second: Floats) -> "Gain":
        pair = Comparison()
        pair.add(first, second)
        if pair.relative is None:
            return cls(np.nan, np.inf)
        margin, base = pair.difference.margin, pair.second.mean
        return cls(pair.relative, margin / abs(base) if margin is not None and base else np.inf)

    def __str__(self) -> str:
        if np.isnan(self.share):
            return "undefined"
        return f"{self.share:+.1%}" + (f" ± {self.margin:.1%}" if self.margin < np.inf else "")

    def within(self, low: float, high: float = np.inf) -> Holds:
        """Whether the whole interval lies between two shares, or wholly outside."""
        if low < self.share - self.margin and self.share + self.margin < high:
            return "yes"
        outside = self.share + self.margin <= low or self.share - self.margin >= high
        return "no" if outside else "not clear"

    @property
    def positive(self) -> Holds:
        return self.within(0)

    @property
    def close(self) -> Holds:
        return self.within(-CLOSE, CLOSE)


def matches(first: Floats, second: Floats, gain: float) -> Holds:
    """Whether the first leads by about this share. A wide interval covers it, but shows nothing."""
    excess = Gain.between(first, (1 + gain) * second)
    return "no" if abs(excess.share) > excess.margin and excess.close != "yes" else excess.close


def together(parts: Iterable[Holds | bool]) -> Holds:
    """The verdict on a claim of several parts."""
    kinds = {part if isinstance(part, str) else "yes" if part else "no" for part in parts}
    if "no" in kinds:
        return "partly" if "yes" in kinds else "no"
    return "not clear" if "not clear" in kinds else "yes"
