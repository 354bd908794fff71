"""Yang, Ban, Liang and Dou: Figs. 4 to 6, with the published time split and the optimal one."""

import numpy as np
from matplotlib.figure import Figure

from bandshare.api import figures, solve
from bandshare.cooperative import Cga
from bandshare.core.figures import COLOURS, MUTED, new_figure
from bandshare.core.problem import Problem
from bandshare.core.result import Result
from bandshare.reports.page import Table
from bandshare.studies.papers.evidence import (
    Claim,
    Findings,
    Gain,
    Runs,
    draw_means,
    estimate,
    mean,
    together,
    uninterrupted,
)
from bandshare.studies.papers.reproducing import Experiments
from bandshare.studies.plots import add_legend
from bandshare.studies.tables import interval

QUICK = {"sizes": {"draws": 8, "repeats": 5}}

_SUFFIXES = {"published": ", published split", "optimal": ""}
_DEMO_SECONDARIES = 10


def reproduce(experiments: Experiments) -> Findings:
    runs = experiments.run("sizes")
    demo = runs.problems(secondaries=_DEMO_SECONDARIES)[0]
    results = {
        split: uninterrupted(solve(demo, Cga.from_dict({"time_split": split}), seed=0))
        for split in _SUFFIXES
    }
    found = Findings(_claims(runs), tables={"fig6": _table(runs)})
    for split, result in results.items():
        caption = f"Fig. 4: CGA's groups, relays and channels in NS(4, 10, 0.7), {split} split"
        found.figures[f"fig4-{split}"] = caption, next(iter(figures(demo, result).values()))
    found.figures["fig5"] = "Fig. 5: the evolution on that topology", _evolution(demo, results)
    found.figures["fig6"] = "Fig. 6: fitness and time", _fitness_and_time(runs)
    return found


def _rate_share(runs: Runs, solver: str, against: str, sizes: list[int]) -> float:
    """The ratio of geometric-mean rates, which unlike that of fitness has no unit to choose."""
    primaries = runs.design.study.generator["primaries"]
    logs = [
        (runs.of(solver, secondaries=size) - runs.of(against, secondaries=size))
        / (primaries + size)
        for size in sizes
    ]
    return float(np.exp(mean(np.array(logs))))


def _claims(runs: Runs) -> list[Claim]:
    sizes, claims = runs.axis("secondaries"), []
    for split, suffix in _SUFFIXES.items():
        cga, brute = f"cga{suffix}", f"brute-force{suffix}"
        loss = Gain.between(runs.of(cga), runs.of(brute))
        claims.append(
            Claim(
                f"CGA reaches 92% of brute force's fitness ({split} time split)",
                f"{1 + loss.share:.1%} ± {loss.margin:.1%} ({mean(runs.of(cga)):.2f} of "
                f"{mean(runs.of(brute)):.2f}); {_rate_share(runs, cga, brute, sizes):.1%} of its "
                "geometric-mean rate",
                loss.within(0.92 - 1),
            )
        )
    published = "brute-force, published split"
    loss = Gain.between(runs.of(published), runs.of("auto"))
    generations = mean(runs.of("cga, published split", "details.generations"))
    largest = {"secondaries": max(sizes)}
    times = runs.times_text(["cga", "brute-force", "auto"], **largest)
    lead = runs.seconds("brute-force", **largest) / runs.seconds("cga", **largest)
    return [
        *claims,
        Claim(
            "Theorem 1's time split is optimal",
            f"The best fitness with it is {mean(runs.of(published)):.2f}, against the optimum of "
            f"{mean(runs.of('auto')):.2f}: {_rate_share(runs, published, 'auto', sizes):.1%} of "
            "the geometric-mean rate",
            loss.within(-1e-4),
        ),
        Claim(
            "CGA converges rapidly, in 20 generations on the example",
            f"{generations:.1f} generations on average, with the published split",
            together([generations <= 2 * 20]),
        ),
        Claim(
            "CGA takes 0.42 s and brute force hundreds to thousands of seconds",
            f"At {max(sizes)} secondaries: {times}. Brute force takes {lead:.1f} times as long",
            together([lead > 1, lead > 100 / 0.42]),
        ),
    ]


def _table(runs: Runs) -> Table:
    solvers = runs.design.labels
    rows = [
        (size, *(interval(estimate(runs.of(solver, secondaries=size))) for solver in solvers))
        for size in runs.axis("secondaries")
    ]
    return Table("Fig. 6: mean fitness", ("Secondaries", *solvers), rows)


def _evolution(demo: Problem, results: dict[str, Result]) -> Figure:
    figure, axes = new_figure()
    for colour, (split, result) in zip(COLOURS, results.items(), strict=False):
        for name, style in (("best", "-"), ("mean", ":")):
            fitness = np.array(result.details[f"{name}_fitness"], float)
            axes.plot(fitness, style, color=colour, label=f"{name}, {split} split")
    axes.axhline(
        uninterrupted(solve(demo, seed=0)).objective, color=MUTED, ls="--", label="optimum (auto)"
    )
    axes.set(xlabel="generation", ylabel="fitness")
    add_legend(figure)
    return figure


def _fitness_and_time(runs: Runs) -> Figure:
    figure, (fitness, time) = new_figure(1, 2, (10.5, 3.8))
    sizes, solvers = runs.axis("secondaries"), runs.design.labels
    runs.curves(fitness, "secondaries", solvers)
    times = {s: [np.array([runs.seconds(s, secondaries=n)]) for n in sizes] for s in solvers}
    draw_means(time, sizes, times)
    fitness.set(xlabel="secondaries", ylabel="fitness")
    time.set(xlabel="secondaries", ylabel="processor seconds", yscale="log")
    add_legend(figure)
    return figure
