"""The encoding of a text file that does not state one."""

import codecs
import re
from itertools import islice

from bandshare.core.errors import InputError
from bandshare.files.reading import unicode_encoding
from bandshare.files.tables.headers import rank

_LEGACY = (
    *("cp1252", "cp1250", "cp1254", "cp1257", "cp1251", "cp1253", "cp1255", "cp1256", "cp874"),
    *("cp932", "gb18030", "cp950", "cp949", "euc_jp"),
    *("koi8_r", "cp866", "iso8859_2", "cp850", "mac_roman"),
)
# The letters beyond ASCII of single languages. Text in the wrong code page mixes several.
_WESTERN = (
    "áéíóúñüç",
    "àâæçéèêëîïôœùûü",
    "äöüßé",
    "áâãàçéêíóôõú",
    "àèéíïòóúüçñ",
    "åäöæøé",
    "àèéìòù",
)
_CENTRAL = ("ąćęłńóśźż", "áčďéěíňóřšťúůýžäĺľôŕ", "áéíóöőúüű", "ăâîşţ", "čćđšž")
_ALPHABETS = {
    "cp1252": _WESTERN,
    "cp1250": _CENTRAL,
    "cp1254": ("çğıöşüİâ",),
    "iso8859_2": _CENTRAL,
    "cp850": _WESTERN,
    "mac_roman": _WESTERN,
}
_SIGNS = "°ºª·´’‘“”„–—…€£©®«»\xa0"
_BINARY = re.compile("[\x01-\x08\x0e-\x19]")
_HAN = re.compile("[\u4e00-\u9fff]")
_BEYOND_ASCII = re.compile(rb"[\x80-\xff]")


def as_utf8(content: bytes, given: str | None, flag: str) -> tuple[bytes, str]:
    """The text in UTF-8 with no byte-order mark, and its encoding if that was a guess."""
    text, guess = _decoded(content, given, flag)
    start = text[:4096]
    if start.startswith("%PDF") or len(_BINARY.findall(start)) > len(start) / 30 + 4:
        raise InputError("this is not a table; give CSV, TSV, XLSX, GeoJSON or KML")
    # Fixed-width exports pad their text with NULs.
    return text.lstrip("\ufeff").replace("\0", "").encode(errors="replace"), guess


def _decoded(content: bytes, given: str | None, flag: str) -> tuple[str, str]:
    encoding = given or unicode_encoding(content)
    try:
        return content.decode(encoding), ""
    except (LookupError, ValueError):
        if given:
            raise InputError(f"this is not {given} text; give another {flag}") from None
        if not encoding.startswith("utf-8"):
            raise InputError("this is damaged, or not a table; save it as CSV or XLSX") from None
    lines = (line for line in content[:2_000_000].splitlines() if not line.isascii())
    sample = b"\n".join(islice(lines, 300))[:60_000] or _line_beyond_ascii(content)
    as_read = sample.decode(errors="replace")
    damaged = as_read.count("\ufffd")
    if encoding == "utf-8-sig" or sum(not sign.isascii() for sign in as_read) > 4 * damaged:
        return content.decode(errors="replace"), "utf-8 with stray bytes"
    encoding = next((name for name in _likeliest(sample) if _decodes(content, name)), "latin-1")
    return content.decode(encoding), encoding


def _line_beyond_ascii(content: bytes) -> bytes:
    found = _BEYOND_ASCII.search(content)
    return content[found.start() :][:2000].splitlines()[0] if found else b""


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeError:
        return False
    return True


def _likeliest(sample: bytes) -> list[str]:
    from charset_normalizer import from_bytes

    texts = {name: sample.decode(name) for name in _LEGACY if _decodes(sample, name)}
    matches = from_bytes(sample, cp_isolation=list(texts), preemptive_behaviour=False)
    statistical = [codecs.lookup(match.encoding).name for match in matches]

    def doubt(name: str) -> tuple[bool, bool, int]:
        # Statistics need more text than a few place names, so surer signs come first.
        own = codecs.lookup(name).name
        spells = _spells_one_language(texts[name], name)
        place = statistical.index(own) if own in statistical else len(statistical)
        if name == "cp949" and len(_HAN.findall(texts[name])) > len(sample) // 100:
            place = len(_LEGACY)  # Chinese read as Korean: its lists are written in Hangul alone
        return not _has_known_header(texts[name]), not spells, 0 if spells else place

    return sorted(texts, key=doubt)


def _has_known_header(text: str) -> bool:
    cells = re.split(r"[,;\t|\n\"]", text[:2000])
    roles = ("latitude", "longitude")
    foreign = (re.sub(r"(?i)\b[a-z]+\b", "", cell) for cell in cells if not cell.isascii())
    return any(rank(role, cell) is not None for cell in foreign for role in roles)


def _spells_one_language(text: str, encoding: str) -> bool:
    if re.search(r"[^\x00-\x7f]{4}", text):  # whole words beyond ASCII are another script
        return False
    letters = [sign for sign in text if not sign.isascii() and sign not in _SIGNS]
    return any(
        sum(sign not in alphabet + alphabet.upper() for sign in letters) <= len(letters) // 30
        for alphabet in _ALPHABETS.get(encoding, ())
    )
