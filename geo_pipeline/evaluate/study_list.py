"""All studies, by the names that the `evaluate` command uses."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from geo_pipeline.errors import InputError, suggest
from geo_pipeline.evaluate.case import StudyCase
from geo_pipeline.evaluate.results import ResultTable
from geo_pipeline.evaluate.studies import (
    changes,
    consumption,
    detection,
    forecast,
    losses,
    pipeline,
    redundancy,
    regimes,
    repair,
)


@dataclass(frozen=True)
class Study:
    """One study and its defaults.

    `days` is the default number of test days, and `history` is the minimum number of days before
    them. The methods in `slow` run only when `--methods` names them.
    """

    run: Callable[[StudyCase], list[ResultTable]]
    methods: Sequence[str]
    days: int
    history: int = 14
    slow: Sequence[str] = ()

    def choose(self, listed: str | None) -> list[str]:
        """Return the methods that `--methods A,B` names, or by default all that are not slow."""
        if listed is None:
            return [name for name in self.methods if name not in self.slow]
        chosen = [name.strip() for name in listed.split(",")]
        for name in chosen:
            if name not in self.methods:
                raise InputError(
                    f'--methods: this study has no method "{name}". {suggest(name, self.methods)}'
                )
        return list(dict.fromkeys(chosen))


STUDIES = {
    "detection": Study(detection.detection, detection.METHODS, days=7),
    "repair": Study(repair.repair, repair.METHODS, days=7),
    "pipeline": Study(pipeline.pipeline, pipeline.METHODS, days=14),
    "forecast": Study(forecast.forecast, forecast.METHODS, days=28, slow=forecast.SLOW),
    "losses": Study(losses.losses, losses.METHODS, days=60),
    "redundancy": Study(redundancy.redundancy, redundancy.METHODS, days=28),
    "consumption": Study(consumption.consumption, consumption.METHODS, days=28),
    "changes": Study(changes.changes, changes.METHODS, days=21, history=21, slow=changes.SLOW),
    "regimes": Study(regimes.regimes, regimes.METHODS, days=365, history=0),
}
