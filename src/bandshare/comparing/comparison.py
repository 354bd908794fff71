"""Several solvers on one problem, side by side."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

from bandshare.api import SolverLike, as_solver, require_problem
from bandshare.core.errors import InputError, SolverError
from bandshare.core.problem import Problem
from bandshare.core.result import Result, Step
from bandshare.core.solve import BOUND_ROUNDING, Options, run_solver
from bandshare.core.solver import Solver
from bandshare.core.version import FORMAT, __version__
from bandshare.families import family

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Comparison:
    """What each solver reached, measured against the best bound that any of them proved."""

    problem: Problem = field(repr=False)
    seed: int
    results: Mapping[str, Result]
    """By label, best objective first."""
    skipped: Mapping[str, str]
    """The solvers without a result, each with the reason."""
    bound: float | None
    interrupted: bool = False

    @property
    def gaps(self) -> dict[str, float | None]:
        """Each result's distance to the best bound, as the family measures a gap."""
        return {
            label: None
            if result.objective is None or self.bound is None
            else max(self.problem.gap(result.objective, self.bound), 0.0)
            for label, result in self.results.items()
        }

    def figures(self) -> dict[str, "Figure"]:
        """Matplotlib figures of the gaps and of convergence, by title."""
        from bandshare.comparing.report import comparison_figures

        return comparison_figures(self)

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON values; each entry of "results" is the content of a result file."""
        return {
            "format": FORMAT,
            "version": __version__,
            "problem": self.problem.family,
            "seed": self.seed,
            "bound": self.bound,
            "gaps": self.gaps,
            "skipped": dict(self.skipped),
            "interrupted": self.interrupted,
            "results": {label: result.to_dict() for label, result in self.results.items()},
        }


def compare(
    problem: Problem,
    solvers: Iterable[SolverLike] | Mapping[str, SolverLike] | None = None,
    *,
    time_limit: float | None = 5.0,
    seed: int | None = None,
    threads: int | None = None,
    progress: Callable[[str, Step], None] | None = None,
) -> Comparison:
    """Run solvers on one problem, one after another and with the same seed.

    Args:
        problem: Of any family.
        solvers: Names, configured solvers or your own functions, or a dictionary that labels
            them. By default every solver of the family.
        time_limit: Seconds for each solver. With None the seed fixes every answer, but an
            exact solver may run for very long.
        seed: Drawn at random if None.
        threads: The most cores to use; all by default.
        progress: Called with a solver's label and each step of its history.

    A solver that refuses the problem, or whose answer fails the check, is listed in `skipped`.
    Ctrl-C returns the results so far.
    """
    require_problem(problem)
    options = Options(seed=seed, time_limit=time_limit, threads=threads)
    seed = options.chosen_seed()
    results: dict[str, Result] = {}
    skipped: dict[str, str] = {}
    interrupted = False
    for label, solver in _labelled(problem, solvers).items():
        if interrupted:
            skipped[label] = "interrupted before its turn"
            continue
        try:
            if reason := _refusal(problem, solver):
                skipped[label] = reason
                continue
            watcher = partial(progress, label) if progress else None
            results[label] = run_solver(problem, solver, options.replace(seed=seed), None, watcher)
            interrupted = results[label].stop_reason == "interrupt"
        except (InputError, SolverError) as error:
            skipped[label] = str(error)
        except KeyboardInterrupt:
            skipped[label], interrupted = "interrupted", True
    if not results and not interrupted:
        reasons = "".join(f"\n{label}: {reason}" for label, reason in skipped.items())
        raise InputError(f"none of the solvers gave a result{reasons}")
    ranked = dict(sorted(results.items(), key=lambda item: _rank(item[1])))
    return Comparison(problem, seed, ranked, skipped, _best_bound(problem, ranked), interrupted)


def _labelled(
    problem: Problem, solvers: Iterable[SolverLike] | Mapping[str, SolverLike] | None
) -> dict[str, Solver[Any]]:
    if solvers is None:
        solvers = [solver.name for solver in family(problem.family).solvers]
    elif isinstance(solvers, str | Solver) or not isinstance(solvers, Iterable):
        solvers = [solvers]
    labelled: dict[str, Solver[Any]] = {}
    if isinstance(solvers, Mapping):
        labelled = {str(key): as_solver(problem.family, each) for key, each in solvers.items()}
    else:
        for solver in (as_solver(problem.family, each) for each in solvers):
            label, copy = solver.label, 1
            while label in labelled:
                copy += 1
                label = f"{solver.label} ({copy})"
            labelled[label] = solver
    if not labelled:
        raise InputError("solvers is empty; name at least one, or leave it out for all")
    return labelled


def _refusal(problem: Problem, solver: Solver[Any]) -> str | None:
    # A solver of another family is left to `run_solver`, which says so.
    return solver.refusal(problem) if solver.family in (None, problem.family) else None


def _rank(result: Result) -> float:
    return float("inf") if result.objective is None else -result.objective


def _best_bound(problem: Problem, results: Mapping[str, Result]) -> float | None:
    """The lowest bound that no checked answer refutes."""
    best = max((r.objective for r in results.values() if r.objective is not None), default=None)
    bounds = []
    for label, result in results.items():
        if result.bound is None:
            continue
        if best is not None and problem.gap(best, result.bound) < -BOUND_ROUNDING:
            message = f"the bound of {label}, {result.bound:g}, is below a valid answer of {best:g}"
            warnings.warn(f"{message}, and is ignored", RuntimeWarning, stacklevel=3)
        else:
            bounds.append(result.bound)
    return min(bounds, default=None)
