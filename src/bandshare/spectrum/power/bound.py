"""A proved bound under power control, tightened by rounds of prices and new cliques."""

from collections.abc import Callable, Generator, Iterator

import numpy as np

from bandshare.core.arrays import Floats, Ints
from bandshare.core.random import new_stream
from bandshare.spectrum.power.chained_lp import ChainedLp, Descent, bounds
from bandshare.spectrum.power.cliques import Finder, find_cliques, found, new_finder
from bandshare.spectrum.power.ladders import TICK_BITS, ladders_of, rungs_at
from bandshare.spectrum.power.relaxation import Cliques, Relaxation
from bandshare.spectrum.power.scene import Scene

_SECONDS_PER_ENTRY = 2e-9  # nominal: of one iteration
_SECONDS_PER_VISIT = 4e-9  # of the search for cliques
_WORK_PER_CALL = 10_000_000
_MOST_KEYS = 2_000_000  # in all cliques together
_FIRST_STRIDE = 1 << (TICK_BITS - 2)
_ITERATIONS = 100
_PATIENCE = 3  # rounds for which a clique may go without a price
_ABOVE = 1 + 1e-6


class Bounder:
    """Lowers `ceilings`, which bound the value of each component at every moment."""

    def __init__(self, scene: Scene, ceilings: Floats, rng: np.random.Generator) -> None:
        self._scene, self._ceilings, self._rng, self._stream = scene, ceilings, rng, new_stream(rng)
        self._ladders = ladders_of(scene)
        self._cliques = Cliques(*np.zeros((2, 0), np.int64))
        self._rungs = rungs_at(self._ladders, self._cliques.key)
        self._idle = np.zeros(0, np.int64)
        self._point, self._prices = self._ladders.most.copy(), np.zeros(0)
        self._stride, self._balance = _FIRST_STRIDE, 1.0

    def steps(self, least_value: Callable[[], float]) -> Iterator[float]:
        """Yields nominal seconds. `least_value` is that of the poorest component so far."""
        scene = self._scene
        if not len(self._ladders.user):
            return
        relaxation, finder = Relaxation(scene, self._ladders), new_finder(len(scene.component))
        covered = np.unique(scene.component[self._ladders.user])
        recent, iterations = [], _ITERATIONS
        while True:
            fresh = yield from self._separate(finder)
            added = self._renew(fresh)
            level = least_value() * _ABOVE if scene.utility == "min" else 0.0
            lp = relaxation.programme(self._rungs, self._cliques, level)
            yield 1e-3 + 1e-7 * lp.rows.nnz
            yield from self._descend(lp, iterations)
            proved = np.maximum(bounds(lp, self._prices, len(self._ceilings)), level)
            self._ceilings[covered] = np.fmin(self._ceilings[covered], proved[covered])
            recent.append(scene.objective(self._ceilings))
            # Finer ticks are worth their cost once progress is small beside what a tick hides.
            hidden = self._stride / 2**TICK_BITS
            if not added or (len(recent) > 3 and recent[-4] < recent[-1] * (1 + 0.05 * hidden)):
                self._stride, recent = max(self._stride // 2, 1), []
                iterations = min(int(iterations * 1.2), 10 * _ITERATIONS)

    def _separate(self, finder: Finder) -> Generator[float, None, Cliques]:
        held = self._point[: len(self._rungs.key)]
        seeds = self._rng.permutation(np.flatnonzero(held[self._rungs.first[:-1]] > 0.01))
        seeds = np.tile(seeds, int(np.clip(1000 // max(len(seeds), 1), 1, 8)))
        sizes, keys = [seeds[:0]], [seeds[:0]]
        room = _MOST_KEYS - len(self._cliques.key)
        graph = self._ladders, self._scene.near, self._rungs
        while len(seeds) and room > 0:
            seeds = seeds[find_cliques(finder, *graph, held, seeds, self._stride, self._stream) :]
            size, key, work = found(finder)
            sizes.append(size)
            keys.append(key)
            room -= len(key)
            yield 1e-4 + work * _SECONDS_PER_VISIT
        return Cliques(np.concatenate(sizes), np.concatenate(keys))

    def _renew(self, fresh: Cliques) -> int:
        """Swap idle cliques for fresh ones, carry the solution over, and count the newcomers."""
        old, before = len(self._idle), self._rungs
        own_prices, prices = np.split(self._prices, [len(self._prices) - old])
        size, key = map(np.concatenate, zip(self._cliques, fresh, strict=True))
        idle = np.append(np.where(prices > 0, 0, self._idle + 1), 0 * fresh.size)
        kept = np.zeros(len(size), bool)
        kept[np.unique(_fingerprints(Cliques(size, key)), return_index=True)[1]] = True
        kept &= idle < _PATIENCE
        self._cliques, self._idle = Cliques(size[kept], key[np.repeat(kept, size)]), idle[kept]
        self._prices = np.append(own_prices, np.append(prices, 0 * fresh.size)[kept])
        self._rungs = rungs_at(self._ladders, self._cliques.key)
        within = np.searchsorted(before.key, self._rungs.key, side="right") - 1
        self._point = np.append(self._point[within], self._point[len(before.key) :])
        return int(kept[old:].sum())

    def _descend(self, lp: ChainedLp, iterations: int) -> Iterator[float]:
        # The first round finds the utility's variables and the users' prices still unset.
        point = np.pad(self._point, (0, len(lp.gain) - len(self._point)))
        prices = np.pad(self._prices, (len(lp.limits) - len(self._prices), 0))
        descent = Descent(lp, point, prices, self._balance)
        batch = max(_WORK_PER_CALL // descent.work_per_iteration, 1)
        for done in range(0, iterations, batch):
            count = min(batch, iterations - done)
            descent.advance(count)
            yield 3e-4 + count * descent.work_per_iteration * _SECONDS_PER_ENTRY
        self._point, self._prices = descent.point, descent.prices
        self._balance = descent.next_balance()


def _fingerprints(cliques: Cliques) -> Ints:
    """Equal for equal cliques, whatever the order of their members."""
    mixed = cliques.key * 0x2545F4914F6CDD1D
    mixed = (mixed ^ (mixed >> 29)) * 0x369DEA0F31A53F85
    return np.add.reduceat(mixed ^ (mixed >> 32), cliques.first[:-1])
