"""A decode-and-forward OFDM relay: which subcarriers are paired, and at what power."""

from bandshare.core.family import Family
from bandshare.relay.generate import RelayGenerator
from bandshare.relay.problem import RelayProblem

__all__ = ["RelayProblem"]

FAMILY = Family(
    name="relay",
    paper='Lang, Lin and Fang, "Subcarrier Pairing and Power Allocation With Interference '
    'Management in Cognitive Relay Networks Based on Genetic Algorithms"',
    forms=(RelayProblem,),
    generator=RelayGenerator,
    solvers=(),
)
