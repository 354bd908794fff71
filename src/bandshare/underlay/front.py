"""A rate-power front, which is also what a front file holds."""

import csv
import io
from collections.abc import Iterable, Mapping
from decimal import ROUND_DOWN, Context
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from pydantic import Field, model_validator

from bandshare.core.errors import InputError, SolverError, located
from bandshare.core.model import Model
from bandshare.core.problem import Allocation
from bandshare.core.result import StopReason
from bandshare.core.run import plain
from bandshare.core.version import FORMAT, __version__
from bandshare.underlay.problem import UnderlayAllocation, UnderlayProblem

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DISTINCT = 1e-9  # a point must beat the one before it by this share


class Point(Model):
    """A checked allocation on a front."""

    objective: float
    total_power: float
    bound: float | None = None
    """Proved: no allocation with at most this total power has a higher objective."""
    allocation: dict[str, Any] = Field(repr=False)


class Front(Model):
    """Allocations by rising total power, each with a higher objective than the one before."""

    format: int = FORMAT
    version: str = __version__
    problem: str = "underlay"
    solver: str
    parameters: dict[str, Any] = Field(default_factory=dict, repr=False)
    seed: int
    seconds: float
    stop_reason: StopReason
    power_limit: float
    """The most that the scenario lets all links spend together."""
    points: tuple[Point, ...] = Field(min_length=1, repr=False)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for number, point in enumerate(self.points):
            with located(f"points[{number}].allocation"):
                UnderlayAllocation.from_dict(point.allocation)
        for number, (before, point) in enumerate(pairwise(self.points), 1):
            if point.total_power <= before.total_power or point.objective <= before.objective:
                raise InputError(
                    f"points[{number}] must have a higher total_power and objective than the "
                    "point before it; sort the points, and remove those that another beats"
                )
        return self

    def to_dict(self) -> dict[str, Any]:
        """The front file's content."""
        return self.model_dump(mode="json")

    def hypervolume(self, reference_power: float | None = None) -> float:
        """The area under the front's steps up to a power, by default `power_limit`."""
        import moocore

        reference = self.power_limit if reference_power is None else reference_power
        costs = [(point.total_power, -point.objective) for point in self.points]
        return float(moocore.hypervolume(np.array(costs), ref=[reference, 0.0]))

    def knee(self) -> Point:
        """The point furthest above the straight line between the front's ends."""
        first, last = self.points[0], self.points[-1]
        if len(self.points) < 3:
            return last
        slope = (last.objective - first.objective) / (last.total_power - first.total_power)
        return max(self.points[1:], key=lambda point: point.objective - slope * point.total_power)

    def with_rate(self, at_least: float) -> Point:
        """The point of least power whose objective is at least this."""
        for point in self.points:
            if point.objective >= at_least:
                return point
        highest = Context(9, ROUND_DOWN).create_decimal(self.points[-1].objective)
        raise InputError(f"no point has a rate of {at_least:.9g}; ask for at most {highest:g}")

    def within_power(self, at_most: float) -> Point:
        """The point of highest objective whose total power is at most this."""
        for point in reversed(self.points):
            if point.total_power <= at_most:
                return point
        least = self.points[0].total_power
        raise InputError(f"no point is within {at_most:g} W; allow at least {least:g}")

    def to_csv(self) -> str:
        """A row for each point: total power, objective, bound, and every power in watts."""
        channels, links = np.shape(self.points[0].allocation["power"])
        names = [f"power_channel_{k}_link_{i}" for k in range(channels) for i in range(links)]
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(["total_power", "objective", "bound", *names])
        for point in self.points:
            powers = np.ravel(point.allocation["power"]).tolist()
            writer.writerow([point.total_power, point.objective, point.bound, *powers])
        return text.getvalue()

    def figure(self, others: Mapping[str, "Front"] | None = None) -> "Figure":
        """A Matplotlib figure of this front and its knee, with other fronts by label."""
        from bandshare.underlay.plots import front_figure

        return front_figure(self, others or {})


def undominated(
    problem: UnderlayProblem, candidates: Iterable[tuple[Allocation, float | None]], most: int
) -> tuple[Point, ...]:
    """Check allocations, each given with its bound, and keep silence and those that none beats."""
    silence = {"power": np.zeros(problem.shape)}
    judged = []
    for allocation, bound in [*candidates, (silence, None)]:
        verdict = problem.check(allocation)
        if not verdict.valid:
            raise SolverError(f"a point of the front fails the check: {verdict}")
        if bound is not None and bound < verdict.objective * (1 - 1e-7):
            raise SolverError(f"a point's bound {bound!r} is below its {verdict.objective!r}")
        judged.append((float(np.sum(allocation["power"])), verdict.objective, bound, allocation))
    points: list[Point] = []
    for power, objective, bound, allocation in sorted(judged, key=lambda row: (row[0], -row[1])):
        if not points or objective > points[-1].objective * (1 + _DISTINCT):
            points.append(
                Point(
                    objective=objective,
                    total_power=power,
                    bound=None if bound is None else max(bound, objective),
                    allocation=plain(allocation),
                )
            )
    while len(points) > most:
        # Drop the point that adds least area; the ends stay.
        spent, rate = np.array([(point.total_power, point.objective) for point in points]).T
        del points[1 + int((np.diff(rate)[:-1] * np.diff(spent)[1:]).argmin())]
    return tuple(points)
