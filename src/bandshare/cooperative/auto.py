"""The default cooperative solver."""

import itertools
from typing import Annotated

import numpy as np
from pydantic import Field

from bandshare.cooperative.branching import Tree
from bandshare.cooperative.dynamic import optimal_grouping, steps_needed
from bandshare.cooperative.feasibility import first_grouping, require_no_obstacle
from bandshare.cooperative.groups import allocation_of
from bandshare.cooperative.lagrangian import Relaxation, plain_bound
from bandshare.cooperative.local_search import LocalSearch
from bandshare.cooperative.network import Grouping, Network, network_of
from bandshare.cooperative.pricing import rate_ceilings
from bandshare.cooperative.problem import CooperativeProblem
from bandshare.core.problem import Allocation
from bandshare.core.run import Run
from bandshare.core.solver import Solver

_INSTANT_STEPS = 2e7  # over before any deadline could matter, so no fallback is needed
_STEPS_WITHOUT_LIMIT = 1e10
_STEPS_A_SECOND = 6e8
_CELLS_A_ROUND = 20_000  # primaries × secondaries; smaller problems get more rounds
_MOST_ROUNDS = 20


class Auto(Solver[CooperativeProblem]):
    """Exact dynamic programming where it fits; otherwise local search with a Lagrangian bound."""

    name = "auto"
    origin = "bandshare"
    family = "cooperative"
    takes_warm_start = True

    exact: bool = True
    """Whether to use the dynamic programme where it fits."""
    rounds: Annotated[int, Field(ge=0, le=10**9)] | None = None
    """Rounds of search and branching; by default 2 to 20 by size, or until the time limit."""

    def search(self, problem: CooperativeProblem, run: Run) -> Allocation | None:
        network = network_of(problem)
        steps = steps_needed(network.may_join) if self.exact else np.inf
        if steps <= _INSTANT_STEPS:
            return _solve_exactly(network, run, polls=False)

        require_no_obstacle(network)
        ceilings = rate_ceilings(network)
        run.report(bound=plain_bound(network, ceilings))
        start = _warm_start(run) or first_grouping(network, run)
        if start is None:
            return _solve_exactly(network, run) if _has_time(steps, run) else None
        objective = run.offer(allocation_of(network, start))
        if len(ceilings) == 1:  # a lone primary leaves nothing to choose
            run.report(bound=objective)
        if run.should_stop():
            return None

        local = LocalSearch(network, ceilings, start, run)
        local.regroup(start)
        tree = Tree(network, Relaxation(network, ceilings, run), local.best, run)
        local.polish(tree.dive(noise=0) or local.best, tree.appeal)
        if _has_time(steps, run):
            return _solve_exactly(network, run)
        self._improve(local, tree, network.may_join.size, run)
        return None

    def _improve(self, local: LocalSearch, tree: Tree, cells: int, run: Run) -> None:
        """Take turns at a fresh start, at the best answer, and at the bound."""
        rounds = self.rounds
        if rounds is None and run.time_limit is None:
            rounds = min(2 + _CELLS_A_ROUND // cells, _MOST_ROUNDS)
        for _ in itertools.count() if rounds is None else range(rounds):
            for _ in range(1 if cells > _CELLS_A_ROUND else 3):
                if run.should_stop():
                    return
                tree.deepen()
            if start := tree.dive(noise=run.rng.uniform(0.1, 1)):
                local.polish(start, tree.appeal)
            local.polish(local.best, tree.appeal)


def _has_time(steps: float, run: Run) -> bool:
    budget = _STEPS_WITHOUT_LIMIT if run.time_limit is None else _STEPS_A_SECOND * run.remaining()
    return steps <= budget and not run.should_stop()


def _solve_exactly(network: Network, run: Run, polls: bool = True) -> Allocation | None:
    found = optimal_grouping(network, run if polls else None)
    if found is None:
        return None
    run.report(bound=found[1])
    return allocation_of(network, found[0])


def _warm_start(run: Run) -> Grouping | None:
    if run.warm_start is None:
        return None
    return Grouping(*(np.array(run.warm_start[key], np.int64) for key in Grouping._fields))
