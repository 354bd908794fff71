"""CSV and its relatives, with any usual separator."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice

from bandshare.core import limits
from bandshare.core.errors import InputError
from bandshare.files.tables.source import HEAD_ROWS, MOST_COLUMNS, Grid, Row, find_header

_SEPARATORS = "\t;|, "
_LINE_CHARACTERS = 4_000_000  # room for a long outline in one cell
_FORMULA = re.compile(r"'*[=+\-@\t\r＝＋－＠]")


def read_delimited(name: str, content: bytes, named: Sequence[str]) -> Grid:
    lines = max(content.count(b"\n"), content.count(b"\r"))
    limits.require_within("the number of lines", lines, limits.ROWS, "split the file")
    csv.field_size_limit(max(csv.field_size_limit(), _LINE_CHARACTERS))

    def fit(separator: str) -> tuple[int, int]:
        head: list[Row] = []
        with suppress(InputError):
            for row in islice(_rows(content, separator), HEAD_ROWS):
                head.append(row)
        place, header = find_header(head, named)
        widths = Counter(len(cells) for _, cells in head[place:] if len(cells) > 1)
        if header:
            even = widths[len(head[place][1])]
            # Spaces split any header into words, so they must split the rows alike too.
            return (header, even) if separator != " " or even == len(head) - place else (0, 0)
        return 0, 0 if separator == " " else max(widths.values(), default=0)

    return Grid(name, "line", _rows(content, max(_SEPARATORS, key=fit)))


def _rows(content: bytes, separator: str) -> Iterator[Row]:
    stream = io.TextIOWrapper(io.BytesIO(content), "utf-8", newline="")
    line = ""

    def lines() -> Iterator[str]:
        nonlocal line
        while line := stream.readline(_LINE_CHARACTERS):
            if len(line) == _LINE_CHARACTERS:
                raise InputError(f"a line has over {_LINE_CHARACTERS:,} characters; shorten it")
            yield line.strip() + "\n" if separator == " " else line

    # A lenient reader would take all the lines after an unclosed quote for one cell.
    reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True, strict=True)
    while True:
        number = reader.line_num + 1
        try:
            cells = next(reader)
        except StopIteration:
            return
        except csv.Error:
            if reader.line_num > number or not line:
                raise InputError(f'line {number} opens a quote (") and never closes it') from None
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        if len(cells) > MOST_COLUMNS:
            raise InputError(f"line {number} has over {MOST_COLUMNS:,} cells; remove some")
        if any(cells):
            yield number, cells


def inert(text: str) -> str:
    """Text that a spreadsheet will not run as a formula. `restored` undoes it."""
    return "'" + text if _FORMULA.match(text) else text


def restored(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text
