"""A hash for each finished day, of everything that the recipes of that day can depend on."""

from datetime import date
from pathlib import Path

from geo_pipeline.core.calendar import DAY
from geo_pipeline.core.sites import Site
from geo_pipeline.engine.hourly_cache import hourly_values_of
from geo_pipeline.engine.site_starts import site_days
from geo_pipeline.engine.workspace import Workspace, once_per_workspace, site_columns_fingerprint
from geo_pipeline.store.recipe import fingerprint_of


def _recipe_source_files() -> list[Path]:
    """Return the source files that hold the versions and build the fingerprints."""
    package = Path(__file__).parents[1]
    return sorted(path for name in ("stages", "engine") for path in (package / name).rglob("*.py"))


@once_per_workspace
def day_hashes(work: Workspace) -> dict[date, str]:
    """Return a hash for each finished day, of the code, the settings and the readings so far."""
    network, digests, days = work.network, hourly_values_of(work).digests, site_days(work)
    chain = fingerprint_of(
        [path.read_text("utf-8") for path in _recipe_source_files()],
        network.settings,
        network.overrides,
        site_columns_fingerprint(work, *Site.model_fields),
        [days.first_measured.tolist(), days.first_forecast.tolist()],
    )
    last, chains = min(work.calendar.day_of(work.now) - DAY, work.calendar.last_day(work.now)), {}
    for day in work.calendar.days(work.calendar.start, last):
        own = [digests.get((day, pass_)) for pass_ in network.passes]
        chains[day] = chain = fingerprint_of(chain, own)
    return chains
