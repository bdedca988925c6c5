"""What can be wrong with a stage's day, in words that say where to look."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

import polars as pl
from polars import col

from geo_pipeline.engine.hourly_cache import open_hourly_cache
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.ingest.sources.read_files import NOT_READ
from geo_pipeline.stages.change_windows import is_watched
from geo_pipeline.stages.consumption_anomalies import expected_meters
from geo_pipeline.stages.forecasts import is_fallback
from geo_pipeline.stages.hourly_readings import in_service
from geo_pipeline.text.wording import first_few

Finder = Callable[[Workspace, date, pl.DataFrame], list[str]]


@dataclass(frozen=True)
class Check:
    """`find` returns a day's problems. A check that is not `by_day` is asked once a run."""

    name: str
    description: str
    find: Finder
    by_day: bool = True


def _sites_where(test: pl.Expr, problem: str) -> Finder:
    """Names the sites whose rows meet `test`."""

    def find(_: Workspace, __: date, rows: pl.DataFrame) -> list[str]:
        sites = rows.group_by("site_id").agg(met=test).filter("met")["site_id"].sort()
        return [f"{problem} at {first_few(sites)}"] if len(sites) else []

    return find


def _when_due(find: Finder) -> Finder:
    """Until a day is over its measurements may yet arrive, so only forecast weather is examined."""

    def find_in_due(work: Workspace, day: date, rows: pl.DataFrame) -> list[str]:
        return find(work, day, rows if work.is_over(day) else rows.filter(_is_forecast(work)))

    return find_in_due


def _is_forecast(work: Workspace) -> pl.Expr:
    return col("variable").is_in([v.name for v in work.network.variables_of("forecast")])


def _rejected(work: Workspace, *_: object) -> list[str]:
    rows = open_hourly_cache(work).rejected.load().filter(~col("reason").str.starts_with(NOT_READ))
    return [
        f"{len(rows)} in rejected_rows, the first in {file} line {line}: {reason}"
        for file, line, reason in rows.head(1).rows()
    ]


def _unread(work: Workspace, *_: object) -> list[str]:
    rows = open_hourly_cache(work).rejected.load().filter(col("reason").str.starts_with(NOT_READ))
    others = rows["file"].unique(maintain_order=True)[1:]
    also = f" Nor {first_few(others)}." if len(others) else ""
    return [f"{file} was {reason}{also}" for file, _, reason in rows.head(1).rows()]


def _no_readings(work: Workspace, day: date, rows: pl.DataFrame) -> list[str]:
    if rows.is_empty() and work.is_over(day):
        return ["no site has a reading yet"]
    is_sparse, is_forecast = col("value").is_null().mean() > 0.5, _is_forecast(work)
    problems = []
    for what, part in (("measurements", ~is_forecast), ("weather forecasts", is_forecast)):
        find = _sites_where(is_sparse, f"over half of the {what} are missing")
        problems += find(work, day, rows.filter(part))
    return problems


def _unchecked(_: Workspace, __: date, rows: pl.DataFrame) -> list[str]:
    unchecked = rows.filter(status="unchecked").sort("reason")
    return [
        f"{first_few(part['variable'].unique().sort())} at {first_few(part['site_id'].unique().sort())} "
        f"left unchecked ({reason})"
        for (reason,), part in unchecked.group_by("reason", maintain_order=True)
    ]


def _harm(_: Workspace, __: date, rows: pl.DataFrame) -> list[str]:
    before, after = rows.select(col("damage_before", "damage_after").sum()).row(0)
    return [f"repair raised the damage from {before:.0f} to {after:.0f}"] if after > before else []


def _fallback(work: Workspace, _: date, rows: pl.DataFrame) -> list[str]:
    others = rows.filter(is_fallback(work)).sort("model", "site_id")
    return [
        f"{model} at {first_few(part['site_id'].unique(maintain_order=True))}"
        for (model,), part in others.group_by("model", maintain_order=True)
    ]


def _unfitted(_: Workspace, __: date, rows: pl.DataFrame) -> list[str]:
    rows = rows.filter(col("failure").is_not_null() | col("fitted_on").is_null())
    return [
        f"the fit for {variable} failed with {failure}"
        if failure
        else f"too little history of {variable}"
        for variable, failure in rows["variable", "failure"].rows()
    ]


def _incomplete(work: Workspace, day: date, rows: pl.DataFrame) -> list[str]:
    due = len(in_service(work, day, "forecast"))
    short = rows.filter("is_network", col("sites") < due).unique("variable", maintain_order=True)
    return [
        f"{name} is the total of {n} sites of {due}"
        for name, n in short["variable", "sites"].rows()
    ]


def _unscored(work: Workspace, day: date, _: pl.DataFrame) -> list[str]:
    if not (work.network.meters and work.is_over(day)):
        return []
    known = expected_meters(work, day)
    sites = [site for site in in_service(work, day, "measured") if site not in known]
    return [f"too few readings to know what is usual at {first_few(sites)}"] if sites else []


def _changes(_: Workspace, __: date, rows: pl.DataFrame) -> list[str]:
    return [f"{site}: {why}" for site, why in rows.filter("is_change")["site_id", "reason"].rows()]


def _unwatched(work: Workspace, day: date, rows: pl.DataFrame) -> list[str]:
    sites = sorted(set(in_service(work, day, "measured")) - set(rows["site_id"]))
    is_lacking = sites and work.is_over(day) and is_watched(work, day)
    return [f"too few readings to compare at {first_few(sites)}"] if is_lacking else []


def _grave(_: Workspace, __: date, rows: pl.DataFrame) -> list[str]:
    grave = rows.filter(col("kind").is_in(["silent", "outage"])).sort("kind", "site_id")
    return [
        f"{kind}: {first_few(part['site_id'].unique(maintain_order=True))}"
        for (kind,), part in grave.group_by("kind", maintain_order=True)
    ]


CHECKS: dict[str, list[Check]] = {
    "hourly_readings": [
        Check(
            "readings_arrived",
            "Each site has at least half of its values.",
            _when_due(_no_readings),
        ),
        Check("files_were_readable", "Every file could be read.", _unread, by_day=False),
        Check("rows_were_readable", "No row of any file was rejected.", _rejected, by_day=False),
    ],
    "autoencoder": [
        Check(
            "model_is_fitted",
            "There was a week of varying readings to learn from.",
            _sites_where(col("loss").is_null().any(), "too little history for a model"),
        )
    ],
    "thresholds": [
        Check(
            "sites_are_covered",
            "The detector has learned at least one variable of each site.",
            _sites_where((col("variables_learned") == 0).any(), "no threshold applies"),
        )
    ],
    "anomalies": [
        Check("values_were_checked", "No value was left unchecked.", _unchecked),
        Check(
            "faults_are_rare",
            "At most a fifth of each site's values are faulty.",
            _when_due(
                _sites_where((col("status") == "faulty").mean() > 0.2, "over a fifth is faulty")
            ),
        ),
    ],
    "repaired_readings": [
        Check(
            "gaps_are_filled",
            "Every fault and gap has an estimate.",
            _when_due(_sites_where(col("value").is_null().any(), "values without an estimate")),
        )
    ],
    "injected_noise": [
        Check(
            "noise_was_injected",
            "There were varying readings to damage at each site.",
            _when_due(_sites_where(~col("is_injected").any(), "nothing was damaged")),
        )
    ],
    "drill_scores": [
        Check("repair_does_no_harm", "Repair left less damage than it found.", _harm),
    ],
    "features": [
        Check(
            "inputs_are_known",
            "Each site has at least three quarters of the forecast's inputs.",
            _sites_where(col("value").is_null().mean() > 0.25, "many inputs are unknown"),
        )
    ],
    "forecasters": [
        Check(
            "forecaster_is_fitted",
            "Each target's fit had a week to learn from, and worked.",
            _unfitted,
        )
    ],
    "forecasts": [
        Check(
            "every_hour_is_forecast",
            "Each site in service has a forecast for every hour.",
            _sites_where(col("forecast").is_null().any(), "hours without a forecast"),
        ),
        Check("no_fallback", "The chosen method made every forecast.", _fallback),
    ],
    "fleet_forecasts": [
        Check("totals_are_whole", "The network's total has every site in service.", _incomplete)
    ],
    "consumption_anomalies": [
        Check("meters_were_watched", "Something was expected of each meter.", _unscored)
    ],
    "change_windows": [
        Check("nothing_changed", "No site began to behave differently.", _changes),
        Check("sites_were_watched", "Each site's last days were tested.", _unwatched),
    ],
    "alerts": [Check("sites_kept_going", "No site fell silent or came to a standstill.", _grave)],
}
