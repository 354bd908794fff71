"""Bytes, text and JSON from a user's file, within the limits. Callers add the file's name."""

import codecs
import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from bandshare.core import limits
from bandshare.core.errors import InputError

PathLike = str | os.PathLike[str]

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_JSON_BLOCKS = 8_000_000  # a list costs Python 30 times the bytes of "[]"


def read_bytes(path: PathLike) -> bytes:
    try:
        limits.require_within("the size in bytes", Path(path).stat().st_size, limits.FILE_BYTES)
        with open(path, "rb") as file:
            content = file.read(limits.FILE_BYTES + 1)  # a pipe has no size until it is read
    except FileNotFoundError:
        raise InputError("there is no such file; check the path") from None
    except IsADirectoryError:
        raise InputError("this is a folder; name a file") from None
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}); check the path and rights") from None
    limits.require_within("the size in bytes", len(content), limits.FILE_BYTES)
    return content


def unicode_encoding(content: bytes) -> str:
    """The Unicode encoding that a byte-order mark or zero bytes show; UTF-8 otherwise."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[0:400:2].count(0), content[1:400:2].count(0)
    if max(even, odd) > min(len(content), 400) // 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def read_text(path: PathLike) -> str:
    content = read_bytes(path)
    try:
        return content.decode(unicode_encoding(content))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not Unicode text; save the file as UTF-8") from None


def parse_json(text: str) -> Any:
    if not text.strip():
        raise InputError("the file is empty")
    _require_modest_structure(text)
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{place} is not valid JSON ({error.msg}); correct it there") from None
    except InputError:
        raise
    except ValueError:
        raise InputError("a number has thousands of digits; shorten it") from None


def _require_modest_structure(text: str) -> None:
    raw = text.encode(errors="replace").replace(b"\\\\", b"").replace(b'\\"', b"")
    limits.require_within("the number of values", raw.count(b","), limits.ARRAY_CELLS)
    marks = raw.translate(None, bytes(set(range(256)) - set(b'"[]{}')))
    codes = np.frombuffer(marks, np.uint8)
    quotes = codes == ord('"')
    brackets = codes[~(np.logical_xor.accumulate(quotes) | quotes)]
    limits.require_within("the number of lists and objects", len(brackets) // 2, _JSON_BLOCKS)
    steps = np.where((brackets == ord("[")) | (brackets == ord("{")), np.int8(1), np.int8(-1))
    depth = int(steps.cumsum(dtype=np.int32).max(initial=0))
    limits.require_within("the depth of nesting", depth, limits.NESTING, "flatten it")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    content: dict[str, Any] = {}
    for key, value in pairs:
        if key in content:
            raise InputError(f"the key '{key}' is given twice; remove one")
        content[key] = value
    return content
