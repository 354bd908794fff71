"""The calls that work on a problem of any family."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from bandshare.core.errors import InputError, located
from bandshare.core.problem import Allocation, Problem
from bandshare.core.result import OPTIMAL_GAP, Result, Step
from bandshare.core.solve import Options, run_solver
from bandshare.core.solver import OwnSolver, Solver
from bandshare.core.verdict import Verdict
from bandshare.families import family

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SolverLike = str | Solver[Any] | Callable[..., Allocation | Result | None]


def solve(
    problem: Problem,
    solver: SolverLike = "auto",
    *,
    time_limit: float | None = None,
    seed: int | None = None,
    target_gap: float = OPTIMAL_GAP,
    warm_start: Allocation | Result | None = None,
    threads: int | None = None,
    progress: Callable[[Step], None] | None = None,
) -> Result:
    """Find an allocation, check it, and say how far from optimal it can be.

    Args:
        problem: From `load`, from `generate`, or built from arrays.
        solver: A name, a configured solver, or your own `function(problem)` or
            `function(problem, run)` that returns an allocation, or a result that holds one.
        time_limit: Seconds. Without one the effort is counted, so the seed fixes the answer.
        seed: Drawn at random if None, and recorded in the result.
        target_gap: Stop once the proved gap is this small.
        warm_start: A valid allocation or earlier result. The answer is never worse.
        threads: The most cores to use; all by default.
        progress: Called with each step of the history, perhaps from another thread.

    Ctrl-C returns the best answer so far, with `stop_reason` "interrupt".
    """
    require_problem(problem)
    options = Options(seed=seed, time_limit=time_limit, target_gap=target_gap, threads=threads)
    start = warm_start.allocation if isinstance(warm_start, Result) else warm_start
    return run_solver(problem, as_solver(problem.family, solver), options, start, progress)


def check(problem: Problem, allocation: Allocation | Result) -> Verdict:
    """The objective of an allocation, and each constraint that it breaks with its size."""
    require_problem(problem)
    given = allocation.allocation if isinstance(allocation, Result) else allocation
    if given is None:
        raise InputError("there is no allocation to check: the solver found none")
    with located("allocation"):
        return problem.check(given)


def generate(problem: str, /, *, seed: int | None = None, **settings: Any) -> Problem:
    """Draw a scenario as the family's paper does; `settings` change its sizes and constants."""
    generator = family(problem).generator
    with located(f"{problem} generator"):
        return generator.from_dict(settings).draw(np.random.default_rng(Options(seed=seed).seed))


def figures(problem: Problem, result: Result) -> dict[str, "Figure"]:
    """The Matplotlib figures of a result, by title; none if it holds no allocation."""
    require_problem(problem)
    return family(problem.family).figures(problem, result) if result.allocation else {}


def as_solver(family_name: str, solver: SolverLike) -> Solver[Any]:
    if isinstance(solver, str):
        return family(family_name).solver(solver)
    if isinstance(solver, Solver):
        return solver
    if isinstance(solver, type) and issubclass(solver, Solver):
        return solver.from_dict({})
    if callable(solver):
        return OwnSolver(function=solver)
    raise InputError(f"solver must be a name, a solver object or a function, not {solver!r}")


def require_problem(problem: object) -> None:
    if not isinstance(problem, Problem):
        raise InputError(
            f"expected a problem, not a {type(problem).__name__}; "
            "get one from bandshare.load or bandshare.generate"
        )
