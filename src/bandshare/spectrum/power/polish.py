"""The best ranges for a fixed choice of channels, by successive linear programmes."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from bandshare.core.arrays import Floats, Ints
from bandshare.spectrum.power.scene import Scene, spans, totals_of
from bandshare.spectrum.search.budget import Budget

_MOST_DISCS = 1500  # HiGHS can overrun a time limit, so it gets only small models
_MOST_LINKS = 200_000
_STEPS = 8


class _Contacts(NamedTuple):
    """The discs that may change, their intervals, and the pairs of them that can meet."""

    user: Ints
    channel: Ints
    low: Floats
    high: Floats
    one: Ints
    other: Ints
    distance: Floats


def polish(scene: Scene, radius: Floats, users: Ints, budget: Budget) -> tuple[Floats, float]:
    """Valid ranges that differ only for these users, and the nominal seconds that they took."""
    row, channel = np.nonzero(radius[users])
    user = users[row]
    links = np.diff(scene.near.first)[user].sum()
    if not 0 < len(user) <= _MOST_DISCS or links > _MOST_LINKS or budget.halted():
        return radius, 0.0
    contacts = _contacts(scene, radius, user, channel)
    if (contacts.low == contacts.high).all():
        return radius, 0.0
    seconds = 0.0
    for _ in range(_STEPS):
        target = _linear_optimum(scene, radius, contacts, max(budget.wall_seconds, 0.05))
        seconds += 1e-3 + 5e-6 * len(user)
        better = None if target is None else _step_towards(scene, radius, contacts, target)
        radius = radius if better is None else better
        if better is None or budget.halted():
            break
    return radius, seconds


def _contacts(scene: Scene, radius: Floats, user: Ints, channel: Ints) -> _Contacts:
    rules, near = scene.rules, scene.near
    low = np.maximum(rules.least[user], rules.pinned[user, channel])
    high = rules.cap[user, channel]
    number = np.full(radius.shape, -1, np.int32)
    number[user, channel] = np.arange(len(user))
    disc, link = spans(near.first[user], near.first[user + 1])
    pair, theirs = spans(rules.window_start[channel[disc]], rules.window_end[channel[disc]])
    pair, theirs = (each[radius[near.user[link[pair]], theirs] > 0] for each in (pair, theirs))
    disc, rival, distance = disc[pair], near.user[link[pair]], near.distance[link[pair]]
    other = number[rival, theirs]
    np.minimum.at(high, disc, distance - np.where(other < 0, radius[rival, theirs], low[other]))
    high = np.maximum(high, low)
    can_meet = (disc < other) & (high[disc] + high[other] > distance)
    return _Contacts(user, channel, low, high, disc[can_meet], other[can_meet], distance[can_meet])


def _linear_optimum(
    scene: Scene, radius: Floats, contacts: _Contacts, seconds: float
) -> Floats | None:
    """The best ranges with each square replaced by its tangent, which lies below it.

    The last variable is the least worth of any user, which only "min" uses.
    """
    user, now, totals = contacts.user, radius[contacts.user, contacts.channel], totals_of(radius)
    discs, pairs = len(user), np.arange(len(contacts.one))
    places = np.tile(pairs, 2), np.concatenate((contacts.one, contacts.other))
    rows = sparse.coo_array((np.ones(2 * len(pairs)), places), (len(pairs), discs + 1))
    limits, gain = contacts.distance, np.append(scene.weight[user] * now, 0.0)
    if scene.utility == "fair":
        gain[:-1] /= totals[user] + scene.fair_floor
    elif scene.utility == "min":
        owners, owner = np.unique(user, return_inverse=True)
        slopes = sparse.coo_array((-2 * now, (owner, np.arange(discs))))
        needs = sparse.hstack((slopes, sparse.coo_array(scene.weight[owners, None])))
        rows, limits = sparse.vstack((rows, needs)), np.append(limits, -totals[owners])
        gain = np.append(np.zeros(discs), 1.0)
    low, high = np.append(contacts.low, 0.0), np.append(contacts.high, 1e12)
    solution = _maximise(gain / (gain.max() or 1), rows.tocsc(), limits, low, high, seconds)
    return None if solution is None else _cleared(contacts, solution[:-1])


def _maximise(
    gain: Floats, rows: Any, limits: Floats, low: Floats, high: Floats, seconds: float
) -> Floats | None:
    import highspy

    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = rows.shape
    model.col_cost_, model.col_lower_, model.col_upper_ = -gain, low, high
    model.row_lower_, model.row_upper_ = np.full(len(limits), -np.inf), limits
    matrix = model.a_matrix_
    matrix.start_, matrix.index_, matrix.value_ = rows.indptr, rows.indices, rows.data
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("time_limit", seconds)
    solver.passModel(model)
    solver.run()
    solved = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return np.array(solver.getSolution().col_value) if solved else None


def _cleared(contacts: _Contacts, ranges: Floats) -> Floats:
    """Remove the overlaps that the solver's tolerance leaves; `high` has room for every `low`."""
    ranges = np.clip(ranges, contacts.low, contacts.high)
    overlap, cut = ranges[contacts.one] + ranges[contacts.other] - contacts.distance, 0 * ranges
    for side in (contacts.one, contacts.other):
        np.maximum.at(cut, side, overlap)
    return np.maximum(ranges - cut, contacts.low)


def _step_towards(
    scene: Scene, radius: Floats, contacts: _Contacts, target: Floats
) -> Floats | None:
    """The first improvement on the way back from the target. All of that way is feasible."""
    cells, trial = (contacts.user, contacts.channel), radius.copy()
    before = scene.objective(scene.values(totals_of(radius)))
    for share in 0.5 ** np.arange(8 if scene.utility == "fair" else 1):
        trial[cells] = share * target + (1 - share) * radius[cells]
        if scene.objective(scene.values(totals_of(trial))) > before * (1 + 1e-9):
            return trial
    return None
