"""The runs that a study still lacks, and the loop that gets them done."""

from collections.abc import Callable, Iterator
from itertools import islice

from bandshare.core.interrupt import on_interrupt
from bandshare.studies.definition import dotted
from bandshare.studies.design import Design, Series, value_text
from bandshare.studies.jobs import Job, Recipe
from bandshare.studies.pools import Pool
from bandshare.studies.store import Store

Progress = Callable[[int, int], None]  # runs done, and runs in all

_RUNS_AT_ONCE = 5000
_POLL_SECONDS = 0.1


def blocks(draws: int, runs_a_draw: int) -> Iterator[range]:
    """The draws, a few at a time, so that memory does not grow with their number."""
    size = max(_RUNS_AT_ONCE // runs_a_draw, 1)
    return (range(start, min(start + size, draws)) for start in range(0, draws, size))


class Schedule:
    def __init__(self, design: Design, store: Store, retry_failed: bool) -> None:
        self._store, self._draws, self._retry = store, design.study.draws, retry_failed
        # Points that differ only in another solver's parameter share a series.
        self._series: dict[int, Series] = {}
        for series in (series for point in design.points for series in point.series):
            number = store.number(series.recipe)
            if series.repeats >= self._series.get(number, series).repeats:
                self._series[number] = series
        self._runs_a_draw = sum(series.repeats for series in self._series.values())
        self.total = self._runs_a_draw * self._draws
        self.done = sum(
            store.count(number, range(self._draws), series.repeats, failed_too=not retry_failed)
            for number, series in self._series.items()
        )

    def carry_out(self, pool: Pool, progress: Progress) -> None:
        """On Ctrl-C, store what has finished and raise KeyboardInterrupt."""
        interrupts: list[bool] = []
        jobs, in_flight = self._missing(), 0
        with on_interrupt(lambda: interrupts.append(True)):
            while self.done < self.total:
                room = 0 if interrupts else max(pool.capacity() - in_flight, 0)
                for job in islice(jobs, room):
                    pool.submit(job)
                    in_flight += 1
                if finished := pool.collect(0 if interrupts else _POLL_SECONDS):
                    self._store.add(*finished)
                    in_flight -= 1
                    self.done += 1
                    progress(self.done, self.total)
                elif interrupts:
                    raise KeyboardInterrupt

    def _missing(self) -> Iterator[Job]:
        """Draw by draw, so that part of a study is a fair sample of the whole, in time too."""
        for block in blocks(self._draws, self._runs_a_draw):
            stored = {
                (number, draw, repeat)
                for number, series in self._series.items()
                for draw, repeat, outcome, _ in self._store.runs(number, block, series.repeats)
                if not (self._retry and outcome.status == "failed")
            }
            for draw in block:
                for number, series in self._series.items():
                    for repeat in range(series.repeats):
                        if (number, draw, repeat) not in stored:
                            yield Job(number, series.recipe, draw, repeat)

    def set_aside(self) -> str | None:
        """What to say of stored runs that other settings made."""
        others = {n: count for n, count in self._store.counts().items() if n not in self._series}
        if not others:
            return None
        latest = sorted(others, reverse=True)[:20]
        changes = {text: 0 for n in latest for text in self._since(self._store.recipes[n])}
        return (
            f"The study has changed ({'; '.join(islice(changes, 4))}). Stored runs of other "
            f"settings are kept, but left out of the results: {sum(others.values()):,}."
        )

    def _since(self, old: Recipe) -> list[str]:
        """How the nearest current recipe differs from an earlier one."""
        alike = (each.recipe for each in self._series.values() if each.recipe.solver == old.solver)
        changes = (_changes(old, recipe) for recipe in alike)
        return min(changes, key=len, default=[f"solver {old.solver} is gone"])


def _changes(old: Recipe, new: Recipe) -> list[str]:
    before, now = (dotted(recipe._asdict()) for recipe in (old, new))
    return [
        f"the code of {old.solver} was edited"
        if key == "code"
        else f"{key} was {value_text(before.get(key))}, not {value_text(now.get(key))}"
        for key in before | now
        if before.get(key) != now.get(key) and key != "parameters"
    ]
