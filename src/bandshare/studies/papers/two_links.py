"""Panwar et al., Fig. 1: the powers at which two links on one channel meet their floors."""

from itertools import count

import numpy as np
from matplotlib.figure import Figure

from bandshare.core.arrays import Floats
from bandshare.core.figures import COLOURS, MUTED, new_figure
from bandshare.studies.plots import add_legend
from bandshare.underlay import UnderlayProblem
from bandshare.underlay.generate import UnderlayGenerator

_TITLES = ("(a) both may transmit", "(b) either, but not both", "(c) only one")
# Long links in a small square, so that all three cases are common.
_GENERATOR = UnderlayGenerator(links=2, channels=1, side_m=3000, link_distance_m=1000)


def regions_figure() -> Figure:
    """The first draw of each case whose lines can be told from the axes."""
    cases: dict[int, UnderlayProblem] = {}
    for seed in count():
        problem = _GENERATOR.draw(np.random.default_rng(seed))
        if (case := _case(problem)) is not None:
            cases.setdefault(case, problem)
        if len(cases) == len(_TITLES):
            break
    figure, grid = new_figure(1, len(_TITLES), (11.5, 3.3))
    for case, axes in enumerate(grid):
        problem = cases[case]
        (least, slope), budget = _floors(problem), problem.budget[0]
        other = np.linspace(0, budget, 200)
        first, second = least[:, None] + slope[:, None] * other
        axes.plot(first, other, color=COLOURS[0], label="floor of link a")
        axes.plot(other, second, color=COLOURS[1], label="floor of link b")
        most = np.minimum((other - least[0]) / slope[0], budget)
        shade = {"color": MUTED, "alpha": 0.35, "linewidth": 0}
        axes.fill_between(other, second, most, where=second <= most, label="both on", **shade)
        alone = {"color": "black", "linewidth": 4, "clip_on": False, "label": "one on"}
        for link in np.flatnonzero(least <= budget):
            axes.plot(*np.roll([[least[link], budget], [0, 0]], link, axis=0), **alone)
        axes.plot(0, 0, "ko", clip_on=False, label="both off")
        axes.set(xlim=(0, budget), ylim=(0, budget), xlabel="power of a (W)")
        axes.set_title(_TITLES[case], fontsize=10)
    grid[0].set_ylabel("power of b (W)")
    add_legend(figure)
    return figure


def _floors(problem: UnderlayProblem) -> tuple[Floats, Floats]:
    """Each link needs least + slope × the other's power."""
    gain = problem.gain[0]
    scale = problem.min_sinr / gain.diagonal()
    return scale * problem.noise[0], scale * np.array([gain[0, 1], gain[1, 0]])


def _case(problem: UnderlayProblem) -> int | None:
    least, slope = _floors(problem)
    share = least / problem.budget
    if not 0.05 < share[0] < 0.6 or share[1] < 0.05 or not 0.1 < slope.min() <= slope.max() < 10:
        return None
    if share[1] > 1:
        return 2
    if share[1] > 0.6:
        return None
    if slope.prod() >= 1:
        return 1
    together = (share + slope * share[::-1]) / (1 - slope.prod())
    return 0 if together.max() < 0.6 else None
