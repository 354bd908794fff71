"""Figures of underlay allocations and fronts."""

from collections.abc import Mapping

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bandshare.core.arrays import Floats
from bandshare.core.figures import INCUMBENT, MUTED, USER, new_figure
from bandshare.core.problem import Allocation
from bandshare.core.result import Result
from bandshare.underlay.front import Front
from bandshare.underlay.geometry import Layout
from bandshare.underlay.problem import UnderlayProblem

_MOST_LABELS = 30
_WIDEST_MARGIN_DB = 60.0


def figures(problem: UnderlayProblem, result: Result) -> dict[str, Figure]:
    assert result.allocation is not None
    return allocation_figures(problem, result.allocation)


def allocation_figures(problem: UnderlayProblem, allocation: Allocation) -> dict[str, Figure]:
    power, drawn = np.array(allocation["power"], float), {}
    if problem.layout is not None:
        drawn["Layout"] = _layout(problem, problem.layout, power)
    drawn["Power by link and channel"] = _powers(power, problem.rates(allocation))
    if problem.primaries:
        drawn["Each primary's margin"] = _margins(problem, problem.interference(allocation))
    return drawn


def _layout(problem: UnderlayProblem, layout: Layout, power: Floats) -> Figure:
    figure, axes = new_figure(size=(7.0, 5.4))
    on, numbers = power.any(0), np.arange(power.shape[1])
    primaries = [f"P{n} (ch {each.channel})" for n, each in enumerate(problem.primaries)]
    groups = (
        ("link on", USER, layout.transmitters_m[on], layout.receivers_m[on], numbers[on]),
        ("link off", MUTED, layout.transmitters_m[~on], layout.receivers_m[~on], numbers[~on]),
        (
            "primary",
            INCUMBENT,
            layout.primary_transmitters_m,
            layout.primary_receivers_m,
            primaries,
        ),
    )
    for label, colour, senders, listeners, names in groups:
        if len(senders):
            lines = list(np.stack((senders, listeners), 1))
            axes.add_collection(LineCollection(lines, colors=colour, linewidths=1))
            axes.plot(*senders.T, "^", color=colour, markersize=6, label=label)
            axes.plot(*listeners.T, "o", color=colour, markersize=4, fillstyle="none")
        if len(numbers) + len(primaries) <= _MOST_LABELS:
            for name, place in zip(names, senders, strict=True):
                axes.annotate(
                    str(name), place, (5, 5), textcoords="offset points", color=colour, size=8
                )
    axes.plot([], [], "o", color="black", markersize=4, fillstyle="none", label="receiver")
    axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal", adjustable="datalim")
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    return figure


def _powers(power: Floats, rates: Floats) -> Figure:
    figure, (above, below) = new_figure(2, size=(7.0, 5.0), sharex=True, height_ratios=(1, 2))
    above.bar(np.arange(len(rates)), rates, color=USER)
    above.set(ylabel="rate (bit/s/Hz)")
    dbm = 10 * np.ma.log10(np.ma.masked_equal(power, 0)) + 30
    image = below.imshow(dbm, aspect="auto", origin="lower", interpolation="nearest")
    below.set(xlabel="link", ylabel="channel")
    below.grid(False)
    for axis in (below.xaxis, below.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if power.any():
        figure.colorbar(image, ax=below, label="power (dBm); white is off")
    return figure


def _margins(problem: UnderlayProblem, interference: Floats) -> Figure:
    figure, axes = new_figure(size=(7.0, 3.4))
    limit = np.array([primary.limit for primary in problem.primaries])
    heard, numbers = interference > 0, np.arange(len(limit))
    margin = np.clip(10 * np.log10(limit[heard] / interference[heard]), 0, _WIDEST_MARGIN_DB)
    top = max(margin.max(initial=0), 1.0) * 1.1
    axes.vlines(numbers[heard], 0, margin, color=USER)
    axes.axhline(0, color=INCUMBENT, label="at its limit")
    axes.plot(numbers[heard], margin, "o", color=USER)
    for shown, height, marker, colour, label in (
        (~heard & (limit > 0), top, "^", MUTED, "hears no link"),
        (limit == 0, 0.0, "X", INCUMBENT, "closes its channel"),
    ):
        if shown.any():
            axes.plot(numbers[shown], [height] * shown.sum(), marker, color=colour, label=label)
    axes.set(xlabel="primary", ylabel="limit over interference (dB)", xlim=(-0.5, len(limit) - 0.5))
    axes.set_ylim(-0.06 * top, 1.06 * top)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure


def front_figure(front: Front, others: Mapping[str, Front]) -> Figure:
    """The same points twice: most of the rate comes in the first few milliwatts."""
    figure, (linear, logarithmic) = new_figure(1, 2, size=(8.0, 3.8), sharey=True)
    knee = front.knee()
    for label, each in {front.solver: front, **others}.items():
        power, rate = np.array([(p.total_power, p.objective) for p in each.points]).T
        linear.plot(power, rate, ".", markersize=4, label=label)
        logarithmic.plot(power[power > 0], rate[power > 0], ".", markersize=4)
    for axes, name in ((linear, "knee"), (logarithmic, None)):
        ring = {"color": "black", "fillstyle": "none", "markersize": 9}
        axes.plot(knee.total_power, knee.objective, "o", label=name, **ring)
    linear.set(xlabel="total power (W)", ylabel="sum rate (bit/s/Hz)")
    logarithmic.set(xlabel="total power (W)", xscale="log" if knee.total_power else "linear")
    linear.legend(loc="lower right", frameon=False)
    return figure
