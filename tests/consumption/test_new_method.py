"""A new method with its own rule needs only its classes and one line in the registry."""

from dataclasses import dataclass, replace

import numpy as np

from geo_pipeline.config.registry import CONSUMPTION_METHODS
from geo_pipeline.consumption.day_baseline import DayBaseline
from geo_pipeline.consumption.decision_rules import DecisionRule
from geo_pipeline.consumption.interface import ConsumptionMethod
from tests.build import rows_of
from tests.campus import Campus

FITS = []


@dataclass(frozen=True)
class MarginRule(DecisionRule):
    margin: float

    def check(self, clock, error, epsilon):
        return np.zeros(error.shape), error > self.margin


@dataclass(frozen=True)
class HighestReading(ConsumptionMethod):
    highest: np.ndarray

    @classmethod
    def fit(cls, history, settings):
        FITS.append(len(history))
        return cls(history.values.max(axis=0))

    def baseline(self, recent, weekday, epsilon):
        return DayBaseline.without_temperature(self.highest, MarginRule(20))


def test_a_registered_method_runs_and_is_loaded_from_the_store(tmp_path, monkeypatch):
    monkeypatch.setitem(CONSUMPTION_METHODS.locations, "highest", f"{__name__}:HighestReading")
    campus = Campus(tmp_path)
    campus.alter("lab", campus.at(8, 3), 1, lambda value: value + 50)

    def unusual_hours(work):
        settings = work.network.settings
        chosen = settings.consumption.model_copy(update={"method": "highest"})
        network = replace(
            work.network, settings=settings.model_copy(update={"consumption": chosen})
        )
        rows = rows_of(replace(work, network=network), "consumption_anomalies", campus.day(8))
        return rows["site_id", "time"].rows()

    assert unusual_hours(campus.write(campus.at(8, 5))) == [("lab", campus.at(8, 3))]
    assert unusual_hours(campus.write(campus.at(8, 9))) == [("lab", campus.at(8, 3))]  # stored rule
    assert unusual_hours(campus.write(campus.at(9))) == [("lab", campus.at(8, 3))]  # stored model
    assert FITS == [8]
