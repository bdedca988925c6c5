"""How a file writes dates and numbers, where a cell alone does not say."""

from collections.abc import Collection, Sequence
from datetime import date

from pydantic import BaseModel

from geo_pipeline.ingest.file_errors import MisfitError
from geo_pipeline.text.dates import (
    Order,
    customary_order,
    needs_order,
    possible_orders,
    proven_order,
    read_date,
)
from geo_pipeline.text.numbers import Mark

Habit = str
FORMATS: dict[Order, str] = {"dmy": "%d/%m/%Y", "mdy": "%m/%d/%Y", "ymd": "%Y/%m/%d"}


class Conventions(BaseModel):
    order: Order | None = None
    mark: Mark | None = None


class ConventionEvidence(BaseModel):
    """What a file has `shown` of its habits, and what it was `lent` by the source's others.

    `borrowed` names the habits that it had to ask for, and `open_dates` the dates that did.
    `doubt` is the first thing that nothing settled. Reading goes on past it, on a guess, since
    a later row may yet settle it.
    """

    lent: Conventions = Conventions()
    shown: Conventions = Conventions()
    borrowed: set[Habit] = set()
    open_dates: set[str] = set()
    order_used: Order | None = None
    has_hour_24: bool = False
    doubt: str | None = None

    def order_of(self, dates: Collection[str], spelt: Order | None, column: str) -> Order:
        if dates := sorted(filter(needs_order, dates)):
            self.order_used = self._order_of(dates, spelt, column)
        return self.order_used or "ymd"

    def _order_of(self, dates: Sequence[str], spelt: Order | None, column: str) -> Order:
        if shown := proven_order(dates):
            self.shown.order = self.shown.order or shown
            return shown
        orders = possible_orders(dates)
        if known := next((each for each in (spelt, self.shown.order) if each in orders), None):
            return known
        self.borrowed.add("order")
        self.open_dates.update(dates)
        if self.lent.order in orders:
            return self.lent.order
        if custom := customary_order(dates):
            return custom
        self.doubt = self.doubt or f"column {column}: {_date_doubt(dates, orders)}"
        return orders[0]

    def mark_of(self, shown: Mark | None, custom: Mark | None, cell: str, column: str) -> Mark:
        """The decimal mark of a column with numbers such as 1,234."""
        if known := shown or self.shown.mark:
            return known
        self.borrowed.add("mark")
        if not (known := self.lent.mark or custom):
            self.doubt = self.doubt or (
                f'column {column}: the mark in "{cell}" may be for decimals or for thousands, and '
                'no row settles it. Set decimal = "," or "." for this source in the network file.'
            )
        return known or "."

    def raise_doubt(self) -> None:
        if self.doubt:
            raise MisfitError(self.doubt)

    def is_settled_by(self, others: Conventions) -> bool:
        """Whether reading the file again with what the others show would change nothing."""
        due = self.due(others)
        return all(getattr(self.lent, habit) == getattr(due, habit) for habit in self.borrowed)

    def due(self, others: Conventions) -> Conventions:
        return Conventions(
            order=self.shown.order or others.order, mark=self.shown.mark or others.mark
        )


def shared_habits(files: Sequence[ConventionEvidence]) -> Conventions:
    """What these files show without contradiction, each alone or their dates together."""
    orders = {each.shown.order for each in files} - {None}
    marks = {each.shown.mark for each in files} - {None}
    orders = orders or {proven_order({day for each in files for day in each.open_dates})}
    return Conventions(
        order=orders.pop() if len(orders) == 1 else None,
        mark=marks.pop() if len(marks) == 1 else None,
    )


def date_format(example: str, order: Order) -> str:
    """The `time_format` that gives this order, with the example's separator."""
    separator = next((sign for sign in example if sign in "-/."), "/")
    has_century = any(len(part) >= 4 for part in example.strip(" T").split(separator))
    return FORMATS[order].replace("/", separator).replace("%Y", "%Y" if has_century else "%y")


def _date_doubt(dates: Sequence[str], orders: Sequence[Order]) -> str:
    def spoken(day: date) -> str:
        return f"{day.day} {day:%B %Y}"

    example = max(dates, key=lambda text: len(set(read_date(text).values())))
    days = read_date(example)
    formats = " or ".join(f'"{date_format(example, order)}"' for order in orders)
    if all(order in read_date(text) for text in dates for order in orders):
        meanings = " or ".join(dict.fromkeys(spoken(days[order]) for order in orders))
        cause = f"{example.strip()} is ambiguous: it may be {meanings}, and no row settles it"
    else:
        cause = "some dates have the day first and some the month, so the others are ambiguous"
    return f"{cause}. Set time_format = {formats} for this source in the network file."
