"""The outdoor temperatures at which buildings start to heat and to cool."""

from dataclasses import dataclass

from geo_pipeline.core.arrays import FloatArray


@dataclass(frozen=True)
class DegreeBases:
    """A building heats below `heating` and cools above `cooling`, both in degrees Celsius."""

    heating: float
    cooling: float

    def heating_degrees(self, temperature: FloatArray) -> FloatArray:
        """Return the degrees below the heating base: 0 in warmer weather, and NaN for NaN."""
        return (self.heating - temperature).clip(0)

    def cooling_degrees(self, temperature: FloatArray) -> FloatArray:
        """Return the degrees above the cooling base: 0 in colder weather, and NaN for NaN."""
        return (temperature - self.cooling).clip(0)


# The consumption methods apply these to an hour's temperature (Liu and Nielsen, eq. 2).
CONSUMPTION_BASES = DegreeBases(heating=16, cooling=20)
# The same equation has a second heating term, for hours below this many degrees Celsius.
FROST_BASE = 5
# Change detection applies these to a day's mean temperature.
CHANGE_BASES = DegreeBases(heating=15.5, cooling=18)
# Load forecasts apply these to the smoothed forecast of the temperature.
FORECAST_BASES = DegreeBases(heating=15.5, cooling=20)
# Simulated buildings use these. No method knows the true bases of a real building either.
SIMULATION_BASES = DegreeBases(heating=15, cooling=23)
