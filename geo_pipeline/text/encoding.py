"""Which encoding a file's bytes are in."""

import codecs
import re
from collections.abc import Collection
from pathlib import Path

from geo_pipeline.errors import InputError

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
WESTERN = "cp1252"
# What Windows, DOS and old Macs write around the world, the commonest first.
CODE_PAGES = (
    *(WESTERN, "cp1250", "cp1251", "gb18030", "cp932", "cp949", "cp950", "cp1253", "cp1254"),
    *("cp1255", "cp1256", "cp1257", "cp874", "cp850", "mac_roman", "iso8859_2", "koi8_r", "cp866"),
)
# Western text has an accent here and there: no whole words of them, and no signs inside a word.
NOT_WESTERN = re.compile(
    rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]|[A-Za-z\xc0-\xff][\x82-\x89\xa1-\xaf\xb3\xb9][a-z]"
)
UNUSUAL_LINE = re.compile(rb"^.*[\x80-\xff].*$", re.MULTILINE)
ENOUGH_BYTES, FEWEST_BYTES = 2**16, 400


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a byte-order mark declares, or that UTF-16's empty bytes betray."""
    for mark, name in MARKS:
        if start.startswith(mark):
            return name
    even, odd = (start[n:400:2].count(0) for n in (0, 1))
    if max(even, odd) > len(start[:400]) / 4 and min(even, odd) <= max(even, odd) / 10:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def guess_encoding(data: bytes, words: Collection[str] = ()) -> tuple[str, bool]:
    """The encoding of unmarked text, and whether it is more than a guess.

    Any of `words` that turns up in the text settles the matter.
    """
    as_utf8 = data.decode(errors="replace")
    damaged = as_utf8.count("\N{REPLACEMENT CHARACTER}")
    if not damaged:
        return "utf-8", True
    unusual = b"\n".join(UNUSUAL_LINE.findall(data))[:ENOUGH_BYTES]
    wanted = [word.casefold() for word in words if not word.isascii()]
    found = {
        name: sum(word in unusual.decode(name, "replace").casefold() for word in wanted)
        for name in ("utf-8", *CODE_PAGES)
    }
    if any(found.values()):
        return max(found, key=found.__getitem__), True
    # A power cut leaves a few stray bytes in UTF-8; in a code page, most are invalid as UTF-8.
    if len(as_utf8) - len(as_utf8.encode("ascii", "ignore")) >= 4 * damaged:
        return "utf-8", True
    return _by_language(unusual) if NOT_WESTERN.search(unusual) else (WESTERN, True)


def _by_language(lines: bytes) -> tuple[str, bool]:
    from charset_normalizer import from_bytes

    words = b" ".join(word for word in re.split(rb"[\s,;|]", lines) if not word.isascii()) + b" "
    repeated = words * (FEWEST_BYTES // len(words) + 1)  # it does not judge a short text
    matches = list(from_bytes(repeated, cp_isolation=list(CODE_PAGES)))
    if not matches:
        return WESTERN, False
    best, *others = matches
    is_clear = all(each.chaos > best.chaos or each.coherence < best.coherence for each in others)
    # Almost any bytes are half-width katakana, or Thai.
    is_clear &= not re.search(r"[\uff61-\uff9f\u0e00-\u0e7f]", str(best))
    return best.encoding, is_clear and best.coherence >= max(each.coherence for each in matches)


def read_text(path: Path) -> str:
    """A small file's text, with plain newlines."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path and its permissions.") from None
    encoding, is_sure = marked_encoding(data), True
    if encoding is None:
        encoding, is_sure = guess_encoding(data)
    if not is_sure:
        line = next(n for n, text in enumerate(data.splitlines(), 1) if not text.isascii())
        raise InputError(f"{path}, line {line}: its code page cannot be told. Save it as UTF-8.")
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
