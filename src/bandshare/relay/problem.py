"""The relay problem and its check."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from bandshare.core import limits
from bandshare.core.arrays import Array, Bools, Floats, Ints, require_shape
from bandshare.core.errors import InputError
from bandshare.core.model import Model, NonNegative
from bandshare.core.problem import Allocation, Problem
from bandshare.core.verdict import Verdict, Violation, excesses
from bandshare.relay.estimates import RATIO_HINT, WATTS_HINT, Bands, Estimates, require_bands

MOST_SUBCARRIERS = 2**18
MOST_PRIMARIES = 256
MOST_LEAKS = 2**21  # primaries × subcarriers
_LARGEST = 1e100
_LARGEST_SNR = 1e30
_IN_BAND_LEAK = 0.1  # of a primary's largest

Gains = Annotated[Floats, Array(1, least=0, most=_LARGEST, hint=RATIO_HINT)]
Limits = Annotated[Floats, Array(1, least=0, most=_LARGEST, hint=WATTS_HINT)]
Leaks = Annotated[Floats, Array(2, least=0, most=_LARGEST, hint=RATIO_HINT)]


class RelayAllocation(Model):
    pairing: Annotated[Ints, Array(1, "integer", least=0)]
    """The second-hop subcarrier of each first-hop one."""
    power_source: Annotated[Floats, Array(1)]
    """Watts on each first-hop subcarrier."""
    power_relay: Annotated[Floats, Array(1)]
    """Watts on each second-hop subcarrier."""


class Hop(NamedTuple):
    """One transmitter's part of the problem."""

    name: str
    gain: Floats
    leak: Floats  # primaries × subcarriers, even with no primary
    budget: float


class RelayProblem(Problem):
    """Pair the subcarriers of a decode-and-forward relay's two hops, and set their powers.

    Problem 5 of Lang, Lin and Fang. Maximise ½ Σ log2(1 + the lower SNR of a pair's two hops),
    while the source and the relay each keep to a budget and to every primary's limit.
    """

    family = "relay"

    gain_source: Gains
    """The SNR for each watt on each first-hop subcarrier; 0 for a null subcarrier."""
    gain_relay: Gains
    """The same for the second hop."""
    leak_source: Leaks = Field(default_factory=lambda: np.zeros((0, 0)))
    """Primaries × subcarriers: the share of the source's power that reaches each primary."""
    leak_relay: Leaks = Field(default_factory=lambda: np.zeros((0, 0)))
    """The same for the relay."""
    limit: Limits = Field(default_factory=lambda: np.zeros(0))
    """The watts that each primary tolerates, during either hop."""
    budget_source: NonNegative
    """The source's watts over all subcarriers."""
    budget_relay: NonNegative
    """The relay's watts over all subcarriers."""
    bands: Bands | None = None
    """Each primary's low and high edge, where subcarrier k spans k − ½ to k + ½.

    Only plots and the paper's heuristics use it.
    """

    if TYPE_CHECKING:

        def __init__(self, **fields: Any) -> None: ...

    @classmethod
    def from_channels(
        cls,
        *,
        source_to_relay: ArrayLike,
        relay_to_destination: ArrayLike,
        noise: ArrayLike,
        budget_source: float,
        budget_relay: float,
        source_to_primaries: ArrayLike = (),
        relay_to_primaries: ArrayLike = (),
        limit: ArrayLike = (),
        interference_at_relay: ArrayLike = 0.0,
        interference_at_destination: ArrayLike = 0.0,
        bands: ArrayLike | None = None,
        symbol_length: float = 1.0,
    ) -> Self:
        """Build a problem from complex channel estimates h, as gain = |h|² / (noise + J).

        Args:
            source_to_relay, relay_to_destination: One estimate for each subcarrier.
            noise, interference_at_relay, interference_at_destination: Watts on each
                subcarrier, or one value for all.
            source_to_primaries, relay_to_primaries: Primaries × subcarriers, or primaries × 1.
            limit: Watts for each primary, or one value for all.
            bands: Each primary's edges, in subcarriers. A leak is |h|² times the share of the
                subcarrier's sinc² spectrum in that band; without bands it is |h|².
            symbol_length: The symbol time multiplied by the subcarrier spacing.
        """
        estimates = Estimates.from_dict(
            {
                "source_to_relay": source_to_relay,
                "relay_to_destination": relay_to_destination,
                "source_to_primaries": source_to_primaries,
                "relay_to_primaries": relay_to_primaries,
                "noise": noise,
                "interference_at_relay": interference_at_relay,
                "interference_at_destination": interference_at_destination,
                "limit": limit,
                "bands": bands,
                "symbol_length": symbol_length,
            }
        )
        fields = estimates.scenario_fields()
        return cls(**fields, budget_source=budget_source, budget_relay=budget_relay)

    @property
    def subcarriers(self) -> int:
        return len(self.gain_source)

    @property
    def primaries(self) -> int:
        return len(self.limit)

    def describe(self) -> str:
        subcarriers = "subcarrier" if self.subcarriers == 1 else "subcarriers"
        primaries = "primary" if self.primaries == 1 else "primaries"
        return f"{self.subcarriers:,} {subcarriers}, {self.primaries} {primaries}"

    def rates(self, allocation: Allocation) -> Floats:
        """Each pair's rate in bit/s/Hz, by first-hop subcarrier: the terms of equation 5a."""
        return self._rates(self._read(allocation))

    def interference(self, allocation: Allocation) -> Floats:
        """2 × primaries: the watts from the source, then those from the relay. Equation 4."""
        given, (source, relay) = self._read(allocation), hops(self)
        return np.array([source.leak @ given.power_source, relay.leak @ given.power_relay])

    def check(self, allocation: Allocation) -> Verdict:
        given = self._read(allocation)
        with np.errstate(over="ignore", invalid="ignore"):
            return Verdict(float(self._rates(given).sum()), tuple(self._violations(given)))

    def _rates(self, given: RelayAllocation) -> Floats:
        first = self.gain_source * given.power_source
        second = (self.gain_relay * given.power_relay)[given.pairing]
        return np.log1p(np.maximum(np.minimum(first, second), 0)) / (2 * np.log(2))

    def _violations(self, given: RelayAllocation) -> Iterator[Violation]:
        """Constraints 5b to 5f."""
        uses = np.bincount(given.pairing)
        yield from excesses("pairing", "second-hop subcarrier {0} is used again", uses, 1)
        for hop, power in zip(hops(self), (given.power_source, given.power_relay), strict=True):
            yield from excesses("negative power", f"{hop.name} subcarrier {{0}}", -power, 0.0)
            yield from excesses("budget", hop.name, [power.sum()], hop.budget)
            yield from excesses(
                "limit", f"{hop.name} at primary {{0}}", hop.leak @ power, self.limit
            )

    def _read(self, allocation: Allocation) -> RelayAllocation:
        given = RelayAllocation.from_dict(allocation)
        for name in ("pairing", "power_source", "power_relay"):
            require_shape(name, getattr(given, name), (self.subcarriers,), "one a subcarrier")
        if given.pairing[at := given.pairing.argmax()] >= self.subcarriers:
            last = self.subcarriers - 1
            raise InputError(f"pairing[{at}] is {given.pairing[at]}; use 0 to {last}")
        return given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        count, primaries = self.subcarriers, self.primaries
        if not count:
            raise InputError("gain_source is empty; give at least one subcarrier")
        limits.require_within("the number of subcarriers", count, MOST_SUBCARRIERS)
        limits.require_within("the number of primaries", primaries, MOST_PRIMARIES)
        limits.require_within("primaries × subcarriers", primaries * count, MOST_LEAKS)
        require_shape("gain_relay", self.gain_relay, (count,), "the length of gain_source")
        for name in ("leak_source", "leak_relay"):
            if len(leak := getattr(self, name)) or primaries:
                meaning = "a row for each entry of limit, a column for each subcarrier"
                require_shape(name, leak, (primaries, count), meaning)
        if self.bands is not None:
            require_bands(self.bands, primaries)
        for hop in hops(self):
            if hop.budget > _LARGEST or float(hop.gain.max()) * hop.budget > _LARGEST_SNR:
                raise InputError(
                    f"budget_{hop.name} is {hop.budget:g} and gain_{hop.name} reaches "
                    f"{hop.gain.max():g}, beyond any real link; check the units"
                )
        return self


def hops(problem: RelayProblem) -> tuple[Hop, Hop]:
    shape = problem.primaries, problem.subcarriers
    source_leak, relay_leak = problem.leak_source.reshape(shape), problem.leak_relay.reshape(shape)
    return (
        Hop("source", problem.gain_source, source_leak, problem.budget_source),
        Hop("relay", problem.gain_relay, relay_leak, problem.budget_relay),
    )


def overlap(problem: RelayProblem) -> Bools:
    """Primaries × subcarriers: which lie in each band. Without `bands`, those that leak most."""
    if problem.bands is not None:
        low, high = problem.bands.reshape(-1, 2).T[:, :, None]
        centre = np.arange(problem.subcarriers)
        return (centre + 0.5 > low) & (centre - 0.5 < high)
    source, relay = hops(problem)
    leak = source.leak + relay.leak
    return leak > _IN_BAND_LEAK * leak.max(1, keepdims=True)
