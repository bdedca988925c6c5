"""Which forecaster a fit is of, and how much it is shown."""

from dataclasses import dataclass, replace

from geo_pipeline.forecast.as_of import AsOfData, History

WEATHERLESS = ("var", "persistence", "typical")


@dataclass(frozen=True)
class Variant:
    """One for a fallback learns, and calibrates its bands, on as little as it will then have."""

    has_weather: bool
    history: History = "whole"
    method: str = "auto"
    space: str = "auto"

    @property
    def is_fitted(self) -> bool:
        return self.method != "persistence"

    def view(self, known: AsOfData) -> AsOfData:
        known = known if self.has_weather else known.without_weather()
        return replace(known, history=self.history)
