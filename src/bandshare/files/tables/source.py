"""What every format is read into, and how a user says what a file cannot."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any, Literal, NamedTuple

from bandshare.files.reading import PathLike
from bandshare.files.tables.headers import rank

Row = tuple[int, list[str]]  # its number in the file, and its cells
Corner = tuple[float, float]  # longitude and latitude, or easting and northing

MOST_COLUMNS = 20_000
HEAD_ROWS = 60  # the header is looked for among this many rows that are not empty


@dataclass(frozen=True)
class TableFile:
    """A table of sites or incumbents, with whatever it does not say for itself.

    Attributes:
        source: A path; or a data frame, a dictionary of columns or a list of dictionaries.
        columns: Roles and their columns, such as `{"range": "Reach:km", "weight": ""}`.
            A column is a header or a number from 1. An empty one turns the role off.
        crs: The system of projected coordinates, such as "EPSG:2263".
        axes: The order of two coordinates that share a cell or a geometry.
        encoding: The code page of a text file, such as "cp1250".
        sheet: The sheet of a workbook, or the file in an archive.
    """

    source: PathLike | Any
    columns: Mapping[str, str] = field(default_factory=dict)
    crs: str | None = None
    axes: Literal["lat-lon", "lon-lat"] | None = None
    encoding: str | None = None
    sheet: str | None = None


class Shape(NamedTuple):
    """The geometry of one feature. A polygon is its outline and then its holes."""

    points: Sequence[Corner] = ()
    polygons: Sequence[Sequence[Sequence[Corner]]] = ()
    fault: str = ""


@dataclass
class Grid:
    """Rows of cells, with the header still somewhere among them."""

    name: str
    row_word: str
    rows: Iterator[Row]
    typed: bool = False  # whether its numbers were stored as numbers
    guessed_encoding: str = ""
    head: list[Row] = field(init=False)

    def __post_init__(self) -> None:
        self.head = list(islice(self.rows, HEAD_ROWS))
        self.rows = chain(self.head, self.rows)


@dataclass
class Features:
    """Records with named fields, and perhaps a geometry each."""

    name: str
    row_word: str
    records: list[dict[str, str]]
    shapes: list[Shape] | None
    crs: str | None = None


def header_fit(cells: Sequence[str], named: Sequence[str] = ()) -> int:
    """How surely a row is the header of a table of places: 0 not at all, up to 4.

    `named` are the headers that the user gave for the position.
    """
    cells = [cell.strip() for cell in cells[:1000] if cell]
    if named and {name.casefold() for name in named} <= {cell.casefold() for cell in cells}:
        return 4

    def has(role: str) -> bool:
        return any(rank(role, cell) is not None for cell in cells)

    if has("latitude") and has("longitude"):
        return 3
    return 2 if has("x") and has("y") else 1 if has("position") else 0


def find_header(head: Sequence[Row], named: Sequence[str] = ()) -> tuple[int, int]:
    """The place in `head` of the likeliest header, and its fit. A title has fewer cells."""
    scores = [
        (header_fit(cells, named), len(cells) - cells.count(""), -place)
        for place, (_, cells) in enumerate(head)
    ]
    fit, _, place = max(scores, default=(0, 0, 0))
    return -place, fit


def cell_text(value: Any) -> str:
    """A stored value as the text that a CSV file would hold."""
    if value is None or (isinstance(value, float) and value != value):
        return ""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e16 else repr(float(value))
    if isinstance(value, list | tuple):
        return "; ".join(map(cell_text, value))
    return str(value).strip()
