"""The study `detection`: how much of the injected damage each detector finds."""

from itertools import product

import numpy as np
import plotly.express as px
import polars as pl

from geo_pipeline.detect.flags import Flags, Status
from geo_pipeline.evaluate import damage
from geo_pipeline.evaluate.case import StudyCase
from geo_pipeline.evaluate.results import ResultTable, plot_json, table
from geo_pipeline.evaluate.scores import flag_scores

METHODS = tuple(damage.detector_names())
DESCRIPTION = (
    "A copy of each day's weather is damaged, and checked by the detector that a run would use. "
    "A fault is the positive class. The scores count single values, but hour_f1 counts whole hours "
    "of a site, as in Corizzo 2019. Flags on real faults count as false alarms."
)


def detection(case: StudyCase) -> list[ResultTable]:
    """Return the scores of each detector, for each training window and each level of noise."""
    chosen = [each for each in damage.detector_setups(case) if each.method in case.methods]
    if not chosen:
        raise case.requirement_error(f"the coordinates of every site for {', '.join(case.methods)}")
    noises, rows = damage.damaged_days(case, damage.weather_pass(case), damage.ALL_NOISES), []
    for window, detector in product(case.windows(damage.WINDOWS), chosen):
        case.work.progress(f"{detector.label}, learning from {window} days")
        work = case.with_settings(detect=detector.settings(window))
        for noise, days in noises.items():
            rows.append(
                {"method": detector.method, **detector.grid_columns(), "window_days": window}
                | {"noise": noise[0], "rate": noise[1]}
                | _scores(days, [day.flagged_by(work) for day in days])
                | {"detector": detector.label, "damage": damage.noise_label(noise)}
            )
    scores = table(rows)
    longest = scores.filter(pl.col("window_days") == pl.max("window_days"))
    plot = plot_json(
        px.scatter,
        scores.cast({"window_days": pl.String}),
        height=300 + 60 * len(chosen),
        x="f1",
        y="detector",
        color="window_days",
        symbol="window_days",
        facet_col="damage",
        facet_col_wrap=3,
        range_x=(-0.03, 1.03),
    )
    summary = longest.pivot("damage", index="detector", values="f1")
    return [
        ResultTable(
            "F1 of detection", DESCRIPTION, scores.drop("detector", "damage"), plot, summary
        )
    ]


def _scores(days: list[damage.DamagedDay], flags: list[Flags]) -> dict[str, float]:
    is_scored = np.concatenate([day.is_scored for day in days])
    is_fault = np.concatenate([day.is_injected for day in days])
    is_flagged = is_scored & np.concatenate([each.status == Status.faulty for each in flags])
    is_suspect = is_flagged | (is_scored & np.concatenate([each.is_anomaly for each in flags]))
    hours = (np.any(cells, axis=2)[np.any(is_scored, axis=2)] for cells in (is_fault, is_suspect))
    return {
        "damaged": int(is_fault.sum()),
        **flag_scores(is_fault[is_scored], is_flagged[is_scored]),
        "hour_f1": flag_scores(*hours)["f1"],
    }
