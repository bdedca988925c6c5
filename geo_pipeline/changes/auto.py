"""The default: each site's steps, told once."""

from collections.abc import Mapping, Sequence

import numpy as np

from geo_pipeline.changes.comparisons import Comparisons
from geo_pipeline.changes.interface import ChangeWindow
from geo_pipeline.changes.steps import LONGEST_DAYS, TRACKS, Step, Steps
from geo_pipeline.changes.watched_variables import WatchedVariable
from geo_pipeline.core.arrays import BoolArray, FloatArray

# Steps that begin within so many days are one change: of one variable, and of two.
SAME_DAYS, TOGETHER_DAYS = 7, 3
AGAINST = {
    "calendar": "expected for such days",
    "plant": "its weather and its neighbours suggest",
    "neighbours": "its neighbours suggest",
}


def days_needed(reference: int) -> int:
    return reference + LONGEST_DAYS + SAME_DAYS


def windows(
    days: Mapping[WatchedVariable, Comparisons], sites: Sequence[str], reference: int
) -> list[ChangeWindow]:
    """The verdicts on the last day. They keep no state: the days before it are tested again."""
    last = len(next(iter(days.values()))) - 1
    tried = np.concatenate([Steps(*each, reference).ending(last) for each in days.items()])
    best = _best(tried, np.nan_to_num(tried["score"], nan=-1))
    found = {
        site: ChangeWindow(
            sites[site], last + 1 - int(best["begin"][site]), float(best["score"][site])
        )
        for site in np.flatnonzero(best["score"] >= 0).tolist()
    }
    if len(stepped := np.flatnonzero(best["score"] >= 1)):
        steps = [Steps(subject, heard.at(stepped), reference) for subject, heard in days.items()]
        news = _news(steps, last)
        for place in np.flatnonzero((news["score"] >= 1).any(axis=0)).tolist():
            found[stepped[place]] = _change(steps, news, place, sites[stepped[place]])
    return list(found.values())


def _best(tried: Step, rank: FloatArray) -> Step:
    return tried[rank.argmax(axis=0), np.arange(tried.shape[1])]


def _news(steps: Sequence[Steps], last: int) -> Step:
    """`[subject, site]`: the weightiest step that no earlier day saw, or else one without a score.

    Weather sensors that move together are one change, and so are targets.
    """
    days = range(max(0, last - LONGEST_DAYS - SAME_DAYS), last)
    earlier = [np.concatenate([each.ending(day) for day in days])[:, None] for each in steps]
    news = []
    for each in steps:
        today = each.ending(last)
        is_new: BoolArray = today["score"] >= 1
        for other, then in zip(steps, earlier, strict=True):
            apart = today["begin"] - then["begin"]
            is_akin = other.subject.variable.is_target == each.subject.variable.is_target
            is_same = is_akin & (np.abs(apart) <= TOGETHER_DAYS)
            if other is each:
                is_alike = (then["score"] >= 1) & (then["shift"] * today["shift"] > 0)
                first_seen = np.where(is_alike, then["end"], last).min(axis=0)
                is_same = is_alike & ((apart <= SAME_DAYS) | (today["begin"] <= first_seen))
            is_new &= ~(is_same & (then["score"] >= 1)).any(axis=0)
        news.append(_best(today, np.where(is_new, today["weight"], 0)))
    return np.array(news)


def _change(steps: Sequence[Steps], news: Step, place: int, site_id: str) -> ChangeWindow:
    """It began with the first variable's step, and has all that have moved since."""
    is_new, last = news["score"][:, place] >= 1, len(steps[0].testimony) - 1
    lead = news[is_new.argmax(), place]
    begin, moved = int(lead["begin"]), {}
    for index, each in enumerate(steps):
        step = (news[index] if is_new[index] else each.between(begin, last))[place]
        if step["size"] >= 1:
            moved[each.subject] = step
    return ChangeWindow(site_id, last + 1 - begin, float(lead["score"]), *_told(moved))


def _told(moved: Mapping[WatchedVariable, Step]) -> tuple[dict[str, float], str]:
    """Each variable's shift in its unit, and a sentence."""
    shifts, parts = {}, []
    for subject, step in moved.items():
        variable, level, shift = subject.variable, float(step["level"]), float(step["shift"])
        shifts[variable.name] = shift = level * -np.expm1(-shift) if subject.is_ratio else shift
        has_share = (subject.is_ratio or subject.is_relative) and level - shift > abs(shift) / 10
        parts.append(
            f"{variable.name} averages {variable.show(abs(shift))}{' an hour' * variable.is_amount}"
            + (f" ({abs(shift) / (level - shift):.0%})" if has_share else "")
            + f" {'higher' if shift > 0 else 'lower'}{TRACKS[int(step['track'])]}"
            + f" than {AGAINST[subject.against]}"
        )
    return shifts, "; ".join(parts)
