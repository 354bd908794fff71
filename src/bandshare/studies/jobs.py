"""What passes between a study and its workers."""

import hashlib
from typing import Any, NamedTuple


class Recipe(NamedTuple):
    """All that decides a run's outcome, apart from its draw and its repeat."""

    problem: str
    seed: int
    generator: dict[str, Any]  # every setting, defaults included
    solver: str
    parameters: dict[str, Any]
    code: str | None  # the fingerprint of a user's function
    time_limit: float | None
    target_gap: float


class Job(NamedTuple):
    series: int  # the recipe's number in the store
    recipe: Recipe
    draw: int
    repeat: int


class Outcome(NamedTuple):
    status: str  # a result's, or "refused" or "failed"
    objective: float | None = None
    bound: float | None = None
    seconds: float | None = None
    cpu_seconds: float | None = None
    evaluations: int | None = None
    stop_reason: str | None = None
    message: str | None = None  # why there is no answer
    warning: str | None = None
    details: str | None = None  # the numbers among the result's details, as JSON


class Setup(NamedTuple):
    """What a worker needs once."""

    token: str  # tells this study from others on a cluster
    version: str
    folder: str
    functions: dict[str, bytes]  # by fingerprint
    timeout: float | None


def draw_seed(seed: int, draw: int) -> int:
    """The same at every point, so that curves differ by the swept setting and not by luck."""
    return _derive(f"draw {seed} {draw}")


def run_seed(seed: int, draw: int, repeat: int) -> int:
    return _derive(f"run {seed} {draw} {repeat}")


def _derive(place: str) -> int:
    # 48 bits fit the 15 digits that a spreadsheet keeps.
    return int.from_bytes(hashlib.sha256(place.encode()).digest()[:6], "big")
