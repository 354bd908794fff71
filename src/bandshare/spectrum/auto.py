"""The default spectrum solver."""

import numpy as np

from bandshare.core.problem import Allocation
from bandshare.core.run import Run
from bandshare.core.solver import Solver
from bandshare.spectrum.placed import PlacedProblem
from bandshare.spectrum.problem import SpectrumProblem, allocation_of


class Auto(Solver[SpectrumProblem]):
    """First fit, bounded by each user's best channels."""

    name = "auto"
    origin = "bandshare"
    family = "spectrum"

    def refusal(self, problem: SpectrumProblem) -> str | None:
        if not isinstance(problem, PlacedProblem) or set(problem.rules) - {"weight"}:
            return "it takes only discs without further rules"
        return None

    def search(self, problem: SpectrumProblem, run: Run) -> Allocation:
        assert isinstance(problem, PlacedProblem)
        cap, limit = problem.range_cap, problem.channel_limit
        best = -np.sort(-problem.reward) * (np.arange(cap.shape[1]) < limit[:, None])
        run.report(bound=problem.utility_of(best.sum(1)))
        from scipy.spatial import cKDTree

        tree, held = cKDTree(problem.points), np.zeros(cap.shape, bool)
        for user in range(len(cap)):
            near = np.array(tree.query_ball_point(problem.points[user], 2 * cap.max()))
            near = near[held[near].any(1)]
            apart = problem.distance(np.full(len(near), user), near)[:, None]
            blocked = (held[near] & (cap[near] + cap[user] > apart)).any(0)
            held[user, np.flatnonzero((cap[user] > 0) & ~blocked)[: limit[user]]] = True
        return allocation_of(held, cap * held if problem.power_control else None)
