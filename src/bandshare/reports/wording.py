"""A result in words, for pages and the terminal alike."""

import math

from bandshare.core.result import Result


def number(value: float | None) -> str:
    if value is None:
        return "none"
    return f"{value:,.0f}" if 1e6 <= abs(value) < 1e15 else f"{value:,.6g}"


def gap_text(gap: float | None) -> str:
    """Rounded up, since a gap is a promise."""
    return "not proved" if gap is None else f"{math.ceil(gap * 1e4 - 1e-4) / 1e4:.2%}"


def result_facts(result: Result) -> dict[str, str]:
    return {
        "Status": result.status,
        "Objective": number(result.objective),
        "Bound": number(result.bound),
        "Gap": gap_text(result.gap),
        "Stopped by": result.stop_reason.replace("_", " "),
        "Time": f"{result.seconds:.3g} s",
    }
