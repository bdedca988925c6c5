"""A table or a fitted model as a few figures, and the comparison of two sets of figures."""

import dataclasses
import hashlib
import math

import numpy as np
import polars as pl

from geo_pipeline.models import trees

# Wide enough for another order of additions, and too narrow for one changed reading.
TOLERANCE = 1e-10


def digest(texts):
    return hashlib.sha256(repr(list(texts)).encode()).hexdigest()[:8]


def weighted_sum(values):
    """Return a sum that changes when a value changes, moves to another place, or goes missing."""
    values = np.nan_to_num(np.asarray(values, float).ravel(), nan=-7.7, posinf=9.9, neginf=-9.9)
    weights = 1 + np.arange(len(values)) * 0.6180339887 % 1
    return float(f"{math.fsum(values * weights):.13g}")


def table_figures(rows):
    """Return a weighted sum of each column of floats, and a digest of each other column."""
    return {"rows": len(rows)} | {
        column.name: weighted_sum(column) if column.dtype.is_float() else digest(column)
        for column in rows.cast({pl.Datetime: pl.Int64})
        if len(rows)
    }


def model_figures(models):
    """Return the count and the sum of the models' numbers. Field names play no part."""
    arrays = list(_arrays(models))
    total = math.fsum(map(weighted_sum, arrays))
    return {"numbers": sum(map(np.size, arrays)), "sum": float(f"{total:.13g}")}


def _arrays(part):
    if dataclasses.is_dataclass(part):
        part = [getattr(part, field.name) for field in dataclasses.fields(part)]
    if isinstance(part, list | tuple):
        for each in part:
            yield from _arrays(each)
    elif isinstance(part, bytes):  # CatBoost's bytes also hold the time of the fit
        yield trees.loaded(part).get_leaf_values() if part else []
    elif isinstance(part, np.ndarray | float | int):
        yield part


def changed_figures(old, new):
    """Return the names of the figures that differ."""

    def is_same(one, other):
        if isinstance(one, float) and isinstance(other, float):
            return math.isclose(one, other, rel_tol=TOLERANCE, abs_tol=TOLERANCE)
        return one == other

    names = (old.keys() | new.keys()) - {"fingerprint"}
    return sorted(name for name in names if not is_same(old.get(name), new.get(name)))


def unversioned_changes(old, new):
    """Return a line for each result that changed and kept its fingerprint.

    A user's store would keep the old result, and take it for fresh.
    """
    return [
        f"{name}: {', '.join(changed)} changed, but the version was not raised"
        for name in new
        if name in old
        and old[name]["fingerprint"] == new[name]["fingerprint"]
        and (changed := changed_figures(old[name], new[name]))
    ]


def new_fingerprints(old, new):
    """Return the results that were added or removed, or that users' stores would compute again."""
    return sorted(
        name
        for name in old.keys() | new.keys()
        if old.get(name, {}).get("fingerprint") != new.get(name, {}).get("fingerprint")
    )
