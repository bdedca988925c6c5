"""The study `redundancy`: which sensors the others can stand in for (Dereszynski 2011, 6)."""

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
# The paper's noise, in the degrees that each series is scaled to.
RATE, VARIANCE = 0.2, 30
# The search for the worst structure grows exponentially.
MOST_SITES = 8
ENOUGH = 0.9
ABOUT = (
    "Each sensor's sound values are withheld, and predicted from that variable at the other sites "
    "by the Bayesian network without lags. explained is the share foreseen of its departures "
    f"from its usual day; from {ENOUGH:.0%} on, they can stand in for it. That holds for one "
    "sensor at a time: rmse_without_it is the error without the site that it leans on most."
)
STRUCTURES = (
    f"Normal noise hits {RATE:.0%} of the values of up to {MOST_SITES} sites, and the network's "
    "filter has to find it. The worst structure is the lowest-scoring one found that is as well "
    "connected as the learned one, and the empty one has only each site's lag."
)


def redundancy(case: StudyCase) -> list[ResultTable]:
    pass_ = case.network.passes[0]
    before = case.work.calendar.before(case.days[0], case.network.settings.detect.window_days)
    cleaned = repaired_of(case.work, [*before, *case.days], pass_)
    sound = read_panel(case.work, cleaned, pass_, "ordinary")
    is_test = sound.hours.day >= np.datetime64(case.days[0])
    history, test = sound.during(~is_test), sound.during(is_test)
    case.work.progress("learning each variable's structure")
    dbn = Dbn.fit(history, "spatial")
    if dbn is None or not (withheld := list(_withheld(dbn, history, test))):
        raise case.requirement_error(
            "a variable that varies at two sites or more, before and on its days"
        )
    sensors = table(withheld).sort(
        "variable", "explained", descending=[False, True], nulls_last=True
    )
    compared = table(
        [
            row
            for index in range(len(sound.variables))
            for row in _structures(case, dbn, history, test, index)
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
        ResultTable("Sensors that others can stand in for", ABOUT, sensors, plot),
        ResultTable(
            "The learned structure against others", STRUCTURES, compared, bars, suffix="structures"
        ),
    ]


def _withheld(dbn: Dbn, history: Panel, test: Panel) -> Iterator[dict[str, Any]]:
    usual = stats.mean(by_day_and_hour(history.hours, history.values))[test.hours.clock]
    for site, index in np.argwhere(dbn.learned & np.isfinite(test.values).any(axis=0)).tolist():
        sites, process = (each[dbn.model_index[site, index]] for each in (dbn.sites, dbn.processes))
        if len(sites) < 2:
            continue
        values, place = test.values[:, sites, index], sites.tolist().index(site)
        squared = leave_out(process, values, place).mean_squared
        without = {
            n: leave_out(process, values, place, n).mean_squared
            for n in range(len(sites))
            if n != place
        }
        missed = max(without, key=without.__getitem__)
        explained = 1 - share(
            squared, float(stats.mean((values[:, place] - usual[:, site, index]) ** 2))
        )
        yield {
            "variable": test.variables[index].name,
            "site_id": test.sites.ids[site],
            "can_stand_in": bool(explained >= ENOUGH),
            "explained": explained,
            "rmse": np.sqrt(squared),
            "unit": test.variables[index].unit,
            "leans_on": test.sites.ids[sites[missed]] if without[missed] > squared else None,
            "rmse_without_it": np.sqrt(without[missed]),
        }


def _structures(
    case: StudyCase, dbn: Dbn, history: Panel, test: Panel, index: int
) -> Iterator[dict[str, Any]]:
    if index not in dbn.variables:
        return
    sites = dbn.sites[dbn.variables.index(index)]
    sites = sites[np.isfinite(test.values[:, sites, index]).any(axis=0)][:MOST_SITES]
    if len(sites) < 2:
        return
    case.work.progress(f"comparing structures for {test.variables[index].name}")
    training, values = (
        DbnTrainingData.of(history.values[:, sites, index]),
        test.values[:, sites, index],
    )
    rng = np.random.default_rng(case.network.settings.noise.seed)
    is_hit, is_there = rng.random(values.shape) < RATE, np.isfinite(values)
    noisy: FloatArray = (
        values + is_hit * rng.normal(0, np.sqrt(VARIANCE), values.shape) * training.degree
    )
    learned = ProcessModel.learn(training)
    for name in case.methods:
        process = structured(name, training, learned)
        is_flagged = run_filter(process, noisy).is_broken[is_there]
        yield {
            "variable": test.variables[index].name,
            "structure": name,
            "sites": len(sites),
            "arcs": int(np.count_nonzero(process.weights)),
            "kappa": kappa(is_hit[is_there], is_flagged),
            **flag_scores(is_hit[is_there], is_flagged),
        }


def structured(name: str, training: DbnTrainingData, learned: ProcessModel) -> ProcessModel:
    """The process of one of the `METHODS`."""
    if name in ("learned", "empty"):
        return learned if name == "learned" else ProcessModel.learn(training, "temporal")
    arcs = structures.full(training.sites)
    if name == "worst":
        arcs = structures.worst(spatial_score(training), like=learned.weights != 0)
    return ProcessModel.fit(training, best_equivalent(arcs, training.moments))
