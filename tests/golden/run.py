"""Runs every stage for some golden cases, and prints their figures as JSON.

python -m tests.golden.run CASE...
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections import defaultdict
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import polars as pl

from geo_pipeline.engine.hourly_cache import hourly_values_of
from geo_pipeline.ingest.sources.ledger import VERSION
from geo_pipeline.models.neural import descent
from geo_pipeline.stages import STAGES
from tests.build import configure, open_work
from tests.golden.cases import CASES, LAST_DAY, NETWORKS
from tests.golden.figures import digest, model_figures, table_figures

# The libraries choose their machine code by the processor, which changes the last bit of a result,
# and a fit can turn that bit into another model. With these, all x86-64 machines run the same code.
SAME_ARITHMETIC = {
    "ATEN_CPU_CAPABILITY": "default",
    "MKL_CBWR": "COMPATIBLE",
    "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR",
    "OMP_NUM_THREADS": "1",
    "ONEDNN_MAX_CPU_ISA": "SSE41",
    "OPENBLAS_CORETYPE": "Nehalem",
    "OPENBLAS_NUM_THREADS": "1",
    "POLARS_MAX_THREADS": "1",
}
NOW = datetime(2024, 6, 1, tzinfo=UTC)
# These stages are slow, so only their last days are run.
LAST_DAYS_ONLY = (
    "autoencoder",
    "injected_noise",
    "drill_scores",
    "features",
    "forecasters",
    "forecasts",
    "fleet_forecasts",
    "rolling_forecasts",
    "rolling_fleet_forecasts",
    "change_windows",
    "alerts",
)


def run_cases(names):
    """Return the figures of these cases, from a new process with fixed arithmetic."""
    done = subprocess.run(
        [sys.executable, "-m", "tests.golden.run", *names],
        cwd=Path(__file__).parents[2],
        env=os.environ | SAME_ARITHMETIC,
        stdout=subprocess.PIPE,
        check=True,
    )
    return json.loads(done.stdout)


def _figures_of(case, folder):
    network_file = shutil.copytree(NETWORKS / case.network, folder) / "network.toml"
    configure(network_file, case.settings)
    work = open_work(network_file, now=NOW)
    days, hourly = work.calendar.days(work.calendar.start, LAST_DAY), hourly_values_of(work)
    # Real digests change with the hourly values, and would hide a version that was not raised.
    work.hourly = replace(hourly, digests=dict.fromkeys(hourly.digests, str(VERSION)))
    hours = pl.concat(map(hourly.hours, days))
    found = {"hourly cache": {"fingerprint": str(VERSION), **table_figures(hours)}}
    for stage in STAGES:
        if stage == "autoencoder" and not case.fits_autoencoder:
            continue
        own_days = days[-3:] if stage in LAST_DAYS_ONLY else days
        recipes = [recipe for day in own_days for recipe in STAGES[stage].recipes(work, day)]
        rows = pl.concat(recipe.load() for recipe in recipes)
        found[stage] = {"fingerprint": _fingerprint(recipes), **table_figures(rows)}
    models = defaultdict(list)
    for recipe in sorted(work.recipes.values(), key=lambda recipe: recipe.path):
        if recipe.path.suffix == ".safetensors" and recipe.peek():
            models[_result_name(recipe)].append(recipe)
    for name, recipes in models.items():
        figures = model_figures([recipe.load() for recipe in recipes])
        found[name] = {"fingerprint": _fingerprint(recipes), **figures}
    # A recipe is built after its inputs. In this order, the first changed result is the cause.
    order = ["hourly cache", *map(_result_name, work.recipes.values())]
    return {name: found[name] for name in dict.fromkeys(order) if name in found}


def _result_name(recipe):
    return recipe.path.parent.name + " model" * (recipe.path.suffix == ".safetensors")


def _fingerprint(recipes):
    return digest(recipe.fingerprint for recipe in recipes)


def main(names):
    descent.MIN_STEPS = 1  # the figures need no well-trained neural network
    with tempfile.TemporaryDirectory() as folder:
        found = {
            f"{name}/{result}": figures
            for name in names
            for result, figures in _figures_of(CASES[name], Path(folder, name)).items()
        }
    print(json.dumps(found))


if __name__ == "__main__":
    main(sys.argv[1:])
