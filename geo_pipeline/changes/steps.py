"""Whether a variable's last days have all stepped away from what was expected."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geo_pipeline.changes.comparisons import Comparisons
from geo_pipeline.changes.daily_residuals import FEWEST_DAYS, DailyResiduals
from geo_pipeline.changes.watched_variables import WatchedVariable
from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.models import stats

LONGEST_DAYS = 14
# The median day must be off by so many sigmas after three days, and by fewer after more.
SIGMAS, FADING = 3, 0.25
# The shares of that by which nearly each day must be off, and the median from the days just before.
EACH_DAY, SUDDEN = 0.8, 0.7
# Those days, on each track.
LATELY = 7, 5, 4
# A meter's bare readings must show this share of a step. An expectation that was learned across
# an earlier step may have put that down to the weather.
PLAIN = 1 / 3
# The neighbours must see this share of a plant's step, or it is its own weather sensor's.
CONFIRMED = 1 / 3
TRACKS = ("", " on workdays", " on days of rest")

# For each site. A `score` of 1 or more is a step, and a `size` of 1 or more is a move, though
# perhaps an unsteady one. `level` is the mean reading since `begin`, on the days of its `track`.
STEP = np.dtype(
    [(name, float) for name in ("score", "size", "shift", "level", "weight")]
    + [(name, int) for name in ("begin", "end", "track")]
)
Step = NDArray[Any]


@dataclass(frozen=True)
class Steps:
    """Days are counted from the testimony's first. `reference` days are learned from."""

    subject: WatchedVariable
    testimony: Comparisons
    reference: int
    _found: dict[int, DailyResiduals] = field(default_factory=dict)

    def ending(self, day: int) -> Step:
        """`[try, site]`: from each day on which a step up to this day may have begun."""
        begins = range(max(FEWEST_DAYS, day + 1 - LONGEST_DAYS), day + 2 - self.subject.fewest_days)
        tracks = range(len(TRACKS) if self.subject.against == "calendar" else 1)
        return np.array([self._blank(), *(self.between(b, day, t) for t in tracks for b in begins)])

    def between(self, begin: int, end: int, track: int = 0) -> Step:
        """The score is NaN where these days cannot be tested."""
        first, step, is_rest = max(0, begin - self.reference), self._blank(), self.testimony.is_rest
        counts = (np.ones_like(is_rest), ~is_rest, is_rest)[track][first : end + 1, None]
        since = slice(begin - first, end + 1 - first)
        if not (self.testimony.gap.size and counts[since.start] and counts[-1]):
            return step
        found = self._departures(begin)
        errors = np.where(counts, found.error[: since.stop], np.nan)
        lately = np.nan_to_num(stats.median(_latest(errors[: since.start], LATELY[track])))
        errors, levels = errors[since], self.testimony.level[first : end + 1]
        days, shift = np.isfinite(errors).sum(axis=0), stats.median(errors)
        usual = stats.mean(np.abs(levels[: since.start])) if self.subject.is_relative else 1
        noise = SIGMAS * found.sigma[since] * (3 / days.clip(1)) ** FADING
        scale = np.sign(shift) / np.fmax(self.subject.least * usual, noise).clip(1e-12)
        sizes = errors * scale
        each = np.min([sizes[0], sizes[-1], stats.quantile(sizes, 0.15)], axis=0) / EACH_DAY
        sudden = stats.median((errors - lately) * scale) / SUDDEN
        if self.subject.against == "calendar":
            plain = _over_like_days(levels, is_rest[first : end + 1], since.start) + 0 * errors
            sudden = np.fmin(sudden, stats.ratio(stats.median(plain), shift) / PLAIN)
        seen = stats.ratio(stats.median(found.elsewhere[since] + 0 * errors), shift) / CONFIRMED
        step["begin"], step["end"], step["track"] = begin, end, track
        step["size"] = np.minimum(stats.median(sizes), np.where(seen < 1, seen, np.inf))
        step["shift"], score = shift, np.min([step["size"], each, sudden], axis=0)
        is_enough = days >= self.subject.fewest_days + (track == 2)
        step["score"] = np.where(is_enough, score.clip(0), np.nan)
        step["level"] = stats.mean(levels[since] + 0 * errors)
        step["weight"] = np.abs(np.nansum(errors, axis=0)) / np.sqrt(days.clip(1))
        return step

    def _blank(self) -> Step:
        step = np.zeros(self.testimony.gap.shape[1], STEP)
        step["score"] = np.nan
        return step

    def _departures(self, begin: int) -> DailyResiduals:
        if begin not in self._found:
            first = max(0, begin - self.reference)
            days = self.testimony[first : begin + LONGEST_DAYS]
            self._found[begin] = DailyResiduals.of(days, begin - first)
        return self._found[begin]


def _over_like_days(levels: FloatArray, is_rest: BoolArray, begin: int) -> FloatArray:
    """The days from `begin` on, less the last days of their type before it."""
    before, was_rest = levels[:begin], is_rest[:begin, None]
    work, rest = (
        stats.median(_latest(np.where(was_rest == kind, before, np.nan), count))
        for kind, count in ((False, 5), (True, 2))
    )
    return levels[begin:] - np.where(is_rest[begin:, None], rest, work)


def _latest(errors: FloatArray, count: int) -> FloatArray:
    """Each site's last known days, however long a gap or a holiday came after them."""
    return np.where(np.isfinite(errors)[::-1].cumsum(axis=0)[::-1] <= count, errors, np.nan)
