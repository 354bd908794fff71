"""Deciding who holds which channel, to tighten the Lagrangian bound and to round it."""

import heapq
import itertools
import math

import numpy as np

from bandshare.cooperative.feasibility import grouping_for
from bandshare.cooperative.lagrangian import Branch, Relaxation
from bandshare.cooperative.matching import best_matching, forcing, undecided
from bandshare.cooperative.network import Grouping, Network
from bandshare.core.run import Run

_COARSE, _FINE = 5e-3, 5e-4  # what the tangents may add to the bound, for each user
_ROOT_STEPS = 30
_CHILD_STEPS = 8
_CHILD_AGE = 16  # a decision moves the best prices, so the stride grows again
_MOST_BRANCHES_BYTES = 100 * 2**20


class Tree:
    """Best-first branch and bound. The open branches always cover every allocation."""

    def __init__(self, network: Network, relaxation: Relaxation, start: Grouping, run: Run) -> None:
        self._network, self._relaxation, self._run = network, relaxation, run
        self._numbers = itertools.count()
        self._open: list[tuple[float, int, Branch, tuple[int, int] | None]] = []
        self._root = relaxation.root(start)
        for _ in range(_ROOT_STEPS // 10):
            relaxation.tighten(self._root, 10, _COARSE)
            run.report(bound=self._root.bound)
        self._root_holding = relaxation.holding.copy()
        self.appeal = relaxation.bids.value.copy()
        self._add(self._root)
        self._refinements = 2

    def deepen(self) -> None:
        """Work on the branch that holds the bound up: split it, or refine its prices."""
        _, _, branch, pair = heapq.heappop(self._open)
        size = branch.prices.nbytes + branch.allowed.nbytes + 1000
        if pair is None or self._refinements or len(self._open) * size > _MOST_BRANCHES_BYTES:
            self._refinements = max(self._refinements - 1, 0)
            slack = _FINE if pair else _FINE / 16
            self._relaxation.tighten(branch, 2 * _CHILD_STEPS, slack)
            self._add(branch)
        else:
            without = branch.allowed.copy()
            without[pair] = False
            for allowed in (without, forcing(branch.allowed, *pair)):
                child = Branch(allowed, branch.prices, branch.bound, _CHILD_AGE)
                self._relaxation.tighten(child, _CHILD_STEPS, _FINE)
                self._add(child)
        self._run.report(bound=-self._open[0][0])

    def dive(self, noise: float) -> Grouping | None:
        """Fix the surest channels a few at a time, repricing between; None at a dead end."""
        relaxation, holding = self._relaxation, self._root_holding
        branch = Branch(self._root.allowed, self._root.prices)
        primaries = np.arange(len(holding))
        while True:
            with np.errstate(divide="ignore"):
                merit = np.log(holding) + noise * self._run.rng.gumbel(size=holding.shape)
            channel = best_matching(np.where(branch.allowed, merit, -np.inf))
            if channel is None:
                return None
            free = np.flatnonzero(undecided(branch.allowed).any(1))
            if not len(free) or self._run.should_stop():
                own = self._network.own[channel]
                return grouping_for(self._network, channel, relaxation.joining[channel] + own / 100)
            allowed = branch.allowed & (holding > 1e-4)
            allowed[primaries, channel] = True
            surest = free[np.argsort(-merit[free, channel[free]], kind="stable")]
            for primary in surest[: math.ceil(len(free) / 4)]:
                allowed = forcing(allowed, primary, channel[primary])
            branch = Branch(allowed, branch.prices, age=_CHILD_AGE)
            relaxation.tighten(branch, 3, _COARSE)
            holding = relaxation.holding

    def _add(self, branch: Branch) -> None:
        """Queue a branch just tightened, with the pair that its relaxation is most torn over."""
        holding, open_pairs = self._relaxation.holding, undecided(branch.allowed)
        doubt = np.where(open_pairs, holding * (1 - holding), -1)
        pair = divmod(int(doubt.argmax()), len(doubt)) if open_pairs.any() else None
        heapq.heappush(self._open, (-branch.bound, next(self._numbers), branch, pair))
