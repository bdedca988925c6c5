"""Which past forecasts a network needs, and when each of them was issued."""

from datetime import date, datetime

from geo_pipeline.config.network import Network
from geo_pipeline.core.calendar import DAY, HOUR, Calendar
from geo_pipeline.weather.interface import Provider


def whole_hour(time: datetime) -> datetime:
    """Return the first whole hour in UTC that is not before this time."""
    start = time.replace(minute=0, second=0, microsecond=0)
    return start if start == time else start + HOUR


def hours_of(calendar: Calendar, day: date) -> tuple[datetime, datetime]:
    """Return the first and the last whole hour in UTC that begins within a local day."""
    return whole_hour(calendar.midnight(day)), whole_hour(calendar.midnight(day + DAY)) - HOUR


def issue_time(calendar: Calendar, provider: Provider, day: date, lead_days: int) -> datetime:
    """Return the time by which every model run in a day's past forecast was public.

    The day's last hour comes from the latest run. After this time, the values no longer change.
    """
    return hours_of(calendar, day)[1] + HOUR - lead_days * DAY + provider.delay


def needed_lead_days(network: Network, provider: Provider, day: date) -> list[int]:
    """Return the shortest lead that was known at the day's gate, and those that a horizon needs."""
    calendar, horizon = network.calendar, network.settings.forecast.horizon_hours
    leads = range(1, provider.max_lead_days + 1)

    def shortest_known_at(time: datetime) -> int:
        known = (n for n in leads if issue_time(calendar, provider, day, n) <= time)
        return next(known, leads[-1])

    at_gate = shortest_known_at(calendar.gate_of(day))
    if horizon is None:
        return [at_gate]
    first_issue = calendar.midnight(day) - (horizon - 1) * HOUR
    return list(leads[: max(at_gate, shortest_known_at(first_issue))])
