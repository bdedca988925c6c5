"""The stages. Each has one file here, which is named as its table and ends with its `STAGE`."""

from geo_pipeline.config.network import Network
from geo_pipeline.stages import (
    alerts,
    anomalies,
    autoencoder,
    change_windows,
    consumption_anomalies,
    drill_scores,
    expected_output,
    features,
    fleet_forecasts,
    forecasters,
    forecasts,
    hourly_readings,
    injected_noise,
    production,
    repaired_readings,
    rolling_fleet_forecasts,
    rolling_forecasts,
    thresholds,
    tracked_faults,
)

# `status` and the manual list the stages in this order.
STAGES = {
    stage.name: stage
    for stage in (
        hourly_readings.STAGE,
        tracked_faults.STAGE,
        expected_output.STAGE,
        autoencoder.STAGE,
        thresholds.STAGE,
        anomalies.STAGE,
        repaired_readings.STAGE,
        production.STAGE,
        injected_noise.STAGE,
        drill_scores.STAGE,
        features.STAGE,
        forecasters.STAGE,
        forecasts.STAGE,
        fleet_forecasts.STAGE,
        rolling_forecasts.STAGE,
        rolling_fleet_forecasts.STAGE,
        consumption_anomalies.STAGE,
        change_windows.STAGE,
        alerts.STAGE,
    )
}


def needed_stages(network: Network) -> list[str]:
    """Return the stages that a run computes if it names none."""
    return [name for name, stage in STAGES.items() if stage.is_needed(network)]
