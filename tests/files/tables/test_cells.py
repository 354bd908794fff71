"""Single cells and headers, as people write them."""

import math

import pytest

from bandshare import InputError
from bandshare.files.tables.angles import angle, split_pair
from bandshare.files.tables.delimited import inert, restored
from bandshare.files.tables.headers import rank
from bandshare.files.tables.quantities import FREQUENCY, LENGTH, POWER, quantity, split_quantity
from bandshare.files.tables.values import spans

WEST = -(73 + 59 / 60 + 8.5 / 3600)


@pytest.mark.parametrize(
    "text",
    [
        "73°59'08.5\"W",
        "W 73° 59′ 8,5″",
        "-73 59 8.5",
        "−73:59:08.5",
        "73-59-08.5 W",
        "73W59'08.5\"",
        "73d59m8.5sW",
        "73º 59´ 8.5´´ West",
        "073°59'08\".5 W",
        "0735908.5W",
        "73W590850",
        "西経73度59分8.5秒",
        "７３°５９'８．５\"Ｗ",
        "73°59'8.5\" з.д.",
        "73 59.1416667 W",
        "-73,9856944",
        "73.9856944°W",
        "-7.39856944E+01",
    ],
)
def test_every_spelling_of_a_longitude_gives_the_same_degrees(text):
    assert angle(text, "EW") == pytest.approx(WEST, abs=1e-7)


@pytest.mark.parametrize(
    "text",
    [
        "",
        "nan",
        "inf",
        "1_0",
        "73.5 12",
        "73 60 0",
        "73 5 61",
        "73°N",
        "-73 E",
        "73.9-",
        "(73.9)",
        "73.12.5",
        "1,234.5",
        "about 73",
        "1 2 3 4",
        "73 O",
        "2024-01-02T00",
        "7" * 100,
    ],
)
def test_what_is_no_longitude_is_not_guessed(text):
    assert math.isnan(angle(text, "EW"))


def test_signs_and_letters_that_are_easily_misread():
    assert angle("-0 30 0", "EW") == -0.5
    assert angle("5E01", "EW") == pytest.approx(5 + 1 / 60)
    assert angle("33 30 0 s", "NS") == angle("33d30m0sS", "NS") == -33.5
    assert angle("33d30m0s", "NS") == 33.5
    assert (angle("8°30'O", "EW", "E"), angle("8°30'O", "EW", "W")) == (8.5, -8.5)


@pytest.mark.parametrize(
    "text",
    [
        "(40.5, -73.5)",
        "40.5,-73.5",
        "40,5; -73,5",
        "40,5 -73,5",
        "40°30'N 73°30'W",
        "40 30 N 73 30 W",
        "N40 30 W73 30",
    ],
)
def test_a_cell_with_both_coordinates_splits(text):
    north, east = split_pair(text)
    assert (angle(north, "NS"), angle(east, "EW")) == (40.5, -73.5)


@pytest.mark.parametrize(
    ("text", "decimal", "value"),
    [
        ("1,500", ".", 1500),
        ("1,500", ",", 1.5),
        ("1.500", ",", 1500),
        ("0,500", None, 0.5),
        ("1.234,5", None, 1234.5),
        ("1,234.5", None, 1234.5),
        ("1 234,5", None, 1234.5),
        ("2,5", ".", 2.5),
    ],
)
def test_thousands_and_decimal_marks(text, decimal, value):
    assert split_quantity(text, decimal) == (value, "")


def test_options_need_their_units():
    assert quantity("2.5 km", LENGTH) == 2500
    assert quantity("3.55GHz", FREQUENCY) == 3550
    assert quantity("1W", POWER) == quantity("0dBW", POWER) == 30
    for text, fault in [
        ("25", "no unit"),
        ("5kg", "unknown unit"),
        ("1,500m", "thousands"),
        ("nanm", "not a number"),
    ]:
        with pytest.raises(InputError, match=fault):
            quantity(text, LENGTH)


@pytest.mark.parametrize(
    ("text", "found"),
    [
        ("1-3; 7", [(1, 3, ""), (7, 7, "")]),
        ("1,2,3", [(1, 1, ""), (2, 2, ""), (3, 3, "")]),
        ("21 22", [(21, 21, ""), (22, 22, "")]),
        ("3550-3560,3600-3610", [(3550, 3560, ""), (3600, 3610, "")]),
        ("3,550 – 3,650 MHz", [(3550, 3650, "mhz")]),
        ("3550 MHz to 3.6 GHz", [(3550, 3600, "mhz")]),
    ],
)
def test_lists_and_ranges(text, found):
    assert spans(text, ".") == found


def test_decimal_commas_in_a_range_are_no_list():
    assert spans("3,55-3,6 GHz", ".") == spans("3,55-3,6 GHz", ",") == [(3.55, 3.6, "ghz")]


@pytest.mark.parametrize(
    ("role", "headers"),
    [
        ("latitude", "LAT|siteLatitude|Breitengrad|Szer geogr stacji|Широта"),
        (
            "latitude",
            "緯度(度)|위도|Vĩ độ|lat_dd|Enlem",
        ),
        ("longitude", "lng|Längengrad|Długość|Долгота|经度|경도|LONGITUD|Longitude (WGS84)"),
        ("low", "Lower Frequency|low_mhz|freqStartMHz|fmin|Frequenz von|下限周波数"),
        ("high", "Upper Frequency (GHz)|stop_freq|f_high|Frecuencia final"),
        ("frequency", "freqRangeMHz|Centre frequency|Fréquence|Band (MHz)|Range MHz"),
        ("range", "range_m|Radius (km)|Reichweite|Cell radius"),
        ("id", "ID|SITE_ID|IdStacji|Call Sign|OBJECTID"),
    ],
)
def test_headers_are_known_in_any_case_and_language(role, headers):
    assert [header for header in headers.split("|") if rank(role, header) is None] == []


@pytest.mark.parametrize(
    ("role", "header"),
    [
        ("latitude", "Location (Lat, Long)"),
        ("latitude", "Plate"),
        ("range", "min_range"),
        ("range", "Date range"),
        ("radius", "Range MHz"),
        ("frequency", "eirp_10mhz"),
        ("frequency", "bandwidth_mhz"),
        ("height", "Elevation"),
    ],
)
def test_a_header_that_only_resembles_a_role_is_left_alone(role, header):
    assert rank(role, header) is None


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@x", "'=1", "''-", "'quoted", "plain", ""])
def test_formulas_are_made_inert_and_restored(text):
    assert not inert(text).startswith(("=", "+", "-", "@"))
    assert restored(inert(text)) == text
