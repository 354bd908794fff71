"""Prices on the budgets, the total power and the primaries' limits, in the order of `loads`."""

import numpy as np

from bandshare.core.arrays import Bools, Floats
from bandshare.underlay.network import FULL, Network, Scaled, loads


def level_costs(network: Network, prices: Floats) -> Floats:
    """Channels × links: what level 1 costs."""
    channels, primaries, links = network.leak.shape
    for_primaries = prices[links + 1 :].reshape(channels, primaries)
    cost = prices[:links] * network.budget_share + prices[links] * network.total_share
    return cost + np.einsum("kp,kpi->ki", for_primaries, network.leak)


def can_bind(scaled: Scaled) -> Bools:
    """The limits that all links together could break. A price on any other only loosens."""
    return loads(scaled.network, scaled.usable + 0.0) > FULL


def water_fill(scaled: Scaled, prices: Floats) -> tuple[Floats, float]:
    """Each link's best level if it had its channel to itself, and the bound that this proves."""
    network, cost = scaled.network, level_costs(scaled.network, prices)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        wished = np.maximum(network.weight / cost - 1 / network.snr, network.floor / network.snr)
    level = np.where(scaled.usable, np.fmin(wished, 1.0), 0.0)
    profit = network.weight * np.log1p(network.snr * level) - cost * level
    return level, float(np.maximum(profit, 0).sum() + prices.sum())
