"""Columns of text, numbers and frequencies."""

import math
import re

import numpy as np

from bandshare.core.arrays import Floats
from bandshare.core.errors import InputError, suggestion
from bandshare.files.tables.headers import unit_in
from bandshare.files.tables.quantities import (
    FREQUENCY,
    UNSURE,
    Kind,
    convert,
    decimal_marks,
    split_quantity,
    tidy,
)
from bandshare.files.tables.table import Table

Span = tuple[float, float]

_LIST_GAP = re.compile(r"\s*(?:[;|/&]|\band\b|,\s|(?<=z),)\s*|(?<=[\dz])\s+(?=\d)(?!\d{3}\b(?!-))")
_TO = re.compile(r"\s*(?:(?<!e)-|\bto\b|\.\.+|~)\s*")


def texts(table: Table, role: str) -> list[str] | None:
    column = table.column(role, first=True)
    return None if column is None else table.columns[column]


def stated_unit(table: Table, role: str, column: int, kind: Kind) -> str:
    unit = table.units.get(role) or unit_in(table.header[column], kind)
    if unit and unit not in kind.units:
        raise InputError(f"the {role} cannot be in '{unit}'; {suggestion(unit, kind.units)}")
    return unit


def _decimal_mark(table: Table, column: int) -> str | None:
    """What tells 1,500 and 1.500 apart: the column's other cells, or else the coordinates."""
    marks = decimal_marks(set(table.columns[column]))
    if "," in marks and (table.typed or "." in marks or table.decimal == "."):
        return UNSURE
    return marks.pop() if marks else table.decimal


def numbers(
    table: Table, role: str, kind: Kind, within: Span, *, whole: bool = False, usual: float = 0
) -> Floats | None:
    """A role's column in the kind's own unit, NaN where blank; None if there is none.

    Lengths without a unit are metres, unless most are below `usual`: those may be kilometres.
    """
    column = table.column(role)
    if column is None:
        return None
    unit = stated_unit(table, role, column, kind)
    decimal = _decimal_mark(table, column)
    bare: list[float] = []

    def parse(text: str) -> float:
        value, own = split_quantity(text, decimal)
        if not own and not unit and value:
            bare.append(value)
        value = convert(value, own or unit, kind)
        if not within[0] <= value <= within[1]:
            raise InputError(f"is not between {within[0]:,.10g} and {within[1]:,.10g}")
        if whole and value % 1:
            raise InputError("is not a whole number")
        return value

    values = np.array(table.parsed(role, column, parse, f"write it like {kind.example}"), float)
    if bare and usual and np.median(bare) < usual:
        name = table.reference(column)
        raise InputError(
            f"{table.title(column)} has no unit, and {np.median(bare):g} may be metres or "
            f"kilometres; give {table.flag(role, name + ':km')} or {table.flag(role, name + ':m')}"
        )
    if unit or (bare and kind.units):
        table.taken[role] += f" in {unit or next(iter(kind.units))}".replace("dbm", "dBm")
    return values


def spans(text: str, decimal: str | None) -> list[tuple[float, float, str]]:
    """The items of a list such as "1-5; 7" or "3.55-3.6 GHz", each with the unit that it has."""
    text = " ".join(tidy(text).lower().replace("\n", ";").split()).strip("[]() ")
    if len(text) > 20_000:
        raise InputError("is too long")
    if re.fullmatch(r"[\d.]+(-[\d.]+)?(,[\d.]+(-[\d.]+)?)+", text) and _commas_divide(
        text, decimal
    ):
        text = text.replace(",", ";")
    found, unit = [], ""
    for item in reversed(_LIST_GAP.split(_TO.sub("-", text))):  # a last unit serves all
        ends = [split_quantity(end, decimal) for end in _TO.split(item)] if item else []
        if len(ends) > 2:
            raise InputError("is not a range")
        if ends:
            (low, low_unit), (high, high_unit) = ends[0], ends[-1]
            unit = high_unit or low_unit or unit
            if low_unit and low_unit != unit:
                low, high = convert(low, low_unit, FREQUENCY), convert(high, unit, FREQUENCY)
                unit = "mhz"
            if low > high:
                raise InputError("runs from high to low")
            found.append((low, high, unit))
    if not found:
        raise InputError("is not a number")
    return found[::-1]


def _commas_divide(text: str, decimal: str | None) -> bool:
    """Whether the commas of "3550-3560,3600-3610" or "1,2,3" are no decimal or thousands marks."""
    if re.search(r"-[\d.]+,[\d.]+-", text) or re.search(r",\d+,", text):
        return not re.fullmatch(r"\d{1,3}(,\d{3})+(-\d{1,3}(,\d{3})+)?", text)
    return decimal == "." and not re.search(r"(?<!\d)\d{1,2},\d{3}(?!\d)", text)


def frequency_spans(table: Table, role: str, near_mhz: Span) -> list[list[Span] | None] | None:
    """A column of frequencies in MHz. Bare numbers take the unit that puts them near the band."""
    column = table.column(role)
    if column is None:
        return None
    unit, decimal = stated_unit(table, role, column, FREQUENCY), _decimal_mark(table, column)

    def parse(text: str) -> list[tuple[float, float, str]]:
        found = spans(text, decimal)
        for _, high, own in found:
            convert(high, own or unit, FREQUENCY)
        return found

    cells = table.parsed(role, column, parse, "write it like 3625, 3.6 GHz or 3550-3650 MHz")
    distinct = dict(zip(table.columns[column], cells, strict=True))
    bare = [(low, high) for cell in distinct.values() for low, high, own in cell or () if not own]
    unit = unit or _likely_unit(bare, near_mhz)
    if bare:
        table.taken[role] += f" in {unit[:-2].upper().replace('K', 'k')}Hz"

    def in_mhz(low: float, high: float, own: str) -> Span:
        return convert(low, own or unit, FREQUENCY), convert(high, own or unit, FREQUENCY)

    found = {text: [in_mhz(*span) for span in cell] for text, cell in distinct.items() if cell}
    return [found.get(text) for text in table.columns[column]]


def _likely_unit(bare: list[Span], near_mhz: Span) -> str:
    def fitting(unit: str) -> int:
        scale = convert(1, unit, FREQUENCY)
        return sum(a * scale < 3 * near_mhz[1] and b * scale > near_mhz[0] / 3 for a, b in bare)

    return max(("mhz", "ghz", "khz", "hz"), key=fitting)


def filled(values: Floats | None, default: float | None, count: int) -> Floats:
    """A column with an option's value in its blanks; NaN where there is neither."""
    fallback = math.nan if default is None else default
    return (
        np.full(count, fallback) if values is None else np.where(np.isnan(values), fallback, values)
    )
