"""Lang, Lin and Fang: Figs. 6 to 11."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import AutoLocator

from bandshare.core.figures import COLOURS, MUTED, new_figure
from bandshare.relay import RelayProblem, relaxed_pairing_rate
from bandshare.reports.page import Table
from bandshare.studies.papers.evidence import (
    Claim,
    Findings,
    Gain,
    Runs,
    estimate,
    matches,
    mean,
    together,
)
from bandshare.studies.papers.reproducing import Experiments
from bandshare.studies.plots import add_legend, panel_grid
from bandshare.studies.tables import interval, percent, seconds_text

_LIGHTER = [
    "auto",
    *({"name": name, "parameters": {"generations": 60}} for name in ("hga-kkt", "hga-random")),
    {"name": "hga-dual", "parameters": {"generations": 60, "iterations": 100}},
    {"name": "two-stage", "parameters": {"generations": 30}},
    {"name": "amendment", "parameters": {"iterations": 3000}},
    "hungarian",
    "sorted",
]
QUICK = {
    "power": {"draws": 2, "solvers": _LIGHTER},
    "primaries": {"draws": 2, "solvers": _LIGHTER},
    "generations": {"draws": 2},
}

_EARLIER = ("amendment", "hungarian", "sorted")
_PUBLISHED_GAINS = {32: 0.238, 64: 0.2829}  # by the number of subcarriers
_TOP_POWER = 20
_GENERATIONS = "hga-kkt.generations"


def reproduce(experiments: Experiments) -> Findings:
    power, primaries, generations = map(experiments.run, QUICK)
    claims = [*_gains(power), *_rankings(power, primaries), *_by_primaries(primaries)]
    claims += _effort(power, generations)
    found = Findings(claims, tables={"rates": _table(power)})
    for number, size, users in ((6, 32, 2), (7, 64, 3)):
        figure = _rates(power, "power_db", "power over noise (dB)", subcarriers=size)
        caption = f"Fig. {number}: {size} subcarriers, {users} primaries"
        found.figures[f"fig{number}"] = caption, figure
    for number, level in ((8, 12), (9, 20)):
        figure = _rates(primaries, "primaries", "primaries", power_db=level)
        found.figures[f"fig{number}"] = f"Fig. {number}: 64 subcarriers at {level} dB", figure
    found.figures["fig10"] = "Fig. 10: time of a run", _times(power)
    found.figures["fig11"] = "Fig. 11: sum rate against generations", _by_generation(generations)
    return found


def _gain(runs: Runs, first: str, second: str, **where: Any) -> Gain:
    return Gain.between(runs.of(first, **where), runs.of(second, **where))


def _gains(power: Runs) -> list[Claim]:
    claims = []
    for size, published in _PUBLISHED_GAINS.items():
        where = {"subcarriers": size, "power_db": _TOP_POWER}
        gain, most = (_gain(power, solver, "amendment", **where) for solver in ("hga-kkt", "auto"))
        rates = power.of("hga-kkt", **where), power.of("amendment", **where)
        claims.append(
            Claim(
                f"hga-kkt beats amendment by {published:.1%} at 20 dB and {size} subcarriers",
                f"{gain}; auto beats it by {most}",
                together([gain.positive, matches(*rates, published)]),
            )
        )
    return claims


def _rankings(power: Runs, primaries: Runs) -> list[Claim]:
    published = [solver for solver in power.design.labels if solver != "auto"]
    points = [(runs, point) for runs in (power, primaries) for point in runs.points()]
    orders = [sorted(published, key=lambda s: mean(runs.of(s, **at))) for runs, at in points]
    firsts = sum(order[-1] == "hga-kkt" for order in orders)
    lasts = [order[0] == "hga-random" for order in orders[: len(power.points())]]
    kkt_lead, two_stage = (
        _gain(power, "hga-kkt", "hga-dual"),
        _gain(power, "two-stage", "amendment"),
    )
    best_earlier = max(_EARLIER, key=lambda solver: mean(power.of(solver)))
    leads = {solver: _gain(power, solver, best_earlier) for solver in ("hga-kkt", "hga-dual")}
    return [
        Claim(
            "hga-kkt has the highest rate, with hga-dual next",
            f"hga-kkt is the best published method at {firsts} of {len(points)} points; "
            f"over Figs. 6 and 7 it is {kkt_lead} against hga-dual",
            kkt_lead.positive,
        ),
        Claim(
            "Both beat amendment, hungarian and sorted",
            f"Against {best_earlier}, the best of the three, over Figs. 6 and 7: "
            + ", ".join(f"{solver} {lead}" for solver, lead in leads.items()),
            together(lead.positive for lead in leads.values()),
        ),
        Claim("two-stage is comparable with amendment", str(two_stage), two_stage.close),
        Claim(
            "hga-random has the lowest rate",
            f"Lowest at {sum(lasts)} of the {len(lasts)} points of Figs. 6 and 7",
            together(lasts),
        ),
    ]


def _by_primaries(runs: Runs) -> list[Claim]:
    few, *_, many = runs.axis("primaries")
    ends = {
        solver: (runs.of(solver, primaries=few), runs.of(solver, primaries=many))
        for solver in runs.design.labels
    }
    falls = {solver: Gain.between(last, first) for solver, (first, last) in ends.items()}
    shares = [fall.share for fall in falls.values()]
    rival = min(falls.keys() - {"sorted"}, key=lambda solver: (falls[solver].share, solver))
    faster = Gain.between(np.subtract(*ends["sorted"]), np.subtract(*ends[rival]))
    return [
        Claim(
            "Every rate falls as primaries are added",
            f"From {few} to {many} primaries rates change by {max(shares):+.1%} "
            f"to {min(shares):+.1%}",
            together(fall.within(-np.inf, 0) for fall in falls.values()),
        ),
        Claim(
            "That of sorted falls fastest",
            f"sorted {falls['sorted']}, {rival} {falls[rival]}",
            faster.positive,
        ),
    ]


def _effort(power: Runs, generations: Runs) -> list[Claim]:
    timed = ("two-stage", "hga-kkt", "amendment", "hga-dual")
    seconds = {solver: power.seconds(solver, subcarriers=64) for solver in timed}
    pairs = (("hga-kkt", "hga-dual"), ("hga-kkt", "amendment"), ("two-stage", "amendment"))
    first, last = ({_GENERATIONS: pick(generations.axis(_GENERATIONS))} for pick in (min, max))
    evolved = Gain.between(generations.of("hga-kkt", **last), generations.of("hga-kkt", **first))
    counts = generations.axis("primaries")
    over_dual = [_gain(generations, "hga-kkt", "dual", primaries=n, **last) for n in counts]
    optimum = _gain(generations, "hga-kkt", "auto", **last)
    return [
        Claim(
            "hga-kkt takes less time than hga-dual and amendment, and two-stage than amendment",
            f"At 64 subcarriers: {power.times_text([*timed, 'auto'], subcarriers=64)}",
            together(seconds[quicker] < seconds[slower] for quicker, slower in pairs),
        ),
        Claim(
            "The generations improve on the dual solution that they start from",
            f"{evolved} after {last[_GENERATIONS]} generations",
            evolved.positive,
        ),
        Claim(
            "hga-kkt beats the dual method of 30,000 steps, and by more with more primaries",
            ", ".join(
                f"{gain} with {n} primaries" for gain, n in zip(over_dual, counts, strict=True)
            ),
            together([*(g.positive for g in over_dual), over_dual[-1].share > over_dual[0].share]),
        ),
        Claim(
            "It gains because equal SNRs on both hops lose rate",
            f"auto keeps them equal, and hga-kkt is {optimum} against it",
            optimum.positive,
        ),
    ]


def _table(power: Runs) -> Table:
    rows = [
        (
            size,
            solver,
            interval(estimate(power.of(solver, **where))),
            percent(mean(power.of(solver, "distance", **where))),
            seconds_text(power.seconds(solver, **where)),
        )
        for size in power.axis("subcarriers")
        for where in [{"subcarriers": size, "power_db": _TOP_POWER}]
        for solver in power.design.labels
    ]
    header = ("Subcarriers", "Solver", "Sum rate (bit/s/Hz)", "Below the bound", "Time")
    return Table("Figs. 6 and 7 at 20 dB", header, rows)


def _rates(runs: Runs, axis: str, name: str, **where: Any) -> Figure:
    figure, axes = new_figure(size=(7.5, 4.6))
    runs.curves(axes, axis, runs.design.labels, **where)
    values, relaxed = runs.axis(axis), []
    for value in values:
        problems = runs.problems(**where | {axis: value})
        rates = [relaxed_pairing_rate(p) for p in problems if isinstance(p, RelayProblem)]
        relaxed.append(np.mean(rates))
    axes.plot(values, relaxed, "--", color=MUTED, label="relaxed pairing")
    axes.set(xlabel=name, ylabel="sum rate (bit/s/Hz)")
    add_legend(figure)
    return figure


def _times(power: Runs) -> Figure:
    figure, axes = new_figure(size=(8.5, 3.8))
    solvers, sizes = power.design.labels, power.axis("subcarriers")
    for order, size in enumerate(sizes):
        places = np.arange(len(solvers)) + 0.4 * order - 0.2
        seconds = [power.seconds(solver, subcarriers=size) for solver in solvers]
        axes.bar(places, seconds, 0.4, color=COLOURS[order], label=f"{size} subcarriers")
    axes.set_xticks(range(len(solvers)), solvers, fontsize=9)
    axes.set(ylabel="processor seconds", yscale="log")
    axes.legend(frameon=False)
    return figure


def _by_generation(runs: Runs) -> Figure:
    figure, grid = panel_grid(len(runs.axis("primaries")))
    for axes, count in zip(grid, runs.axis("primaries"), strict=True):
        runs.curves(axes, _GENERATIONS, runs.design.labels, primaries=count)
        axes.xaxis.set_major_locator(AutoLocator())
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set(xlabel="generations", ylabel="sum rate (bit/s/Hz)", title=f"{count} primaries")
    add_legend(figure)
    return figure
