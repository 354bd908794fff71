"""Lam, Li and Yu, Figs. 3 and 4: how often power control helps two users."""

import numpy as np
from matplotlib.figure import Figure

from bandshare.core.arrays import Floats
from bandshare.core.figures import new_figure
from bandshare.reports.page import Table
from bandshare.spectrum import two_user_rates
from bandshare.studies.papers.evidence import Claim, Findings, together

_STEPS = range(1, 11)  # of both the number of primaries and the side
_RATES = ("feasibility", "possibility", "improvement_lower", "improvement_upper")
_CONCLUSIVE = 0.001  # the paper leaves out cells of lower feasibility


def two_user_findings(scenarios: int) -> Findings:
    cells = [(primaries, side) for primaries in _STEPS for side in _STEPS]
    counted = [two_user_rates(*cell, scenarios=scenarios, seed=0) for cell in cells]
    rates = np.array([[getattr(each, rate) for rate in _RATES] for each in counted])
    rates[rates[:, 0] < _CONCLUSIVE, 1:] = np.nan
    feasibility, possibility, lower, upper = rates.T.reshape(4, len(_STEPS), len(_STEPS))
    orderly = (
        np.diff(feasibility, axis=0).max() < _CONCLUSIVE,
        np.diff(feasibility, axis=1).min() > -_CONCLUSIVE,
    )
    claims = [
        Claim(
            "Two users can both transmit more often where primaries are sparse",
            f"On a side of 10, feasibility falls from {feasibility[0, -1]:.2f} with 1 primary to "
            f"{feasibility[-1, -1]:.3f} with 10",
            together(map(bool, orderly)),
        ),
        Claim(
            "The possibility rate is above 0.4",
            f"{_span(possibility)}; above 0.4 in {(possibility > 0.4).sum()} of the "
            f"{np.isfinite(possibility).sum()} cells with a feasibility of at least {_CONCLUSIVE}",
            together(map(bool, possibility[np.isfinite(possibility)] > 0.4)),
        ),
        Claim(
            "The improvement rate may be large",
            f"Of overlapping pairs, {_span(lower)} gain at the lowest ranges and {_span(upper)} at "
            "the optimal ones",
            together([bool(np.nanmax(upper) > 0.5)]),
        ),
    ]
    rows = [
        (*cell, *("" if np.isnan(rate) else f"{rate:.4f}" for rate in row))
        for cell, row in zip(cells, rates, strict=True)
    ]
    size = f"{scenarios:,} scenarios a cell"
    first = _maps({"feasibility rate": feasibility, "possibility rate": possibility})
    second = _maps({"improvement rate, lower bound": lower, "improvement rate, upper bound": upper})
    return Findings(
        claims,
        {
            "fig3": (f"Fig. 3: two users, {size}", first),
            "fig4": ("Fig. 4: how often power control improves on two users", second),
        },
        {"two-users": Table("Figs. 3 and 4", ("primaries", "side", *_RATES), rows)},
    )


def _span(rates: Floats) -> str:
    return f"{np.nanmin(rates):.2f} to {np.nanmax(rates):.2f}"


def _maps(rates: dict[str, Floats]) -> Figure:
    figure, grid = new_figure(1, len(rates), (9.0, 3.8))
    for axes, (title, rate) in zip(grid, rates.items(), strict=True):
        mesh = axes.pcolormesh(_STEPS, _STEPS, rate, vmin=0, vmax=1)
        axes.set(xlabel="side of the square", ylabel="primaries", xticks=_STEPS, yticks=_STEPS)
        axes.set_title(title, fontsize=10)
        axes.grid(False)
    figure.colorbar(mesh, ax=grid)
    return figure
