"""A comparison as a table, as figures and as a page."""

from typing import TYPE_CHECKING

from bandshare.reports.wording import gap_text, number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bandshare.comparing.comparison import Comparison

HEADER = ("Solver", "Objective", "Gap to best bound", "Time", "Status", "Stopped by")


def comparison_rows(comparison: "Comparison") -> list[tuple[str, ...]]:
    gaps = comparison.gaps
    return [
        (
            label,
            number(result.objective),
            "none" if result.objective is None else gap_text(gaps[label]),
            f"{result.seconds:.3g} s",
            result.status,
            result.stop_reason.replace("_", " "),
        )
        for label, result in comparison.results.items()
    ]


def comparison_notes(comparison: "Comparison") -> list[str]:
    causes = [f"{label}: {r.cause}" for label, r in comparison.results.items() if r.cause]
    return causes + [f"Skipped {label}: {reason}" for label, reason in comparison.skipped.items()]


def comparison_figures(comparison: "Comparison") -> dict[str, "Figure"]:
    from bandshare.reports.convergence import convergence_figure

    solved = {label: r for label, r in comparison.results.items() if r.objective is not None}
    candidates = {
        "Gap to the best bound": _gap_figure(comparison),
        "Convergence in time": convergence_figure(solved) if solved else None,
        "Convergence in evaluations": _evaluations_figure(comparison),
    }
    return {title: figure for title, figure in candidates.items() if figure is not None}


def comparison_page(comparison: "Comparison") -> str:
    from bandshare.reports.page import Table, page

    best = next(iter(comparison.results.values()), None)
    settings = [
        (label, ", ".join(f"{name}={value}" for name, value in result.parameters.items()))
        for label, result in comparison.results.items()
        if result.parameters
    ]
    return page(
        f"{comparison.problem.family.capitalize()} solvers compared",
        f"{comparison.problem.describe()}. Seed {comparison.seed}.",
        facts={
            "Best objective": number(best.objective if best else None),
            "Best bound": number(comparison.bound),
            "Gap": gap_text(next(iter(comparison.gaps.values()), None)),
        },
        notes=comparison_notes(comparison),
        figures=comparison_figures(comparison),
        tables=[Table("Results", HEADER, comparison_rows(comparison))]
        + [Table("Solver parameters", ("Solver", "Parameters"), settings)] * bool(settings),
    )


def _gap_figure(comparison: "Comparison") -> "Figure | None":
    from bandshare.core.figures import COLOURS, new_figure

    gaps = {label: gap for label, gap in comparison.gaps.items() if gap is not None}
    if not gaps:
        return None
    figure, axes = new_figure(size=(7.0, 0.9 + 0.32 * len(gaps)))
    bars = axes.barh(list(gaps), [100 * gap for gap in gaps.values()], color=COLOURS)
    axes.bar_label(bars, [gap_text(gap) for gap in gaps.values()], padding=3)
    axes.set(xlabel="% below the best bound", xlim=(0, max(115 * max(gaps.values()), 0.1)))
    axes.invert_yaxis()
    axes.grid(visible=False, axis="y")
    return figure


def _evaluations_figure(comparison: "Comparison") -> "Figure | None":
    """Only for solvers that count evaluations; each keeps its colour of the other figures."""
    from bandshare.core.figures import COLOURS, new_figure

    figure, axes = new_figure()
    for place, (label, result) in enumerate(comparison.results.items()):
        steps = [
            (step.evaluations, step.objective)
            for step in result.history
            if step.evaluations and step.objective is not None
        ]
        if len(steps) > 1 and result.objective is not None:
            steps.append((steps[-1][0], result.objective))  # Phase II costs no evaluations
            colour = COLOURS[place % len(COLOURS)]
            axes.step(*zip(*steps, strict=True), where="post", label=label, color=colour)
    if not axes.lines:
        return None
    if comparison.bound is not None:
        axes.axhline(comparison.bound, color="black", linestyle="--", label="best bound")
    axes.set(xscale="log", xlabel="evaluations", ylabel="objective")
    figure.legend(loc="outside right upper", frameon=False)
    return figure
