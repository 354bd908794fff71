"""Figures of a cooperative allocation."""

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from bandshare.cooperative.problem import CooperativeAllocation, CooperativeProblem, Rates
from bandshare.core.arrays import Floats, Ints
from bandshare.core.figures import COLOURS, MUTED, new_figure
from bandshare.core.result import Result

_MOST_NUMBERED = 40  # secondaries
_MOST_GAINS_WRITTEN = 16


def figures(problem: CooperativeProblem, result: Result) -> dict[str, Figure]:
    assert result.allocation is not None
    given, rates = problem._read(result.allocation), problem.rates(result.allocation)
    return {
        "Groups, relays and channels": _groups(problem, given),
        "Each primary's gain from cooperating": _gains(given, rates),
        "Each secondary's rate": _secondary_rates(given, rates),
    }


def _groups(problem: CooperativeProblem, given: CooperativeAllocation) -> Figure:
    """The paper's Fig. 4."""
    figure, axes = new_figure(size=(7.0, 6.4))
    count, relays = len(given.channel), given.relays
    if problem.positions is None:
        primaries, secondaries = _rings(given.group, count)
        axes.set_axis_off()
        axes.set_title("Schematic: the scenario has no positions", fontsize=9, color=MUTED)
    else:
        primaries, secondaries = problem.positions.primaries, problem.positions.secondaries
        axes.set(xlabel="x", ylabel="y")
    colours = _colours(count)
    links, tints = np.stack((primaries[given.group], secondaries), 1), colours[given.group]
    sparse = len(secondaries) <= _MOST_NUMBERED
    faint = 1.0 if sparse else max(_MOST_NUMBERED / len(secondaries), 0.15)
    dashed = {"linestyles": "--", "linewidths": 0.9, "alpha": faint}
    for chosen, style in ((~relays, dashed), (relays, {"linewidths": 2.0 if sparse else 1.2})):
        axes.add_collection(LineCollection(list(links[chosen]), colors=tints[chosen], **style))
    faces = np.where(relays[:, None], tints, 1.0)
    axes.scatter(
        *secondaries.T, 45 if sparse else 10, faces, marker="s", edgecolors=tints, zorder=4
    )
    axes.scatter(*primaries.T, 150 if sparse else 60, colours, edgecolors="white", zorder=3)
    label = {"textcoords": "offset points", "fontsize": 9 if count <= 12 else 6, "zorder": 5}
    backing = {"boxstyle": "round,pad=0.1", "color": "white", "alpha": 0.75}
    for primary, point in enumerate(primaries):
        text = f"[{primary}] ({given.channel[primary]})"
        axes.annotate(text, point, (0, 9), ha="center", weight="bold", bbox=backing, **label)
    for secondary, point in enumerate(secondaries if sparse else ()):
        axes.annotate(str(secondary), point, (5, -11), **label)
    axes.margins(0.08)
    axes.set_aspect("equal", adjustable="datalim")
    keys = [
        Line2D([], [], color=MUTED, marker="o", ls="", ms=10, label="[primary] (channel)"),
        Line2D([], [], color=MUTED, marker="s", lw=2, label="secondary that relays"),
        Line2D([], [], color=MUTED, marker="s", mfc="white", ls="--", label="other secondary"),
    ]
    figure.legend(handles=keys, loc="outside lower center", ncols=3, frameon=False)
    return figure


def _gains(given: CooperativeAllocation, rates: Rates) -> Figure:
    figure, axes = new_figure()
    primaries = np.arange(len(rates.primary))
    axes.bar(primaries - 0.2, rates.direct, 0.4, color=MUTED, label="same share, no relays")
    bars = axes.bar(primaries + 0.2, rates.primary, 0.4, label="as allocated")
    if len(primaries) <= _MOST_GAINS_WRITTEN:
        relayed = np.bincount(given.group, given.relays, len(primaries)) > 0
        gains = [f"×{gain:.3g}" if np.isfinite(gain) else "×∞" for gain in rates.gain]
        axes.bar_label(bars, np.where(relayed, gains, "direct"), fontsize=8, padding=2)
    axes.set(xlabel="primary", ylabel="rate (bit/s/Hz)")
    axes.margins(y=0.08)
    axes.xaxis.set_major_locator(MaxNLocator(_MOST_GAINS_WRITTEN, integer=True, min_n_ticks=1))
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    return figure


def _secondary_rates(given: CooperativeAllocation, rates: Rates) -> Figure:
    figure, axes = new_figure()
    tints = _colours(len(given.channel))[given.group]
    faces = np.where(given.relays[:, None], tints, 1.0)
    size = 45 if len(tints) <= _MOST_NUMBERED else 10
    axes.scatter(np.arange(len(tints)), rates.secondary, size, faces, marker="s", edgecolors=tints)
    axes.axhline(rates.geometric_mean, color=MUTED, ls=":", label="geometric mean of all users")
    axes.set(xlabel="secondary (coloured by group, filled if it relays)", ylabel="rate (bit/s/Hz)")
    axes.set_ylim(0, 1.1 * max(rates.secondary.max(), rates.geometric_mean))
    axes.xaxis.set_major_locator(MaxNLocator(12, integer=True, min_n_ticks=1))
    figure.legend(loc="outside upper center", frameon=False)
    return figure


def _colours(count: int) -> Floats:
    if count < len(COLOURS):
        return to_rgba_array(COLOURS[:count])
    return colormaps["turbo"](np.linspace(0.03, 0.97, count))


def _rings(group: Ints, count: int) -> tuple[Floats, Floats]:
    """Primaries on a grid, each with its members around it."""
    rows, columns = np.divmod(np.arange(count), np.ceil(np.sqrt(count)))
    centres, points = np.column_stack((columns, -rows)), np.empty((len(group), 2))
    for primary, centre in enumerate(centres):
        members = np.flatnonzero(group == primary)
        angles = 2 * np.pi * np.arange(len(members)) / max(len(members), 1)
        points[members] = centre + 0.36 * np.column_stack((np.sin(angles), -np.cos(angles)))
    return centres, points
