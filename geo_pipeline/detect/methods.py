"""The detectors by name."""

from collections.abc import Callable

from geo_pipeline.detect.consensus import Consensus
from geo_pipeline.detect.detector import Detector
from geo_pipeline.detect.knn import Knn
from geo_pipeline.detect.reconstruction import Reconstruction
from geo_pipeline.models.encoder import Encoder
from geo_pipeline.network.panel import Panel
from geo_pipeline.network.settings import Detect

DETECTORS: dict[str, type[Detector]] = {
    "auto": Knn,
    "knn": Knn,
    "reconstruction": Reconstruction,
    "consensus": Consensus,
}


def fit_detector(
    history: Panel, get_encoder: Callable[[], Encoder | None], settings: Detect
) -> Detector | None:
    """None with too little to learn from. The encoder is asked for only if the method uses it."""
    if settings.method == "consensus":
        return Consensus.fit(history, settings.radius_km)
    if (encoder := get_encoder()) is None:
        return None
    if settings.method == "reconstruction":
        return Reconstruction.fit(history, encoder)
    return Knn.fit(history, encoder, settings.neighbours)
