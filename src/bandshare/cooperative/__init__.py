"""Cooperative allocation: channels, groups and relays for proportional fairness."""

from bandshare.cooperative.generate import CooperativeGenerator
from bandshare.cooperative.problem import CooperativeProblem
from bandshare.core.family import Family

__all__ = ["CooperativeProblem"]

FAMILY = Family(
    name="cooperative",
    paper='Yang, Ban, Liang and Dou, "A Genetic Algorithm for Joint Resource Allocation in '
    'Cooperative Cognitive Radio Networks"',
    forms=(CooperativeProblem,),
    generator=CooperativeGenerator,
    solvers=(),
)
