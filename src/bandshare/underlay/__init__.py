"""Underlay sharing: which links transmit on which channels, and at what power."""

from bandshare.core.family import Family
from bandshare.underlay.auto import Auto
from bandshare.underlay.generate import UnderlayGenerator
from bandshare.underlay.problem import UnderlayProblem

__all__ = ["Auto", "UnderlayProblem"]

FAMILY = Family(
    name="underlay",
    paper='Panwar et al., "On Optimization Algorithms for the Design of Multiband Cognitive '
    'Radio Networks"',
    forms=(UnderlayProblem,),
    generator=UnderlayGenerator,
    solvers=(Auto,),
)
