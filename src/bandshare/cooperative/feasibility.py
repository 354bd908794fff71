"""Finding any allocation with no rate of 0, or naming the users that rule one out."""

from typing import Any

import numpy as np

from bandshare.cooperative.matching import best_matching, crowded_rows, forcing, undecided
from bandshare.cooperative.network import Grouping, Network
from bandshare.core.arrays import Bools, Floats, Ints
from bandshare.core.errors import Infeasible
from bandshare.core.run import Run

_NAMES_SHOWN = 20
_MOST_NODES = 20_000  # without a time limit


def require_no_obstacle(network: Network) -> None:
    """Raise Infeasible for any cause that shows without a search."""
    fits, anchors = _options(network)
    lone_faults = (
        ("secondary", network.may_join.any(0), "no primary reaches {} (may_join)"),
        ("primary", network.may_join.any(1), "no secondary may join {} (may_join)"),
        ("secondary", np.isfinite(network.own).any(0), "{} would get rate 0 on every channel"),
        ("primary", anchors.any((1, 2)), "{} would get rate 0 on every channel, even with relays"),
    )
    for kind, fine, text in lone_faults:
        if not fine.all():
            raise Infeasible(text.format(_named(kind, np.flatnonzero(~fine))))
    needs: tuple[tuple[Any, str, str], ...] = (
        (network.may_join, "secondary", "a secondary (may_join)"),
        (anchors.any(1), "secondary", "a secondary with which no rate is 0"),
        (anchors.any(2), "channel", "a channel on which no rate is 0"),
    )
    for allowed, kind, need in needs:
        if len(crowded := crowded_rows(allowed)):
            shared = _named(kind, np.flatnonzero(allowed[crowded].any(0)))
            raise Infeasible(
                f"{_named('primary', crowded)} cannot each get {need}: they share only {shared}"
            )
    stranded = np.flatnonzero(~(fits & anchors.any(2, keepdims=True)).any((0, 1)))
    if len(stranded):
        raise Infeasible(
            f"{_named('secondary', stranded)} would get rate 0 on every channel "
            "that a primary in reach can use"
        )


def conflict_of_zero_rates(network: Network) -> Infeasible:
    """The cause once a search has ruled out every choice of channels."""
    dead_links = (
        ("primary", np.flatnonzero((network.direct_rate == 0).any(1))),
        ("secondary", np.flatnonzero(np.isinf(network.own).any(0))),
    )
    users = " and ".join(_named(kind, numbers) for kind, numbers in dead_links if len(numbers))
    return Infeasible(
        f"every choice of channels leaves some user at rate 0, because of the SNRs of 0 of {users}"
    )


def grouping_for(network: Network, channel: Ints, preference: Floats) -> Grouping | None:
    """Groups with no rate of 0 on these channels, if any exist.

    Each secondary joins the primary that it prefers, except that every primary first gets a
    member, and a relay if it has no direct link. `preference` is primaries × secondaries.
    """
    link = np.arange(len(channel)), channel
    fits = network.may_join & np.isfinite(network.own[channel])
    if not fits.any(0).all():
        return None
    preference = np.where(fits, preference, -np.inf)
    carries = (network.direct_rate[link] > 0)[:, None] | (network.first_hop[link] > 0)
    anchor = best_matching(np.where(carries, preference - preference.max(0), -np.inf))
    if anchor is None:
        return None
    group = preference.argmax(0)
    group[anchor] = link[0]
    return Grouping(channel, group)


def first_grouping(network: Network, ceilings: Floats, run: Run) -> Grouping | None:
    """Search the channels depth first; None if effort or time runs out before a proof.

    The first node succeeds unless some SNRs are 0, which can make this question NP-hard.
    """
    fits, anchors = _options(network)
    pending, nodes = [np.asarray(anchors.any(2))], 0
    while pending:
        if nodes and (run.should_stop() or (nodes > _MOST_NODES and run.time_limit is None)):
            return None
        nodes += 1
        allowed = pending.pop()
        options = (fits & allowed[..., None]).sum((0, 1))
        sole_members = np.asarray((anchors & allowed[..., None]).any(1))
        if not options.all() or len(crowded_rows(sole_members)):
            continue
        # Prefer pairs that serve the secondaries with the fewest options, and the primary well.
        merit = np.einsum("ikj,j->ik", fits, 1 / options) + np.log(np.where(allowed, ceilings, 1))
        channel = best_matching(np.where(allowed, merit, -np.inf))
        if channel is None:
            continue
        if grouping := grouping_for(network, channel, network.own[channel]):
            return grouping
        pending += _branches(allowed, fits[..., options.argmin()], merit)
    raise conflict_of_zero_rates(network)


def _branches(allowed: Bools, urgent: Bools, merit: Floats) -> list[Bools]:
    """Forbid one undecided pair of primary and channel, and force it."""
    pool = undecided(allowed)
    if not pool.any():
        return []
    if (pool & urgent).any():
        pool &= urgent
    pair = divmod(int(np.where(pool, merit, -np.inf).argmax()), len(pool))
    without = allowed.copy()
    without[pair] = False
    return [without, forcing(allowed, *pair)]


def _options(network: Network) -> tuple[Bools, Bools]:
    """By primary, channel and secondary: it can be a member, and it can be the only one."""
    fits = network.may_join[:, None] & np.isfinite(network.own)
    return fits, fits & ((network.direct_rate > 0)[..., None] | (network.first_hop > 0))


def _named(kind: str, numbers: Ints) -> str:
    plural = "channels" if kind == "channel" else kind.removesuffix("y") + "ies"
    rest = f" and {len(numbers) - _NAMES_SHOWN:,} more" if len(numbers) > _NAMES_SHOWN else ""
    shown = ", ".join(map(str, numbers[:_NAMES_SHOWN]))
    return f"{kind if len(numbers) == 1 else plural} {shown}{rest}"
