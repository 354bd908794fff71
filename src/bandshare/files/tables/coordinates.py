"""Finding the columns that hold positions, and reading them as degrees."""

import math
import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from bandshare.core.arrays import Floats
from bandshare.core.errors import InputError
from bandshare.files.tables import vocabulary
from bandshare.files.tables.angles import angle, compass_axis, split_pair
from bandshare.files.tables.headers import axis_order, known, part_in, rank, words
from bandshare.files.tables.projection import to_degrees
from bandshare.files.tables.quantities import split_quantity
from bandshare.files.tables.table import Table

_SAMPLE = 200
_BEYOND_DECIMALS = re.compile(r"[^0-9.+-]")
_SAME_DEGREES = 3e-4  # a second of arc, to which a second spelling is often rounded
_POINTS = {"latitude": "NS", "longitude": "EW"}


class Coordinates(NamedTuple):
    """Degrees, NaN where unreadable, and the text that each came from."""

    latitude: Floats
    longitude: Floats
    latitude_text: list[str]
    longitude_text: list[str]


class _Axis(NamedTuple):
    columns: list[int]
    texts: list[str]
    points: str
    letter_o: str

    def degrees(self, most: int | None = None) -> Floats:
        texts = self.texts[:most]
        if not _BEYOND_DECIMALS.search("".join(texts)):
            with suppress(ValueError):
                return np.array(list(map(float, texts)))
        return np.array([angle(text, self.points, self.letter_o) for text in texts])


def from_two_columns(table: Table) -> Coordinates | None:
    north, east = _axis(table, "latitude"), _axis(table, "longitude")
    if north is None or east is None:
        return None
    latitude, longitude = north.degrees(), east.degrees()
    if table.crs and not _mostly(np.abs(latitude) <= 90):
        return _projected(table, east.columns[0], north.columns[0])
    if table.crs:  # degrees on another datum
        latitude, longitude = to_degrees(longitude, latitude, table.crs, table.prefix)
    if _mostly(np.abs(latitude) > 360) and _mostly(np.abs(longitude) > 360):
        raise _projected_only(table, east.columns[0], north.columns[0])
    lettered = [compass_axis(text) == "EW" for text in north.texts[:_SAMPLE]]
    if _mostly(np.array(lettered)) or _look_swapped(latitude, longitude):
        one, other = table.reference(east.columns[0]), table.reference(north.columns[0])
        raise InputError(
            f"{table.title(north.columns[0])} holds longitudes, so the axes may be swapped; if so "
            f"give {table.flag('latitude', one)} {table.flag('longitude', other)}"
        )
    for role, axis in (("latitude", north), ("longitude", east)):
        table.taken[role] = " + ".join(map(table.title, axis.columns))
    return Coordinates(latitude, longitude, north.texts, east.texts)


def from_one_column(table: Table, column: int) -> Coordinates | None:
    letter_o = _letter_o(table.header[column])
    halves = [split_pair(text) for text in table.columns[column]]
    first, second = [half for half, _ in halves], [half for _, half in halves]
    one, other = (
        np.array(
            [np.fmax(angle(text, "NS"), angle(text, "EW", letter_o)) for text in texts[:_SAMPLE]]
        )
        for texts in (first, second)
    )
    if not _mostly(np.isfinite(one + other)) and "position" not in table.chosen:
        return None
    if table.crs or _mostly(np.abs(one) > 360):
        if not table.crs:
            raise _projected_only(table, column, column)
        x, y = (second, first) if table.file.axes == "lat-lon" else (first, second)
        latitude, longitude = to_degrees(_numbers(x), _numbers(y), table.crs, table.prefix)
    else:
        if not _latitude_comes_first(table, column, first, one, other):
            first, second = second, first
        latitude = np.array([angle(text, "NS") for text in first])
        longitude = np.array([angle(text, "EW", letter_o) for text in second])
    table.taken["position"] = table.title(column)
    return Coordinates(latitude, longitude, table.columns[column], table.columns[column])


def from_x_and_y(table: Table) -> Coordinates | None:
    across, up = table.candidates("x"), table.candidates("y")
    if not across or not up:
        return None
    x, y = _numbers(table.columns[across[0]]), _numbers(table.columns[up[0]])
    if not table.crs and _mostly(np.isnan(x + y)):  # degrees, minutes and seconds
        x = np.array([angle(text, "EW") for text in table.columns[across[0]]])
        y = np.array([angle(text, "NS") for text in table.columns[up[0]]])
    if not table.crs and (_mostly(np.abs(x) > 360) or _mostly(np.abs(y) > 360)):
        raise _projected_only(table, across[0], up[0])
    for role in "xy":
        table.column(role)
    if table.crs:
        return _projected(table, across[0], up[0])
    one, other = table.reference(across[0]), table.reference(up[0])
    settle = f"{table.flag('longitude', one)} {table.flag('latitude', other)}"
    names = f"{table.title(across[0])} and {table.title(up[0])}"
    if _look_swapped(y, x) or not (np.round(x, 2) != x).any():
        raise InputError(
            f"{names} may be degrees in either order, or metres on a grid; say which is which, "
            f"as in {settle}, or name the grid with {table.prefix}crs"
        )
    if not (np.abs(x) > 90).any() and "x" not in table.chosen:
        table.warn(f"{names} are taken as longitude and latitude; confirm or swap with {settle}")
    return Coordinates(y, x, table.columns[up[0]], table.columns[across[0]])


def _axis(table: Table, role: str) -> _Axis | None:
    axes = [_joined(table, role, column) for column in table.candidates(role)]
    readable = [axis for axis in axes if np.isfinite(axis.degrees(_SAMPLE)).any()]
    if not readable:
        plain = [axis for axis in axes if not rank(role, table.header[axis.columns[0]])]
        return plain[0] if plain else None
    best, *others = readable
    for other in others:
        mine, theirs = (rank(role, table.header[axis.columns[0]]) for axis in (best, other))
        if not (np.abs(best.degrees() - other.degrees()) > _SAME_DEGREES).any():
            continue
        if mine == theirs:
            raise table.two_candidates(role, best.columns[0], other.columns[0])
        table.warn(
            f"the {role} is taken from {table.title(best.columns[0])}, not from "
            f"{table.title(other.columns[0])}; choose with {table.flag(role)}"
        )
    return best


def _joined(table: Table, role: str, column: int) -> _Axis:
    """A column of degrees with any minutes, seconds and direction that belong to it."""
    parts = _parts(table, role, column)
    texts = table.columns[column]
    if parts:
        rows = zip(texts, *(table.columns[part] for part in parts.values()), strict=True)
        texts = [_join_cells(row[0], dict(zip(parts, row[1:], strict=True))) for row in rows]
    named = set(words(table.header[column]))
    if named & known(vocabulary.NEGATIVE[role]) and "direction" not in parts:
        texts = [_towards(_POINTS[role][1], text) for text in texts]
    return _Axis([column, *parts.values()], texts, _POINTS[role], _letter_o(table.header[column]))


def _letter_o(header: str) -> str:
    if known(vocabulary.O_IS_EAST).intersection(words(header)):
        return "E"
    return "W" if known(vocabulary.O_IS_WEST).intersection(words(header)) else ""


def _towards(point: str, text: str) -> str:
    return text if not text or compass_axis(text) else f"{text} {point}"


def _parts(table: Table, role: str, column: int) -> dict[str, int]:
    def stem(header: str) -> set[str]:
        return set(words(header)) - known(" ".join(vocabulary.PARTS.values())) - set("nsew")

    parts: dict[str, int] = {}
    alone = len(table.candidates(role)) == 1
    for other in sorted(table.columns, key=lambda other: (other < column, other)):
        header = table.header[other]
        part = part_in(header) if rank("part", header) is not None else None
        if part is None or part == "degrees" or not any(table.columns[other]):
            continue
        if part == "direction" and not axis_order(header):  # it may be an antenna's
            letters = {text for text in table.columns[other][:_SAMPLE] if text}
            if any(compass_axis(f"1 {text}") != _POINTS[role] for text in letters):
                continue
        # A bare "Min" or "N/S" belongs to the degrees that it follows.
        follows = not stem(header) and other == max([column, *parts.values()]) + 1
        bare_letter = part == "direction" and "".join(words(header)) == _POINTS[role].lower()
        named = stem(header) and stem(header) == stem(table.header[column])
        spelt_out = min(map(len, words(header))) > 1 or part == "direction"  # "(m)" is metres
        if (
            follows
            or bare_letter
            or named
            or (alone and spelt_out and axis_order(header) == [role])
        ):
            parts.setdefault(part, other)
    # Beside decimal degrees, "lat_min" is a minimum.
    if any(text.strip("0").strip(".,").count(".") for text in table.columns[column][:_SAMPLE]):
        parts.pop("minutes", None)
    if "minutes" not in parts:
        parts.pop("seconds", None)
    return parts


def _join_cells(degrees: str, parts: dict[str, str]) -> str:
    needed = [
        parts.get("minutes", "0"),
        parts.get("direction", "N") or degrees[:1].strip("+0123456789"),
    ]
    if not degrees:
        return ""
    cells = [degrees, *(parts.get(part, "") for part in ("minutes", "seconds", "direction"))]
    return " ".join(filter(None, cells)) + ("" if all(needed) else " ?")


def _latitude_comes_first(
    table: Table, column: int, first: list[str], one: Floats, other: Floats
) -> bool:
    if table.file.axes:
        return table.file.axes == "lat-lon"
    if lettered := next(filter(None, map(compass_axis, first[:_SAMPLE])), None):
        return lettered == "NS"
    if len(order := axis_order(table.header[column])) == 2:
        return order[0] == "latitude"
    if _mostly(np.abs(one) > 90) != _mostly(np.abs(other) > 90):
        return _mostly(np.abs(other) > 90)
    raise InputError(
        f"{table.title(column)} does not say whether the latitude or the longitude comes first; "
        f"give {table.prefix}axes lat-lon or {table.prefix}axes lon-lat"
    )


def _projected(table: Table, across: int, up: int) -> Coordinates:
    assert table.crs
    x, y = table.columns[across], table.columns[up]
    table.taken |= {"x": table.title(across), "y": f"{table.title(up)} in {table.crs}"}
    return Coordinates(*to_degrees(_numbers(x), _numbers(y), table.crs, table.prefix), y, x)


def _projected_only(table: Table, across: int, up: int) -> InputError:
    names = " and ".join(dict.fromkeys(map(table.title, (across, up))))
    return InputError(
        f"the positions in {names} are projected, not degrees; name their coordinate system "
        f"with {table.prefix}crs, as in {table.prefix}crs EPSG:25831"
    )


def _numbers(texts: list[str]) -> Floats:
    def number(text: str) -> float:
        try:
            value, unit = split_quantity(text, "," if text.count(",") == 1 else ".")
        except InputError:
            return math.nan
        return value if unit in ("", "m", "ft", "°") else math.nan

    return np.array([number(text) for text in texts])


def _look_swapped(latitude: Floats, longitude: Floats) -> bool:
    """Whether many latitudes are impossible, yet would all do as longitudes."""
    beyond = (np.abs(latitude) > 90) & (np.abs(latitude) <= 180)
    return (
        beyond.sum() > max(len(beyond) / 10, len(beyond) > 1) and not (np.abs(longitude) > 90).any()
    )


def _mostly(flags: np.ndarray) -> bool:
    return bool(flags.sum() * 2 > len(flags))
