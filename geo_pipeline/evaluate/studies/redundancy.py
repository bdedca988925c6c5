"""The study `redundancy`: which sensors can be predicted from the other sites.

It also compares structures of the Bayesian network (Dereszynski 2011, sections 6.1 and 6.4).
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import plotly.express as px
import polars as pl

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.panel import Panel, by_day_and_hour
from geo_pipeline.detect.dbn_model import Dbn
from geo_pipeline.engine.table_panels import read_panel
from geo_pipeline.evaluate.case import StudyCase
from geo_pipeline.evaluate.results import ResultTable, plot_json, table
from geo_pipeline.evaluate.scores import flag_scores, kappa, share
from geo_pipeline.models import stats
from geo_pipeline.models.dbn import structures
from geo_pipeline.models.dbn.equivalence import best_equivalent
from geo_pipeline.models.dbn.filtering import run_filter
from geo_pipeline.models.dbn.leave_out import leave_out
from geo_pipeline.models.dbn.process_model import ProcessModel, spatial_score
from geo_pipeline.models.dbn.training_data import DbnTrainingData
from geo_pipeline.stages.repaired_readings import repaired_of

METHODS = ("learned", "worst", "full", "empty")
# The paper's noise: the share of values that get noise, and its variance on the model's scale.
NOISE_RATE, NOISE_VARIANCE = 0.2, 30
# Structures are compared on this many sites. Finding the worst structure takes exponential time.
MAX_SITES = 8
# Other sites can replace a sensor if they explain this share of its variance.
MIN_EXPLAINED = 0.9
SENSORS_TEXT = (
    "Each sensor's valid values are withheld. The Bayesian network without lags then predicts "
    "them from the same variable at the other sites. The column explained is the share of the "
    "variance around the sensor's usual day that the prediction explains. From "
    f"{MIN_EXPLAINED:.0%} on, the other sites can replace the sensor. This holds for one sensor at "
    "a time: rmse_without_it is the error if the most useful site (leans_on) is also withheld."
)
STRUCTURES_TEXT = (
    f"Normal noise is added to {NOISE_RATE:.0%} of the values of up to {MAX_SITES} sites, and the "
    "Bayesian network must find the noisy values. The worst structure has the lowest score found "
    "among structures with the same connectivity as the learned structure. The full structure "
    "links all sites. The empty structure uses only each site's own previous hour."
)


def redundancy(case: StudyCase) -> list[ResultTable]:
    """Return a table of each sensor's predictability, and a table that compares structures."""
    pass_ = case.network.passes[0]
    before = case.work.calendar.before(case.days[0], case.network.settings.detect.window_days)
    cleaned = repaired_of(case.work, [*before, *case.days], pass_)
    valid = read_panel(case.work, cleaned, pass_, "ordinary")
    is_test = valid.hours.day >= np.datetime64(case.days[0])
    history, test = valid.during(~is_test), valid.during(is_test)
    case.work.progress("learning each variable's structure")
    dbn = Dbn.fit(history, "spatial")
    if dbn is None or not (withheld := list(_sensor_rows(dbn, history, test))):
        raise case.requirement_error(
            "a variable that varies at two or more sites, before and on the test days"
        )
    sensors = table(withheld).sort(
        "variable", "explained", descending=[False, True], nulls_last=True
    )
    compared = table(
        [
            row
            for index in range(len(valid.variables))
            for row in _structure_rows(case, dbn, history, test, index)
        ]
    )
    shown = sensors.with_columns(pl.col("explained").clip(0)).sort("site_id", descending=True)
    height = 160 + 22 * sensors["site_id"].n_unique()
    plot = plot_json(
        px.bar, shown, height, x="explained", y="site_id", facet_col="variable", range_x=(0, 1)
    )
    bars = plot_json(
        px.bar,
        compared,
        x="variable",
        y="kappa",
        color="structure",
        pattern_shape="structure",
        barmode="group",
    )
    return [
        ResultTable("Sensors that others can stand in for", SENSORS_TEXT, sensors, plot),
        ResultTable(
            "The learned structure against others",
            STRUCTURES_TEXT,
            compared,
            bars,
            suffix="structures",
        ),
    ]


def _sensor_rows(dbn: Dbn, history: Panel, test: Panel) -> Iterator[dict[str, Any]]:
    """Yield one row per sensor, with the errors of predicting it when it is withheld."""
    usual = stats.mean(by_day_and_hour(history.hours, history.values))[test.hours.clock]
    for site, index in np.argwhere(dbn.learned & np.isfinite(test.values).any(axis=0)).tolist():
        sites, process = (each[dbn.model_index[site, index]] for each in (dbn.sites, dbn.processes))
        if len(sites) < 2:
            continue
        values, place = test.values[:, sites, index], sites.tolist().index(site)
        squared = leave_out(process, values, place).mean_squared
        squared_without = {
            n: leave_out(process, values, place, n).mean_squared
            for n in range(len(sites))
            if n != place
        }
        best_predictor = max(squared_without, key=squared_without.__getitem__)
        is_useful = squared_without[best_predictor] > squared
        explained = 1 - share(
            squared, float(stats.mean((values[:, place] - usual[:, site, index]) ** 2))
        )
        yield {
            "variable": test.variables[index].name,
            "site_id": test.sites.ids[site],
            "can_stand_in": bool(explained >= MIN_EXPLAINED),
            "explained": explained,
            "rmse": np.sqrt(squared),
            "unit": test.variables[index].unit,
            "leans_on": test.sites.ids[sites[best_predictor]] if is_useful else None,
            "rmse_without_it": np.sqrt(squared_without[best_predictor]),
        }


def _structure_rows(
    case: StudyCase, dbn: Dbn, history: Panel, test: Panel, index: int
) -> Iterator[dict[str, Any]]:
    """Yield one row per structure, with its scores for finding noise in one variable."""
    if index not in dbn.variables:
        return
    sites = dbn.sites[dbn.variables.index(index)]
    sites = sites[np.isfinite(test.values[:, sites, index]).any(axis=0)][:MAX_SITES]
    if len(sites) < 2:
        return
    case.work.progress(f"comparing structures for {test.variables[index].name}")
    training, values = (
        DbnTrainingData.of(history.values[:, sites, index]),
        test.values[:, sites, index],
    )
    rng = np.random.default_rng(case.network.settings.noise.seed)
    is_hit, is_known = rng.random(values.shape) < NOISE_RATE, np.isfinite(values)
    noisy: FloatArray = (
        values + is_hit * rng.normal(0, np.sqrt(NOISE_VARIANCE), values.shape) * training.degree
    )
    learned = ProcessModel.learn(training)
    for name in case.methods:
        process = model_with_structure(name, training, learned)
        is_flagged = run_filter(process, noisy).is_broken[is_known]
        yield {
            "variable": test.variables[index].name,
            "structure": name,
            "sites": len(sites),
            "arcs": int(np.count_nonzero(process.weights)),
            "kappa": kappa(is_hit[is_known], is_flagged),
            **flag_scores(is_hit[is_known], is_flagged),
        }


def model_with_structure(
    name: str, training: DbnTrainingData, learned: ProcessModel
) -> ProcessModel:
    """Return the model with the structure `name`, which is one of `METHODS`."""
    if name in ("learned", "empty"):
        return learned if name == "learned" else ProcessModel.learn(training, "temporal")
    arcs = structures.full(training.sites)
    if name == "worst":
        arcs = structures.worst(spatial_score(training), like=learned.weights != 0)
    return ProcessModel.fit(training, best_equivalent(arcs, training.moments))
