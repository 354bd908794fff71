"""Branch and price over a set of blocks.

At any prices ≥ 0, the sum of the prices and of the blocks' priced bounds is a bound. Column
generation seeks the prices. Where mixtures of levels still beat every allocation, a range is split.
"""

import heapq
import itertools
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field

import numpy as np

from bandshare.core.arrays import Floats
from bandshare.underlay.bounds.blocks import Block
from bandshare.underlay.bounds.branching import halves
from bandshare.underlay.bounds.master import Columns, Master, Mix, lies_in
from bandshare.underlay.bounds.prices import can_bind, level_costs
from bandshare.underlay.local_search import LocalSearch, Optimum
from bandshare.underlay.network import FULL

_FIRST_EFFORT = 50_000_000  # for each block and round; raised when it does not suffice
_MOST_IDLE_ROUNDS = 25
_MOST_NODES = 100_000
_MOST_COLUMNS = 200_000
_BLOCK_OVERHEAD = 150_000  # work spent outside the kernels, for each block and round


@dataclass
class _Node:
    ranges: list[Floats]  # for each block: the lows and the highs
    bound: float
    centre: Floats  # the best prices so far
    radius: float = 0.5  # how far from them to look, as a share
    rounds: int = 0
    idle_rounds: int = 0
    tried: set[float] = field(default_factory=set)  # local optima whose prices have had a round


class BranchAndPrice:
    """Lowers `bound` to within `gap` of the search's value, which it may raise on the way.

    If a channel is in several blocks their levels do not add up to an allocation. It then only
    seeks prices, and ends when they have little more to give.
    """

    def __init__(
        self, search: LocalSearch, blocks: list[Block], prices: Floats, bound: float, gap: float
    ) -> None:
        network = search.network
        channels, primaries, links = network.leak.shape
        split = np.bincount([block.channel for block in blocks], minlength=channels) > 1
        self._priced = can_bind(search.scaled)
        self._priced[links + 1 :] &= np.repeat(split, primaries)  # a whole channel keeps its own
        self._search, self._blocks, self._gap, self._exact = search, blocks, gap, not split.any()
        self._pools = [Columns(block) for block in blocks]
        self._master: Master | None = None
        slopes = (network.weight * network.snr / (1 + network.snr))[search.scaled.usable]
        self._price_step = 0.5 * float(slopes.mean())
        self._effort = _FIRST_EFFORT
        self._known: set[float] = set()
        self._order = itertools.count()
        self._open: list[tuple[float, int, _Node]] = []
        self._closed = -np.inf
        self._root = _Node([_whole(block) for block in blocks], np.inf, prices * self._priced)
        self._root.tried.add(_key(search.value))
        self.bound = bound
        self.nodes = 0
        self.out_of_memory = False

    @property
    def prices(self) -> Floats:
        return self._root.centre

    def steps(self) -> Iterator[int]:
        """Work on, yielding the work done every few milliseconds, until nothing more can be proved."""
        self._push(self._root)
        while self._open and not self.out_of_memory:
            node = heapq.heappop(self._open)[2]
            if node.bound <= max(self._cutoff(), self._closed):
                self._closed = max(self._closed, node.bound)
                self.bound = min(self.bound, self._closed)
                return
            yield from self._visit(node)
            highest = max(self._closed, -self._open[0][0] if self._open else -np.inf)
            self.bound = min(self.bound, highest)
            columns = sum(len(pool.value) for pool in self._pools)
            self.out_of_memory |= len(self._open) > _MOST_NODES or columns > _MOST_COLUMNS
            yield _BLOCK_OVERHEAD * (4 + len(self._pools))

    def _cutoff(self) -> float:
        return self._search.value * (1 + self._gap)

    def _push(self, node: _Node) -> None:
        heapq.heappush(self._open, (-node.bound, next(self._order), node))

    def _visit(self, node: _Node) -> Iterator[int]:
        """One round of pricing, or a split."""
        self._remember(self._search.level, self._search.value)
        prices = node.centre
        if node.bound < np.inf and self._priced.any():
            while (mix := self._mix(node)) is None and node.idle_rounds < _MOST_IDLE_ROUNDS:
                node.idle_rounds += 1
                yield _BLOCK_OVERHEAD * len(self._pools)
            if mix is not None:
                stationary = self._round_off(node, mix) if self._exact else None
                if self._has_converged(node, mix) and self._split(node, mix):
                    return
                prices = mix.prices if stationary is None else stationary
        bound = yield from self._price(node, prices)
        gained = node.bound - bound > 0.001 * (bound - self._search.value)
        node.rounds, node.idle_rounds = node.rounds + 1, 0 if gained else node.idle_rounds + 1
        node.radius = min(1.5 * node.radius, 1.0) if gained else max(0.6 * node.radius, 0.02)
        if bound < node.bound:
            node.bound, node.centre = bound, prices
        if node.idle_rounds < _MOST_IDLE_ROUNDS and (self._exact or self._priced.any()):
            self._push(node)
        else:
            self._closed = max(self._closed, node.bound)

    def _mix(self, node: _Node) -> Mix | None:
        if self._master is None:
            self._master = Master(self._search.network, self._pools, np.flatnonzero(self._priced))
        reach = node.radius * (node.centre + self._price_step)
        return self._master.solve(
            node.ranges, np.maximum(node.centre - reach, 0), node.centre + reach
        )

    def _has_converged(self, node: _Node, mix: Mix) -> bool:
        """Whether better prices could close only a small part of the node's gap."""
        share = 0.3 if self._exact else 0.08
        return node.rounds > 0 and node.bound - mix.value < share * (node.bound - self._cutoff())

    def _split(self, node: _Node, mix: Mix) -> bool:
        if not self._exact:
            self._closed = node.bound
            return True
        parts = halves(self._pools, node.ranges, mix)
        for ranges in parts:
            self.nodes += 1
            self._push(_Node(ranges, node.bound, node.centre))
        return bool(parts)

    def _round_off(self, node: _Node, mix: Mix) -> Floats | None:
        """Polish each block's heaviest column. Returns the optimum's prices if new to the node."""
        chosen = zip(self._pools, mix.columns, mix.weights, strict=True)
        found = self._polish([pool.level[used[weight.argmax()]] for pool, used, weight in chosen])
        if found is None or _key(found.value) in node.tried:
            return None
        node.tried.add(_key(found.value))
        for pool, ranges in zip(self._pools, node.ranges, strict=True):
            level = found.level[pool.block.channel, pool.block.links]
            if not lies_in(pool.measure(level)[0], ranges):
                return None
        return found.prices * self._priced

    def _polish(self, levels: list[Floats]) -> Optimum | None:
        joined = np.zeros(self._search.level.shape)
        for block, level in zip(self._blocks, levels, strict=True):
            joined[block.channel, block.links] = level
        found = self._search.polish(joined)
        if found is not None:
            self._remember(found.level, found.value)
        return found

    def _remember(self, level: Floats, value: float) -> None:
        if _key(value) not in self._known:
            self._known.add(_key(value))
            for pool in self._pools:
                pool.add(level[pool.block.channel, pool.block.links])

    def _price(self, node: _Node, prices: Floats) -> Generator[int, None, float]:
        """The node's bound at these prices, to a precision that suits the gap that is left."""
        value, cost = self._search.value, level_costs(self._search.network, prices)
        loose = 0.1 * (min(node.bound, self.bound) - value)
        if self._exact and node.bound == np.inf:
            loose = min(loose, 0.002 * value)
        tolerance = max(0.7 * self._gap * value, loose) / len(self._blocks)
        bound, picks, cut_short = float(prices.sum()), [], False
        for pool, ranges in zip(self._pools, node.ranges, strict=True):
            block, own_cost = pool.block, cost[pool.block.channel, pool.block.links]
            profit = np.where(pool.inside(ranges), pool.value - pool.level @ own_cost, -np.inf)
            found = yield from block.price(own_cost, ranges, profit.max(), tolerance, self._effort)
            if found.level is not None:
                pool.add(found.level)
            picks.append(pool.level[profit.argmax()] if found.level is None else found.level)
            bound += found.bound
            cut_short |= found.cut_short
            self.out_of_memory |= block.filled
        self._effort *= 4 if cut_short else 1
        if self._exact and bound > self._cutoff() and not self._priced.any():
            self._polish(picks)
        return bound


def _whole(block: Block) -> Floats:
    high = np.ones(len(block.links)) if block.by_level else block.network.snr[0] * FULL
    return np.stack((np.zeros(len(high)), high))


def _key(value: float) -> float:
    """Tells local optima apart."""
    return round(value, 7)
