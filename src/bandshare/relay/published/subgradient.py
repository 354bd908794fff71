"""The subgradient method of Table I(a), with the pairing rule of Hsu, Su and Lin.

It works on `Costs`, where every budget and limit is 1, so that one step size suits any units.
"""

import math
from collections.abc import Callable, Iterator
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from bandshare.core.arrays import Floats, Ints
from bandshare.core.jit import kernel, subkernel
from bandshare.relay.costs import Costs
from bandshare.relay.pricing import surplus, unit_prices

Step = Annotated[float, Field(gt=0, le=100)]
STEP = 0.05
MOST_SUBCARRIERS = 2048  # an iteration visits every pair
_PAIRS_BETWEEN_POLLS = 1_000_000
_CHECKPOINTS = 50


class Iterate(NamedTuple):
    iterations: int
    pairing: Ints  # amended to a permutation
    snr: Floats  # equation 12, by first-hop subcarrier; it may break the constraints
    prices: Floats


def too_many(subcarriers: int, most: int = MOST_SUBCARRIERS) -> str | None:
    """The refusal of a method that visits every pair."""
    if subcarriers > most:
        return f"it visits every pair, and takes at most {most:,} subcarriers; use auto"
    return None


def iterate(
    costs: Costs,
    rng: np.random.Generator,
    iterations: int,
    step: float,
    should_stop: Callable[[], bool],
) -> Iterator[Iterate]:
    """From random prices, yield amended pairings at checkpoints; the last is the final one."""
    source, relay = costs.source, costs.relay
    count, constraints = len(source), 2 * source.shape[1]
    worth = _worth(costs)
    prices, tolls = rng.uniform(0, 2 * worth / constraints, constraints), np.zeros(count)
    dearest = source.max(1), relay.max(1)
    work = count * (count + constraints)
    stride = max(1, min(_PAIRS_BETWEEN_POLLS // work, iterations // _CHECKPOINTS))
    for done in range(0, iterations, stride):
        end = min(done + stride, iterations)
        _descend(source, relay, *dearest, prices, tolls, step * worth, done, end)
        first, second = unit_prices(source, relay, prices)
        pairing = _amended(first, second, tolls)
        price = np.maximum(first + second[pairing], 1e-300)
        most = 1 / np.maximum(dearest[0], dearest[1][pairing])
        yield Iterate(end, pairing, np.clip(1 / price - 1, 0, most), prices.copy())
        if should_stop():
            return


def _worth(costs: Costs) -> float:
    """A guess at the sum of the optimal prices, which equals Σ SNR / (1 + SNR)."""
    dearest = np.maximum(np.sort(costs.source.max(1)), np.sort(costs.relay.max(1)))
    return float((1 / (1 + len(dearest) * dearest)).sum())


@subkernel
def _favourite(price: float, second: Floats, tolls: Floats) -> int:
    """The second-hop subcarrier that leaves a first-hop one the most, after its toll."""
    best, most = 0, -math.inf
    for partner in range(len(second)):
        both, needed = price + second[partner], most + tolls[partner]
        # (1 − x)² / 2x is above the surplus, and spares most of the logarithms.
        if needed < 0 or (both < 1 and (1 - both) ** 2 > 2 * both * needed):
            left = surplus(both) - tolls[partner]
            if left > most:
                best, most = partner, left
    return best


@kernel
def _descend(
    source: Floats,
    relay: Floats,
    dearest_source: Floats,
    dearest_relay: Floats,
    prices: Floats,
    tolls: Floats,
    step: float,
    begin: int,
    end: int,
) -> None:
    """Equations 12 and 13. A toll prices "each second-hop subcarrier is used once"."""
    count, constraints = source.shape
    for iteration in range(begin, end):
        first, second = unit_prices(source, relay, prices)
        used, takers = np.zeros(2 * constraints), np.zeros(count)
        for own in range(count):
            partner = _favourite(first[own], second, tolls)
            takers[partner] += 1
            most = 1 / max(dearest_source[own], dearest_relay[partner])
            snr = min(max(1 / (first[own] + second[partner]) - 1, 0.0), most)
            for constraint in range(constraints):
                used[constraint] += snr * source[own, constraint]
                used[constraints + constraint] += snr * relay[partner, constraint]
        size = step / math.sqrt(iteration + 1)
        for constraint in range(2 * constraints):
            slack = max(1 - used[constraint], -1.0)
            prices[constraint] = max(prices[constraint] - size * slack, 0.0)
        for partner in range(count):
            tolls[partner] -= size / count * (1 - takers[partner])


@kernel
def _amended(first: Floats, second: Floats, tolls: Floats) -> Ints:
    """Each subcarrier takes its favourite; the surplus takers of one then move to empty ones."""
    count = len(first)
    pairing, takers = np.empty(count, np.int64), np.zeros(count)
    for own in range(count):
        pairing[own] = _favourite(first[own], second, tolls)
        takers[pairing[own]] += 1
    for crowded in range(count):
        pinned = _keenest(first, pairing, crowded, count) if takers[crowded] > 1 else count
        while takers[crowded] > 1:
            empty, nearest = 0, math.inf
            for partner in range(count):
                distance = abs(tolls[partner] - tolls[crowded])
                if takers[partner] == 0 and distance < nearest:
                    empty, nearest = partner, distance
            pairing[_keenest(first, pairing, crowded, pinned)] = empty
            takers[crowded] -= 1
            takers[empty] += 1
    return pairing


@subkernel
def _keenest(first: Floats, pairing: Ints, partner: int, but: int) -> int:
    """Among a partner's takers, the one that earns most with any partner: the cheapest."""
    best = -1
    for own in range(len(first)):
        if pairing[own] == partner and own != but and (best < 0 or first[own] < first[best]):
            best = own
    return best
