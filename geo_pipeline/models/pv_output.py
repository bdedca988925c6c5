"""The output of solar modules, by pvlib's PVWatts model."""

from geo_pipeline.core.arrays import FloatArray

# The change of a typical module's output for each degree Celsius, as a share.
TEMPERATURE_COEFFICIENT = -0.004
# A module has its rated output at this cell temperature in degrees Celsius, under 1,000 W/m2.
RATED_TEMPERATURE = 25


def pv_output(irradiance: FloatArray, cell_temperature: FloatArray, rated: float = 1) -> FloatArray:
    """Return the output in the unit of `rated`, from W/m2 and degrees Celsius."""
    from pvlib.pvsystem import pvwatts_dc

    return pvwatts_dc(
        irradiance,
        cell_temperature,
        pdc0=rated,
        gamma_pdc=TEMPERATURE_COEFFICIENT,
        temp_ref=RATED_TEMPERATURE,
    )
