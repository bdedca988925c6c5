"""The study `repair`: how much of known damage each repair removes, after each detector."""

from collections import Counter
from itertools import product

import numpy as np
import plotly.express as px
import polars as pl

from geo_pipeline.evaluate import damage
from geo_pipeline.evaluate.case import StudyCase
from geo_pipeline.evaluate.results import ResultTable, plot_json, table
from geo_pipeline.evaluate.scores import share
from geo_pipeline.noise.drill_counts import drill_counts
from geo_pipeline.repair.replacement import RepairedDay

METHODS = ("auto", "dbn", "selective", "non_selective", "linear", "none")
KNOWN = damage.DetectorSetup("known")
# The others get the repairs of Corizzo 2019.
AFTER = {"known": METHODS, "auto": ("auto", "linear"), "dbn": ("dbn",)}
ABOUT = (
    "Each day's weather is damaged in a copy, judged and mended. The detector 'known' makes no "
    "mistake, and so shows a repair alone. Errors are over all values, in standard deviations of "
    "their series, so harm to sound values counts. A value without an estimate stays damaged. "
    "Below 0, more damage is left than was found; the plot ends at -1."
)


def repair(case: StudyCase) -> list[ResultTable]:
    noises, rows = damage.damaged_days(case, damage.weather_pass(case), damage.ALL_NOISES), []
    for window, detector in product(case.windows(damage.WINDOWS), [KNOWN, *damage.detectors(case)]):
        after = AFTER.get(detector.method, ("selective", "non_selective"))
        if not (methods := [method for method in after if method in case.methods]):
            continue
        case.work.progress(f"after {detector.label}, learning from {window} days")
        detect = (damage.DetectorSetup("auto") if detector is KNOWN else detector).settings(window)
        works = {
            each: case.with_settings(detect=detect, repair={"method": each}) for each in methods
        }
        for noise, days in noises.items():
            found = [
                day.known() if detector is KNOWN else day.flagged_by(works[methods[0]])
                for day in days
            ]
            rows += [
                {"method": method, "detector": detector.method, "neighbours": detector.neighbours}
                | {"radius_km": detector.radius_km, "window_days": window}
                | {"noise": noise[0], "rate": noise[1]}
                | _scores(
                    days, [day.repaired_by(work, own) for day, own in zip(days, found, strict=True)]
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
    gist = longest.pivot("damage", index=["method", "after"], values="damage_removed")
    return [
        ResultTable(
            "Share of the damage removed", ABOUT, scores.drop("after", "damage"), plot, gist
        )
    ]


def _scores(days: list[damage.DamagedDay], mended: list[RepairedDay]) -> dict[str, float]:
    sums = Counter[str]()
    for day, each in zip(days, mended, strict=True):
        counts = drill_counts(day.truth, day.values, each.is_replaced, each.value, day.sigma)
        sums.update({name: cells.sum() for name, cells in counts.items()})
    values = sums["injected"] + sums["untouched"]
    return {
        "damaged": int(sums["injected"]),
        "rmse_before": np.sqrt(share(sums["damage_before"], values)),
        "rmse_after": np.sqrt(share(sums["damage_after"], values)),
        "damage_removed": 1 - share(sums["damage_after"], sums["damage_before"]),
    }
