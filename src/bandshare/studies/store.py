"""Finished runs in SQLite, filed under the recipe that made them."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from bandshare.core.errors import InputError, located
from bandshare.core.version import FORMAT, __version__
from bandshare.families import family
from bandshare.files.scenarios import require_known_format
from bandshare.studies.jobs import Job, Outcome, Recipe

FILE_NAME = "runs.sqlite"
_APPLICATION = int.from_bytes(b"bshr", "big")
_SCHEMA = f"""
BEGIN IMMEDIATE;
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = {FORMAT};
CREATE TABLE IF NOT EXISTS series (id INTEGER PRIMARY KEY, recipe TEXT NOT NULL UNIQUE);
CREATE TABLE IF NOT EXISTS runs (
    series INTEGER NOT NULL REFERENCES series, draw INTEGER NOT NULL, repeat INTEGER NOT NULL,
    status TEXT NOT NULL, objective REAL, bound REAL, seconds REAL, cpu_seconds REAL,
    evaluations INTEGER, stop_reason TEXT, message TEXT, warning TEXT, details TEXT,
    version TEXT NOT NULL,
    PRIMARY KEY (series, draw, repeat)
) WITHOUT ROWID;
COMMIT;
"""
_WITHIN = "FROM runs WHERE series = ? AND draw >= ? AND draw < ? AND repeat < ?"

StoredRun = tuple[int, int, Outcome, str]  # draw, repeat, outcome, version


class Store:
    """A run is used only under the very recipe that made it, so changed studies never mix."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        self.recipes = {
            number: _with_new_defaults(Recipe(**json.loads(text)))
            for number, text in database.execute("SELECT id, recipe FROM series ORDER BY id DESC")
        }
        self._numbers = {_text(recipe): number for number, recipe in self.recipes.items()}

    def number(self, recipe: Recipe) -> int:
        text = _text(recipe)
        if text not in self._numbers:
            self._database.execute("INSERT OR IGNORE INTO series (recipe) VALUES (?)", (text,))
            self._numbers[text] = self._one("SELECT id FROM series WHERE recipe = ?", text)
            self.recipes[self._numbers[text]] = recipe
        return self._numbers[text]

    def add(self, job: Job, outcome: Outcome) -> None:
        """Committed on return."""
        # A message may hold a lone surrogate, which SQLite refuses.
        clean = (x.encode(errors="replace").decode() if type(x) is str else x for x in outcome)
        row = (job.series, job.draw, job.repeat, *clean, __version__)
        self._database.execute(f"INSERT OR REPLACE INTO runs VALUES (?{', ?' * 13})", row)

    def count(self, series: int, draws: range, repeats: int, failed_too: bool = True) -> int:
        query = f"SELECT count(*) {_WITHIN} AND (? OR status != 'failed')"
        return self._one(query, series, draws.start, draws.stop, repeats, failed_too)

    def counts(self) -> dict[int, int]:
        """All stored runs, by series."""
        return dict(self._database.execute("SELECT series, count(*) FROM runs GROUP BY series"))

    def runs(self, series: int, draws: range, repeats: int) -> Iterator[StoredRun]:
        query = (
            f"SELECT draw, repeat, {', '.join(Outcome._fields)}, version {_WITHIN} ORDER BY 1, 2"
        )
        for row in self._database.execute(query, (series, draws.start, draws.stop, repeats)):
            yield row[0], row[1], Outcome._make(row[2:-1]), row[-1]

    def detail_names(self, series: int) -> list[str]:
        query = "SELECT DISTINCT key FROM runs, json_each(details) WHERE series = ?"
        return [name for (name,) in self._database.execute(query, (series,))]

    def median_seconds(self, series: int, draws: range, repeats: int) -> float | None:
        timed = f"{_WITHIN} AND seconds IS NOT NULL"
        within = series, draws.start, draws.stop, repeats
        count = self._one(f"SELECT count(*) {timed}", *within)
        middle = f"SELECT avg(seconds) FROM (SELECT seconds {timed} ORDER BY 1 LIMIT ? OFFSET ?)"
        return self._one(middle, *within, 2 - count % 2, (count - 1) // 2)

    def _one(self, query: str, *values: Any) -> Any:
        return self._database.execute(query, values).fetchall()[0][0]


@contextmanager
def open_store(folder: Path, *, exclusive: bool = True) -> Iterator[Store]:
    path = folder / FILE_NAME
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made ({error.strerror}); choose another") from None
    try:
        with ExitStack() as stack:
            if exclusive:
                stack.enter_context(closing(_lock(folder)))
            database = stack.enter_context(closing(sqlite3.connect(path, 30, isolation_level=None)))
            with located(path):
                _prepare(database)
            yield Store(database)
    except sqlite3.OperationalError as error:
        raise InputError(
            f"{path}: cannot be used ({error}); free some space or check the rights. "
            "Stored runs are kept, and the same command resumes"
        ) from None
    except sqlite3.DatabaseError as error:
        raise InputError(f"{path}: is damaged ({error}); move it, or use another folder") from None


def _lock(folder: Path) -> sqlite3.Connection:
    """SQLite's file lock works on every system, and ends with the process that holds it."""
    lock = sqlite3.connect(folder / ".lock", timeout=0.5, isolation_level=None)
    try:
        lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
    except sqlite3.OperationalError as error:
        lock.close()
        if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
            raise
        raise InputError(
            f"{folder}: a study is running here; wait, or use another folder"
        ) from None
    return lock


def _prepare(database: sqlite3.Connection) -> None:
    (application,), (version,), (tables,) = (
        database.execute(query).fetchall()[0]
        for query in (
            "PRAGMA application_id",
            "PRAGMA user_version",
            "SELECT count(*) FROM sqlite_master",
        )
    )
    if tables and application != _APPLICATION:
        raise InputError("this is not a store of bandshare's; move it, or use another folder")
    if tables:
        require_known_format({"format": version})
    # A commit then survives the death of the process without waiting for the disk.
    database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL")
    if not tables:
        database.executescript(_SCHEMA)


def _text(recipe: Recipe) -> str:
    return json.dumps(recipe._asdict(), sort_keys=True)


def _with_new_defaults(recipe: Recipe) -> Recipe:
    """A setting that a later release adds must not orphan the runs of an earlier one."""
    with suppress(InputError):
        kind = family(recipe.problem)
        settings = kind.generator.from_dict(recipe.generator).model_dump(mode="json")
        recipe = recipe._replace(generator=settings)
        if not recipe.code:
            solver = kind.solver(recipe.solver, recipe.parameters)
            recipe = recipe._replace(parameters=solver.model_dump(mode="json"))
    return recipe
