"""The amendment algorithm of Hsu, Su and Lin."""

from bandshare.core.model import Count
from bandshare.core.problem import Allocation
from bandshare.core.run import Run
from bandshare.core.solver import Solver
from bandshare.relay.problem import RelayProblem
from bandshare.relay.published.naive import costs_without_primaries, filled_and_adjusted
from bandshare.relay.published.subgradient import STEP, Step, final, too_many


class Amendment(Solver[RelayProblem]):
    """Subgradient steps on the budgets alone, amended to a pairing; then leave the bands."""

    name = "amendment"
    origin = "Hsu, Su and Lin, as in Lang, Lin and Fang, section V"
    family = "relay"

    iterations: Count = 30_000
    """Subgradient steps."""
    step: Step = STEP
    """The first step, as a share of all prices; it falls as 1 / √iteration."""

    def refusal(self, problem: RelayProblem) -> str | None:
        return too_many(problem.subcarriers)

    def search(self, problem: RelayProblem, run: Run) -> Allocation:
        costs = costs_without_primaries(problem)
        pairing = final(costs, run, self.iterations, self.step).pairing
        return filled_and_adjusted(problem, costs, pairing, run)
