"""The `forecasts` stage."""

from datetime import date

import polars as pl

from geo_pipeline.forecast.bands import COLUMNS
from geo_pipeline.forecast.boosted import Boosted
from geo_pipeline.forecast.issue import is_idle, issue, lacks_weather
from geo_pipeline.network.panel import locate
from geo_pipeline.network.variables import Variable
from geo_pipeline.stages.features import features, forecast_refit_day, known_before, read_features
from geo_pipeline.stages.panels import grid, text
from geo_pipeline.stages.readings import in_service
from geo_pipeline.stages.repair import read_targets, repaired_of
from geo_pipeline.stages.workspace import DayTable, Workspace, remembered
from geo_pipeline.store.store import Recipe


@remembered
def trees_model(work: Workspace, refit_day: date, target: Variable) -> Recipe[Boosted | None]:
    settings = work.network.settings
    days = work.calendar.before(refit_day, settings.forecast.window_days)
    known, outcomes = known_before(work, days, refit_day), repaired_of(work, days, "measured")

    def fit() -> Boosted | None:
        if not days:
            return None
        actual = read_targets(work, outcomes, "sound").only(target.__eq__)
        is_left_out = is_idle(actual.hours, actual, settings.kind) | lacks_weather(known.weather())
        return Boosted.fit(known.features(), actual.without(is_left_out[:, :, None]), work.threads)

    return work.model(
        "forecaster",
        refit_day,
        Boosted,
        fit,
        part=str(work.network.targets.index(target)),
        version=1,
        settings=known.settings,
        inputs=[*known.inputs, *outcomes],
    )


def forecasts(work: Workspace, day: date) -> DayTable:
    network, refit_day = work.network, forecast_refit_day(work, day)
    known, described = known_before(work, [day], refit_day), features(work, day)
    sites, hours = in_service(work, day, "forecast"), work.calendar.hours(day)
    models = {
        target: trees_model(work, refit_day, target)
        for target in network.targets
        if network.settings.forecast.method != "persistence"
    }

    def rows_of(target: Variable) -> pl.DataFrame:
        trees = models[target].load() if models else None
        columns = read_features(work, described) if trees else {}
        past = known.targets().only(target.__eq__)
        issued = issue(trees, columns, known.weather(), past, network.settings.kind)
        rows = grid(day, hours, sites, "variable", [target.name])
        cells = locate(rows, hours, network.sites, "variable", [target.name])[:2]
        return rows.with_columns(
            **dict(zip(COLUMNS, issued.values[cells].T, strict=True)),
            model=text(issued.model[cells]),
            issued_at=work.calendar.midnight(day),
        )

    def compute() -> pl.DataFrame | None:
        return pl.concat(map(rows_of, network.targets)) if network.targets and sites else None

    return work.table("forecasts", day, compute, version=1, inputs=[described, *models.values()])
