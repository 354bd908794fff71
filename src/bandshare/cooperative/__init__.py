"""Cooperative allocation: channels, groups and relays for proportional fairness."""

from bandshare.cooperative.auto import Auto
from bandshare.cooperative.complete import complete_allocation
from bandshare.cooperative.generate import CooperativeGenerator
from bandshare.cooperative.problem import CooperativeProblem
from bandshare.cooperative.published.brute_force import BruteForce
from bandshare.cooperative.published.cga import Cga
from bandshare.core.family import Family

__all__ = ["Auto", "BruteForce", "Cga", "CooperativeProblem", "complete_allocation"]

FAMILY = Family(
    name="cooperative",
    paper='Yang, Ban, Liang and Dou, "A Genetic Algorithm for Joint Resource Allocation in '
    'Cooperative Cognitive Radio Networks"',
    forms=(CooperativeProblem,),
    generator=CooperativeGenerator,
    solvers=(Auto, Cga, BruteForce),
)
