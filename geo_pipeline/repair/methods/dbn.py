"""The dynamic Bayesian network's posterior of the true value (Dereszynski 2011)."""

import numpy as np

from geo_pipeline.detect.dbn_model import Dbn
from geo_pipeline.detect.methods.dbn import warm_up
from geo_pipeline.repair.interface import Estimates, FlaggedReadings


def posterior_mean(judged: FlaggedReadings, network: Dbn) -> Estimates:
    donors = judged.donors
    hours, (value, sigma) = warm_up(donors), np.full((2, *donors.values.shape), np.nan)
    found = network.infer(donors.during(hours))
    value[hours], sigma[hours] = found.value, found.sigma

    def weights(hour: int, site: int, index: int) -> dict[int, float]:
        usual = network.donors(site, index)
        return {n: weight for n, weight in usual if np.isfinite(donors.values[hour, n, index])}

    return Estimates.named("dbn", value, sigma, weights)
