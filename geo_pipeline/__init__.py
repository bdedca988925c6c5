"""Repaired hourly readings, day-ahead forecasts and lasting changes for sensor networks.

The names in `__all__` and `geo_pipeline.definitions.defs` are public. All other names are private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from geo_pipeline.errors import InputError, RunError

# `__getattr__` imports these functions on first use, so that the command starts quickly.
if TYPE_CHECKING:
    from geo_pipeline.api.deployment import dagster_definitions
    from geo_pipeline.api.frames import clean_frame, forecast_frame
    from geo_pipeline.api.networks import open_network

__all__ = [
    "InputError",
    "RunError",
    "clean_frame",
    "dagster_definitions",
    "forecast_frame",
    "open_network",
]
_MODULES = {
    "clean_frame": "frames",
    "dagster_definitions": "deployment",
    "forecast_frame": "frames",
    "open_network": "networks",
}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"geo_pipeline.api.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
