"""Lam, Li and Yu: Figs. 3, 4, 7 and 8, and the same for max-min."""

import time
from statistics import median

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from bandshare.api import solve
from bandshare.core.arrays import Floats
from bandshare.core.figures import COLOURS, MUTED, new_figure
from bandshare.reports.page import Table
from bandshare.spectrum import DiscProblem
from bandshare.spectrum.published.phase_two import fill_gaps
from bandshare.studies.papers.evidence import (
    CLOSE,
    Claim,
    Findings,
    Gain,
    Runs,
    mean,
    together,
    uninterrupted,
)
from bandshare.studies.papers.reproducing import Experiments
from bandshare.studies.papers.two_users import two_user_findings
from bandshare.studies.tables import percent, seconds_text

_FEWER = {
    "draws": 2,
    "repeats": 1,
    "time_limit": 0.25,
    "sweep": {"primaries": [5, 25], "utility": ["sum", "fair", "min"], "max_channels": [1, 6, 15]},
}
QUICK = {"two-phases": _FEWER, "fixed-ranges": _FEWER}

_EVOLVING = ("cro", "ga", "qga", "pso")  # by the paper's times, quickest first
_PHASE_ONE = "details.phase_one_objective"
_FIGURES = {"sum": ("fig7", "Fig. 7"), "fair": ("fig8", "Fig. 8"), "min": ("max-min", "Max-min")}


def reproduce(experiments: Experiments) -> Findings:
    runs, fixed = map(experiments.run, QUICK)
    found = two_user_findings(10_000 if experiments.quick else 1_000_000)
    found.claims += [*_phase_one(runs), *_phase_two(runs), *_times(runs)]
    found.tables = {"utilities": _table(runs, fixed), **found.tables}
    for utility, (name, title) in _FIGURES.items():
        found.figures[name] = f"{title}: the {utility} utility", _bars(runs, fixed, utility)
    return found


def _phase_one(runs: Runs) -> list[Claim]:
    claims = []
    for utility in _FIGURES:
        values = {solver: runs.of(solver, _PHASE_ONE, utility=utility) for solver in _EVOLVING}
        rival = max(_EVOLVING[1:], key=lambda solver: mean(values[solver]))
        lead, points = Gain.between(values["cro"], values[rival]), runs.points(utility=utility)
        means = np.array([[mean(runs.of(s, _PHASE_ONE, **at)) for s in _EVOLVING] for at in points])
        wins = int((means[:, 0] > means[:, 1:].max(1)).sum())
        claims.append(
            Claim(
                f"In Phase I, CRO beats GA, QGA and PSO in all cases ({utility})"
                if utility != "min"
                else "The same for max-min, which the paper leaves to another report",
                f"Ahead in {wins} of {len(points)} cases; overall {lead} against {rival}, the best "
                "of the three",
                "no claim" if utility == "min" else together([lead.positive, wins == len(points)]),
            )
        )
    over_colouring = {
        utility: Gain.between(*(runs.of(s, _PHASE_ONE, utility=utility) for s in ("cro", "csgc")))
        for utility in ("sum", "fair")
    }
    trends = {
        axis: Gain.between(
            *(runs.of("cro", _PHASE_ONE, utility="sum", **{axis: f(runs.axis(axis))}) for f in ends)
        )
        for axis, ends in (("primaries", (min, max)), ("max_channels", (max, min)))
    }
    return [
        *claims,
        Claim(
            "CRO can be expected to beat graph colouring too",
            "Against csgc: " + ", ".join(f"{u} {gain}" for u, gain in over_colouring.items()),
            together(gain.positive for gain in over_colouring.values()),
        ),
        Claim(
            "Utility falls with the primaries and rises with the channel limit",
            f"CRO's sum is {trends['primaries']} with the fewest primaries against the most, and "
            f"{trends['max_channels']} with the highest limit against the lowest",
            together(gain.positive for gain in trends.values()),
        ),
    ]


def _added(runs: Runs, solver: str, **where: object) -> Gain:
    return Gain.between(runs.of(solver, **where), runs.of(solver, _PHASE_ONE, **where))


def _phase_two(runs: Runs) -> list[Claim]:
    claims = []
    for utility in ("sum", "fair"):
        gains = {solver: _added(runs, solver, utility=utility) for solver in _EVOLVING}
        before, after = (
            np.array([mean(runs.of(solver, column, utility=utility)) for solver in _EVOLVING])
            for column in (_PHASE_ONE, "objective")
        )
        claims += [
            Claim(
                f"Phase II improves the utility dramatically ({utility})",
                ", ".join(f"{solver} {gain}" for solver, gain in gains.items()),
                together(gain.within(2 * CLOSE) for gain in gains.values()),
            ),
            Claim(
                f"After Phase II all four perform alike ({utility})",
                f"The worst is {1 - before.min() / before.max():.1%} below the best before it, and "
                f"{1 - after.min() / after.max():.1%} after",
                together([bool(1 - after.min() / after.max() < CLOSE)]),
            ),
        ]
    limits = runs.axis("max_channels")
    by_limit = [_added(runs, "cro", utility="sum", max_channels=limit).share for limit in limits]
    return [
        *claims,
        Claim(
            "Phase II gains more at a higher channel limit",
            "CRO's sum: "
            + ", ".join(f"{g:+.1%} at {n}" for g, n in zip(by_limit, limits, strict=True)),
            together(map(bool, np.diff(by_limit) > 0)),
        ),
    ]


def _times(runs: Runs) -> list[Claim]:
    seconds = [runs.seconds(solver) for solver in _EVOLVING]
    problems = runs.problems(utility="sum", max_channels=6) * 3  # a first call also loads kernels
    share = median(_share_of_phase_two(p) for p in problems if isinstance(p, DiscProblem))
    return [
        Claim(
            "CRO is the quickest: 0.1 s, against 0.2 s for GA, 0.4 s for QGA and 0.8 s for PSO",
            runs.times_text(_EVOLVING),
            together(seconds[0] < other for other in seconds[1:]),
        ),
        Claim(
            "Phase II adds under 1% to the time", f"{share:.1%} of CRO's", together([share < 0.01])
        ),
    ]


def _share_of_phase_two(problem: DiscProblem) -> float:
    fixed, rng = problem.replace(power_control=False), np.random.default_rng(0)
    start = time.process_time()
    result = uninterrupted(solve(fixed, "cro", seed=0))
    first = time.process_time() - start
    ranges = problem.range_cap * fixed.read(result.allocation or {})[0]
    start = time.process_time()
    fill_gaps(problem, ranges, rng, lambda: False)
    return (time.process_time() - start) / max(first, 1e-9)


def _at_fixed_ranges(runs: Runs, fixed: Runs, solver: str, **where: object) -> Floats:
    return fixed.of(solver, **where) if solver == "auto" else runs.of(solver, _PHASE_ONE, **where)


def _table(runs: Runs, fixed: Runs) -> Table:
    rows = []
    for utility in _FIGURES:
        for solver in runs.design.labels:
            first = _at_fixed_ranges(runs, fixed, solver, utility=utility)
            second = runs.of(solver, utility=utility)
            bounds = (each.of("auto", "bound", utility=utility) for each in (fixed, runs))
            below = [
                percent(1 - mean(v) / mean(b)) for v, b in zip((first, second), bounds, strict=True)
            ]
            seconds = seconds_text(runs.seconds(solver, utility=utility))
            rows.append(
                (
                    utility,
                    solver,
                    f"{mean(first):.4g}",
                    below[0],
                    f"{mean(second):.4g}",
                    below[1],
                    seconds,
                )
            )
    header = (
        "Utility",
        "Solver",
        "Fixed ranges",
        "Below bound",
        "Power control",
        "Below its bound",
    )
    return Table("Mean utility over all cases", (*header, "Time"), rows)


def _bars(runs: Runs, fixed: Runs, utility: str) -> Figure:
    """As in the paper, what power control adds is stacked on Phase I."""
    limits, counts, solvers = runs.axis("max_channels"), runs.axis("primaries"), runs.design.labels
    figure, grid = new_figure((len(limits) + 1) // 2, 2, (10.0, 6.0))
    width = 0.86 / len(solvers)
    for axes, limit in zip(grid.flat, limits, strict=False):
        cases = [{"utility": utility, "max_channels": limit, "primaries": n} for n in counts]
        for order, solver in enumerate(solvers):
            places = np.arange(len(counts)) + width * (order - (len(solvers) - 1) / 2)
            both = [mean(runs.of(solver, **case)) for case in cases]
            first = [mean(_at_fixed_ranges(runs, fixed, solver, **case)) for case in cases]
            axes.bar(places, both, width, color=COLOURS[order], alpha=0.4)
            axes.bar(places, first, width, color=COLOURS[order])
        axes.set_xticks(range(len(counts)), counts)
        axes.set(xlabel="primaries", ylabel=f"{utility} utility")
        axes.set_title(f"max_channels = {limit}", fontsize=10)
    for unused in grid.flat[len(limits) :]:
        unused.remove()
    keys = [Patch(color=COLOURS[order], label=solver) for order, solver in enumerate(solvers)]
    keys.append(Patch(color=MUTED, label="fixed ranges"))
    keys.append(Patch(color=MUTED, alpha=0.4, label="power control"))
    figure.legend(handles=keys, loc="outside right upper", frameon=False)
    return figure
