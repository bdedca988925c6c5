"""The figures that open the report: energy made or used, energy lost, and the next forecast."""

from dataclasses import dataclass
from datetime import date
from typing import Any

from geo_pipeline.core.calendar import DAY
from geo_pipeline.core.variables import Variable
from geo_pipeline.report.period import ReportPeriod
from geo_pipeline.text.wording import long_day


@dataclass(frozen=True)
class Figure:
    """One number with its label, and a note below it."""

    label: str
    text: str
    note: str = ""


@dataclass(frozen=True)
class TargetSummary:
    """The figures of one target. `losses` has each cause, its amount and its share."""

    variable: str
    figures: list[Figure]
    losses: list[tuple[str, str, float]]


def first_summary_day(period: ReportPeriod) -> date:
    """Return the first recent day. For plants, it is the first whose losses have been computed."""
    sql = "SELECT min(day) FROM production WHERE day BETWEEN $first_recent AND $finished"
    return period.query(sql).item() or period.first_recent


def summaries(period: ReportPeriod, since: date) -> list[TargetSummary]:
    """Return the summary of the days from `since` for each target whose sites can be added up."""
    targets = period.network.targets
    found = [_summary(period, target, since) for target in targets if target.is_additive]
    return [each for each in found if each.figures]


def amount_text(
    period: ReportPeriod, variable: Variable, amount: float, money: float | None
) -> str:
    """Return an amount of kWh, m3 or another unit as text, with its worth if that is known."""
    unit = "m3" if variable.quantity == "volume" else variable.unit
    if variable.is_energy:
        power = sum(abs(amount) >= 1e3**n for n in (1, 2))
        amount, unit = amount / 1e3**power, ("kWh", "MWh", "GWh")[power]
    text = f"{_number(amount)} {unit}".rstrip()
    if money is None:
        return text
    currency = period.network.settings.currency
    return f"{text} ({money:,.{0 if abs(money) >= 100 else 2}f}{' ' * bool(currency)}{currency})"


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _summary(period: ReportPeriod, target: Variable, since: date) -> TargetSummary:
    network, factor, figures = period.network, target.standard_factor, []
    recent = "day BETWEEN $since AND $finished AND variable = $name AND site_id IN $sites"

    def query(sql: str) -> list[tuple[Any, ...]]:
        return period.query(sql, since=since, name=target.name, sites=network.sites.ids).rows()

    def text(amount: float, money: float | None = None) -> str:
        return amount_text(period, target, amount, money)

    [(total, estimated)] = query(
        f"""SELECT sum(value), sum(value) FILTER (method NOT NULL)
        FROM repaired_readings WHERE {recent}"""
    )
    if total is not None:
        note = f"{estimated / total:.1%} of it repaired" if estimated and total > 0 else ""
        figures.append(
            Figure("Made" if target in network.plants else "Used", text(total * factor), note)
        )
    losses = query(
        f"""SELECT cause, coalesce(sum(lost_kwh), 0) AS lost, sum(lost_kwh * price)
        FROM stg_production WHERE {recent} GROUP BY cause ORDER BY lost DESC, cause"""
    )
    lost = sum(kwh for _, kwh, _ in losses)
    if losses and total is not None:
        prices = [money for *_, money in losses if money is not None]
        note = (
            f"{lost / (lost + max(total * factor, 0)):.1%} of the possible energy" if lost else ""
        )
        figures.append(Figure("Lost", text(lost, sum(prices) if prices else None), note))
    if target in network.meters and total is not None:
        [(excess, money)] = query(
            f"""SELECT coalesce(sum(excess), 0), sum(excess_money) FROM consumption_episodes
            WHERE {recent} AND direction = 'high'"""
        )
        figures.append(Figure("Unusual excess", text(excess * factor, money)))
    today = network.calendar.day_of(period.now)
    names = {today: "today", today + DAY: "tomorrow"}
    for day, forecast in query(
        """SELECT day, sum(forecast) FROM fleet_forecasts
        WHERE is_network AND variable = $name AND day > $finished AND day <= $last
        GROUP BY day HAVING count(forecast) = count(*) ORDER BY day LIMIT 2"""
    ):
        label = f"Forecast for {names.get(day, long_day(day))}"
        figures.append(
            Figure(label, text(forecast * factor), long_day(day) if day in names else "")
        )
    causes = [(cause, text(kwh, money), kwh / lost) for cause, kwh, money in losses if kwh > 0]
    return TargetSummary(target.name, figures, causes)
