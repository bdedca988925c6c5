"""Parse dates with the day, month and year in any order, and with month numbers or names."""

import re
import unicodedata
from collections.abc import Collection, Mapping
from contextlib import suppress
from datetime import date
from functools import lru_cache
from typing import Literal, get_args

Order = Literal["dmy", "mdy", "ymd"]
ORDERS: tuple[Order, ...] = get_args(Order)
FIRST_YEAR, LAST_YEAR = 1900, 2199
# Spreadsheets store a date as the number of days since this day.
SERIAL_ZERO = date(1899, 12, 30)
# Finds something that looks like a date or a time anywhere in a line.
DATE_INSIDE = re.compile(r"\d[-/.]\w{1,3}[-/.]\d|\d{8}|\d:\d\d")
# Month names in English, German, Dutch, French, Spanish, Italian and Portuguese. The first three or
# more letters of a name are also accepted.
MONTHS = (
    "january januar januari janvier enero gennaio janeiro janner",
    "february februar februari fevrier febrero febbraio fevereiro",
    "march marz mrz maart mrt mars marzo marco",
    "april avril abril aprile",
    "may mai mei mayo maggio maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august augustus aout agosto",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
WEEKDAY = re.compile(r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|[a-z]{2})\b")
# Words inside a date that are ignored.
FILLERS = ("st", "nd", "rd", "th", "de", "of", "at", "t", "年", "月", "日")


@lru_cache(maxsize=2**16)
def read_date(text: str) -> Mapping[Order, date]:
    """Return the date that a text means under each order in which the text is valid.

    An unambiguous date has the same value under all orders. The result is empty if the text is not
    a date.
    """
    plain = unicodedata.normalize("NFKD", text.strip().casefold())
    plain = WEEKDAY.sub(
        "", "".join(character for character in plain if not unicodedata.combining(character))
    )
    words = [word for word in re.findall(r"[0-9]+|[^\W\d_]+", plain) if word not in FILLERS]
    if len(words) == 1 and re.fullmatch(r"[0-9]{8}", words[0]):
        return _compact(words[0])
    if len(words) != 3 or not re.fullmatch(r"[\w\s,./:-]+", plain):
        return {}
    fixed_order: Order | None = "ymd" if len(words[0]) == 4 and words[0].isdigit() else None
    for position, word in enumerate(words[:2]):
        if month := _month(word):
            words[position], fixed_order = (
                str(month),
                fixed_order or ("mdy" if position == 0 else "dmy"),
            )
    return {order: day for order in ORDERS if (day := _date(words, fixed_order or order))}


def _compact(digits: str) -> dict[Order, date]:
    if day := _date([digits[:4], digits[4:6], digits[6:]], "ymd"):
        return dict.fromkeys(ORDERS, day)
    return dict(read_date(f"{digits[:2]}/{digits[2:4]}/{digits[4:]}"))


def _month(word: str) -> int | None:
    months = [n for n, names in enumerate(MONTHS, 1) if f" {word}" in f" {names}"]
    return months[0] if len(months) == 1 and len(word) >= 3 else None


def _date(words: list[str], order: Order) -> date | None:
    year, month, day = (words[order.index(part)] for part in "ymd")
    if len(year) in (2, 4) and len(month) <= 2 and len(day) <= 2:
        with suppress(ValueError):
            century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000
            found = date(century + int(year), int(month), int(day))
            return found if FIRST_YEAR <= found.year <= LAST_YEAR else None
    return None


def needs_order(text: str) -> bool:
    """Return whether a text is a date whose meaning depends on the order of its parts."""
    days = read_date(text)
    return bool(days) and (len(days) < len(ORDERS) or len(set(days.values())) > 1)


def possible_orders(texts: Collection[str]) -> list[Order]:
    """Return the orders that fit these dates. The order with the shortest date range is first."""
    written = [read_date(text) for text in texts if needs_order(text)]
    days = {order: {each[order] for each in written if order in each} for order in ORDERS}
    valid = [order for order in ORDERS if days[order]]
    # An order is wrong if it gives more different years than days of the month.
    valid = [
        order
        for order in valid
        if len({day.year for day in days[order]}) <= len({day.day for day in days[order]})
    ] or valid
    valid.sort(key=lambda order: max(days[order]) - min(days[order]))

    def only(order: Order, other: Order) -> int:
        return sum(order in each and other not in each for each in written)

    def beats(order: Order, other: Order) -> bool:
        # One corrupted date must not rule out the order that keeps the other dates close together.
        has_one_vote = only(order, other) == 1 and len(days[other]) > 2
        is_outvoted = only(order, other) > 10 * only(other, order)
        return is_outvoted and not (has_one_vote and valid.index(other) < valid.index(order))

    return [order for order in valid if not any(beats(other, order) for other in valid)]


def proven_order(texts: Collection[str]) -> Order | None:
    """Return the only order that fits these dates, or None if several or no orders fit."""
    orders = possible_orders(texts)
    return orders[0] if len(orders) == 1 else None


def customary_order(texts: Collection[str]) -> Order | None:
    """Return an order that is safe to assume although no date proves it, or else None.

    Dates with points, such as 03.04.2024, have the day first. An order is also safe if all possible
    orders give the same dates.
    """
    orders = possible_orders(texts)
    if "dmy" in orders and any(re.search(r"\d\. ?\d+\. ?\d{4}", text) for text in texts):
        return "dmy"
    meanings = {tuple(read_date(text).get(order) for text in texts) for order in orders}
    return orders[0] if len(meanings) == 1 else None


def order_in_pattern(text: str) -> Order | None:
    """Return the order in a heading such as "dd/mm/yyyy" or a format such as "%d/%m/%Y", if any."""
    plain = re.sub(r"%-?([dm])", r"\1\1", re.sub(r"%[yY]", "yy", text)).lower()
    part = r"(d{1,2}|m{1,3}|y{2,4}|tt|jj|jjjj|aa|aaaa|gg)"
    if not (found := re.search(rf"(?<![a-z]){part}[-/. ]?{part}[-/. ]?{part}(?![a-z])", plain)):
        return None
    # Translate German, French, Italian and Spanish letters. "jj" is the year in German, but the day
    # in French, where the year is "aa".
    is_french = any(field[0] == "a" for field in found.groups())
    letters = str.maketrans("tgaj", "ddyd" if is_french else "ddyy")
    letters_in_order = "".join(field[0] for field in found.groups()).translate(letters)
    return next((order for order in ORDERS if order == letters_in_order), None)
