"""The classifier of `auto`: boosted trees that learn from synthetic faults in the history."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.core.panel import Panel
from geo_pipeline.detect.fault_features import ERROR_FEATURE, FaultFeatures
from geo_pipeline.detect.synthetic_faults import add_synthetic_faults
from geo_pipeline.models import stats
from geo_pipeline.models.rolling import centred_mean
from geo_pipeline.models.spatial.model import SpatialModel
from geo_pipeline.models.spatial.neighbourhoods import neighbourhoods, site_points
from geo_pipeline.models.trees import loaded, new_trees, saved

# The features have no units, so a sample of a large network is enough to learn from. The sample has
# about this many series, in groups of about this many neighbouring sites.
SAMPLE_SERIES, GROUP_SITES = 144, 8
# The history is copied until it has about this many values. Each copy gets different faults.
TRAINING_VALUES, MAX_COPIES = 300_000, 4
# A synthetic change below this many standard errors is used neither as a fault nor as a good value.
MIN_FAULT_SIGMAS = 2
# Good values within this many sigmas of their prediction are easy. Only this share of them is kept.
EASY_SIGMAS, EASY_SHARE = 1.5, 0.2
TREES = 300
# The real faults of the history are labelled as good. So this many quick fits, with this many
# trees, first remove the values whose probability of a fault is above this.
CLEANING_FITS, CLEANING_TREES, SUSPECT_PROBABILITY = 2, 60, 0.22
# That probability is a mean over this many hours before and after. A short doubt is more often
# weather, which the trees must see. So one hour alone needs this higher probability.
SUSPECT_REACH, SPIKE_PROBABILITY = 3, 0.3


@dataclass(frozen=True)
class FaultClassifier:
    """A CatBoost model in its own file format. `trees` is empty if there was nothing to learn."""

    trees: bytes = b""

    @classmethod
    def fit(cls, history: Panel, threads: int = 1) -> Self:
        """Return a classifier that distinguishes synthetic faults from the history's weather."""
        history = _sample_sites(history)
        if history.is_target.all() or (model := SpatialModel.fit(history)) is None:
            return cls()
        expected = model.expect(history, robust=True)
        sigma = np.where(history.is_target, np.nan, model.sigma)
        is_usable = np.isfinite(history.values + sigma)
        if not is_usable.any():
            return cls()
        features, is_fault, cell = _training_data(history, model, sigma, is_usable)
        weight = np.where(is_fault | (features[:, ERROR_FEATURE] > EASY_SIGMAS), 1, 1 / EASY_SHARE)

        def fit_rows(rows: np.ndarray, tree_count: int) -> bytes:
            return _fit_trees(features[rows], is_fault[rows], weight[rows], tree_count, threads)

        every_hour = np.ones(len(history.hours), bool)
        real_features = FaultFeatures(history, expected, model, every_hour).table()
        kept = np.arange(len(is_fault))
        for _ in range(CLEANING_FITS):
            quick = cls(fit_rows(kept[::2], CLEANING_TREES))
            probability = quick.probability(real_features)
            is_lasting = centred_mean(probability, SUSPECT_REACH) > SUSPECT_PROBABILITY
            is_suspect = (is_lasting | (probability > SPIKE_PROBABILITY)).ravel()
            # A fit that suspects most of the history has failed, and is ignored.
            kept = kept if is_suspect.mean() > 0.5 else np.flatnonzero(~is_suspect[cell])
        return cls(fit_rows(kept, TREES))

    @cached_property
    def _catboost(self) -> Any:
        return loaded(self.trees)

    def probability(self, features: np.ndarray) -> FloatArray:
        """Return the probability of a fault. The last axis of `features` has a value's features."""
        rows = features.reshape(-1, features.shape[-1])
        by_class = self._catboost.predict(rows, prediction_type="Probability", thread_count=1)
        return by_class[:, 1].reshape(features.shape[:-1])


def _fit_trees(
    features: np.ndarray, is_fault: BoolArray, weight: FloatArray, tree_count: int, threads: int
) -> bytes:
    trees = new_trees(
        threads,
        loss_function="Logloss",
        iterations=tree_count,
        learning_rate=min(36 / tree_count, 0.4),
        depth=6,
        border_count=32,
        rsm=0.25,
        bootstrap_type="No",
        boosting_type="Plain",
        leaf_estimation_iterations=1,
    )
    return saved(trees.fit(features, is_fault.astype(int), sample_weight=weight))


def _sample_sites(history: Panel) -> Panel:
    """Return groups of neighbouring sites from across a large network, or all of a small one."""
    max_sites = max(SAMPLE_SERIES // len(history.variables), GROUP_SITES)
    if len(history.sites) <= max_sites:
        return history
    centred = history.values - stats.mean(history.values)
    z_scores = stats.ratio(centred, stats.rms(centred))
    points = site_points(history.sites, z_scores)
    groups = [core for core, _ in neighbourhoods(points, 2 * GROUP_SITES)]
    groups = [core for core in groups if np.isfinite(z_scores[:, core]).any()] or groups
    chosen = np.unique(
        np.linspace(0, len(groups) - 1, max_sites // GROUP_SITES).round().astype(int)
    )
    return history.at(np.sort(np.concatenate([groups[n] for n in chosen])))


def _training_data(
    history: Panel, model: SpatialModel, sigma: FloatArray, is_usable: BoolArray
) -> tuple[np.ndarray, BoolArray, np.ndarray]:
    """Return the features of each example, whether it is a fault, and its flat index in history."""
    rng, every_hour = np.random.default_rng(0), np.ones(len(history.hours), bool)
    copies = []
    for _ in range(int(np.clip(round(TRAINING_VALUES / is_usable.sum()), 1, MAX_COPIES))):
        damaged, is_changed = add_synthetic_faults(history, sigma, rng)
        change = np.abs(stats.difference(damaged.values, history.values, history.is_circular))
        is_fault = is_changed & (change >= MIN_FAULT_SIGMAS * sigma)
        expected = model.expect(damaged, robust=True)
        features = FaultFeatures(damaged, expected, model, every_hour).table()
        is_hard = features[..., ERROR_FEATURE] > EASY_SIGMAS
        is_sampled = is_hard | (rng.random(is_changed.shape) < EASY_SHARE)
        is_kept = is_usable & (is_fault | (~is_changed & is_sampled))
        copies.append((features[is_kept], is_fault[is_kept], np.flatnonzero(is_kept)))
    features, is_fault, cell = map(np.concatenate, zip(*copies, strict=True))
    return features, is_fault, cell
