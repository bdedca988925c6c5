"""The method `chronos`: the pretrained model Chronos-2 (Ansari 2025), without any training."""

import os
from contextlib import suppress
from dataclasses import replace
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from geo_pipeline.config.settings import NetworkKind
from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.errors import InputError
from geo_pipeline.forecast.as_of import PAST_DAYS, AsOfData
from geo_pipeline.forecast.bands import LEVELS, ordered_band
from geo_pipeline.forecast.features.spaces import build_inputs
from geo_pipeline.forecast.interface import PretrainedForecaster

MODEL = "amazon/chronos-2"
FILES = ("config.json", "model.safetensors")
# A site needs this many readings. The model gets this many series at once, to limit its memory.
MIN_READINGS, BATCH_SERIES = 12, 128
# Four weeks show too little of a wind farm's output at each speed and direction.
WIND_CONTEXT_DAYS = 84


class ChronosForecaster(PretrainedForecaster):
    """Forecasts each site from its last weeks, with the weather as covariates."""

    pretrained = "chronos"

    @staticmethod
    def context_days(kind: NetworkKind) -> int:
        return WIND_CONTEXT_DAYS if kind == "wind" else PAST_DAYS

    @staticmethod
    def require(weights: Path | None) -> None:
        if find_spec("chronos") is None:
            raise InputError(
                "forecast.method: this method needs the extra chronos, which is not installed. "
                "In the folder of geo-pipeline, run: pip install '.[chronos]'"
            )
        if weights and (missing := [name for name in FILES if not (weights / name).is_file()]):
            raise InputError(
                f"forecast.weights: {weights} has no {missing[0]}. "
                f"Copy {' and '.join(FILES)} of the Hugging Face model {MODEL} into that folder."
            )

    @staticmethod
    def forecast(as_of: AsOfData, weights: Path | None, threads: int) -> FloatArray:
        hours, count = as_of.target.hours, int(as_of.target.last_day.sum())
        gate = as_of.calendar.gate_of(hours.day[-1].item()).replace(tzinfo=None)
        known = int(np.sum(hours.time + np.timedelta64(1, "h") <= np.datetime64(gate)))
        past = np.where(as_of.is_event, np.nan, as_of.target.values[:, :, 0])[:known]
        covariates = _covariates(as_of)
        values = np.full((count, len(as_of.sites), 1 + len(LEVELS)), np.nan)
        sites = np.flatnonzero(np.isfinite(past).sum(axis=0) >= MIN_READINGS)
        if not len(sites):
            return values
        series = [
            {
                "target": past[:, site],
                "past_covariates": {n: x[:known, site] for n, x in covariates.items()},
                "future_covariates": {n: x[known:, site] for n, x in covariates.items()},
            }
            for site in sites
        ]
        levels, quantiles = _predict(_load(weights), series, len(hours) - known, threads)
        quantiles = np.sort(quantiles[..., -count:].transpose(2, 0, 1), axis=-1)
        # Each quantile stands for the levels that are nearer to it than to another one.
        shares = np.diff(np.r_[0, (levels[1:] + levels[:-1]) / 2, 1])
        band = (quantiles[..., np.abs(levels - level).argmin()] for level in LEVELS)
        values[:, sites] = ordered_band(quantiles @ shares, *band)
        return values


def _covariates(as_of: AsOfData) -> dict[str, FloatArray]:
    """Return the series that are known for the past and for the day, as `[hour, site]`."""
    weather, found = as_of.weather, dict[str, FloatArray]()
    for index, variable in enumerate(weather.variables):
        values = weather.values[:, :, index]
        if variable.is_circular:
            angle = np.radians(values)
            found |= {f"{index} east": np.sin(angle), f"{index} north": np.cos(angle)}
        elif not variable.is_category:
            found[f"{index}"] = values
    if as_of.is_plant:
        inputs = build_inputs(replace(as_of, day_count=len(np.unique(weather.hours.day))))
        if (speed := inputs.columns.get("hub wind:in 0 h")) is not None:
            # Each covariate takes as long as the target does, and other heights add little.
            found = {n: speed * inputs.columns[f"wind direction:{n}"] for n in ("east", "north")}
        found["physical"] = inputs.physical_share * inputs.unit
    elif as_of.kind == "meter":
        is_rest = as_of.target.hours.is_rest[:, None]
        found["rest day"] = np.broadcast_to(is_rest, as_of.is_event.shape).astype(float)
    return {name: x for name, x in found.items() if np.isfinite(x[weather.last_day]).any()}


def _predict(
    model: Any, series: list[dict[str, Any]], hours: int, threads: int
) -> tuple[FloatArray, FloatArray]:
    """Return the levels of the model's quantiles, and the quantiles as `[site, level, hour]`."""
    import torch

    before = torch.get_num_threads()
    torch.set_num_threads(threads)
    try:
        quantiles = model.predict(series, prediction_length=hours, batch_size=BATCH_SERIES)
    finally:
        torch.set_num_threads(before)
    return np.array(model.quantiles), torch.cat(quantiles).numpy().astype(float)


@cache
def _load(weights: Path | None) -> Any:
    """Return the model, from the given folder or else from the cache of Hugging Face."""
    ChronosForecaster.require(weights)
    os.environ["HF_HUB_DISABLE_TELEMETRY"] = "1"
    from chronos import Chronos2Pipeline
    from safetensors import SafetensorError
    from transformers.utils import logging

    logging.disable_progress_bar()
    folder = weights or download()
    try:
        return Chronos2Pipeline.from_pretrained(str(folder), local_files_only=True)
    except (OSError, ValueError, AssertionError, SafetensorError) as error:
        raise InputError(
            f"{folder} does not hold the weights of {MODEL}: {error}. Download them again."
        ) from None


def download() -> Path:
    """Return the weights' folder in the cache of Hugging Face. Only the first call downloads."""
    from huggingface_hub import hf_hub_download

    def fetch(*, is_local: bool) -> Path:
        paths = [hf_hub_download(MODEL, name, local_files_only=is_local) for name in FILES]
        return Path(paths[0]).parent

    with suppress(OSError):
        return fetch(is_local=True)
    try:
        return fetch(is_local=False)
    except Exception as error:  # the errors of its HTTP library have no common class
        raise InputError(
            f"The weights of {MODEL} could not be downloaded from Hugging Face "
            f"({type(error).__name__}). Run again with a connection. Or copy the model's "
            f"{' and '.join(FILES)} into a folder, and name that folder in forecast.weights."
        ) from None
