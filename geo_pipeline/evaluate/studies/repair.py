"""The study `repair`: how much of the injected damage each repair removes after each detector."""

from collections import Counter
from itertools import product

import numpy as np
import plotly.express as px
import polars as pl

from geo_pipeline.config.registry import DETECTORS, REPAIRS
from geo_pipeline.config.settings import Detect
from geo_pipeline.evaluate import damage
from geo_pipeline.evaluate.case import StudyCase
from geo_pipeline.evaluate.results import ResultTable, plot_json, table
from geo_pipeline.evaluate.scores import share
from geo_pipeline.noise.drill_counts import drill_counts
from geo_pipeline.repair.replacement import RepairedDay

# The methods with a fitted model come first in the results.
METHODS = tuple(sorted(REPAIRS, key=lambda name: REPAIRS[name].shared_model is None))
# Every repair method is also tested after a detector that makes no mistake.
PERFECT = damage.DetectorSetup("known")
DESCRIPTION = (
    "A copy of each day's weather is damaged, checked and repaired. The detector 'known' makes no "
    "mistake, so its rows show the repair alone. Errors are in standard deviations of the series. "
    "They cover all values, so harm to undamaged values counts. A value without an estimate stays "
    "damaged. A share below 0 means that repair added damage. The plot ends at -1."
)


def repair(case: StudyCase) -> list[ResultTable]:
    """Return the errors of each repair method, for each detector, window and level of noise."""
    noises, rows = damage.damaged_days(case, damage.weather_pass(case), damage.ALL_NOISES), []
    detectors = [PERFECT, *damage.detector_setups(case)]
    for window, detector in product(case.windows(damage.WINDOWS), detectors):
        repairs = METHODS if detector is PERFECT else DETECTORS[detector.method].study_repairs
        if not (methods := [method for method in repairs if method in case.methods]):
            continue
        case.work.progress(f"after {detector.label}, learning from {window} days")
        detect = detector.settings(window)
        if detector is PERFECT:
            # The detector's rules also clean the history of the repair's model. Use the default's.
            detect["method"] = Detect().method
        works = {
            each: case.with_settings(detect=detect, repair={"method": each}) for each in methods
        }
        for noise, days in noises.items():
            flags = [
                day.perfect_flags() if detector is PERFECT else day.flagged_by(works[methods[0]])
                for day in days
            ]
            rows += [
                {"method": method, "detector": detector.method, **detector.grid_columns()}
                | {"window_days": window, "noise": noise[0], "rate": noise[1]}
                | _scores(
                    days,
                    [day.repaired_by(work, each) for day, each in zip(days, flags, strict=True)],
                )
                | {"after": detector.label, "damage": damage.noise_label(noise)}
                for method, work in works.items()
            ]
    scores = table(rows)
    longest = scores.filter(pl.col("window_days") == pl.max("window_days"))
    plot = plot_json(
        px.scatter,
        longest.with_columns(pl.col("damage_removed").clip(-1)),
        height=300 + 60 * longest["after"].n_unique(),
        x="damage_removed",
        y="after",
        color="method",
        symbol="method",
        facet_col="damage",
        facet_col_wrap=3,
    )
    summary = longest.pivot("damage", index=["method", "after"], values="damage_removed")
    return [
        ResultTable(
            "Share of the damage removed",
            DESCRIPTION,
            scores.drop("after", "damage"),
            plot,
            summary,
        )
    ]


def _scores(days: list[damage.DamagedDay], repaired: list[RepairedDay]) -> dict[str, float]:
    sums = Counter[str]()
    for day, each in zip(days, repaired, strict=True):
        counts = drill_counts(day.truth, day.values, each.is_replaced, each.value, day.sigma)
        sums.update({name: cells.sum() for name, cells in counts.items()})
    count = sums["injected"] + sums["untouched"]
    return {
        "damaged": int(sums["injected"]),
        "rmse_before": np.sqrt(share(sums["damage_before"], count)),
        "rmse_after": np.sqrt(share(sums["damage_after"], count)),
        "damage_removed": 1 - share(sums["damage_after"], sums["damage_before"]),
    }
