"""A script: a workbook on standard input, its rows as lines of JSON on standard output.

The workbook library lays out a whole sheet in memory and aborts if that fails, which a tiny file
with one far cell can cause. So it runs in a process of its own, with a cap on memory.
"""

import io
import json
import sys
from contextlib import suppress

TOO_LARGE = 3
_MEMORY_BYTES = 1536 * 2**20


def main(most_rows: int, most_cells: int, most_bytes: int) -> None:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with suppress(ImportError, ValueError, OSError):  # not every system has these limits
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (_MEMORY_BYTES, _MEMORY_BYTES))
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    for entry in workbook.sheets_metadata:
        if entry.typ != SheetTypeEnum.WorkSheet or entry.visible != SheetVisibleEnum.Visible:
            continue
        sheet = workbook.get_sheet_by_name(entry.name)
        if sheet.end is None:
            continue
        most_rows -= sheet.end[0] + 1
        most_cells -= (sheet.end[0] + 1) * sheet.width
        if min(most_rows, most_cells) < 0:
            sys.exit(TOO_LARGE)
        sys.stdout.write(f"\f{json.dumps(entry.name)}\n")
        margin = [""] * (sheet.end[1] + 1 - sheet.width)
        for number, cells in enumerate(sheet.iter_rows(), 1):
            if cells.count("") < len(cells):
                line = json.dumps([number, margin + cells], default=str, separators=(",", ":"))
                most_bytes -= sys.stdout.write(line + "\n")
                if most_bytes < 0:
                    sys.exit(TOO_LARGE)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
