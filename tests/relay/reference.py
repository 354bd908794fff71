"""A brute force that shares nothing with the solvers, and awkward small problems for it."""

from itertools import permutations

import numpy as np
from scipy.optimize import minimize

from bandshare.relay import (
    Amendment,
    Auto,
    Dual,
    Exhaustive,
    HgaDual,
    HgaKkt,
    HgaRandom,
    Hungarian,
    RelayProblem,
    Sorted,
    TwoStage,
)

BRIEF = {"population": 6, "generations": 5}
PUBLISHED = (
    HgaDual(iterations=30, **BRIEF),
    HgaKkt(iterations=30, tries=12, **BRIEF),
    HgaRandom(**BRIEF),
    TwoStage(iterations=30, tries=12, **BRIEF),
    Dual(iterations=10),
    Amendment(iterations=30),
    Hungarian(),
    Sorted(),
)
EVERY = (Auto(), Exhaustive(), *PUBLISHED)


def name_of(solver):
    return solver.name


def best_rate_of(problem, pairing):
    """SLSQP on each pair's SNR, as a share of the most that it could have alone."""
    count = problem.subcarriers
    gains = problem.gain_source, problem.gain_relay[pairing]
    leaks = (
        problem.leak_source.reshape(-1, count),
        problem.leak_relay.reshape(-1, count)[:, pairing],
    )
    budgets = problem.budget_source, problem.budget_relay
    with np.errstate(all="ignore"):
        rows = []
        for gain, leak, budget in zip(gains, leaks, budgets, strict=True):
            rows.append(1 / (gain * budget))
            rows.extend(np.where(leak > 0, leak / (gain * problem.limit[:, None]), 0))
    cost = np.array(rows)[:, np.isfinite(rows).all(0)]
    if not cost.size:
        return 0.0
    most = 1 / cost.max(0)
    cost, scale = cost * most, np.log1p(most).max()
    found = minimize(
        lambda x: (-np.log1p(most * x).sum() / scale, -most / (1 + most * x) / scale),
        np.full(len(most), 0.5 / len(most)),
        jac=True,
        method="SLSQP",
        bounds=[(0, 1)] * len(most),
        constraints={"type": "ineq", "fun": lambda x: 1 - cost @ x, "jac": lambda x: -cost},
        options={"ftol": 1e-12, "maxiter": 300},
    ).x
    return np.log2(1 + most * found / (cost @ found).max()).sum() / 2


def brute_force(problem):
    orders = permutations(range(problem.subcarriers))
    return max(best_rate_of(problem, list(order)) for order in orders)


def awkward(seed, subcarriers, primaries):
    """A random problem, often with ties, null subcarriers, or a limit or budget of 0."""
    rng = np.random.default_rng(seed)
    tied, holed = rng.random(2) < 0.3

    def values(*shape):
        drawn = rng.integers(1, 3, shape) if tied else 10 ** rng.uniform(-1.5, 1, shape)
        return drawn * (rng.random(shape) > 0.15 * holed)

    return RelayProblem(
        gain_source=values(subcarriers),
        gain_relay=values(subcarriers),
        leak_source=values(primaries, subcarriers) ** 2,
        leak_relay=values(primaries, subcarriers) ** 2,
        limit=values(primaries),
        budget_source=float(values(1)[0]) * 5,
        budget_relay=float(values(1)[0]) * 5,
    )
