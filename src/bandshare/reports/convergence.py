"""How objectives and bounds moved during runs."""

from collections.abc import Mapping

from matplotlib.figure import Figure

from bandshare.core.figures import new_figure
from bandshare.core.result import Result


def convergence_figure(results: Mapping[str, Result]) -> Figure:
    """Best objective so far against time, with each proved bound dashed."""
    figure, axes = new_figure()
    for label, result in results.items():
        colour = None
        for quantity, name, style in (("objective", label, "-"), ("bound", f"{label} bound", "--")):
            steps = [(step.seconds, getattr(step, quantity)) for step in result.history]
            steps.append((result.seconds, getattr(result, quantity)))
            known = [step for step in steps if step[1] is not None]
            if known:
                seconds, values = zip(*known, strict=True)
                (line,) = axes.step(seconds, values, style, where="post", label=name, color=colour)
                colour = line.get_color()
                axes.plot(*known[-1], "o", color=colour, markersize=4)
    axes.set(xscale="log", xlabel="seconds", ylabel="objective")
    if axes.lines:
        figure.legend(loc="outside right upper", frameon=False)
    return figure
