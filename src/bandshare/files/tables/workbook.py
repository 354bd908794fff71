"""Excel and OpenDocument workbooks."""

import io
import json
import re
import subprocess
import sys
from collections.abc import Iterator

from bandshare.core import limits
from bandshare.core.errors import InputError
from bandshare.files.tables import workbook_process
from bandshare.files.tables.source import Grid, Row, cell_text

_SECONDS = 300
_OVERFLOW = re.compile(rb"memory allocation|MemoryError|limit exceeded|capacity overflow")


def read_workbook(content: bytes) -> list[Grid]:
    """Each visible sheet that holds anything."""
    most = map(str, (limits.ROWS, limits.ARRAY_CELLS, limits.FILE_BYTES))
    command = [sys.executable, "-P", workbook_process.__file__, *most]
    try:
        process = subprocess.run(command, input=content, capture_output=True, timeout=_SECONDS)
    except subprocess.TimeoutExpired:
        raise InputError("the workbook takes too long to read; save the sheet as CSV") from None
    if process.returncode == workbook_process.TOO_LARGE or _OVERFLOW.search(process.stderr):
        raise InputError(
            f"the workbook is over the limit of {limits.ROWS:,} rows, {limits.ARRAY_CELLS:,} "
            "cells or its memory; delete stray cells far from the table, or save the sheet as CSV"
        )
    if process.returncode:
        raise InputError(
            "the workbook is damaged or has a password; open it and save it again as XLSX or CSV"
        )
    sheets = map(io.BytesIO, process.stdout.split(b"\f")[1:])
    return [Grid(json.loads(next(lines)), "row", _rows(lines), typed=True) for lines in sheets]


def _rows(lines: Iterator[bytes]) -> Iterator[Row]:
    for line in lines:
        number, cells = json.loads(line)
        yield number, [cell_text(cell) for cell in cells]
