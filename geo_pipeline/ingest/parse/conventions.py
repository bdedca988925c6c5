"""Decide a file's date order and decimal mark where a single cell is ambiguous."""

from collections.abc import Collection, Sequence

from pydantic import BaseModel

from geo_pipeline.ingest.file_errors import SettingsMismatchError
from geo_pipeline.text.dates import (
    Order,
    customary_order,
    needs_order,
    possible_orders,
    proven_order,
    read_date,
)
from geo_pipeline.text.numbers import Mark
from geo_pipeline.text.wording import long_day

DATE_FORMATS: dict[Order, str] = {"dmy": "%d/%m/%Y", "mdy": "%m/%d/%Y", "ymd": "%Y/%m/%d"}


class Conventions(BaseModel):
    """A date order and a decimal mark. None means unknown."""

    order: Order | None = None
    mark: Mark | None = None


class ConventionEvidence(BaseModel):
    """What is known about the conventions of one file. The ledger stores these fields as JSON.

    - `lent` has the conventions that the source's other files proved.
    - `shown` has the conventions that this file proved.
    - `borrowed` names the conventions ("order", "mark") that this file needed and did not prove.
    - `open_dates` has the ambiguous dates for which the order was needed.
    - `doubt` describes the first ambiguity that nothing resolved. Reading continues with a guess,
      because a later row may resolve the ambiguity.
    """

    lent: Conventions = Conventions()
    shown: Conventions = Conventions()
    borrowed: set[str] = set()
    open_dates: set[str] = set()
    order_used: Order | None = None
    has_hour_24: bool = False
    doubt: str | None = None

    def date_order(self, dates: Collection[str], from_heading: Order | None, column: str) -> Order:
        """Return the order in which to read these dates, and record how it was chosen."""
        if dates := sorted(filter(needs_order, dates)):
            self.order_used = self._choose_order(dates, from_heading, column)
        return self.order_used or "ymd"

    def _choose_order(self, dates: Sequence[str], from_heading: Order | None, column: str) -> Order:
        if shown := proven_order(dates):
            self.shown.order = self.shown.order or shown
            return shown
        orders = possible_orders(dates)
        if known := next(
            (each for each in (from_heading, self.shown.order) if each in orders), None
        ):
            return known
        self.borrowed.add("order")
        self.open_dates.update(dates)
        if self.lent.order in orders:
            return self.lent.order
        if customary := customary_order(dates):
            return customary
        self.doubt = self.doubt or f"column {column}: {_ambiguity_message(dates, orders)}"
        return orders[0]

    def decimal_mark(
        self, shown: Mark | None, customary: Mark | None, cell: str, column: str
    ) -> Mark:
        """Return the decimal mark for a column with ambiguous numbers, such as "1,234"."""
        if known := shown or self.shown.mark:
            return known
        self.borrowed.add("mark")
        if not (known := self.lent.mark or customary):
            self.doubt = self.doubt or (
                f'column {column}: the mark in "{cell}" may be for decimals or for thousands, and '
                'no row settles it. Set decimal = "," or "." for this source in the network file.'
            )
        return known or "."

    def raise_if_ambiguous(self) -> None:
        """Raise SettingsMismatchError if a date order or a decimal mark is still ambiguous."""
        if self.doubt:
            raise SettingsMismatchError(self.doubt)

    def agrees_with(self, others: Conventions) -> bool:
        """Return whether the file would give the same samples if it were read with `others`."""
        combined = self.combined_with(others)
        return all(
            getattr(self.lent, convention) == getattr(combined, convention)
            for convention in self.borrowed
        )

    def combined_with(self, others: Conventions) -> Conventions:
        """Return the conventions that apply to this file: its own, or else those of `others`."""
        return Conventions(
            order=self.shown.order or others.order, mark=self.shown.mark or others.mark
        )


def shared_conventions(files: Sequence[ConventionEvidence]) -> Conventions:
    """Return the conventions that these files prove without contradiction.

    If no single file proves a date order, the dates of all files are tried together.
    """
    orders = {each.shown.order for each in files} - {None}
    marks = {each.shown.mark for each in files} - {None}
    orders = orders or {proven_order({day for each in files for day in each.open_dates})}
    return Conventions(
        order=orders.pop() if len(orders) == 1 else None,
        mark=marks.pop() if len(marks) == 1 else None,
    )


def date_format(example: str, order: Order) -> str:
    """Return the `time_format` for this order, with the example's separator and year length."""
    separator = next((character for character in example if character in "-/."), "/")
    has_century = any(len(part) >= 4 for part in example.strip(" T").split(separator))
    return DATE_FORMATS[order].replace("/", separator).replace("%Y", "%Y" if has_century else "%y")


def _ambiguity_message(dates: Sequence[str], orders: Sequence[Order]) -> str:
    example = max(dates, key=lambda text: len(set(read_date(text).values())))
    days = read_date(example)
    formats = " or ".join(f'"{date_format(example, order)}"' for order in orders)
    if all(order in read_date(text) for text in dates for order in orders):
        meanings = " or ".join(dict.fromkeys(long_day(days[order]) for order in orders))
        cause = f"{example.strip()} is ambiguous: it may be {meanings}, and no row settles it"
    else:
        cause = "some dates have the day first and some the month, so the others are ambiguous"
    return f"{cause}. Set time_format = {formats} for this source in the network file."
