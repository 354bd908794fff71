"""The heterogeneous chromosome of Fig. 2, and its operators (section III-B).

Labels and powers are both members × hops × subcarriers. Each hop's labels are a permutation, and
the two subcarriers with the same label are a pair.
"""

from typing import Any

import numpy as np

from bandshare.core.arrays import Floats, Ints
from bandshare.relay.costs import BITS
from bandshare.relay.problem import RelayProblem, overlap
from bandshare.relay.published.scaling import scalers

Range = tuple[float, float]


class Chromosomes:
    def __init__(
        self, problem: RelayProblem, rng: np.random.Generator, in_band: Range, clear: Range
    ) -> None:
        """The two ranges bound a random power, in multiples of the hop's even level."""
        self.problem, self.rng = problem, rng
        self.gain = np.array([problem.gain_source, problem.gain_relay])
        self.scalers = scalers(problem)
        self.in_band = overlap(problem).any(0)
        self._by_gain = self.gain.argsort(1, kind="stable")
        groups = np.flatnonzero(self.in_band), np.flatnonzero(~self.in_band)
        self._segments = [(hop, group) for hop in (0, 1) for group in groups if len(group)]
        # The power that all the clear subcarriers of a hop could have at once.
        level = np.array(
            [
                scale(1.0 * ~self.in_band).max() or scale(np.ones(problem.subcarriers)).max()
                for scale in self.scalers
            ]
        )
        ranges = np.where(self.in_band[:, None], in_band, clear).T
        self._low, self._high = ranges[:, None, :] * level[:, None]

    def random_labels(self, count: int) -> Ints:
        return self.rng.random((count, *self.gain.shape)).argsort(2)

    def random_powers(self, count: int) -> Floats:
        return self.rng.uniform(self._low, self._high, (count, *self.gain.shape))

    def labels_of(self, pairing: Ints) -> Ints:
        """First-hop labels rise with gain, as the crossover gives them out."""
        labels = np.empty(self.gain.shape, np.int64)
        labels[0] = labels[1, pairing] = self._by_gain[0].argsort()
        return labels

    def allocation(self, labels: Ints, powers: Floats) -> dict[str, Any]:
        pairing = pairings_of(labels[None])[0]
        return {"pairing": pairing, "power_source": powers[0], "power_relay": powers[1]}

    def normalised(self, powers: Floats) -> Floats:
        """Step 1: each hop scaled to its tightest constraint."""
        return np.stack([scale(powers[:, hop]) for hop, scale in enumerate(self.scalers)], axis=1)

    def fitness(self, labels: Ints, powers: Floats) -> Floats:
        """Equation 5a. Labels or powers may be one member's, and stand for all."""
        labels, snr = np.broadcast_arrays(labels, powers * self.gain)
        by_label = np.empty(snr.shape)
        np.put_along_axis(by_label, labels, snr, 2)
        return BITS * np.log1p(by_label.min(1)).sum(1)

    def cross_labels(self, mothers: Ints, fathers: Ints) -> Ints:
        """Fig. 3: genes under the mask are exchanged; the rest are refilled in order of gain."""
        exchanged = np.tile(self.rng.random(mothers.shape) < 0.5, (2, 1, 1))
        children = np.concatenate((fathers, mothers))
        missing = np.empty(children.shape, bool)
        np.put_along_axis(missing, children, ~exchanged, 2)
        member, hop, rank = np.nonzero(~np.take_along_axis(exchanged, self._by_gain[None], 2))
        children[member, hop, self._by_gain[hop, rank]] = np.nonzero(missing)[2]
        return children

    def cross_powers(self, mothers: Floats, fathers: Floats) -> Floats:
        """Fig. 4: in half of the four segments, swap the tails and blend at the cut (21)."""
        couples = len(mothers)
        from_other = np.zeros(mothers.shape)
        for hop, group in self._segments:
            crossing, blend = self.rng.random((2, couples, 1))
            after_cut = np.arange(len(group)) - self.rng.integers(len(group), size=(couples, 1))
            from_other[:, hop, group] = (crossing < 0.5) * np.where(after_cut, after_cut > 0, blend)
        own = 1 - from_other
        return np.concatenate(
            (own * mothers + from_other * fathers, own * fathers + from_other * mothers)
        )

    def mutate_labels(self, labels: Ints) -> None:
        """Fig. 5: each hop has an even chance of swapping two genes."""
        member, hop = np.nonzero(self.rng.random(labels.shape[:2]) < 0.5)
        count = labels.shape[2]
        one = self.rng.integers(count, size=len(member))
        other = (one + self.rng.integers(1, max(count, 2), size=len(member))) % count
        moved = labels[member, hop, one]
        labels[member, hop, one] = labels[member, hop, other]
        labels[member, hop, other] = moved

    def mutate_powers(self, powers: Floats, probability: float) -> None:
        """Equation 22: each segment may have one gene drawn afresh."""
        for hop, group in self._segments:
            member = np.flatnonzero(self.rng.random(len(powers)) < probability)
            gene = group[self.rng.integers(len(group), size=len(member))]
            low, high = self._low[hop, gene], self._high[hop, gene]
            powers[member, hop, gene] = low + (high - low) * self.rng.random(len(member))


def pairings_of(labels: Ints) -> Ints:
    """Members × first-hop subcarriers."""
    return np.take_along_axis(labels[:, 1].argsort(1), labels[:, 0], 1)
