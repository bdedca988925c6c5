"""Numbers with a decimal point or a decimal comma."""

import math
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import Literal, NamedTuple

Mark = Literal[".", ","]
DASHES = str.maketrans(dict.fromkeys("\N{MINUS SIGN}\N{EN DASH}", "-"))
NEGATIVE = re.compile(r"\((.+)\)|(.+)-")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    group = f"[{thousands} '\N{RIGHT SINGLE QUOTATION MARK}]"
    # Groups of two are India's.
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}})"
    return re.compile(rf"[+-]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?", re.A)


PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


class Number(NamedTuple):
    """What a cell means if its decimal mark is a point, and if a comma; None where it cannot be."""

    with_point: float | None
    with_comma: float | None

    @property
    def is_number(self) -> bool:
        return self != (None, None)

    @property
    def mark(self) -> Mark | None:
        """The decimal mark, if only one can be."""
        if (self.with_point is None) == (self.with_comma is None):
            return None
        return "." if self.with_comma is None else ","

    @property
    def is_doubtful(self) -> bool:
        """As 1,234 is."""
        return None not in self and self.with_point != self.with_comma

    def under(self, mark: Mark | None) -> float | None:
        return self.with_comma if mark == "," else self.with_point


@lru_cache(maxsize=2**16)
def read_number(text: str) -> Number:
    plain = unicodedata.normalize("NFKC", text).translate(DASHES).strip().removeprefix("'")
    if negative := NEGATIVE.fullmatch(plain):
        plain = f"-{negative[1] or negative[2]}"

    def value(decimal: str) -> float | None:
        if not PATTERNS[decimal].fullmatch(plain):
            return None
        number = float(re.sub(rf"[^\deE+\-{decimal}]", "", plain).replace(",", "."))
        return number if math.isfinite(number) else None

    return Number(value("."), value(","))


def proven_decimal_mark(numbers: Iterable[Number]) -> Mark | None:
    """The decimal mark of most of the numbers that leave no doubt."""
    marks = [number.mark for number in numbers]
    points, commas = marks.count("."), marks.count(",")
    return None if points == commas else "." if points > commas else ","
