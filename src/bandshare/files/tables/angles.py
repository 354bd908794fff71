"""Latitudes and longitudes in one cell: decimal degrees, or degrees, minutes and seconds."""

import math
import re

from bandshare.files.tables.quantities import tidy

_COMPASS = {
    "N": "n north nord norte noord с сш 北 北緯 北纬 북위",
    "S": "s south sud sur sul süd zuid ю юш 南 南緯 南纬 남위",
    "E": "e l east est este leste ost oost в вд 東 东 東経 東經 东经 동경",
    "W": "w west ouest oeste ovest з зд 西 西経 西經 西经 서경",
}
_POINTS = {word: point for point, words in _COMPASS.items() for word in words.split()}
_DECIMAL = re.compile(r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]\d+)?|[+-]?\d[.,]\d+[eE]\d")
_NUMBER = re.compile(r"\d+(?:[.,]\d+)?")
_LETTERED = re.compile(r"(\d) ?d ?([\d.,]+) ?m(?: ?([\d.,]+) ?s)?")
_MARKS = re.compile(r"degrees?|deg|min|sec|(?<=\d)d(?= ?\d)|[-\s°˚̊́*:'\"`′‘“”度分秒도분초]")
_PACKED = re.compile(r"(\d{2,3})(\d\d)(\d\d)?([.,]\d+)?")
_SECONDS_THEN_FRACTION = re.compile(r"(\"|''|′′|”)([.,]\d+)")
_POINT_THEN_PACKED = re.compile(r"^(\d{1,3}[nsew])(\d\d)(\d\d)(\d\d)?$")
_LONGEST = 60


def angle(text: str, points: str, letter_o: str = "") -> float:
    """Signed degrees, or NaN. `points` is "NS" or "EW".

    The letter O is west in French and Spanish but east in German; `letter_o` says which.
    """
    if len(text) > _LONGEST:
        return math.nan
    if _DECIMAL.fullmatch(text):
        return float(text.replace(",", "."))
    text = tidy(text.replace("º", "°")).lower().strip().lstrip("'")
    text = _SECONDS_THEN_FRACTION.sub(r"\2\1", _LETTERED.sub(r"\1 \2 \3 ", text))
    text = _POINT_THEN_PACKED.sub(r"\1 \2 \3.\g<4>0", text)
    numbers = _NUMBER.findall(text)
    negative = "-" in _NUMBER.split(text, maxsplit=1)[0]
    word = _MARKS.sub("", _NUMBER.sub(" ", _MARKS.sub(" ", text))).lstrip("+")
    if re.search(r"(?<![^\W\d])[.,]\d", _NUMBER.sub("0", text)):  # a stray decimal mark
        return math.nan
    if text.endswith("-"):
        return math.nan
    word = word.replace(".", "")
    point = letter_o if word == "o" else _POINTS.get(word, "")
    if word and (not point or point not in points or (negative and point == points[0])):
        return math.nan
    if point and len(numbers) == 1 and (packed := _PACKED.fullmatch(numbers[0])):
        numbers = [part for part in packed.groups()[:3] if part]
        numbers[-1] += packed[4] or ""
    degrees = _sexagesimal([float(number.replace(",", ".")) for number in numbers])
    return -degrees if negative or point == points[1] else degrees


def compass_axis(text: str) -> str | None:
    """ "NS" or "EW" where the text's own letters say which axis it is on."""
    fits = [points for points in ("NS", "EW") if not math.isnan(angle(text, points, "W"))]
    return fits[0] if len(fits) == 1 else None


def split_pair(text: str) -> tuple[str, str]:
    """The two halves of a cell that holds both coordinates; empty if it has no two."""
    text = text.rpartition("(")[2] if text.endswith(")") else text  # an address may come first
    text = tidy(text.replace("º", "°")).strip("()[] ") if len(text) < 3 * _LONGEST else ""
    for gap in (r"\s*[;/|]\s*", r"\s*,\s+", r",", r"\s+", r"(?<=[NS])\s*", r"\s+(?=[EW])"):
        halves = re.split(gap, text)
        if len(halves) == 2 and all(_NUMBER.search(half) for half in halves):
            return halves[0], halves[1]
    return "", ""


def _sexagesimal(parts: list[float]) -> float:
    if not 1 <= len(parts) <= 3 or any(part % 1 for part in parts[:-1]):
        return math.nan
    # Sixty seconds is what rounding 59.6 leaves in real lists.
    if any(part >= 60 for part in parts[1:2]) or any(part > 60 for part in parts[2:]):
        return math.nan
    return sum(part / 60**place for place, part in enumerate(parts))
