"""The default method, `auto`: find steps in daily means, and report each step once."""

from collections.abc import Mapping, Sequence
from datetime import date
from functools import cached_property

import numpy as np

from geo_pipeline.changes.comparisons import (
    Comparisons,
    compare_with_calendar,
    compare_with_neighbours,
)
from geo_pipeline.changes.interface import ChangeMethod, ChangeWindow
from geo_pipeline.changes.steps import (
    ALL_DAYS,
    MAX_STEP_DAYS,
    REST_DAYS,
    WORKDAYS,
    Steps,
    StepSearch,
)
from geo_pipeline.changes.watched_variables import WatchedVariable, watched_variables
from geo_pipeline.core.arrays import BoolArray, FloatArray, IntArray
from geo_pipeline.core.calendar import DAY, WEEK_DAYS

# A site is compared with this many nearest sites.
NEIGHBOURS = 8
# A meter's days are skipped up to this many days before and after a holiday.
HOLIDAY_MARGIN_DAYS = 2
# Two steps of one variable are one change if they begin within this many days.
SAME_VARIABLE_DAYS = 7
# Steps of two variables are one change if they begin within this many days.
OTHER_VARIABLE_DAYS = 3
# Phrases for the reason of a change.
DAY_SET_PHRASES = {ALL_DAYS: "", WORKDAYS: " on workdays", REST_DAYS: " on days of rest"}
REFERENCE_PHRASES = {
    "calendar": "expected for such days",
    "plant": "its weather and its neighbours suggest",
    "neighbours": "its neighbours suggest",
}


class StepMethod(ChangeMethod):
    """Finds steps in daily means. It keeps no state, and tests the earlier days again instead."""

    reads_forecasts = True

    def first_day(self, day: date) -> date:
        """Return a day that leaves room for the training days, the step and an earlier step."""
        return super().first_day(day) - (MAX_STEP_DAYS + SAME_VARIABLE_DAYS) * DAY

    def watches(self, day: date) -> bool:
        """Return False for meters near a holiday, or between two holidays at most a week apart."""
        if self.network.settings.kind != "meter":
            return True
        is_holiday = self.network.calendar.is_holiday
        near = [n for n in range(-WEEK_DAYS, WEEK_DAYS + 1) if is_holiday(day + n * DAY)]
        is_between = any(one < 0 < other <= one + WEEK_DAYS for one in near for other in near)
        return not is_between and all(abs(n) > HOLIDAY_MARGIN_DAYS for n in near)

    def windows(self, day: date) -> list[ChangeWindow]:
        """Return each site's best step that ends on this day. Only a new step is a change."""
        network = self.network
        days = network.calendar.days(self.first_day(day), day)
        compared = {
            watched: Comparisons.join([self._compare(watched, each) for each in days])
            for watched in watched_variables(
                network.settings.kind, network.variables_of("measured")
            )
        }
        return _windows(compared, network.sites.ids, self.settings.window_days) if compared else []

    @cached_property
    def _neighbours(self) -> IntArray:
        return self.network.sites.nearest(NEIGHBOURS)

    def _compare(self, watched: WatchedVariable, day: date) -> Comparisons:
        def compute() -> Comparisons:
            panels = [self.readings.panel([day], pass_) for pass_ in self.network.passes]
            if watched.against != "calendar":
                kind = self.network.settings.kind
                return compare_with_neighbours(
                    watched, panels, self.readings.references(day), kind, self._neighbours
                )
            panels[0] = panels[0].without(np.array(not self.watches(day)))
            return compare_with_calendar(watched, panels, self.network.calendar.day_number(day))

        return self.readings.cached(watched, day, compute)


def _windows(
    compared: Mapping[WatchedVariable, Comparisons], sites: Sequence[str], training_days: int
) -> list[ChangeWindow]:
    last = len(next(iter(compared.values()))) - 1
    candidates = np.concatenate(
        [StepSearch(*each, training_days).ending(last) for each in compared.items()]
    )
    best = _best(candidates, np.nan_to_num(candidates["score"], nan=-1))
    windows = {
        n: ChangeWindow(sites[n], last + 1 - int(best["begin"][n]), float(best["score"][n]))
        for n in np.flatnonzero(best["score"] >= 0).tolist()
    }
    # Testing the earlier days is expensive, so only the sites that have a step are tested.
    if len(stepped := np.flatnonzero(best["score"] >= 1)):
        searches = [
            StepSearch(watched, comparisons.of_sites(stepped), training_days)
            for watched, comparisons in compared.items()
        ]
        new = _new_steps(searches, last)
        for place in np.flatnonzero((new["score"] >= 1).any(axis=0)).tolist():
            windows[stepped[place]] = _change(searches, new, place, sites[stepped[place]])
    return list(windows.values())


def _best(candidates: Steps, rank: FloatArray) -> Steps:
    return candidates[rank.argmax(axis=0), np.arange(candidates.shape[1])]


def _new_steps(searches: Sequence[StepSearch], last: int) -> Steps:
    """Return `[variable, site]`: the strongest step that no earlier day found, or a NaN score.

    Weather sensors that move together are one change, and so are targets that move together.
    """
    days = range(max(0, last - MAX_STEP_DAYS - SAME_VARIABLE_DAYS), last)
    new = []
    for search in searches:
        today = search.ending(last)
        is_new: BoolArray = today["score"] >= 1
        is_target = search.watched.variable.is_target
        others = [each for each in searches if each.watched.variable.is_target == is_target]
        # Each earlier day is expensive. Most steps were also found yesterday, so that comes first.
        for day in reversed(days):
            if is_new.any():
                old = search.ending(day)[:, None]
                is_close = today["begin"] - old["begin"] <= SAME_VARIABLE_DAYS
                is_new &= ~(_is_same_way(today, old) & is_close).any(axis=0)
        for other in others:
            if is_new.any():
                old = np.concatenate([other.ending(day) for day in days])[:, None]
                is_new &= ~_repeats(today, old, last, is_same_variable=other is search)
        new.append(_best(today, np.where(is_new, today["weight"], 0)))
    return np.array(new)


def _is_same_way(today: Steps, old: Steps) -> BoolArray:
    return (old["score"] >= 1) & (old["shift"] * today["shift"] > 0)


def _repeats(today: Steps, old: Steps, last: int, *, is_same_variable: bool) -> BoolArray:
    """Return which of today's steps belong to one of the `old` steps, `[step, 1, site]`."""
    if not is_same_variable:
        is_near = np.abs(today["begin"] - old["begin"]) <= OTHER_VARIABLE_DAYS
        return np.any(is_near & (old["score"] >= 1), axis=0)
    is_same_way = _is_same_way(today, old)
    first_found = np.where(is_same_way, old["end"], last).min(axis=0)
    return np.any(is_same_way, axis=0) & (today["begin"] <= first_found)


def _change(searches: Sequence[StepSearch], new: Steps, place: int, site_id: str) -> ChangeWindow:
    """Return a change that begins with the first variable's new step, with all that moved since."""
    is_new, last = new["score"][:, place] >= 1, len(searches[0].comparisons) - 1
    lead = new[is_new.argmax(), place]
    begin, moved = int(lead["begin"]), {}
    for index, search in enumerate(searches):
        step = (new[index] if is_new[index] else search.between(begin, last))[place]
        if step["size"] >= 1:
            moved[search.watched] = step
    return ChangeWindow(site_id, last + 1 - begin, float(lead["score"]), *_describe(moved))


def _describe(moved: Mapping[WatchedVariable, Steps]) -> tuple[dict[str, float], str]:
    """Return each variable's shift in its own unit, and the reason of the change."""
    shifts, parts = {}, []
    for watched, step in moved.items():
        variable, level, shift = watched.variable, float(step["level"]), float(step["shift"])
        shifts[variable.name] = shift = level * -np.expm1(-shift) if watched.is_ratio else shift
        has_percentage = watched.is_share and level - shift > abs(shift) / 10
        parts.append(
            f"{variable.name} averages {variable.show(abs(shift))}{' an hour' * variable.is_amount}"
            + (f" ({abs(shift) / (level - shift):.0%})" if has_percentage else "")
            + f" {'higher' if shift > 0 else 'lower'}{DAY_SET_PHRASES[int(step['day_set'])]}"
            + f" than {REFERENCE_PHRASES[watched.against]}"
        )
    return shifts, "; ".join(parts)
