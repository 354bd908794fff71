"""A plan as CSV, GeoJSON and KML, a piece at a time. Users' text stays text in each."""

import json
import math
import re
from collections.abc import Iterator
from typing import NamedTuple
from xml.sax.saxutils import escape

import numpy as np

from bandshare.core.arrays import Floats
from bandshare.files.tables.delimited import inert
from bandshare.planning.bands import span_text
from bandshare.planning.changes import Change, Difference
from bandshare.planning.outcome import Outcome, SitePlan
from bandshare.spectrum.earth import ellipsoid
from bandshare.spectrum.incumbents import Protected, Station, Zone

CHANGES_HEADER = ",".join(Change._fields) + "\r\n"

# Spreadsheets split on semicolons and tabs too, which could start a formula inside a cell.
_NEEDS_QUOTES = re.compile(r'[",;\t|\r\n]')
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_CIRCLE_CORNERS = 73
_KML_START = """<?xml version="1.0" encoding="UTF-8"?>
<kml xmlns="http://www.opengis.net/kml/2.2"><Document><name>Channel plan</name>
<Style id="served"><IconStyle><color>ffb27200</color></IconStyle>
<LabelStyle><scale>0</scale></LabelStyle></Style>
<Style id="unserved"><IconStyle><color>ff005ed5</color></IconStyle>
<LabelStyle><scale>0</scale></LabelStyle></Style>
<Style id="zone"><LineStyle><color>ff009fe6</color><width>2</width></LineStyle>
<PolyStyle><color>30009fe6</color></PolyStyle></Style>
"""


class Line(NamedTuple):
    """One line of plan.csv: a grant, or a site without one."""

    row: int
    id: str
    latitude: float
    longitude: float
    low_mhz: float | None
    high_mhz: float | None
    range_m: float | None
    channel: int | None
    eirp_dbm: float | None
    reason: str
    name: str


def lines(outcome: Outcome) -> Iterator[Line]:
    band = outcome.problem.band
    low, high, number = band.low_mhz.tolist(), band.high_mhz.tolist(), band.numbers.tolist()
    for site in outcome.sites():
        place = site.row, site.id, site.latitude, site.longitude
        if not site.channels:
            yield Line(*place, None, None, None, None, None, site.reason, site.name)
        for at, reach, eirp in zip(site.channels, site.ranges, site.eirps, strict=True):
            power = None if math.isnan(eirp) else eirp
            yield Line(*place, low[at], high[at], reach, number[at], power, "", site.name)


def plan_csv(outcome: Outcome) -> Iterator[str]:
    band = outcome.problem.band
    edges = [f"{_cell(a)},{_cell(b)}" for a, b in zip(band.low_mhz, band.high_mhz, strict=True)]
    numbers = band.numbers.tolist()
    texts = (*(outcome.problem.sites.id or ()), *(outcome.brief.names or ()))
    yield _mark(all(map(str.isascii, texts))) + ",".join(Line._fields) + "\r\n"
    for site in outcome.sites():
        place = f"{site.row},{_cell(site.id)},{site.latitude!r},{site.longitude!r}"
        name = _cell(site.name)
        yield (
            "".join(
                f"{place},{edges[at]},{_cell(reach)},{numbers[at]},{_cell(eirp)},,{name}\r\n"
                for at, reach, eirp in zip(site.channels, site.ranges, site.eirps, strict=True)
            )
            or f"{place},,,,,,{site.reason},{name}\r\n"
        )


def changes_csv(difference: Difference) -> Iterator[str]:
    ids = (*(difference.problem.sites.id or ()), *(each.id for each in difference.earlier.holders))
    yield _mark(all(map(str.isascii, ids))) + CHANGES_HEADER
    for change in difference.lines():
        yield ",".join(map(_cell, change)) + "\r\n"


def _mark(only_ascii: bool) -> str:
    """Without a byte-order mark, Excel takes UTF-8 for a legacy code page."""
    return "" if only_ascii else "\ufeff"


def _cell(value: str | float | None) -> str:
    if isinstance(value, str):
        text = inert(value)
        return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
    return "" if value is None or value != value else repr(float(value)).removesuffix(".0")


def _fields(outcome: Outcome) -> Iterator[tuple[SitePlan, dict[str, str | int]]]:
    """Each site with its grants as flat text, which every GIS can show and filter."""
    band = outcome.problem.band
    spans = list(map(span_text, band.low_mhz, band.high_mhz))
    numbers = list(map(str, band.numbers))
    for site in outcome.sites():
        fields: dict[str, str | int] = {"row": site.row, "id": site.id}
        if outcome.brief.names:
            fields["name"] = site.name
        fields["granted"] = len(site.channels)
        fields["channels"] = "; ".join([numbers[at] for at in site.channels])
        fields["frequencies_mhz"] = "; ".join([spans[at] for at in site.channels])
        fields["ranges_m"] = "; ".join(map(_cell, site.ranges))
        if outcome.brief.transmitters:
            fields["eirps_dbm"] = "; ".join(map(_cell, site.eirps))
        fields["reason"] = site.reason
        yield site, fields


def plan_geojson(outcome: Outcome) -> Iterator[str]:
    encode, before = json.JSONEncoder(ensure_ascii=False).encode, ""
    yield '{"type": "FeatureCollection", "features": ['
    for site, fields in _fields(outcome):
        point = f'{{"type": "Point", "coordinates": [{site.longitude!r}, {site.latitude!r}]}}'
        yield f'{before}\n{{"type": "Feature", "geometry": {point}, "properties": {encode(fields)}}}'
        before = ","
    yield "\n]}\n"


def plan_kml(outcome: Outcome) -> Iterator[str]:
    yield _KML_START + "<Folder><name>Sites</name>\n"
    for site, fields in _fields(outcome):
        fields["id"], label = _xml(site.id), _xml(site.name or site.id)
        if "name" in fields:
            fields["name"] = _xml(site.name)
        data = "".join(
            [f'<Data name="{key}"><value>{value}</value></Data>' for key, value in fields.items()]
        )
        yield (
            f"<Placemark><name>{label}</name>"
            f"<styleUrl>#{'served' if site.channels else 'unserved'}</styleUrl>"
            f"<ExtendedData>{data}</ExtendedData><Point><coordinates>"
            f"{site.longitude!r},{site.latitude!r}</coordinates></Point></Placemark>\n"
        )
    yield "</Folder>\n<Folder><name>Incumbents that reach a site</name>\n"
    for incumbent, _ in outcome.reached:
        outline, *holes = (
            "<LinearRing><coordinates>"
            + " ".join(f"{east:.7f},{north:.7f}" for east, north in ring.tolist())
            + "</coordinates></LinearRing>"
            for ring in _rings(incumbent)
        )
        inner = "".join(f"<innerBoundaryIs>{hole}</innerBoundaryIs>" for hole in holes)
        yield (
            f"<Placemark><name>{_xml(incumbent.name)}</name><styleUrl>#zone</styleUrl><Polygon>"
            f"<outerBoundaryIs>{outline}</outerBoundaryIs>{inner}</Polygon></Placemark>\n"
        )
    yield "</Folder>\n</Document></kml>\n"


def _rings(incumbent: Protected) -> list[Floats]:
    if isinstance(incumbent, Zone):
        return [
            np.vstack([ring, ring[:1]]) if (ring[0] != ring[-1]).any() else ring
            for ring in incumbent.rings
        ]
    assert isinstance(incumbent, Station)
    bearing = np.linspace(360, 0, _CIRCLE_CORNERS) % 360
    same = (np.full(len(bearing), value) for value in (incumbent.longitude, incumbent.latitude))
    corners = ellipsoid().fwd(*same, bearing, np.full(len(bearing), incumbent.radius_m))
    return [np.column_stack(corners[:2])]


def _xml(text: str) -> str:
    return text and escape(_NOT_XML.sub("\ufffd", text))
