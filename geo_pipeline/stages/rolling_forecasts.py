"""The `rolling_forecasts` stage: each issue of a day, for the hours up to the horizon."""

from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import cache, cached_property
from itertools import product
from typing import Any

import numpy as np
import polars as pl
from polars import col

from geo_pipeline.config.network import Network
from geo_pipeline.core.arrays import FloatArray, IntArray
from geo_pipeline.core.calendar import DAY, HOUR
from geo_pipeline.core.variables import Variable
from geo_pipeline.engine.day_checks import Check, at_established_sites, sites_where
from geo_pipeline.engine.preview import Plot, Preview
from geo_pipeline.engine.site_epochs import in_epoch_at_gate
from geo_pipeline.engine.site_starts import in_service
from geo_pipeline.engine.stage import Stage
from geo_pipeline.engine.workspace import DayTable, Workspace
from geo_pipeline.forecast.bands import COLUMNS
from geo_pipeline.forecast.model_choice import FAILED_FIT, Attempt, histories, issue_forecast
from geo_pipeline.forecast.rolling.base import weather_gaps
from geo_pipeline.forecast.rolling.issues import (
    PAST_HOURS,
    IssueHours,
    issue_times,
    last_day_covered,
)
from geo_pipeline.forecast.variant import Variant
from geo_pipeline.stages.features import FEATURE_VERSION, forecast_refit_day
from geo_pipeline.stages.inputs.as_of_reader import AsOfReader, gate_splits_a_day
from geo_pipeline.stages.inputs.rolling_models import (
    MODEL_VERSION,
    active_rolling_model,
    editions_known_at,
    known_weather,
    rolling_model,
)
from geo_pipeline.store.recipe import Recipe
from geo_pipeline.store.tables import (
    BAND_COLUMNS,
    FORECAST_COLUMNS,
    ISSUE_COLUMNS,
    KEY_COLUMNS,
    TIME,
    table_spec,
)


@dataclass(frozen=True)
class IssueValues:
    """`values[hour, site, forecast and quantiles]`. `model[hour, site]` is an index in `names`."""

    values: FloatArray
    model: IntArray
    names: list[str]


@dataclass(frozen=True)
class Issue:
    """One time of issue."""

    work: Workspace
    at: datetime

    @property
    def day(self) -> date:
        return self.work.calendar.day_of(self.at)

    @property
    def horizon(self) -> int:
        return self.work.network.settings.forecast.horizon_hours or 0

    def reader(self) -> AsOfReader:
        """Return the reader of the days from the one before the issue to the last one it covers."""
        calendar = self.work.calendar
        days = calendar.days(self.day - DAY, last_day_covered(calendar, self.at, self.horizon))
        return AsOfReader(self.work, days, self.day, self.at)

    @cached_property
    def settings(self) -> object:
        """Return what the issue depends on besides its `inputs`, for a fingerprint."""
        work = self.work
        sites = in_service(work, self.day, "forecast")
        ends = [site.end for site in work.network.sites]
        return [self.at, sites, ends, self.reader().settings, editions_known_at(work, self.at)]

    @cached_property
    def inputs(self) -> list[Recipe[Any]]:
        """Return the recipes that the issue depends on. Those of the models cover the fallbacks."""
        work, has_weather = self.work, "forecast" in self.work.network.passes
        refit_day = forecast_refit_day(work, self.day)
        models = [
            rolling_model(work, refit_day, each, has_weather) for each in work.network.targets
        ]
        return [*models, *self.reader().inputs]

    def rows(self, target: Variable) -> pl.DataFrame:
        """Return the rows of one target, for the sites in service."""
        work, calendar = self.work, self.work.calendar
        if work.is_over(self.day):
            issued = self._forecast(target)
        else:
            issued = self._stored(target).load() or self._forecast(target)
        first = self.at + (calendar.midnight(self.day) - self.at) % HOUR
        times = [first + n * HOUR for n in range(self.horizon)]
        sites = work.network.sites
        days = np.array(list(map(calendar.day_of, times)), "datetime64[D]")
        ends = np.array([each.end or date.max for each in sites], "datetime64[D]")
        is_wanted = np.isin(sites.ids, in_service(work, self.day, "forecast"))
        site, hour = np.nonzero(is_wanted[:, None] & (days <= ends[:, None]))
        return pl.DataFrame(issued.values[hour, site], COLUMNS, orient="row").with_columns(
            site_id=pl.Series(sites.ids).gather(site),
            day=self.day,
            time=pl.Series(times, dtype=TIME).gather(hour),
            variable=pl.lit(target.name),
            model=pl.Series(issued.names).gather(issued.model[hour, site]),
            issued_at=self.at,
            horizon_hours=hour + 1,
        )

    def _stored(self, target: Variable) -> Recipe[IssueValues | None]:
        """Return the recipe that keeps an issue while its day lasts, so that it is made once."""
        recipe = self.work.model(
            "issue",
            self.day,
            IssueValues,
            lambda: self._forecast(target),
            part=f"{self.at:%H%M}-{self.work.network.targets.index(target)}",
            version=STAGE.version,
            settings=self.settings,
            inputs=self.inputs,
        )
        return replace(recipe, is_final=lambda got: not (got and FAILED_FIT in str(got.names)))

    def _forecast(self, target: Variable) -> IssueValues:
        work, reader = self.work, self.reader()
        as_of = reader.read(target)
        weather = known_weather(reader, self.day, self.day).at(self.at, slice(None))
        gaps, day_ahead = weather_gaps(as_of, weather[0]), as_of.weather.values
        as_of = replace(as_of, weather=gaps.usable, calendar=replace(work.calendar, gate=None))
        hours = IssueHours.of(as_of.hours, work.calendar, [self.at], self.horizon)
        covered = hours.positions[0, PAST_HOURS:]

        @cache
        def by_model(has_weather: bool) -> Attempt:
            active, values = active_rolling_model(work, self.day, target, has_weather), None
            if active.model:
                values = np.full((len(as_of.hours), len(as_of.sites), len(COLUMNS)), np.nan)
                values[covered] = active.model.predict(
                    as_of, hours, weather if has_weather else None
                )
            return Attempt(values, has_failed=active.failure is not None)

        def attempt(variant: Variant) -> Attempt:
            return Attempt(None) if variant.history == "new_site" else by_model(variant.has_weather)

        is_wanted = np.isin(np.arange(len(as_of.hours)), covered)[:, None]
        is_wanted = is_wanted & np.isin(as_of.sites.ids, in_service(work, self.day, "forecast"))
        # The uncertainty of an estimate from other sites holds until a newer edition replaces it.
        is_day_ahead = np.all(np.isnan(weather[0]) | (weather[0] == day_ahead), axis=2)
        uncertainty = np.where(is_day_ahead, reader.weather_uncertainty(), np.nan)
        uncertainty = np.where(gaps.is_unavailable, np.inf, uncertainty)[as_of.is_forecast]
        has_ended = as_of.target.hours.time <= np.datetime64((self.at - HOUR).replace(tzinfo=None))
        has_value = np.isfinite(as_of.target.values[has_ended, :, 0])[::-1]
        chosen = Variant("forecast" in work.network.passes)
        issued = issue_forecast(
            as_of, chosen, attempt, is_wanted, uncertainty, histories(has_value, as_of.kind)
        )
        names, model = np.unique(issued.model[covered], return_inverse=True)
        return IssueValues(issued.values[covered], model, names.tolist())


def issues_of(work: Workspace, day: date) -> list[Issue]:
    """Return the day's issues whose time has come."""
    if not has_rolling_forecasts(work.network):
        return []
    times = issue_times(work.calendar, day, work.network.settings.forecast.every_hours)
    return [Issue(work, at) for at in times if at <= work.now]


@in_epoch_at_gate
def rolling_forecasts(work: Workspace, day: date) -> DayTable:
    """Return the recipe of the issues of a day. What the last issue reads covers the others."""
    issues = issues_of(work, day)

    def compute() -> pl.DataFrame | None:
        if not (issues and in_service(work, day, "forecast")):
            return None
        parts = product(issues, work.network.targets)
        return pl.concat(issue.rows(target) for issue, target in parts)

    return STAGE.day_table(
        work,
        day,
        compute,
        settings=issues and issues[-1].settings,
        inputs=issues[-1].inputs if issues else [],
        is_final=lambda rows: not rows["model"].str.contains(FAILED_FIT).any(),
    )


def has_rolling_forecasts(network: Network) -> bool:
    """Return whether the network has a target and a horizon."""
    return bool(network.targets and network.settings.forecast.horizon_hours)


def issues_split_days(network: Network) -> bool:
    """Return whether an issue lies within a day, whose hours up to the issue are checked again."""
    return network.settings.forecast.every_hours < 24 or gate_splits_a_day(network)


STAGE = Stage(
    name="rolling_forecasts",
    version=1,
    other_versions=[MODEL_VERSION, FEATURE_VERSION],
    recipe=rolling_forecasts,
    applies_to=has_rolling_forecasts,
    table=table_spec(
        "issue, site, hour and target",
        "site_id",
        day=ISSUE_COLUMNS["day"],
        time=KEY_COLUMNS["time"],
        variable=KEY_COLUMNS["variable"],
        **BAND_COLUMNS,
        model=FORECAST_COLUMNS["model"],
        issued_at=ISSUE_COLUMNS["issued_at"],
        horizon_hours=ISSUE_COLUMNS["horizon_hours"],
    ),
    checks=[
        Check(
            "every_issue_is_whole",
            "Each issue has a forecast for every hour of each site in service.",
            at_established_sites(
                sites_where(col("forecast").is_null().any(), "hours without a forecast")
            ),
        ),
        Check(
            "rolling_fit_succeeded",
            "No fit of a rolling model raised an error.",
            sites_where(col("model").str.contains(FAILED_FIT).any(), "the fit failed"),
        ),
    ],
    preview=Preview(
        {
            "issues": col("issued_at").n_unique(),
            "model": col("model").unique().sort().str.join(", "),
            "mean band width": (col("p90") - col("p10")).mean(),
        },
        Plot(("forecast", "p10", "p90"), where=col("issued_at") == col("issued_at").max()),
    ),
)
