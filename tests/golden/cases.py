"""The networks and settings that the golden figures cover.

The networks were made once by `geo-pipeline simulate`, with a fixed seed. They are kept as files,
so that a change to the simulator does not change the figures.
"""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

NETWORKS = Path(__file__).with_name("networks")
LAST_DAY = date(2024, 4, 3)


@dataclass(frozen=True)
class Case:
    """A network, and the settings that are put at the top of its network file.

    The auto-encoder is slow, so its stage runs only in the cases that say so.
    """

    network: str
    settings: str = ""
    fits_autoencoder: bool = False


def _methods(more="", **methods):
    return "\n".join([*(f'{table}.method = "{name}"' for table, name in methods.items()), more])


CASES = {
    "solar": Case("solar", "noise.every_days = 1"),
    "wind": Case("wind", "forecast.horizon_hours = 12\nforecast.every_hours = 12"),
    "weather": Case("weather", "noise.every_days = 1"),
    "meter": Case("meter"),
    "solar_embedding": Case(
        "solar",
        _methods(
            'features.space = "embedding"',
            detect="reconstruction",
            repair="selective",
            forecast="catboost",
            changes="echad",
        ),
        fits_autoencoder=True,
    ),
    "solar_gate": Case(
        "solar",
        _methods('forecast.gate = "12:00"', detect="consensus", repair="none", forecast="var"),
    ),
    "wind_knn": Case(
        "wind",
        _methods(
            'features.space = "original"',
            detect="knn",
            repair="non_selective",
            forecast="mlp",
            changes="lof",
        ),
        fits_autoencoder=True,
    ),
    "wind_dbn": Case(
        "wind", _methods(detect="dbn", repair="dbn", forecast="ghsom", changes="one_class_svm")
    ),
    "meter_parx": Case(
        "meter", _methods(detect="consensus", repair="linear", forecast="lstm", consumption="parx")
    ),
    "meter_boxplot": Case(
        "meter",
        _methods(
            "changes.refit_days = 7",
            detect="consensus",
            forecast="persistence",
            consumption="boxplot",
            changes="isolation_forest",
        ),
    ),
}
