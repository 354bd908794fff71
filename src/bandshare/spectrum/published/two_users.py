"""Two secondaries on one channel: Lam, Li and Yu, section III."""

import math
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from bandshare.core.arrays import Bools, Floats
from bandshare.core.errors import InputError
from bandshare.core.model import Count, Model, NonNegative, Positive

_CELLS_PER_BATCH = 2**16  # small enough to stay in the processor's cache


@dataclass(frozen=True)
class TwoUserRanges:
    """What two users can do when both transmit. Ranges are NaN where that is not feasible.

    `lowest`, `highest` and `optimal` have a first axis of length 2, one entry for each user.
    """

    feasible: Bools
    """Both can transmit at once, at no less than the smallest range."""
    overlapping: Bools
    """Feasible, but their largest discs overlap: cases II to V of Fig. 2."""
    lowest: Floats
    """The lower ends of the intervals of equation 8; the caps where the discs do not overlap."""
    highest: Floats
    """The upper ends."""
    optimal: Floats
    """The pair of ranges with the greatest sum of squares (Table II, corrected)."""
    utility: Floats
    """That sum."""
    improved: Bools
    """Overlapping, and better together than the larger disc alone."""


@dataclass(frozen=True)
class TwoUserRates:
    """Counts of random scenarios, and the rates of Figs. 3 and 4; NaN for a share of none."""

    scenarios: int
    feasible: int
    overlapping: int
    improved_at_lowest: int
    improved_at_optimal: int

    @property
    def feasibility(self) -> float:
        """The share of scenarios in which both users can transmit."""
        return _share(self.feasible, self.scenarios)

    @property
    def possibility(self) -> float:
        """The share of feasible scenarios in which the largest discs overlap."""
        return _share(self.overlapping, self.feasible)

    @property
    def improvement_lower(self) -> float:
        """The share of overlapping scenarios improved even with both at their lowest range."""
        return _share(self.improved_at_lowest, self.overlapping)

    @property
    def improvement_upper(self) -> float:
        """The share of overlapping scenarios improved at the optimal ranges."""
        return _share(self.improved_at_optimal, self.overlapping)


def two_user_ranges(
    first_cap: ArrayLike, second_cap: ArrayLike, distance: ArrayLike, min_range: ArrayLike = 1.0
) -> TwoUserRanges:
    """The feasible and the optimal ranges of two users, for one scenario or arrays of them.

    Args:
        first_cap: The largest range that the primaries leave the first user; 0 or less for none.
        second_cap: The same for the second user.
        distance: Between the two users.
        min_range: The smallest range of either.
    """
    try:
        given = (np.asarray(each, float) for each in (first_cap, second_cap, distance, min_range))
        first, second, apart, least = np.broadcast_arrays(*given)
    except (TypeError, ValueError):
        raise InputError("give numbers, or arrays of numbers with matching shapes") from None
    caps = np.stack((first, second))
    if not all(np.isfinite(each).all() for each in (caps, apart, least)):
        raise InputError("caps, distance and min_range must be finite numbers")
    if (apart < 0).any() or (least < 0).any():
        raise InputError("distance and min_range must be at least 0")
    feasible = ((caps >= least) & (caps > 0)).all(0) & (apart >= 2 * least) & (apart > 0)
    overlapping = feasible & (first + second > apart)
    unchanged = np.where(feasible, caps, np.nan)
    lowest = np.where(overlapping, np.maximum(least, apart - caps[::-1]), unchanged)
    highest = np.where(overlapping, np.minimum(caps, apart - least), unchanged)
    # The sum of squares is convex along d₁ + d₂ = D, so it peaks at the more lopsided end.
    first_leads = highest[0] >= highest[1]
    optimal = np.where(np.stack((first_leads, ~first_leads)), highest, lowest)
    utility = (optimal**2).sum(0)
    improved = overlapping & (utility > caps.max(0) ** 2)
    return TwoUserRanges(feasible, overlapping, lowest, highest, optimal, utility, improved)


class _Experiment(Model):
    primaries: Annotated[int, Field(ge=0, le=_CELLS_PER_BATCH)]
    side: Positive
    scenarios: Count
    seed: Annotated[int, Field(ge=0)] | None
    primary_range: NonNegative
    min_range: NonNegative
    max_range: Positive

    @model_validator(mode="after")
    def _ranges_in_order(self) -> Self:
        if self.min_range > self.max_range:
            raise InputError(f"min_range {self.min_range:g} is above max_range; lower it")
        return self


def two_user_rates(
    primaries: int,
    side: float,
    *,
    scenarios: int = 1_000_000,
    seed: int | None = None,
    primary_range: float = 2.0,
    min_range: float = 1.0,
    max_range: float = 4.0,
) -> TwoUserRates:
    """How often power control helps two users among `primaries` others, uniform on a square."""
    setup = _Experiment(
        primaries=primaries,
        side=side,
        scenarios=scenarios,
        seed=seed,
        primary_range=primary_range,
        min_range=min_range,
        max_range=max_range,
    )
    rng, batch = np.random.default_rng(setup.seed), _CELLS_PER_BATCH // max(setup.primaries, 4)
    counts = np.zeros(4, np.int64)
    for done in range(0, setup.scenarios, batch):
        counts += _count(setup, rng, min(batch, setup.scenarios - done))
    return TwoUserRates(setup.scenarios, *counts.tolist())


def _count(setup: _Experiment, rng: np.random.Generator, scenarios: int) -> list[int]:
    x, y = rng.random((2, 2 + setup.primaries, scenarios))
    squares = (x[:2, None] - x[2:]) ** 2 + (y[:2, None] - y[2:]) ** 2
    room = setup.side * np.sqrt(squares.min(1, initial=np.inf)) - setup.primary_range
    caps = np.minimum(room, setup.max_range)
    apart = setup.side * np.sqrt((x[0] - x[1]) ** 2 + (y[0] - y[1]) ** 2)
    pair = two_user_ranges(caps[0], caps[1], apart, setup.min_range)
    at_lowest = pair.overlapping & ((pair.lowest**2).sum(0) > caps.max(0) ** 2)
    return [int(each.sum()) for each in (pair.feasible, pair.overlapping, at_lowest, pair.improved)]


def _share(part: int, whole: int) -> float:
    return part / whole if whole else math.nan
