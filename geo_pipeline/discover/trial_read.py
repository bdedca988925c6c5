"""A draft put to the test: its files are read as a run would read them."""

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
    "No date shows whether its day or its month comes first. This order keeps the readings "
    "closest together."
)
MARK_QUESTION = 'No number shows whether a mark as in 1,234 is for decimals. Give "," or ".".'
LABEL_QUESTION = "Readings that are hours apart can be used only as instants. Are they?"


def trial_read(draft: Draft, path: Path) -> list[FileReport]:
    """Settle what stops a file from being read, and take the first day from the readings.

    Raises InputError if the draft cannot be run even so.
    """
    network, reports = _read(draft, path)
    doubted = [
        _settle(source, [report for report in reports if report.source == number])
        for number, source in enumerate(draft.sources)
    ]
    if any(doubted):
        network, reports = _read(draft, path)
    require_usable_files(network, reports)
    days: list[date] = []
    for report in reports:
        closes = network.settings.sources[report.source].label == "end"
        moments = (datetime.fromtimestamp(at // SECOND - closes, UTC) for at in report.span or ())
        days += map(network.calendar.day_of, moments)
    if not days:
        raise InputError(f"{network.folder / reports[0].name}: no row could be read.")
    draft.start, draft.last = min(days), max(days)
    return reports


def _read(draft: Draft, path: Path) -> tuple[Network, list[FileReport]]:
    settings = Settings.model_validate(tomllib.loads(draft.network_text()))
    sites = Sites(tuple(Site(site_id=site) for site in sorted(draft.sites)))
    network = Network(path, settings, sites)
    return network, read_changed_files(network, find_files(network), {}, lambda *_: None)


def _settle(source: DraftSource, reports: Sequence[FileReport]) -> bool:
    """Answer a source's doubts with the likelier choice, and leave each as a question."""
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
