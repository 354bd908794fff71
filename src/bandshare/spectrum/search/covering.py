"""Tabu search that brings every user up to a goal, giving more weight to those left short.

Annealing stalls a few users short on tight colouring problems; the growing weights do not.
"""

from typing import NamedTuple

import numpy as np

from bandshare.core.arrays import Bools, Floats, Ints
from bandshare.core.jit import lean_kernel, subkernel
from bandshare.core.random import Stream, below, new_stream, uniform
from bandshare.spectrum.network import Network
from bandshare.spectrum.search.budget import Budget
from bandshare.spectrum.search.fill import whole
from bandshare.spectrum.search.state import State, blocker_count, change, enter, new_state

_TASK_SECONDS = 0.01
_TENURE = 3


class _Memory(NamedTuple):
    goal: Floats
    urgency: Floats
    barred_until: Ints  # users × channels: the step before which a lost grant may not return
    short: Ints  # a list of the users below their goals, and perhaps a few more
    listed: Bools
    counters: Ints  # the length of `short`, the step, and the fewest users ever short
    harm: Floats  # scratch, for each channel


class Coverer:
    def __init__(self, network: Network, held: Bools, rng: np.random.Generator) -> None:
        users, channels = held.shape
        self._network, self._stream = network, new_stream(rng)
        self._state = new_state(held, network.reward)
        self._memory = _Memory(
            np.zeros(users),
            np.ones(users),
            np.zeros(held.shape, np.int64),
            np.zeros(users, np.int64),
            np.zeros(users, bool),
            np.zeros(3, np.int64),
            np.zeros(channels),
        )
        links = np.diff(network.first_link)
        typical_links = float((links**2).sum() / max(links.sum(), 1))
        self._step_seconds = 1e-7 + (channels + 8) * (typical_links + 8) * 6e-10
        enter(network, self._state, whole(network))

    @property
    def held(self) -> Bools:
        return self._state.held.copy()

    @property
    def urgency(self) -> Floats:
        """Highest for the users who were hardest to satisfy."""
        return self._memory.urgency

    def aim(self, goal: Floats) -> None:
        """Set the total reward that each user should reach."""
        memory = self._memory
        memory.goal[:] = goal * (1 - 1e-9)
        memory.listed[:] = self._state.total < memory.goal
        short = np.flatnonzero(memory.listed)
        memory.short[: len(short)] = short
        memory.counters[[0, 2]] = len(short)

    def advance(self, budget: Budget, until: int | None = None) -> bool:
        """Search until at most `until` users are short (by default, fewer than ever before)."""
        counters = self._memory.counters
        until = max(int(counters[2]) - 1, 0) if until is None else until
        while counters[0] > until and budget.lasts():
            steps, before = min(_TASK_SECONDS, budget.left) / self._step_seconds, counters[1]
            _search(self._network, self._state, self._memory, int(steps) + 1, until, self._stream)
            budget.spend((counters[1] - before) * self._step_seconds + 5e-5)
        counters[2] = min(counters[2], counters[0])
        return bool(counters[0] <= until)

    @property
    def done(self) -> bool:
        return not self._memory.counters[0]


@subkernel
def _distress(memory: _Memory, user: int, total: float) -> float:
    if total >= memory.goal[user]:
        return 0.0
    return memory.urgency[user] * (1.5 - total / memory.goal[user])


@subkernel
def _price_channels(network: Network, state: State, memory: _Memory, user: int) -> None:
    """The distress that taking each channel would cause the neighbours."""
    channels = state.held.shape[1]
    for channel in range(channels):
        memory.harm[channel] = 0.0
    for link in range(network.first_link[user], network.first_link[user + 1]):
        victim = np.int64(network.neighbour[link])
        total, waiting = state.total[victim], state.count[victim]
        for channel in range(channels if waiting else 0):
            other = network.target[network.pattern[link], channel]
            if other >= 0 and state.held[victim, other]:
                after = _distress(memory, victim, total - network.reward[victim, other])
                memory.harm[channel] += after - _distress(memory, victim, total)


@subkernel
def _worst_held(network: Network, state: State, user: int) -> int:
    worst = -1
    for channel in range(state.held.shape[1]):
        spare = state.held[user, channel] and not network.pinned[user, channel]
        if spare and (worst < 0 or network.reward[user, channel] < network.reward[user, worst]):
            worst = channel
    return worst


@subkernel
def _best_channel(
    network: Network, state: State, memory: _Memory, user: int, given_up: float, stream: Stream
) -> int:
    _price_channels(network, state, memory, user)
    best, least = -1, np.inf
    for channel in range(state.held.shape[1]):
        rise = network.reward[user, channel] - given_up
        barred = memory.barred_until[user, channel] > memory.counters[1]
        if rise > 0 and not barred and not state.held[user, channel]:
            cost = memory.harm[channel] + _distress(memory, user, state.total[user] + rise)
            cost += 1e-3 * uniform(stream)
            if cost < least:
                best, least = channel, cost
    return best


@subkernel
def _evict(
    network: Network, state: State, memory: _Memory, user: int, channel: int, stream: Stream
) -> None:
    link = network.first_link[user]
    while blocker_count(state, user, channel):
        victim = np.int64(network.neighbour[link])
        lost = np.int64(network.target[network.pattern[link], channel])
        link += 1
        if lost >= 0 and state.held[victim, lost]:
            change(network, state, victim, lost, np.int64(-1))  # type: ignore[arg-type]
            tenure = _TENURE + below(stream, 2 * memory.counters[0] + 8)
            memory.barred_until[victim, lost] = memory.counters[1] + tenure
            if state.total[victim] < memory.goal[victim] and not memory.listed[victim]:
                memory.listed[victim] = True
                memory.short[memory.counters[0]] = victim
                memory.counters[0] += 1


@lean_kernel
def _search(
    network: Network, state: State, memory: _Memory, steps: int, until: int, stream: Stream
) -> None:
    counters = memory.counters
    for _ in range(steps):
        if counters[0] <= until:
            return
        counters[1] += 1
        place = below(stream, counters[0])
        user = memory.short[place]
        memory.urgency[user] += 1
        full = state.count[user] >= network.limit[user]
        spare = _worst_held(network, state, user) if full else -1
        if full and spare < 0:
            continue
        given_up = network.reward[user, spare] if full else 0.0
        channel = _best_channel(network, state, memory, user, given_up, stream)
        if channel < 0:
            continue
        if full:
            change(network, state, user, spare, np.int64(-1))  # type: ignore[arg-type]
        _evict(network, state, memory, user, channel, stream)
        change(network, state, user, channel, np.int64(1))  # type: ignore[arg-type]
        if state.total[user] >= memory.goal[user]:
            memory.listed[user] = False
            counters[0] -= 1
            memory.short[place] = memory.short[counters[0]]
