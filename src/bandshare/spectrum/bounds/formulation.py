"""The columns and rows that the relaxation and the exact models have in common."""

import numpy as np

from bandshare.core.arrays import Bools, Floats, Ints
from bandshare.spectrum.bounds.program import Program
from bandshare.spectrum.network import Network, best_totals, values

_EVERY_COUNT_UP_TO = 10


def equal_channels(network: Network) -> list[list[int]]:
    """The channels in groups that have the same rewards and the same conflicts on themselves."""
    groups: dict[bytes, list[int]] = {}
    for channel in range(network.reward.shape[1]):
        linked = network.target[:, channel] == channel
        key = network.reward[:, channel].tobytes() + linked.tobytes()
        groups.setdefault(key, []).append(channel)
    return list(groups.values())


class Formulation:
    """A column for each user and group of equal channels counts how many of them it holds."""

    def __init__(
        self, network: Network, groups: list[list[int]], wanted: Bools | bool = True
    ) -> None:
        self.network, self.groups, self.program = network, groups, Program()
        self.sizes = np.array([len(group) for group in groups])
        self.reward = network.reward[:, [group[0] for group in groups]] * np.reshape(
            wanted, (-1, 1)
        )
        self.most = np.minimum(self.sizes, network.limit[:, None]) * (self.reward > 0)
        self.column = np.full(self.reward.shape, -1)
        self.column[self.most > 0] = self.program.add_columns(
            int((self.most > 0).sum()), high=self.most[self.most > 0]
        )
        self.value_column = np.full(len(self.reward), -1)
        self.add_user_rows(self.most.sum(1) > network.limit, network.limit, 1.0)

    def add_user_rows(self, users: Bools, room: Floats | Ints, factors: Floats | float) -> Ints:
        """A row Σ factor × count ≤ room for each of these users; each user's row, or -1."""
        rows = np.full(len(users), -1)
        rows[users] = self.program.add_rows(room[users])
        self.program.put(rows[:, None], self.column, factors)
        return rows

    def counts(self, solution: Floats) -> Floats:
        return np.append(solution, 0.0)[self.column]

    def maximise_values(self) -> None:
        """Make the objective the sum of `values`; for a logarithm, from above."""
        network, used = self.network, self.column >= 0
        if not network.floor:
            self.program.gain[self.column[used]] = (network.weight[:, None] * self.reward)[used]
            return
        users = used.any(1)
        ceiling = values(network, best_totals(network)[:, -1]) / network.weight
        self.value_column[users] = self.program.add_columns(
            int(users.sum()), gain=network.weight[users], high=ceiling[users], whole=False
        )
        reachable = np.minimum(self.most.sum(1), network.limit)
        count = 0
        while count < reachable.max():
            self._add_chords(reachable > count, count)
            count += 1 + count // _EVERY_COUNT_UP_TO

    def _add_chords(self, users: Bools, count: int) -> None:
        """Bound the logarithm by what each channel would add to `count` of the user's best ones.

        With f concave and b the best reward, f(Σ r) ≤ f(count·b) + Σ g(r) − count·g(b), where
        g(r) = f(count·b + r) − f(count·b). With count 0 this prices the step from no channel
        to one, which a tangent would all but miss.
        """
        floor, best = self.network.floor, self.reward.max(1)
        base = count * best + floor
        room = np.log1p(count * best / floor) - count * np.log1p(best / base)
        rows = self.add_user_rows(users, room, -np.log1p(self.reward / base[:, None]))
        self.program.put(rows, self.value_column)

    def add_tangents(self, users: Bools, totals: Floats) -> None:
        """Make the bound on these users' logarithms exact at these totals."""
        base = totals + self.network.floor
        room = np.log1p(totals / self.network.floor) - totals / base
        rows = self.add_user_rows(users, room, -self.reward / base[:, None])
        self.program.put(rows, self.value_column)
