"""Replaces all weather of an anomalous hour with a weighted mean of other sites (Corizzo 2019)."""

from geo_pipeline.repair.methods.selective import SelectiveRepair


class NonSelectiveRepair(SelectiveRepair):
    """Uses the estimates of `selective`, also for the valid values of an anomalous hour."""

    name = "non_selective"
    replaces_anomalous_hours = True
