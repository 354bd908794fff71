"""Means with 95% confidence intervals, gathered a block of draws at a time."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr, stdtrit

from bandshare.core.arrays import Floats

_TIE = 1e-9  # relative; rounding alone makes no winner


@dataclass
class Estimate:
    """Student's interval for the mean of independent values."""

    count: int = 0
    _mean: float = 0.0
    _squares: float = 0.0  # about the mean, which keeps its digits where a plain sum would not

    def add(self, values: Floats) -> None:
        """NaN marks a draw without a value."""
        values = values[np.isfinite(values)]
        if not len(values):
            return
        mean, total = float(values.mean()), self.count + len(values)
        shift = mean - self._mean
        self._squares += float(((values - mean) ** 2).sum())
        self._squares += self.count * len(values) / total * shift * shift
        self._mean += shift * (len(values) / total)
        self.count = total

    @property
    def mean(self) -> float | None:
        return self._mean if self.count else None

    @property
    def margin(self) -> float | None:
        """Half the interval's width; there is none below two values."""
        return float(stdtrit(self.count - 1, 0.975)) * self._error if self.count > 1 else None

    @property
    def p_value(self) -> float | None:
        """Of the two-sided t test that the mean is 0."""
        if self.count < 2:
            return None
        if not self._error:
            return 0.0 if self._mean else 1.0
        return 2 * float(stdtr(self.count - 1, -abs(self._mean) / self._error))

    def columns(self, name: str) -> dict[str, float | None]:
        margin = self.margin
        low, high = (None, None) if margin is None else (self._mean - margin, self._mean + margin)
        return {name: self.mean, f"{name}_low": low, f"{name}_high": high}

    @property
    def _error(self) -> float:
        return math.sqrt(self._squares / (self.count - 1) / self.count)


class Comparison:
    """Two solvers on the draws that both answered."""

    def __init__(self) -> None:
        self.difference, self.second = Estimate(), Estimate()
        self.wins = self.losses = 0

    def add(self, first: Floats, second: Floats) -> None:
        difference = first - second
        difference[np.abs(difference) <= _TIE * np.maximum(np.abs(first), np.abs(second))] = 0
        self.difference.add(difference)
        self.second.add(second[np.isfinite(difference)])
        self.wins += int((difference > 0).sum())
        self.losses += int((difference < 0).sum())

    @property
    def ties(self) -> int:
        return self.difference.count - self.wins - self.losses

    @property
    def relative(self) -> float | None:
        """The mean difference as a share of the second solver's mean."""
        mean, base = self.difference.mean, self.second.mean
        return mean / abs(base) if mean is not None and base else None
