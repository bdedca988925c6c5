"""Detect the text encoding of a file."""

import codecs
import re
from collections.abc import Collection
from pathlib import Path

from geo_pipeline.errors import InputError

# UTF-32 comes first, because its little-endian mark begins with the mark of UTF-16.
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
WESTERN = "cp1252"
# The code pages of Windows, DOS and old Macs. The most common ones are first.
CODE_PAGES = (
    *(WESTERN, "cp1250", "cp1251", "gb18030", "cp932", "cp949", "cp950", "cp1253", "cp1254"),
    *("cp1255", "cp1256", "cp1257", "cp874", "cp850", "mac_roman", "iso8859_2", "koi8_r", "cp866"),
)
# Byte patterns that Western European text does not have: three accented letters in a row, an
# unassigned byte, or a symbol inside a word.
NOT_WESTERN = re.compile(
    rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]|[A-Za-z\xc0-\xff][\x82-\x89\xa1-\xaf\xb3\xb9][a-z]"
)
NON_ASCII_LINE = re.compile(rb"^.*[\x80-\xff].*$", re.MULTILINE)
# The size limits of the sample from which a code page is guessed.
MAX_SAMPLE_BYTES, MIN_SAMPLE_BYTES = 2**16, 400


def declared_encoding(start: bytes) -> str | None:
    """Return the encoding that a byte-order mark or the zero bytes of UTF-16 show, or else None."""
    for mark, name in BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return name
    even, odd = (start[n:400:2].count(0) for n in (0, 1))
    if max(even, odd) > len(start[:400]) / 4 and min(even, odd) <= max(even, odd) / 10:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def guess_encoding(data: bytes, words: Collection[str] = ()) -> tuple[str, bool]:
    """Return the encoding of text without a byte-order mark, and whether the answer is reliable.

    `words` are expected in the text. The encoding under which most of them appear is chosen.
    """
    as_utf8 = data.decode(errors="replace")
    damaged = as_utf8.count("\N{REPLACEMENT CHARACTER}")
    if not damaged:
        return "utf-8", True
    non_ascii = b"\n".join(NON_ASCII_LINE.findall(data))[:MAX_SAMPLE_BYTES]
    wanted = [word.casefold() for word in words if not word.isascii()]
    found = {
        name: sum(word in non_ascii.decode(name, "replace").casefold() for word in wanted)
        for name in ("utf-8", *CODE_PAGES)
    }
    if any(found.values()):
        return max(found, key=found.__getitem__), True
    # A power cut can leave a few invalid bytes in UTF-8 text. In text that uses a code page, most
    # non-ASCII bytes are invalid as UTF-8.
    if len(as_utf8) - len(as_utf8.encode("ascii", "ignore")) >= 4 * damaged:
        return "utf-8", True
    return _by_language(non_ascii) if NOT_WESTERN.search(non_ascii) else (WESTERN, True)


def _by_language(lines: bytes) -> tuple[str, bool]:
    from charset_normalizer import from_bytes

    words = b" ".join(word for word in re.split(rb"[\s,;|]", lines) if not word.isascii()) + b" "
    # charset_normalizer gives no useful answer for a short text.
    repeated = words * (MIN_SAMPLE_BYTES // len(words) + 1)
    matches = list(from_bytes(repeated, cp_isolation=list(CODE_PAGES)))
    if not matches:
        return WESTERN, False
    best, *others = matches
    is_clear = all(each.chaos > best.chaos or each.coherence < best.coherence for each in others)
    # Almost any bytes are valid as half-width katakana or as Thai, so such a result proves nothing.
    is_clear &= not re.search(r"[\uff61-\uff9f\u0e00-\u0e7f]", str(best))
    return best.encoding, is_clear and best.coherence >= max(each.coherence for each in matches)


def read_text(path: Path) -> str:
    """Return the text of a small file, with Unix line endings.

    Raises InputError if the file cannot be opened, is not text, or has an unclear encoding.
    """
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path and its permissions.") from None
    encoding, is_sure = declared_encoding(data), True
    if encoding is None:
        encoding, is_sure = guess_encoding(data)
    if not is_sure:
        line = next(n for n, text in enumerate(data.splitlines(), 1) if not text.isascii())
        raise InputError(f"{path}, line {line}: the encoding is unclear. Save it as UTF-8.")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, line {line}: this is not plain text. Save it as UTF-8."
        ) from None
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{path}: this is not plain text. Save it as UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n")
