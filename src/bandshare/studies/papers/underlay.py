"""Panwar et al.: Table I and Figs. 1 to 4."""

from itertools import pairwise

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from bandshare.api import SolverLike
from bandshare.core.figures import COLOURS, new_figure
from bandshare.fronts import pareto
from bandshare.reports.page import Table
from bandshare.studies.papers.evidence import (
    Claim,
    Findings,
    Gain,
    Holds,
    Runs,
    estimate,
    mean,
    together,
    uninterrupted,
)
from bandshare.studies.papers.reproducing import Experiments
from bandshare.studies.papers.two_links import regions_figure
from bandshare.studies.plots import add_legend
from bandshare.studies.tables import interval, seconds_text
from bandshare.underlay import Front, Nsga2

QUICK = {
    "regions": {"draws": 2, "target_gap": 0.01},
    "distance": {"draws": 4},
    "channels": {"draws": 3},
    "power-limit": {"draws": 3},
}

_PUBLISHED_COUNTS = {4: 127, 7: 375, 8: 2144, 9: 3356, 10: 55281}  # by the number of links
_RATE, _WATTS = 100, 0.02  # the point that the paper reads from Fig. 4
_FRONT_DRAWS, _FRONT_DISTANCE = 10, 300
_COUNT = "count only", "details.feasible_regions"


def reproduce(experiments: Experiments) -> Findings:
    regions, distance, channels, limited = map(experiments.run, QUICK)
    fronts = _fronts(limited, experiments.quick)
    claims = [_pruning(regions, each) for each in regions.axis("link_distance_m")]
    claims += [*_by_distance(distance), *_by_channels(channels)]
    claims += [_at_low_power(limited, each) for each in limited.axis("link_distance_m")]
    return Findings(
        [*claims, *_trade_off(limited, fronts)],
        {
            "fig1": (
                "Fig. 1: feasible powers of two links, primaries' limits aside",
                regions_figure(),
            ),
            "fig2": (
                "Fig. 2: 3 links and 3 channels",
                _rates(distance, "link_distance_m", "longest link (m)"),
            ),
            "fig3": ("Fig. 3: 3 links of up to 300 m", _rates(channels, "channels", "channels")),
            "fig4": (
                "Fig. 4: fronts of one draw, 3 links of up to 300 m and 4 channels",
                _front(limited, fronts[0]),
            ),
        },
        {"table1": _table(regions)},
    )


def _fronts(limited: Runs, quick: bool) -> list[dict[str, Front]]:
    effort = {"evaluations": 10_000} if quick else {}
    solvers: dict[str, SolverLike] = {
        "auto": "auto",
        "nsga2": Nsga2.from_dict(effort),
        "nsga2, unmodified": Nsga2.from_dict(effort | {"modified": False}),
    }
    return [
        {
            label: uninterrupted(
                pareto(
                    problem.replace(total_power=None), solver, points=50 if quick else 200, seed=0
                )
            )
            for label, solver in solvers.items()
        }
        for problem in limited.problems(link_distance_m=_FRONT_DISTANCE)[
            : 1 if quick else _FRONT_DRAWS
        ]
    ]


def _pruning(regions: Runs, distance: float) -> Claim:
    points = regions.points(link_distance_m=distance)
    counts = [regions.of(*_COUNT, **at) for at in points]
    shares = [
        np.nanmedian(count) / 2 ** (at["links"] * at["channels"])
        for count, at in zip(counts, points, strict=True)
    ]
    inside = sum(
        np.nanmin(count) <= published <= np.nanmax(count)
        for count, published in zip(counts, _PUBLISHED_COUNTS.values(), strict=True)
    )
    return Claim(
        f"Pruning leaves few regions: 1.3% to 5.3% in Table I (links of up to {distance} m)",
        f"Medians of {min(shares):.1%} to {max(shares):.1%}. The range of the draws takes in "
        f"{inside} of the paper's {len(points)} counts",
        together(bool(share < 0.1) for share in shares),
    )


def _trend(runs: Runs, solver: str, axis: str, sign: int) -> tuple[str, Holds]:
    rates = [runs.of(solver, **{axis: value}) for value in runs.axis(axis)]
    steps = (Gain.between(*pair[::-sign]).positive for pair in pairwise(rates))
    return f"{solver}: from {mean(rates[0]):.1f} to {mean(rates[-1]):.1f} bit/s/Hz", together(steps)


def _by_distance(runs: Runs) -> list[Claim]:
    crtp, ga, crgr = map(runs.of, ("crtp", "ga", "crgr"))
    to_bound, near = Gain.between(crtp, runs.of("auto", "bound")), Gain.between(ga, crtp)
    leads = Gain.between(crtp, crgr), Gain.between(ga, crgr)
    quickest_first = ("crgr", "ga", "crtp")
    return [
        Claim("The sum rate falls as links lengthen", *_trend(runs, "crtp", "link_distance_m", -1)),
        Claim(
            "CRTP is very close to the optimum",
            f"{to_bound.share:+.3%} against the proved bound",
            to_bound.close,
        ),
        Claim("GA is very close to CRTP", str(near), near.close),
        Claim(
            "CRGR is the worst of the three",
            f"Against it, CRTP is {leads[0]} and GA {leads[1]}",
            together(lead.positive for lead in leads),
        ),
        Claim(
            "CRGR costs least, and GA less than CRTP",
            f"At 3 links and 3 channels: {runs.times_text([*quickest_first, 'auto'])}",
            together(a < b for a, b in pairwise(map(runs.seconds, quickest_first))),
        ),
    ]


def _by_channels(runs: Runs) -> list[Claim]:
    near = Gain.between(runs.of("crgr"), runs.of("ga"))
    return [
        Claim("The sum rate rises with the channels", *_trend(runs, "ga", "channels", 1)),
        Claim("In Fig. 3, CRGR is very close to GA", str(near), near.close),
    ]


def _at_low_power(limited: Runs, distance: float) -> Claim:
    rates, most = (
        limited.of("auto", total_power=watts, link_distance_m=distance)
        for watts in (_WATTS, max(limited.axis("total_power")))
    )
    return Claim(
        f"One draw reaches about {_RATE} bit/s/Hz with {_WATTS} W (links of up to {distance} m)",
        f"The optimum there averages {interval(estimate(rates))} bit/s/Hz, "
        f"{mean(rates) / mean(most):.0%} of that at full power; {(rates >= _RATE).sum()} of "
        f"{len(rates)} draws reach {_RATE}",
        together([bool(np.nanmax(rates) >= _RATE)]),
    )


def _trade_off(limited: Runs, fronts: list[dict[str, Front]]) -> list[Claim]:
    limits = limited.axis("total_power")
    on_front = Gain.between(
        np.array([np.mean([f["nsga2"].within_power(w).objective for w in limits]) for f in fronts]),
        limited.of("ga", link_distance_m=_FRONT_DISTANCE)[: len(fronts)],
    )
    areas = {label: np.array([each[label].hypervolume() for each in fronts]) for label in fronts[0]}
    modified = Gain.between(areas["nsga2"], areas["nsga2, unmodified"])
    return [
        Claim(
            "GA's test points confirm NSGA-II's front",
            f"At their powers the front is {on_front} against them (draws: {len(fronts)})",
            on_front.close,
        ),
        Claim(
            "The original NSGA-II gives poor fronts, and the modified one better",
            f"The modified one's hypervolume is {modified} against the original's, and "
            f"{Gain.between(areas['nsga2'], areas['auto'])} against auto (draws: {len(fronts)})",
            modified.positive,
        ),
    ]


def _table(regions: Runs) -> Table:
    rows = []
    for at in regions.points():
        counts = np.nanpercentile(regions.of(*_COUNT, **at), (50, 0, 100))
        rows.append(
            (
                *(at["links"], at["channels"], 2 ** (at["links"] * at["channels"])),
                *(_PUBLISHED_COUNTS[at["links"]], at["link_distance_m"]),
                *(round(count) for count in counts),
                seconds_text(regions.seconds("auto", **at)),
            )
        )
    header = ("Links", "Channels", "Regions", "Feasible in the paper", "Longest link (m)")
    return Table(
        "Table I: feasible regions", (*header, "Median here", "Least", "Most", "Time of auto"), rows
    )


def _rates(runs: Runs, axis: str, name: str) -> Figure:
    """The curves nearly coincide, so a second panel shows how far each is from the bound."""
    figure, (rate, distance) = new_figure(1, 2, (10.0, 3.8))
    runs.curves(rate, axis, runs.design.labels)
    runs.curves(distance, axis, runs.design.labels, "distance")
    rate.set(xlabel=name, ylabel="sum rate (bit/s/Hz)")
    distance.set(xlabel=name, ylabel="below the proved bound")
    distance.yaxis.set_major_formatter(PercentFormatter(1))
    add_legend(figure)
    return figure


def _front(limited: Runs, fronts: dict[str, Front]) -> Figure:
    figure, grid = new_figure(1, 2, (10.5, 3.8), sharey=True)
    limits = limited.axis("total_power")
    tests = [
        limited.of("ga", total_power=limit, link_distance_m=_FRONT_DISTANCE)[0] for limit in limits
    ]
    for axes in grid:
        for colour, (label, front) in zip(COLOURS, fronts.items(), strict=False):
            powers, rates = np.array([(p.total_power, p.objective) for p in front.points]).T
            axes.plot(
                powers,
                rates,
                "-" if label == "auto" else ".",
                drawstyle="steps-post",
                color=colour,
                label=label,
                ms=3,
            )
        axes.plot(limits, tests, "k^", markerfacecolor="none", label="ga, power limited")
        axes.plot(_WATTS, _RATE, "k*", label="the paper's draw")
        axes.set(xlabel="total power (W)")
    grid[0].set(ylabel="sum rate (bit/s/Hz)")
    grid[1].set(xscale="log", xlim=(1e-4, 2))
    add_legend(figure)
    return figure
