"""A mixed-integer model that states a network's constraints exactly."""

import numpy as np

from bandshare.core.arrays import Bools, Floats, Ints
from bandshare.spectrum.bounds.cliques import channel_graph, covering_cliques
from bandshare.spectrum.bounds.formulation import Formulation, equal_channels
from bandshare.spectrum.bounds.independent_sets import maximal_sets
from bandshare.spectrum.network import Network, has_order, link_owners

_SETS_PER_CHANNEL = 150


class ExactModel(Formulation):
    """Clique rows on each channel.

    Equal channels would leave HiGHS to search through all their orders. Where few sets of users
    can share such a channel, the model counts instead how many channels go to each set.
    """

    def __init__(self, network: Network, rng: np.random.Generator) -> None:
        channels = np.arange(network.reward.shape[1])
        ordered = has_order(network) or network.pinned.any()
        groups, listed = [], {}
        for group in (
            [[int(channel)] for channel in channels] if ordered else equal_channels(network)
        ):
            sets = None
            if len(group) > 1:
                sets = maximal_sets(
                    channel_graph(network, group[0]), _SETS_PER_CHANNEL * len(group)
                )
            if sets is None:
                groups += [[channel] for channel in group]
            else:
                listed[len(groups)] = sets
                groups.append(group)
        super().__init__(network, groups)
        self._sets = {i: (sets, self._add_sets(i, sets)) for i, sets in listed.items()}
        for i in set(range(len(groups))) - set(listed):
            cliques = covering_cliques(channel_graph(network, groups[i][0]), rng)
            rows = self.program.add_rows(np.ones(len(cliques.sizes)))
            self.program.put(rows[cliques.owners], self.column[cliques.members, i])
        if ordered:
            self._add_rules()

    def _add_sets(self, group: int, sets: Bools) -> Ints:
        program, size = self.program, self.sizes[group]
        columns = program.add_columns(len(sets), high=size)
        program.put(program.add_rows(size), columns)
        rows = program.add_rows(np.zeros(sets.shape[1]))
        which, user = np.nonzero(sets)
        program.put(rows, self.column[:, group])
        program.put(rows[user], columns[which], -1.0)
        return columns

    def _add_rules(self) -> None:
        """Conflicts across channels, pins and contiguity; here each group is one channel."""
        network, program, owner = self.network, self.program, link_owners(self.network)
        crossing = (network.target >= 0) & (network.target != np.arange(len(self.groups)))
        link, channel = np.nonzero(crossing[network.pattern])
        other = network.target[network.pattern[link], channel]
        one, two = self.column[owner[link], channel], self.column[network.neighbour[link], other]
        pairs = np.column_stack([one, two])[(one >= 0) & (one < two)]
        program.put(program.add_rows(np.ones(len(pairs)))[:, None], pairs)
        program.low[self.column[network.pinned]] = 1
        if network.contiguous:
            user, channel = np.nonzero(self.column >= 0)
            begins = program.add_columns(len(user), whole=False)
            rows = program.add_rows(np.zeros(len(user)))
            before = np.where(network.joins_next[channel - 1], self.column[user, channel - 1], -1)
            program.put(rows, self.column[user, channel])
            program.put(rows[:, None], np.column_stack([before, begins]), -1.0)
            program.put(program.add_rows(np.ones(len(self.column)))[user], begins)

    def held(self, solution: Floats) -> Bools:
        counts = np.rint(self.counts(solution)).astype(int)
        held = np.zeros(self.network.reward.shape, bool)
        for i, group in enumerate(self.groups):
            offered = np.ones((len(held), 1), bool)
            if i in self._sets:
                sets, columns = self._sets[i]
                offered = sets.repeat(np.rint(solution[columns]).astype(int), axis=0).T
            held[:, group[: offered.shape[1]]] = offered & (offered.cumsum(1) <= counts[:, [i]])
        return held

    def start_from(self, held: Bools) -> Floats:
        """The columns' values for an allocation; NaN where HiGHS is left to work them out."""
        start = np.where(self.program.whole, 0.0, np.nan)
        for i, group in enumerate(self.groups):
            users = self.column[:, i] >= 0
            start[self.column[users, i]] = held[:, group].sum(1)[users]
            if i in self._sets:
                sets, columns = self._sets[i]
                missing = (~sets).astype(int) @ held[:, group]
                np.add.at(start, columns[missing.argmin(0)], 1)
        return start
