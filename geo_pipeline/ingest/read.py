"""All of a network's files, as hourly values and rejected rows."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta

import polars as pl

from geo_pipeline.errors import InputError, suggest
from geo_pipeline.ingest.cells import read_cells
from geo_pipeline.ingest.files import SourceFile
from geo_pipeline.ingest.hourly import to_hours
from geo_pipeline.ingest.rejects import Rejects
from geo_pipeline.ingest.samples import read_samples
from geo_pipeline.ingest.stamps import TICK
from geo_pipeline.network.network import Network

COARSE = timedelta(minutes=90)
STEPS_TO_TELL = 5


@dataclass(frozen=True)
class Intake:
    hours: pl.DataFrame
    rejected: pl.DataFrame


def read_network(network: Network, files: Sequence[SourceFile]) -> Intake:
    rejects = Rejects()
    samples: dict[str, list[pl.DataFrame]] = defaultdict(list)
    contents: list[tuple[SourceFile, set[str]]] = []
    headers: dict[str, None] = {}
    for file in files:
        if cells := read_cells(file, rejects):
            found = read_samples(cells, network, rejects)
            # A stamp that closes its interval belongs to the hour that ends with it.
            back = TICK if file.source.label == "end" else timedelta()
            for name, rows in found.items():
                samples[name].append(rows.with_columns(pl.col("moment") - back))
            contents.append((file, set(found)))
            headers |= dict.fromkeys(cells.header)
    _need_every_variable(network, set(samples), list(headers))
    _note_absent_columns(network, contents, rejects)
    parts = []
    for variable in network.variables:
        rows = pl.concat(samples.pop(variable.name))
        _refuse_coarse(network, variable.name, rows)
        parts.append(to_hours(rows, variable, network.calendar, rejects))
    return Intake(pl.concat(parts).sort("time", "site_id", "variable"), rejects.table())


def _column_of(network: Network, name: str) -> str:
    return str(network.settings.variables[name].column or name)


def _need_every_variable(network: Network, found: set[str], headers: list[str]) -> None:
    for name in network.settings.variables:
        if name not in found:
            column = _column_of(network, name)
            mend = suggest(column, headers) if headers else "All of them are empty."
            raise InputError(
                f'{network.path}, variables.{name}: no file has a column "{column}". {mend}'
            )


def _note_absent_columns(
    network: Network, contents: list[tuple[SourceFile, set[str]]], rejects: Rejects
) -> None:
    """A site may lack a sensor, so a column that only some of a source's files have is no error."""
    for source in network.settings.sources:
        own = [(file, names) for file, names in contents if file.source is source]
        usual = {name for _, names in own for name in names}
        for file, names in own:
            if not usual:
                rejects.add_file(file.name, "no column holds a variable of the network")
            for name in usual - names:
                reason = f'no column "{_column_of(network, name)}", which other files have'
                rejects.add_file(file.name, reason)


def _refuse_coarse(network: Network, name: str, samples: pl.DataFrame) -> None:
    steps = pl.col("moment").unique().sort().diff()
    coarse = (
        samples.group_by("site_id")
        .agg(pl.first("file"), step=steps.min(), steps=steps.count())
        .filter(pl.col("step") > COARSE, pl.col("steps") >= STEPS_TO_TELL)
        .sort("site_id")
    )
    for _, file, step, _ in coarse.head(1).rows():
        raise InputError(
            f"{network.folder / file}: readings of {name} are {step / timedelta(hours=1):g} hours "
            "apart or more. Export them at least hourly."
        )
