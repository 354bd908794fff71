"""The rows of a table that are places, each with its position or outline."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bandshare.core.arrays import Floats, Ints
from bandshare.core.errors import InputError
from bandshare.files.tables.coordinates import (
    Coordinates,
    from_one_column,
    from_two_columns,
    from_x_and_y,
)
from bandshare.files.tables.geojson import WKT, wkt_shape
from bandshare.files.tables.projection import to_degrees
from bandshare.files.tables.source import Shape
from bandshare.files.tables.table import Table, shown

_FAULTS_SHOWN = 5
_GEOMETRY = "the geometry"


class SkippedRow(NamedTuple):
    file: str
    place: str
    fault: str


@dataclass(frozen=True)
class Places:
    """One entry for each row left in the table."""

    latitude: Floats  # NaN for a row that is not one point
    longitude: Floats
    row: Ints  # from 0, counting skipped rows but no titles, remarks or empty rows
    shapes: list[Shape] | None  # in degrees, where the table has geometries
    skipped: list[SkippedRow]


def find_places(table: Table, *, skip_bad_rows: bool | None, zones: bool = False) -> Places:
    """Read the positions, and drop from the table each row without one.

    `skip_bad_rows` is None where that is not on offer.
    """
    if not len(table):
        raise InputError("there are no rows under the header; add one for each place")
    found = _coordinates(table)
    if found is None:
        latitude, longitude, faults = _from_shapes(table, zones)
    else:
        table.shapes = None
        latitude, longitude, faults = _checked(table, found)
    remarks = _remarks(table, faults, np.isnan(latitude) & np.isnan(longitude))
    skipped = [
        SkippedRow(table.label, table.place(row), fault)
        for row, fault in sorted(faults.items())
        if row not in remarks
    ]
    if len(faults) == len(table) or (skipped and not skip_bad_rows):
        raise _unreadable(skipped, offer=skip_bad_rows is False and len(faults) < len(table))
    if remarks:
        numbers = ", ".join(str(table.numbers[row]) for row in sorted(remarks)[:10])
        table.taken["remarks"] = f"{table.row_word} {numbers}{' …' * (len(remarks) > 10)} ignored"
    counted = np.delete(np.arange(len(table)), sorted(remarks))
    good = ~np.isin(counted, list(faults))
    rows = counted[good]
    table.keep_rows(rows.tolist())
    return Places(latitude[rows], longitude[rows], np.flatnonzero(good), table.shapes, skipped)


def _coordinates(table: Table) -> Coordinates | None:
    """The positions in the columns, or None if they are in `table.shapes`."""
    named = {role for role, column in table.chosen.items() if column is not None}
    by_name = named & {"latitude", "longitude", "position", "x", "y"}
    if not by_name and any(any(shape) for shape in table.shapes or ()):
        table.taken["position"] = _GEOMETRY
        return None
    grid_first = bool(named & {"x", "y"} or (table.crs and not by_name))
    if grid_first and (found := from_x_and_y(table)):
        return found
    for column in table.candidates("position"):
        geometries = [wkt for cell in table.columns[column] if (wkt := WKT.match(cell))]
        outlines = any(not wkt[1].upper().startswith("POINT") for wkt in geometries)
        if geometries and ("position" in named or (not by_name and outlines)):
            return _use_geometries(table, column)
    if "position" not in named and (found := from_two_columns(table)):
        return found
    for column in table.candidates("position"):
        if any(map(WKT.match, table.columns[column][:200])):
            return _use_geometries(table, column)
        if found := from_one_column(table, column):
            return found
    if found := from_x_and_y(table):
        return found
    headers = ", ".join(shown(name) for name in table.header[:30] if name)
    raise InputError(
        (f"no latitude and longitude are among the columns {headers}; " if headers else "")
        + ("name them" if headers else "the table has no header; add one, or number the columns")
        + f" with {table.flag('latitude', 'NAME' if headers else '1')}"
        + f" {table.flag('longitude', 'NAME' if headers else '2')}"
    )


def _use_geometries(table: Table, column: int) -> Coordinates | None:
    table.shapes = [wkt_shape(text) if text else Shape() for text in table.columns[column]]
    if not all(table.columns[column]) and not table.crs and (found := from_two_columns(table)):
        # Zones have an outline in the one column, and stations a position in the two.
        for row in np.flatnonzero(np.isfinite(found.latitude + found.longitude)).tolist():
            if not table.columns[column][row]:
                table.shapes[row] = Shape([(found.longitude[row], found.latitude[row])])
    table.taken["position"] = table.title(column)
    return None


def _checked(table: Table, found: Coordinates) -> tuple[Floats, Floats, dict[int, str]]:
    latitude, longitude = found.latitude, _within_a_turn(table, found.longitude)
    faults = {}
    for name, degrees, texts, most in (
        ("longitude", longitude, found.longitude_text, 180),
        ("latitude", latitude, found.latitude_text, 90),
    ):
        for row in np.flatnonzero(~(np.abs(degrees) <= most)).tolist():
            why = (
                "cannot be read" if np.isnan(degrees[row]) else f"is not between -{most} and {most}"
            )
            faults[row] = f"the {name} " + (
                f"{shown(texts[row])} {why}" if texts[row] else "is empty"
            )
    for row in np.flatnonzero(np.isin(table.numbers, list(table.overlong))).tolist():
        faults[row] = "it has more cells than the header (a separator inside a cell needs quotes)"
    if not table.typed and found.latitude_text is not found.longitude_text:
        sample = "".join(found.latitude_text[:200])
        table.decimal = max(".,", key=sample.count) if "," in sample or "." in sample else None
    if len(latitude) > 3 and not faults and not (latitude % 1).any() and not (longitude % 1).any():
        table.warn("every position is in whole degrees; give any minutes and seconds a header")
    return latitude, longitude, faults


def _within_a_turn(table: Table, longitude: Floats) -> Floats:
    """Longitudes from 0 to 360 as from -180 to 180. A stray large one stays a fault."""
    beyond = (longitude > 180) & (longitude <= 360)
    if not beyond.any() or (longitude < 0).any():
        return longitude
    beyond &= np.abs(longitude - np.nanmedian(longitude)) < 60
    if beyond.any():
        table.warn("longitudes over 180 are read as running east from 0 to 360")
    return np.where(beyond, longitude - 360, longitude)


def _from_shapes(table: Table, zones: bool) -> tuple[Floats, Floats, dict[int, str]]:
    assert table.shapes is not None
    if table.crs or table.file.axes == "lat-lon":
        table.shapes = [_in_degrees(table, shape) for shape in table.shapes]
    nowhere = (np.nan, np.nan)
    points = [shape.points[0] if len(shape.points) == 1 else nowhere for shape in table.shapes]
    longitude, latitude = np.array(points).T
    faults = {
        row: fault
        for row, shape in enumerate(table.shapes)
        if (fault := _shape_fault(shape, zones, table.prefix))
    }
    return latitude, within_180(longitude), faults


def within_180(longitude: Floats | float) -> Floats:
    return np.where(np.abs(longitude) > 180, longitude - np.copysign(360, longitude), longitude)


def _in_degrees(table: Table, shape: Shape) -> Shape:
    def moved(corners: object) -> list[tuple[float, float]]:
        x, y = (
            np.array(corners, float).reshape(-1, 2).T[:: -1 if table.file.axes == "lat-lon" else 1]
        )
        if table.crs:
            y, x = to_degrees(x, y, table.crs, table.prefix)
        return list(zip(x.tolist(), y.tolist(), strict=True))

    polygons = [[moved(ring) for ring in polygon] for polygon in shape.polygons]
    return Shape(moved(shape.points), polygons, shape.fault)


def _shape_fault(shape: Shape, zones: bool, prefix: str) -> str:
    if shape.fault or not (shape.points or shape.polygons):
        return shape.fault or "it has no position"
    if not zones and len(shape.points) != 1:
        return "a site must be one point, not a line, an area or several points"
    rings = [ring for polygon in shape.polygons for ring in polygon or [[]]] if zones else []
    if any(len(ring) < 3 for ring in rings):
        return "an outline has fewer than three corners"
    for x, y in (corner for corners in (shape.points, *rings) for corner in corners):
        if not (abs(x) <= 360 and abs(y) <= 90):
            swapped = abs(x) <= 90 and abs(y) <= 180
            fix = (
                f"if swapped, give {prefix}axes lat-lon"
                if swapped
                else f"if projected, give {prefix}crs"
            )
            return f"{x:.9g}, {y:.9g} is not a longitude and a latitude ({fix})"
    return ""


def _remarks(table: Table, faults: dict[int, str], nowhere: np.ndarray) -> set[int]:
    """Footnotes, totals and comments: rows without a position that were never meant as places."""
    last_place = next((row for row in reversed(range(len(table))) if row not in faults), 0)
    remarks, doubtful, apart = set(), [], False
    for row in sorted(faults):
        number, under = table.numbers[row], row > last_place
        apart |= under and number > table.numbers[row - 1] + 1  # an empty row has ended the table
        if number in table.marked and (under or nowhere[row]):
            remarks.add(row)
        elif under and nowhere[row] and (apart or number in table.wordy):
            remarks.add(row)
            doubtful.append(table.place(row))
    if doubtful:
        table.warn(f"{', '.join(doubtful[:5])}: no position, so taken for a footnote")
    return remarks


def _unreadable(skipped: list[SkippedRow], offer: bool) -> InputError:
    if not skipped:
        return InputError("no row has a position; add one row for each place")
    lines = [f"{row.place}: {row.fault}" for row in skipped[:_FAULTS_SHOWN]]
    if len(skipped) > _FAULTS_SHOWN:
        lines.append(f"and {len(skipped) - _FAULTS_SHOWN:,} more")
    them = "it" if len(skipped) == 1 else "them"
    fix = f"correct {them}" + f", or go on without {them} with --skip-bad-rows" * offer
    if len(skipped) == 1:
        return InputError(f"{lines[0]}; {fix}")
    return InputError(
        "\n  ".join([f"{len(skipped):,} rows have no usable position; {fix}", *lines])
    )
