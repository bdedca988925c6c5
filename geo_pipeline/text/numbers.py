"""Parse numbers that have a decimal point or a decimal comma."""

import math
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import Literal, NamedTuple

Mark = Literal[".", ","]
DASHES = str.maketrans(dict.fromkeys("\N{MINUS SIGN}\N{EN DASH}", "-"))
# Accounting programs write a negative number as "(2.5)" or "2.5-".
NEGATIVE = re.compile(r"\((.+)\)|(.+)-")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    group = f"[{thousands} '\N{RIGHT SINGLE QUOTATION MARK}]"
    # India uses groups of two digits, as in 12,34,567.
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}})"
    return re.compile(rf"[+-]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?", re.A)


PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


class Number(NamedTuple):
    """The value of a cell with a decimal point and with a decimal comma. None means invalid."""

    with_point: float | None
    with_comma: float | None

    @property
    def is_number(self) -> bool:
        return self != (None, None)

    @property
    def mark(self) -> Mark | None:
        """Return the decimal mark if only one mark gives a valid number, or else None."""
        if (self.with_point is None) == (self.with_comma is None):
            return None
        return "." if self.with_comma is None else ","

    @property
    def is_doubtful(self) -> bool:
        """Return whether both marks are valid and give different values, as for "1,234"."""
        return None not in self and self.with_point != self.with_comma

    def under(self, mark: Mark | None) -> float | None:
        """Return the value under this decimal mark. None stands for a point."""
        return self.with_comma if mark == "," else self.with_point


@lru_cache(maxsize=2**16)
def read_number(text: str) -> Number:
    """Return the values that a cell has with a decimal point and with a decimal comma."""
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
    """Return the decimal mark that most unambiguous numbers have, or None if there is a tie."""
    marks = [number.mark for number in numbers]
    points, commas = marks.count("."), marks.count(",")
    return None if points == commas else "." if points > commas else ","
