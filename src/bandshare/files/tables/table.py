"""A table with its header found and its columns given roles."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import TypeVar

from bandshare.core import limits
from bandshare.core.errors import InputError, suggestion
from bandshare.files.tables.formats import open_source
from bandshare.files.tables.headers import POSITION_ROLES, part_in, rank, unit_in
from bandshare.files.tables.quantities import FREQUENCY, LENGTH, POWER, is_blank
from bandshare.files.tables.source import (
    MOST_COLUMNS,
    Features,
    Grid,
    Row,
    Shape,
    TableFile,
    find_header,
    header_fit,
)

T = TypeVar("T")

_NAMED_POSITION = ("latitude", "longitude", "position", "x", "y")
_ROLE_SPELLINGS = {"lat": "latitude", "lon": "longitude", "lng": "longitude", "long": "longitude"}
_NOTE = re.compile(
    r"(?i)[*†©]|#(?!\d)|//|--|(generated|exported|printed|(last )?updated|end of)\b"
    r"|(notes?|(data )?sources?|(grand |sub)?totals?|sum|summe|count|quelle|fuente|fonte|nota|razem"
    r"|uwag[ai]|источник|итого|注|备注|出典|合計|合计)( ?\d* ?[:：]|$)"
)
_DIGIT = re.compile(r"\d")
_MOST_USABLE = 500
_ROWS_AT_ONCE = 10_000


@dataclass
class Table:
    """Only the columns that may play a role are held."""

    file: TableFile
    prefix: str  # of the flags that apply to this file: "--", "--incumbent-" or "--plan-"
    row_word: str
    header: list[str]
    columns: dict[int, list[str]] = field(default_factory=dict)
    numbers: list[int] = field(default_factory=list)  # of each row in the file
    shapes: list[Shape] | None = None
    crs: str | None = None
    typed: bool = True
    decimal: str | None = None  # the mark that the coordinates use
    overlong: set[int] = field(default_factory=set)  # numbers of rows wider than the header
    marked: set[int] = field(default_factory=set)  # of rows that begin like a note or a total
    wordy: set[int] = field(default_factory=set)  # of rows that read like a sentence
    chosen: dict[str, int | None] = field(default_factory=dict)  # by the user
    units: dict[str, str] = field(default_factory=dict)  # by the user
    taken: dict[str, str] = field(default_factory=dict)  # what was read from where, in words
    cautions: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def label(self) -> str:
        return label_of(self.file)

    def place(self, row: int) -> str:
        return f"{self.row_word} {self.numbers[row]}"

    def flag(self, role: str, value: str = "NAME") -> str:
        setting = f"{role}={value}"
        return f"{self.prefix}column " + (f'"{setting}"' if " " in setting else setting)

    def warn(self, text: str) -> None:
        self.cautions.append(f"{self.label}: {text}")

    def account(self) -> str:
        """Which column was taken for what."""
        return ", ".join(f"{role.replace('_', ' ')} {what}" for role, what in self.taken.items())

    def candidates(self, role: str) -> list[int]:
        """The columns that fit a role and hold anything, the best first."""
        if role in self.chosen:
            return [column for column in [self.chosen[role]] if column is not None]
        ranks = {column: rank(role, self.header[column]) for column in self.columns}
        fitting = [
            column
            for column, place in ranks.items()
            if place is not None and column not in self.chosen.values()
            if not all(map(is_blank, self.columns[column]))
        ]
        return sorted(fitting, key=lambda column: ranks[column] or 0)

    def column(self, role: str, *, first: bool = False) -> int | None:
        """The column of a role. Two that fit as well but differ are an error, unless `first`."""
        if not (candidates := self.candidates(role)):
            return None
        best, *others = candidates
        for other in () if first else others:
            as_good = rank(role, self.header[other]) == rank(role, self.header[best])
            if as_good and self.columns[other] != self.columns[best]:
                raise self.two_candidates(role, best, other)
        self.taken[role] = self.title(best)
        return best

    def title(self, column: int) -> str:
        return f"'{self.header[column]}'" if self.header[column] else f"column {column + 1}"

    def reference(self, column: int) -> str:
        """What to type in a flag for this column."""
        name = self.header[column]
        return name if name and self.header.count(name) == 1 else str(column + 1)

    def two_candidates(self, role: str, one: int, other: int) -> InputError:
        return InputError(
            f"both {self.title(one)} and {self.title(other)} could be the {role}; choose with "
            f"{self.flag(role, self.reference(one))} or {self.flag(role, self.reference(other))}"
        )

    def parsed(self, role: str, column: int, parse: Callable[[str], T], fix: str) -> list[T | None]:
        """Each cell through `parse`, None where blank. A fault names its cell and the fix."""
        cells = self.columns[column]
        values: dict[str, T | None] = {}
        for text in dict.fromkeys(cells):
            try:
                values[text] = None if is_blank(text) else parse(text)
            except InputError as fault:
                place = self.place(cells.index(text))
                raise InputError(
                    f"{place}, {self.title(column)}: {shown(text)} {fault}; "
                    f"{fix}, or leave the column out with {self.flag(role, '')}"
                ) from None
        return [values[text] for text in cells]

    def keep_rows(self, rows: Sequence[int]) -> None:
        if len(rows) < len(self):
            self.columns = {key: [cells[i] for i in rows] for key, cells in self.columns.items()}
            self.numbers = [self.numbers[i] for i in rows]
            self.shapes = self.shapes and [self.shapes[i] for i in rows]


def shown(text: str) -> str:
    return f"'{text[:40]}…'" if len(text) > 40 else f"'{text}'"


def label_of(file: TableFile) -> str:
    return str(file.source) if isinstance(file.source, str | os.PathLike) else "the table"


def read_table(file: TableFile, roles: Sequence[str], prefix: str = "--") -> Table:
    """`roles` are those wanted besides the position. Callers put the file's name on errors."""
    if file.axes not in (None, "lat-lon", "lon-lat"):
        raise InputError(f"{prefix}axes is '{file.axes}'; give lat-lon or lon-lat")
    given = _given_roles(file, roles, prefix)
    named = [given[role] for role in _NAMED_POSITION if given.get(role)]
    source = open_source(file, named, prefix)
    if isinstance(source, Features):
        header = list(dict.fromkeys(key for record in source.records for key in record))
    else:
        header, header_rows = _header(source, named)
    limits.require_within("the number of columns", len(header), MOST_COLUMNS, "remove some")
    table = Table(file, prefix, source.row_word, header, crs=file.crs)
    if source.name:
        table.taken["table"] = f"'{source.name}'"
    for role, name in given.items():
        table.chosen[role] = _named_column(table, role, name) if name else None
    wanted = [
        column
        for column, name in enumerate(header)
        if column in table.chosen.values()
        or any(rank(role, name) is not None for role in (*POSITION_ROLES, *roles))
    ]
    limits.require_within("the number of usable columns", len(wanted), _MOST_USABLE, "remove some")
    if isinstance(source, Features):
        _fill_from_features(table, source, wanted)
    else:
        _fill_from_grid(table, source, header_rows, wanted)
    return table


def _given_roles(file: TableFile, roles: Sequence[str], prefix: str) -> dict[str, str]:
    given = {}
    for spelling, name in file.columns.items():
        role = spelling.lower().replace("-", "_")
        role = _ROLE_SPELLINGS.get(role, role)
        if role not in (known := (*_NAMED_POSITION, *roles)):
            raise InputError(f"{prefix}column has no role '{role}'; {suggestion(role, known)}")
        given[role] = str(name).strip()
    return given


def _named_column(table: Table, role: str, name: str) -> int:
    folded = [header.casefold() for header in table.header]
    if name.casefold() not in folded and ":" in name:
        name, _, unit = name.rpartition(":")
        table.units[role] = unit.lower()
    if name in table.header or name.casefold() in folded:
        return table.header.index(name) if name in table.header else folded.index(name.casefold())
    if re.fullmatch("[0-9]{1,5}", name) and 1 <= int(name) <= len(folded):
        return int(name) - 1
    raise InputError(
        f"there is no column '{name}' for the {role}; "
        f"{suggestion(name, filter(None, table.header[:40]))}"
    )


def _header(grid: Grid, named: Sequence[str]) -> tuple[list[str], int]:
    """The names of the columns, and how many rows come before the data."""
    place, fit = find_header(grid.head, named)
    if not grid.head:
        raise InputError("the table is empty; give a header and one row for each place")
    header = [" ".join(cell.split()).lstrip("\ufeff") for cell in grid.head[place][1]]
    if not fit and any(re.fullmatch(r"[+-]?\d+[.,]\d+", cell) for cell in header):
        return [""] * len(header), 0
    below = [cell.strip() for _, cells in grid.head[place + 1 : place + 2] for cell in cells]
    if header_fit(below) >= 3:  # the header again, in another language
        return header, place + 2
    marks = [cell == "-" or _is_subheading(cell) for cell in below if cell]
    if (
        len(marks) > 1
        and marks[0]
        and 2 * sum(marks) > len(marks)
        and not _DIGIT.search("".join(below))
    ):
        width = max(len(header), len(below))
        header, below = header + [""] * width, below + [""] * width
        return [f"{header[i]} {below[i].strip('-')}".strip() for i in range(width)], place + 2
    return header, place + 1


def _is_subheading(cell: str) -> bool:
    has_unit = any(unit_in(cell, kind) for kind in (LENGTH, FREQUENCY, POWER))
    return has_unit or "°" in cell or part_in(cell) is not None


def _fill_from_features(table: Table, source: Features, wanted: list[int]) -> None:
    limits.require_within("rows × columns", len(source.records) * len(wanted), limits.ARRAY_CELLS)
    for column in wanted:
        table.columns[column] = [record.get(table.header[column], "") for record in source.records]
    table.numbers = list(range(1, len(source.records) + 1))
    table.shapes, table.crs = source.shapes, table.crs or source.crs


def _fill_from_grid(table: Table, grid: Grid, header_rows: int, wanted: list[int]) -> None:
    table.typed = grid.typed
    if grid.guessed_encoding:
        table.taken["encoding"] = f"{grid.guessed_encoding} (a guess; see {table.prefix}encoding)"
    table.columns = {column: [] for column in wanted}
    repeated = [cells for _, cells in grid.head[max(header_rows - 2, 0) : header_rows]]
    rows = islice(grid.rows, header_rows, None)
    while batch := list(islice(rows, max(1, _ROWS_AT_ONCE * 30 // (len(table.header) + 30)))):
        batch = [row for row in batch if row[1] not in repeated and _note_oddities(table, row)]
        table.numbers += [number for number, _ in batch]
        limits.require_within("rows × columns", len(table) * len(wanted), limits.ARRAY_CELLS)
        for column, cells in table.columns.items():
            cells += [row[column].strip() if column < len(row) else "" for _, row in batch]


def _note_oddities(table: Table, row: Row) -> bool:
    """Record what only the whole row shows. False for one that holds nothing."""
    number, cells = row
    lead = next(filter(None, map(str.strip, cells)), "").strip("\x1a")
    if len(cells) > len(table.header) and "".join(cells[len(table.header) :]).strip():
        table.overlong.add(number)
    sparse = len(cells) - cells.count("") == 1 or len(cells) < len(table.header)
    if _NOTE.match(lead):
        table.marked.add(number)
    elif sparse and (lead.count(" ") > 2 or lead.endswith((".", "。")) or ": " in lead):
        table.wordy.add(number)
    return bool(lead)
