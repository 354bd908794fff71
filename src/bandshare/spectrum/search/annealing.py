"""Simulated annealing on all cores, by cutting the network into regions that share no link."""

from collections.abc import Callable
from concurrent.futures import Executor
from itertools import pairwise

import numpy as np

from bandshare.core.arrays import Bools, Floats, Ints
from bandshare.core.random import Stream, new_stream
from bandshare.core.run import Run
from bandshare.spectrum.network import Network, best_totals
from bandshare.spectrum.search.blocks import sweep_blocks
from bandshare.spectrum.search.budget import Budget
from bandshare.spectrum.search.moves import sweep_channels
from bandshare.spectrum.search.state import Region, enter, last_neighbours, new_state

import os

_HOT, _COLD = (
    float(os.environ.get("HOT", 0.13)),
    float(os.environ.get("COLD", 0.03)),
)  # temperatures, as shares of what a channel is worth to the user
_STAGES = 12  # the fewest temperatures, and so changes of region, in one cooling
_TASK_SECONDS = 0.02
_REGION_SECONDS = 1e-3  # for a sweep; a larger region would leave the cache
_CELL_SECONDS, _LINK_SECONDS = 15e-9, 10e-9  # nominal, for a visit


class Annealer:
    """With a `level`, raises users to that reward for each unit of weight (blocks only)."""

    def __init__(self, network: Network, run: Run, pool: Executor) -> None:
        self.visits = 0
        self._network, self._run, self._pool = network, run, pool
        self._last_neighbour = last_neighbours(network)
        cells, links = network.reward.shape[1], np.diff(network.first_link)
        self._visit_seconds = (cells + 4) * _CELL_SECONDS + links * _LINK_SECONDS
        if network.floor or network.contiguous:
            self._visit_seconds *= 2
        self._least_worth = _least_worth(network)

    def sweep_seconds(self, users: Ints) -> float:
        return float(self._visit_seconds[users].sum())

    def cool(self, held: Bools, users: Ints, budget: Budget, level: float = 0.0) -> Bools:
        """One cooling of some whole components, which lasts as long as the budget."""
        network = self._network
        state = new_state(held, self._least_worth * (level == 0))
        heat = _heat(network, held, level)
        effort = self._visit_seconds[users].cumsum()
        regions, workers = self._split(users, effort, budget)

        def work(part: list[Region], temperature: float, sweeps: int, stream: Stream) -> int:
            visits = 0
            for region in part:
                if not budget.halted():
                    enter(network, state, region)
                    if network.contiguous:
                        sweep_blocks(
                            network, state, region, heat, temperature, sweeps, stream, level
                        )
                    else:
                        sweep_channels(network, state, region, heat, temperature, sweeps, stream)
                    visits += sweeps * len(region.users)
            return visits

        def stage(temperature: float, sweeps: int) -> None:
            parts = self._parts(users, effort, regions)
            streams = [new_stream(self._run.rng) for _ in parts]
            each: Callable[..., object] = self._pool.map if regions > 1 else map
            self.visits += sum(
                each(work, parts, [temperature] * regions, [sweeps] * regions, streams)
            )  # type: ignore[call-overload]
            budget.spend((sweeps + 2) * effort[-1])

        sweep = effort[-1] / workers  # in the budget's seconds; measured once a stage has run
        longest = max(_TASK_SECONDS * regions / effort[-1], 1)
        while budget.lasts() and (budget.used == 0 or budget.left > 6 * sweep):
            sweeps = int(max(min(budget.seconds / _STAGES / sweep, longest), 2))
            before = budget.used
            stage(
                _HOT * (_COLD / _HOT) ** min((before + sweeps * sweep) / budget.seconds, 1), sweeps
            )
            sweep = max((budget.used - before) / (sweeps + 2), 1e-7)
        stage(0.0, 4)
        return state.held

    def _split(self, users: Ints, effort: Floats, budget: Budget) -> tuple[int, int]:
        """How many regions to cut, and how many run at once as the budget counts it."""
        workers = self._run.threads if budget.timed else 2  # a seed's answer must not depend on it
        # A cut leaves its border unchanged for a stage, so regions must be much wider than that.
        border = np.maximum(self._last_neighbour[users] - users, 0).mean() + 1
        most = int(len(users) / (3 * border))
        wanted = workers * int(np.ceil(effort[-1] / _REGION_SECONDS / workers))
        if most < 2 or budget.seconds / _STAGES < 3e-4:
            return 1, 1
        regions = min(wanted, max(most // 4 // workers * workers, min(workers, most)))
        return regions, min(regions, workers) if budget.timed else 1

    def _parts(self, users: Ints, effort: Floats, regions: int) -> list[list[Region]]:
        """Runs of users of equal effort, cut at a random offset; the two ends make one part."""
        shares = (np.arange(regions) + self._run.rng.random()) / regions if regions > 1 else []
        cuts = [0, *np.searchsorted(effort, np.multiply(shares, effort[-1])).tolist(), len(users)]
        parts: list[list[Region]] = [[] for _ in range(regions)]
        for i, (start, stop) in enumerate(pairwise(cuts)):
            if start < stop:
                low, high = int(users[start]), int(users[stop - 1]) + 1
                parts[i % regions].append(
                    Region(users[start:stop], low, high, self._last_neighbour)
                )
        return parts


def _least_worth(network: Network) -> Floats:
    """What losing each grant costs at the least: in a sum, exactly."""
    if not network.floor:
        return network.reward * network.weight[:, None]
    most = best_totals(network)[:, -1:]
    rest = np.maximum(most - network.reward, 0) + network.floor
    return network.weight[:, None] * np.log((most + network.floor) / rest)


def _heat(network: Network, held: Bools, level: float) -> Floats:
    """The size of a typical move for each user, so that one temperature suits all."""
    top = network.reward.max(1)
    if level:
        return np.minimum(top / (level * network.weight), 1) ** 2
    if not network.floor:
        return top * network.weight
    return network.weight * np.log1p(top / (network.floor + top * np.maximum(held.sum(1), 1)))
