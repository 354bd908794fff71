"""Figures of a relay allocation."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from bandshare.core.arrays import Floats
from bandshare.core.figures import COLOURS, INCUMBENT, MUTED, USER, new_figure
from bandshare.core.result import Result
from bandshare.relay.problem import RelayAllocation, RelayProblem, hops, overlap

_HOP_COLOURS = USER, COLOURS[2]
_MOST_LINES = 128  # pairs drawn as lines; more are drawn as points
_MOST_LABELS = 9  # groups of bars with their prices written on them


def figures(problem: RelayProblem, result: Result) -> dict[str, Figure]:
    given = RelayAllocation.from_dict(result.allocation or {})
    return {
        "Subcarrier pairing": _pairing(problem, given),
        "Power and the primaries' bands": _powers(problem, given),
        "Use of each budget and interference limit": _constraints(problem, given, result),
    }


def _pairing(problem: RelayProblem, given: RelayAllocation) -> Figure:
    rates = problem.rates(dict(given))
    sending = np.flatnonzero(rates)
    sending = sending[rates[sending].argsort()]
    partners, span = given.pairing[sending], (-0.5, problem.subcarriers - 0.5)
    figure, axes = new_figure(size=(7.0, 3.6))
    if problem.subcarriers <= _MOST_LINES:
        lines = list(np.dstack((np.c_[sending, partners], np.tile([1, 0], (len(sending), 1)))))
        drawn = axes.add_collection(LineCollection(lines, array=rates[sending], cmap="viridis_r"))
        for height, busy in ((1, sending), (0, partners)):
            idle = np.setdiff1d(np.arange(problem.subcarriers), busy)
            axes.plot(busy, np.full(len(busy), height), "o", color="black", markersize=3)
            axes.plot(idle, np.full(len(idle), height), "x", color=MUTED, markersize=3)
        axes.set_yticks([0, 1], ["relay", "source"])
        axes.set(xlabel="subcarrier (× is idle)", ylim=(-0.08, 1.08))
        axes.grid(False)
    else:
        drawn = axes.scatter(sending, partners, 4, rates[sending], cmap="viridis_r", linewidths=0)
        drawn.set_rasterized(True)
        axes.set(xlabel="first-hop subcarrier", ylabel="second-hop subcarrier", ylim=span)
    drawn.set_clim(0, rates.max() or 1)
    figure.colorbar(drawn, label="rate of the pair (bit/s/Hz)")
    _shade_bands(axes, problem)
    _name_bands(axes)
    return figure


def _powers(problem: RelayProblem, given: RelayAllocation) -> Figure:
    figure, panels = new_figure(2, sharex=True)
    edges = np.arange(problem.subcarriers + 1) - 0.5
    powers = {"source": given.power_source, "relay": given.power_relay}
    for axes, (name, power), colour in zip(panels, powers.items(), _HOP_COLOURS, strict=True):
        heights = np.append(power, 0)
        dense = problem.subcarriers > _MOST_LINES
        axes.fill_between(edges, heights, step="post", color=colour, lw=0, rasterized=dense)
        axes.set(ylabel=f"{name} power (W)", ylim=(0, None))
        _shade_bands(axes, problem)
    panels[1].set_xlabel("subcarrier")
    _name_bands(panels[0])
    return figure


def _constraints(problem: RelayProblem, given: RelayAllocation, result: Result) -> Figure:
    figure, axes = new_figure(size=(7.0, 3.6))
    prices, places = result.details.get("prices"), np.arange(1 + problem.primaries)
    labelled = prices and len(places) <= _MOST_LABELS
    powers = given.power_source, given.power_relay
    for side, (hop, power) in enumerate(zip(hops(problem), powers, strict=True)):
        used = np.append(power.sum(), hop.leak @ power)
        allowed = np.append(hop.budget, problem.limit)
        share = used / np.where(allowed > 0, allowed, np.inf)
        place = places + 0.4 * side - 0.2
        bars = axes.bar(place, share, 0.38, color=_HOP_COLOURS[side], label=hop.name)
        if prices and labelled:
            own = prices[f"budget_{hop.name}"], *prices[f"limit_{hop.name}"]
            texts = [
                "closed" if price is None else f"{price:.3g}" if price else "" for price in own
            ]
            axes.bar_label(bars, texts, padding=2, fontsize="small")
    axes.axhline(1, color=INCUMBENT, linestyle="--", linewidth=1)
    if len(places) <= _MOST_LABELS:
        axes.set_xticks(places, ["budget", *(f"primary {n}" for n in places[:-1])], size="small")
    else:
        ticks = places[:: len(places) // _MOST_LABELS + 1]
        axes.set_xticks(ticks, ["budget", *map(str, ticks[1:] - 1)])
        axes.set_xlabel("primary")
    if labelled:
        axes.set_xlabel("on each bar: the bit/s/Hz that a further watt would earn")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.set(ylabel="share in use", ylim=(0, 1.12))
    figure.legend(loc="outside upper right", ncols=2, frameon=False)
    return figure


def _shade_bands(axes: Axes, problem: RelayProblem) -> None:
    """Shade each band or, where the scenario names none, the subcarriers that leak most."""
    spans: Floats
    if problem.bands is not None:
        spans, label = problem.bands.reshape(-1, 2), "a primary's band"
    else:
        steps = np.flatnonzero(np.diff(overlap(problem).any(0), prepend=False, append=False))
        spans, label = steps.reshape(-1, 2).astype(float) - 0.5, "strong leakage to a primary"
    if len(spans):
        axes.broken_barh(
            [(low, high - low) for low, high in spans],
            (0, 1),
            transform=axes.get_xaxis_transform(),
            color=INCUMBENT,
            alpha=0.18,
            zorder=0,
            label=label,
        )
    axes.set_xlim(-0.5, problem.subcarriers - 0.5)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def _name_bands(axes: Axes) -> None:
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False)


def _price_text(price: float | None) -> str:
    if price is None:
        return "closed"
    return f"{price:.3g}" if price else ""
