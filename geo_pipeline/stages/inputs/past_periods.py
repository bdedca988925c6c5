"""The recipes of the meters' profiles in each fortnight of the past year."""

from datetime import date

from geo_pipeline.config.registry import CONSUMPTION_METHODS
from geo_pipeline.consumption.known_patterns import PERIOD_DAYS, PERIODS, PeriodProfile
from geo_pipeline.consumption.meter_blocks import join_blocks
from geo_pipeline.core.calendar import DAY, period_start
from geo_pipeline.core.variables import Variable
from geo_pipeline.engine.workspace import Workspace, once_per_workspace
from geo_pipeline.stages.inputs.meter_readings import MeterReadings
from geo_pipeline.store.recipe import Recipe

# Raise it when a change of code changes a profile.
PROFILE_VERSION = 1


def past_periods(
    work: Workspace, day: date, target: Variable
) -> list[Recipe[PeriodProfile | None]]:
    """Return the whole fortnights before `day`, or none if the chosen method does not use them."""
    if not CONSUMPTION_METHODS[work.network.settings.consumption.method].remembers_patterns:
        return []
    latest = period_start(day, PERIOD_DAYS)
    ends = (latest - n * PERIOD_DAYS * DAY for n in range(PERIODS))
    whole = (end for end in ends if end - PERIOD_DAYS * DAY >= work.calendar.start)
    return [_profile(work, end, target) for end in whole]


@once_per_workspace
def _profile(work: Workspace, end: date, target: Variable) -> Recipe[PeriodProfile | None]:
    # A median needs no cleaning. So a run does not have to clean a whole year.
    readings = MeterReadings(work, target, work.calendar.before(end, PERIOD_DAYS), True)
    return work.model(
        "profiles",
        end,
        PeriodProfile,
        lambda: join_blocks([PeriodProfile.of(part) for _, part in readings.history()]),
        part=str(work.network.targets.index(target)),
        version=PROFILE_VERSION,
        settings=readings.overrides,
        inputs=readings.tables,
    )
