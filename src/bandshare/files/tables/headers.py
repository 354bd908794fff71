"""Which role a column plays, going by its header."""

import re
import unicodedata
from functools import cache, lru_cache

from bandshare.files.tables import vocabulary
from bandshare.files.tables.quantities import FREQUENCY, LENGTH, POWER, Kind

POSITION_ROLES = ("latitude", "longitude", "position", "x", "y", "part")

_PLAIN_LETTERS = str.maketrans({"ł": "l", "ø": "o", "đ": "d", "ı": "i", "æ": "ae"})
_UNIT_CASE = re.compile(r"[kMG]Hz|dB[mW]|[mk]W\b")
_CAMEL = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
_WORD = re.compile(r"\d+|[a-z]+|(?:(?![a-z])[^\W\d_])+")
_UNITS = {
    "eirp": {*POWER.units, *FREQUENCY.units},
    **dict.fromkeys(("allowed", "bandwidth"), FREQUENCY.units.keys()),
    **dict.fromkeys(("range", "min_range", "height", "radius"), LENGTH.units.keys()),
}
_GLUED = re.compile(
    r"(low|lower|high|upper|min|max|start|stop|end)?(frequency|freq|f)"
    r"(low|high|min|max|start|stop|end|range)?([kmg]hz)?"
)
_LONGEST = 120


def _folded(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.casefold().translate(_PLAIN_LETTERS))
    unmarked = (sign for sign in letters if not unicodedata.category(sign).startswith("M"))
    return unicodedata.normalize("NFC", "".join(unmarked))


@cache
def known(names: str) -> frozenset[str]:
    return frozenset(_folded(names).split())


@cache
def _unspaced() -> re.Pattern[str]:
    """Words of the scripts that put no spaces between them."""
    lists = (vocabulary.LATITUDE, vocabulary.LONGITUDE, vocabulary.FREQUENCY, vocabulary.LOW)
    names = known(" ".join((*lists, vocabulary.HIGH, "经纬度 經緯度")))
    return re.compile("|".join(sorted(name for name in names if name[0] >= "\u3000")))


@lru_cache(maxsize=4096)
def words(header: str) -> tuple[str, ...]:
    if len(header) > _LONGEST:
        return ()
    spaced = _CAMEL.sub(" ", _UNIT_CASE.sub(lambda unit: f" {unit[0].lower()} ", header))
    text = _unspaced().sub(r" \g<0> ", _folded(spaced))
    return tuple(_WORD.findall(text.replace("vi do", "vido").replace("kinh do", "kinhdo")))


def unit_in(header: str, kind: Kind) -> str:
    """The unit that a header states, if any. The first counts, as in "dBm per 10 MHz"."""
    return next((word for word in words(header) if word in kind.units), "")


def part_in(header: str) -> str | None:
    """Whether it heads only the degrees, minutes, seconds or direction of a coordinate."""
    axes = known(vocabulary.LATITUDE) | known(vocabulary.LONGITUDE)
    rest = [word for word in words(header) if word not in axes]
    if "".join(rest[-2:]) in ("ns", "ew", "we"):
        return "direction"
    found = [part for part, names in vocabulary.PARTS.items() if known(names).intersection(rest)]
    return found[0] if len(found) == 1 else None


def axis_order(header: str) -> list[str]:
    """ "latitude" and "longitude" in the order in which a header names them."""
    if words(header) in (("经纬度",), ("經緯度",)):
        return ["longitude", "latitude"]
    if "".join(words(header)) in known(vocabulary.LATITUDE_FIRST):
        return ["latitude", "longitude"]
    text = re.sub(r"(?i)(lat)(lon|lng)|(long?|lng)(lat)", r"\1\3 \2\4", header)
    lists = {"latitude": known(vocabulary.LATITUDE), "longitude": known(vocabulary.LONGITUDE)}
    named = (axis for word in words(text) for axis, names in lists.items() if word in names)
    return list(dict.fromkeys(named))


@lru_cache(maxsize=65536)
def rank(role: str, header: str) -> int | None:
    """How well a header fits a role: 0 is best, None not at all."""
    found = words(header)
    core = [word for word in found if word not in known(vocabulary.FILLER)]
    if not found:
        return None
    if role in POSITION_ROLES:
        return _position_rank(role, header, core)
    if role in ("low", "high", "frequency"):
        return 0 if _frequency_role(core) == role else None
    spellings = {"".join(found), "".join(word for word in core if word not in _UNITS.get(role, ()))}
    spellings |= {re.sub("^(site|station|cell)", "", spelling) for spelling in spellings}
    for place, names in enumerate(vocabulary.NAMES[role]):
        if spellings & known(names):
            return place
    return 2 if role == "id" and "id" in (found[0], found[-1]) else None


def _position_rank(role: str, header: str, core: list[str]) -> int | None:
    axes = axis_order(header)
    if role == "part":
        return 0 if part_in(header) and (len(axes) == 1 or len("".join(core)) < 11) else None
    if role == "position":
        names = known(vocabulary.POSITION)
        named = "".join(words(header)) in names or "".join(core) in names
        return 0 if len(axes) == 2 else 1 if named else None
    if role in ("x", "y"):
        names = known(vocabulary.EASTING if role == "x" else vocabulary.NORTHING)
        exact = "".join(core) in names or core == ["e" if role == "x" else "n"]
        return 0 if exact else 1 if names.intersection(core) else None
    if axes != [role] or part_in(header) not in (None, "degrees"):
        return None
    return 0 if len(set(core) - known(vocabulary.PARTS["degrees"])) == 1 else 1


def _frequency_role(core: list[str]) -> str | None:
    names = known(vocabulary.FREQUENCY)
    ends = {"low": known(vocabulary.LOW), "high": known(vocabulary.HIGH)}
    if len(core) in (1, 2) and (glued := _GLUED.fullmatch(core[0])):
        core = [*filter(None, glued.groups()), *core[1:]]
    marked = [word for word in core if word in names or word in FREQUENCY.units]
    rest = set(core) - set(marked) - known(vocabulary.FREQUENCY_FILLER)
    if not marked and rest not in ({"low"}, {"high"}):
        return None
    if not rest:
        return None if core == ["f"] else "frequency"
    return next((role for role, names in ends.items() if rest <= names), None)
