"""The linear relaxation: each interval earns the reward of its top, with the conflicts of its foot.

Its variables are the rungs and then any that the utility adds. Its rows are those of the users and
then the cliques. Only the rungs and the cliques change from one round to the next.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from bandshare.core.arrays import Floats, Ints
from bandshare.spectrum.power.chained_lp import ChainedLp
from bandshare.spectrum.power.ladders import TICK_BITS, Ladders, Rungs
from bandshare.spectrum.power.scene import Scene

_TANGENTS = 12, 256  # to each user's logarithm: the fewest and the most
_TANGENTS_IN_ALL = 1000


class Cliques(NamedTuple):
    size: Ints
    key: Ints  # of the rungs of each in turn

    @property
    def first(self) -> Ints:
        return np.append(0, self.size.cumsum())


class _Extension(NamedTuple):
    """What a utility adds: chains, and two rows for each user.

    The first row spends the user's reward, in units of its largest disc, and the second its count
    of channels: spending · x ≤ reward, and needing · x + needed ≤ count.
    """

    gain: Floats
    length: Ints
    top: Floats
    part: Ints
    spending: sparse.csr_array
    needing: sparse.csr_array
    needed: Floats


class Relaxation:
    def __init__(self, scene: Scene, ladders: Ladders) -> None:
        self._scene, self._ladders = scene, ladders
        self._users, self._owner = np.unique(ladders.user, return_inverse=True)
        self._part = scene.component[self._users]
        self._disc = scene.reach[self._users] ** 2
        self._weight = scene.weight[self._users]
        self._logarithms = self._tangents() if scene.utility == "fair" else None

    def programme(self, rungs: Rungs, cliques: Cliques, level: float) -> ChainedLp:
        """Under "min", it covers only the allocations in which every user is above `level`."""
        scene, ladders, users = self._scene, self._ladders, len(self._users)
        owner, count = self._owner[rungs.ladder], len(rungs.key)
        counts = _matrix(1.0, self._owner, rungs.first[:-1], (users, count))
        member = cliques.key >> TICK_BITS
        entries = ladders.demand[member], np.searchsorted(rungs.key, cliques.key), cliques.first
        overlaps = sparse.csr_array(entries, shape=(len(cliques.size), count))
        leader = member[cliques.first[:-1]]
        worth = self._disc_worth()
        parts = [self._part, self._part[self._owner[leader]]]
        limits = [scene.rules.limit[self._users], ladders.capacity[leader]]
        usual = [worth, worth[self._owner[leader]]]
        gain, first, top = self._weight[owner] * rungs.reward, rungs.first, ladders.most
        chain_part = self._part[self._owner]
        if scene.utility == "sum":
            rows = sparse.vstack((counts, overlaps), format="csr")
        else:
            more = self._logarithms or self._least_level(level)
            rewards = _matrix(
                rungs.reward / self._disc[owner], owner, np.arange(count), counts.shape
            )
            left = sparse.vstack((-rewards, -counts, counts, overlaps), format="csr")
            unused = sparse.csr_array((users + len(leader), len(more.gain)))
            right = sparse.vstack((more.spending, more.needing, unused), format="csr")
            rows = sparse.hstack((left, right), format="csr")
            parts, usual = [self._part, self._part, *parts], [worth, worth, *usual]
            limits = [np.zeros(users), -more.needed, *limits]
            gain, top = np.append(np.zeros(count), more.gain), np.append(top, more.top)
            first = np.append(first, count + more.length.cumsum())
            chain_part = np.append(chain_part, more.part)
        return ChainedLp(
            gain=gain,
            rows=rows,
            limits=np.concatenate(limits, dtype=float),
            first_variable=first,
            top=top,
            chain_part=chain_part,
            row_part=np.concatenate(parts),
            usual_price=0.1 * np.concatenate(usual),
        )

    def _disc_worth(self) -> Floats:
        """About what one more full disc of each user adds to the objective."""
        scene = self._scene
        if scene.utility == "sum":
            return self._weight * self._disc
        if scene.utility == "min":
            return self._disc / self._weight / np.minimum(scene.sizes[self._part], 20)
        return self._weight * self._disc / (scene.alone[self._users] / 2 + scene.fair_floor)

    def _tangents(self) -> _Extension:
        """A chain for each user: whether it is served at all, then slices of its reward.

        The slices follow tangents to the logarithm, which lie above it. Since none is fuller than
        the first, half a channel earns half of the leap from nothing, not nearly all of it.
        """
        scene, users = self._scene, len(self._users)
        floor, most = scene.fair_floor, scene.alone[self._users]
        least = np.minimum(scene.rules.least[self._users] ** 2, most)
        count = int(np.clip(_TANGENTS_IN_ALL // users, *_TANGENTS))
        touch = np.geomspace(np.maximum(least, most / 400), most, count, axis=1)
        rise = np.maximum(np.diff(touch) / (touch[:, :-1] + floor), 1e-300)
        meet = (touch[:, 1:] + floor) * np.log1p(rise) / rise - floor
        meet = np.clip(meet, touch[:, :-1], touch[:, 1:])
        width = np.diff(np.column_stack((least, meet, most)), prepend=0).clip(0)
        leap = np.log1p(touch[:, 0] / floor) - (touch[:, 0] - least) / (touch[:, 0] + floor)
        gain = np.column_stack((leap, width[:, 1:] / (touch + floor))) * self._weight[:, None]
        shape, variable = (users, gain.size), np.arange(gain.size)
        spent = (width / self._disc[:, None]).ravel()
        return _Extension(
            gain=gain.ravel(),
            length=np.full(users, count + 1),
            top=np.ones(users),
            part=self._part,
            spending=_matrix(spent, variable // (count + 1), variable, shape),
            needing=_matrix(1.0, np.arange(users), variable[:: count + 1], shape),
            needed=np.zeros(users),
        )

    def _least_level(self, level: float) -> _Extension:
        """One variable for each component: its least worth, as a share of the most possible."""
        parts, chain = np.unique(self._part, return_inverse=True)
        most = self._scene.values(self._scene.alone)[parts]
        discs_per_level, shape = self._weight / self._disc, (len(chain), len(parts))
        return _Extension(
            gain=most,
            length=np.ones(len(parts), np.int64),
            top=np.ones(len(parts)),
            part=parts,
            spending=_matrix(most[chain] * discs_per_level, np.arange(len(chain)), chain, shape),
            needing=sparse.csr_array(shape),
            needed=np.floor(level * discs_per_level * (1 - 1e-12)) + 1,
        )


def _matrix(
    entries: Floats | float, row: Ints, column: Ints, shape: tuple[int, int]
) -> sparse.csr_array:
    """From entries that are in order of row."""
    first = np.searchsorted(row, np.arange(shape[0] + 1))
    return sparse.csr_array((entries * np.ones(len(row)), column, first), shape=shape)
