"""Every method and file format, by its name.

To add one, write its file and add one line here. The network file, the stages, `evaluate` and the
conformance tests all read these lists. `interface.py` in each folder says what the file must have.
"""

from collections.abc import Iterator, Mapping
from pkgutil import resolve_name
from typing import Any


class Registry(Mapping[str, Any]):
    """Maps a name to an object, which is given as "module:attribute" and imported on first use.

    So the settings can list the choices without importing any method.
    """

    def __init__(self, locations: dict[str, str]) -> None:
        self.locations = locations

    def __getitem__(self, name: str) -> Any:
        return resolve_name(self.locations[name])

    def __contains__(self, name: object) -> bool:
        return name in self.locations

    def __iter__(self) -> Iterator[str]:
        return iter(self.locations)

    def __len__(self) -> int:
        return len(self.locations)


# The choices of detect.method. See geo_pipeline/detect/interface.py.
DETECTORS = Registry(
    {
        "auto": "geo_pipeline.detect.methods.auto:AutoDetector",
        "knn": "geo_pipeline.detect.methods.knn:KnnDetector",
        "reconstruction": "geo_pipeline.detect.methods.reconstruction:ReconstructionDetector",
        "dbn": "geo_pipeline.detect.methods.dbn:DbnDetector",
        "consensus": "geo_pipeline.detect.methods.consensus:ConsensusDetector",
    }
)

# The choices of repair.method. See geo_pipeline/repair/interface.py.
REPAIRS = Registry(
    {
        "auto": "geo_pipeline.repair.methods.auto:AutoRepair",
        "selective": "geo_pipeline.repair.methods.selective:SelectiveRepair",
        "non_selective": "geo_pipeline.repair.methods.non_selective:NonSelectiveRepair",
        "dbn": "geo_pipeline.repair.methods.dbn:DbnRepair",
        "linear": "geo_pipeline.repair.methods.linear:LinearRepair",
        "none": "geo_pipeline.repair.methods.none:NoRepair",
    }
)

# The choices of forecast.method. See geo_pipeline/forecast/interface.py.
FORECASTERS = Registry(
    {
        "auto": "geo_pipeline.forecast.methods.auto:AutoForecaster",
        "catboost": "geo_pipeline.forecast.methods.catboost:CatBoostForecaster",
        "mlp": "geo_pipeline.forecast.methods.mlp:MlpForecaster",
        "lstm": "geo_pipeline.forecast.methods.lstm:LstmForecaster",
        "ghsom": "geo_pipeline.forecast.methods.ghsom:GhsomForecaster",
        "var": "geo_pipeline.forecast.methods.var:VarForecaster",
        "persistence": "geo_pipeline.forecast.methods.persistence:PersistenceForecaster",
        "chronos": "geo_pipeline.forecast.methods.chronos:ChronosForecaster",
        "blend": "geo_pipeline.forecast.methods.blend:BlendForecaster",
    }
)

# The choices of consumption.method. See geo_pipeline/consumption/interface.py.
CONSUMPTION_METHODS = Registry(
    {
        "auto": "geo_pipeline.consumption.auto:MedianProfile",
        "parx": "geo_pipeline.consumption.parx:Parx",
        "boxplot": "geo_pipeline.consumption.boxplot:Boxplot",
    }
)

# The choices of changes.method. See geo_pipeline/changes/interface.py.
CHANGE_METHODS = Registry(
    {
        "auto": "geo_pipeline.changes.auto:StepMethod",
        "echad": "geo_pipeline.changes.echad:Echad",
        "isolation_forest": "geo_pipeline.changes.one_class:IsolationForestMethod",
        "lof": "geo_pipeline.changes.one_class:LocalOutlierMethod",
        "one_class_svm": "geo_pipeline.changes.one_class:OneClassSvmMethod",
    }
)

# The choices of weather.provider. See geo_pipeline/weather/interface.py.
WEATHER_PROVIDERS = Registry({"open-meteo": "geo_pipeline.weather.open_meteo:OpenMeteo"})

# The file formats. See geo_pipeline/ingest/formats/interface.py.
# The first match wins. A workbook is also a zip file, so it stands before "zip".
FORMATS = Registry(
    {
        "text": "geo_pipeline.ingest.formats.delimited_text:TextFormat",
        "parquet": "geo_pipeline.ingest.formats.parquet:ParquetFormat",
        "workbook": "geo_pipeline.ingest.formats.workbook:WorkbookFormat",
        "gzip": "geo_pipeline.ingest.formats.compressed:GzipFormat",
        "bzip2": "geo_pipeline.ingest.formats.compressed:Bzip2Format",
        "xz": "geo_pipeline.ingest.formats.compressed:XzFormat",
        "zip": "geo_pipeline.ingest.formats.zip_file:ZipFormat",
        "tar": "geo_pipeline.ingest.formats.tar_file:TarFormat",
        "json": "geo_pipeline.ingest.formats.structured.json_file:JsonFormat",
        "nem12": "geo_pipeline.ingest.formats.structured.nem12:Nem12Format",
        "green_button": "geo_pipeline.ingest.formats.structured.green_button:GreenButtonFormat",
        "netcdf": "geo_pipeline.ingest.formats.structured.netcdf:NetcdfFormat",
    }
)
