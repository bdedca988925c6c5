"""Test a draft by reading its files in the same way as a run."""

import tomllib
from collections.abc import Sequence
from datetime import UTC, date, datetime
from pathlib import Path

from geo_pipeline.config.network import Network
from geo_pipeline.config.settings import Settings
from geo_pipeline.core.sites import Site, Sites
from geo_pipeline.discover.draft import Draft, DraftSource
from geo_pipeline.errors import InputError
from geo_pipeline.ingest.parse.conventions import date_format
from geo_pipeline.ingest.parse.file_report import FileReport
from geo_pipeline.ingest.sources.files import find_files
from geo_pipeline.ingest.sources.read_files import read_changed_files, require_usable_files
from geo_pipeline.text.clocks import SECOND
from geo_pipeline.text.dates import possible_orders

ORDER_QUESTION = (
    "The dates do not show whether the day or the month comes first. This format was chosen "
    "because it puts the readings closest together in time."
)
MARK_QUESTION = (
    'The numbers do not show whether 1,234 has decimals. Set the decimal mark: "," or ".".'
)
LABEL_QUESTION = (
    "The readings are hours apart, so they can be used only as instants. Is that correct?"
)


def trial_read(draft: Draft, path: Path) -> list[FileReport]:
    """Read all files with the draft's settings. Return the report of each file.

    The draft is updated in place: ambiguous formats get the more likely setting, and the first and
    last day come from the readings. Raises InputError if the draft still cannot be run.
    """
    network, reports = _read(draft, path)
    changed = [
        _resolve_ambiguities(source, [report for report in reports if report.source == number])
        for number, source in enumerate(draft.sources)
    ]
    if any(changed):
        network, reports = _read(draft, path)
    require_usable_files(network, reports)
    days: list[date] = []
    for report in reports:
        is_interval_end = network.settings.sources[report.source].label == "end"
        # A timestamp that ends its interval at midnight belongs to the day before.
        times = (
            datetime.fromtimestamp(at // SECOND - is_interval_end, UTC) for at in report.span or ()
        )
        days += map(network.calendar.day_of, times)
    if not days:
        raise InputError(f"{network.folder / reports[0].name}: no row could be read.")
    if len({time for report in reports for time in report.span or ()}) == 1:
        raise InputError(
            f"{network.folder / reports[0].name}: all rows have the same time, so this is not a "
            "series of readings."
        )
    draft.start, draft.last = min(days), max(days)
    return reports


def _read(draft: Draft, path: Path) -> tuple[Network, list[FileReport]]:
    settings = Settings.model_validate(tomllib.loads(draft.network_text()))
    sites = Sites(tuple(Site(site_id=site) for site in sorted(draft.sites)))
    network = Network(path, settings, sites)
    return network, read_changed_files(network, find_files(network), {}, lambda *_: None)


def _resolve_ambiguities(source: DraftSource, reports: Sequence[FileReport]) -> bool:
    """Set each ambiguous key to its likely value, with a question. Return whether any changed."""
    before = dict(source.keys)
    for report in reports:
        evidence = report.evidence
        if evidence.doubt and "time_format" in evidence.doubt:
            dates = {day for each in reports for day in each.evidence.open_dates}
            source.keys["time_format"] = date_format(min(dates), possible_orders(dates)[0])
            source.questions["time_format"] = ORDER_QUESTION
        elif evidence.doubt:
            source.keys["decimal"], source.questions["decimal"] = ",", MARK_QUESTION
        elif any('label = "instant"' in failure.cause for failure in report.failures):
            source.keys["label"], source.questions["label"] = "instant", LABEL_QUESTION
    return source.keys != before
