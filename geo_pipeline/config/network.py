"""A network, loaded from its file and checked."""

import re
import tomllib
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from geo_pipeline.config.column_mapping import ColumnMapping, column_mappings_of
from geo_pipeline.config.overrides import Override, read_overrides
from geo_pipeline.config.settings import Settings
from geo_pipeline.config.site_list import read_sites
from geo_pipeline.config.validation_errors import explain
from geo_pipeline.core.calendar import Calendar
from geo_pipeline.core.sites import Sites
from geo_pipeline.core.variables import Pass, Variable
from geo_pipeline.errors import InputError, suggest
from geo_pipeline.text.encoding import read_text

QUOTED_PATH = re.compile(r'^\s*(?:path|sites|store|overrides)\s*=\s*"[^"\n]*"', re.MULTILINE)


@dataclass(frozen=True)
class Network:
    path: Path
    settings: Settings
    sites: Sites
    overrides: tuple[Override, ...] = ()

    @property
    def folder(self) -> Path:
        return self.path.parent

    @cached_property
    def calendar(self) -> Calendar:
        given = self.settings
        return Calendar(given.timezone, given.start, given.end, given.holidays, given.forecast.gate)

    @cached_property
    def variables(self) -> tuple[Variable, ...]:
        return tuple(Variable.of(*named) for named in self.settings.variables.items())

    @cached_property
    def column_mappings(self) -> tuple[dict[str, ColumnMapping], ...]:
        """For each source, where it would hold each variable."""
        return tuple(
            column_mappings_of(self.settings, n) for n in range(len(self.settings.sources))
        )

    @property
    def has_own_readings(self) -> bool:
        """Whether any source holds particular sites' readings, and does not just serve them all."""
        by_site = (supply.is_by_site for each in self.column_mappings for supply in each.values())
        return any(source.names_sites for source in self.settings.sources) or any(by_site)

    @property
    def targets(self) -> tuple[Variable, ...]:
        return tuple(variable for variable in self.variables if variable.is_target)

    @property
    def meters(self) -> tuple[Variable, ...]:
        """The variables whose consumption is watched."""
        return self.targets if self.settings.kind == "meter" else ()

    @cached_property
    def passes(self) -> list[Pass]:
        return sorted({variable.pass_ for variable in self.variables}, reverse=True)

    def variables_of(self, pass_: Pass) -> tuple[Variable, ...]:
        return tuple(variable for variable in self.variables if variable.pass_ == pass_)

    def of_sites(self, sites: Sites) -> "Network":
        """With only these."""
        overrides = tuple(each for each in self.overrides if each.site_id in sites.index_by_id)
        return replace(self, sites=sites, overrides=overrides)

    def store_folder(self, chosen: Path | None = None) -> Path:
        return (chosen or self.folder / self.settings.store).absolute()


def load_network(path: Path) -> Network:
    """Read a network file and its site list, or say what is wrong with them."""
    try:
        given = _parse(QUOTED_PATH.sub(_without_backslashes, read_text(path)))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path}: this is not valid TOML. {error}. Text needs quotes, "
            "and text with backslashes needs 'single' ones."
        ) from None
    settings = parse_settings(path, given)
    network = validate_network(Network(path, settings, read_sites(path.parent / settings.sites)))
    if settings.overrides is None:
        return network
    listed = path.parent / settings.overrides
    overrides = read_overrides(listed, network.sites, settings.variables, network.calendar)
    return replace(network, overrides=overrides)


def parse_settings(path: Path, given: dict[str, Any]) -> Settings:
    try:
        return Settings.model_validate(given)
    except ValidationError as error:
        raise InputError(f"{path}, {explain(error, given)}") from None


def validate_network(network: Network) -> Network:
    """Refuses settings that do not fit each other or the sites."""
    _check_fixed_sites(network)
    _check_columns(network)
    _check_coordinates(network)
    _check_channels(network)
    return network


def _parse(text: str) -> dict[str, Any]:
    """Text that was pasted from a page or a mail may have typographic spaces and quotes."""
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return tomllib.loads(text.translate(str.maketrans("\u00a0\u201c\u201d\u201e", ' """')))


def _without_backslashes(line: re.Match[str]) -> str:
    """To TOML, the Windows path "data\\north.csv" holds a line break."""
    return re.sub(r"\\\\|\\(?!u[0-9a-fA-F]{4})", "/", line[0])


def _check_columns(network: Network) -> None:
    try:
        _ = network.column_mappings
    except ValueError as error:
        raise InputError(f"{network.path}, {error}") from None


def _check_fixed_sites(network: Network) -> None:
    for number, source in enumerate(network.settings.sources, 1):
        if source.site_id and source.site_id not in network.sites.ids:
            raise InputError(
                f'{network.path}, sources[{number}].site_id: "{source.site_id}" is not in '
                f"{network.settings.sites}. {suggest(source.site_id, network.sites.ids)}"
            )


def _check_channels(network: Network) -> None:
    groups = sorted({site.group for site in network.sites if site.group})
    for channel in network.settings.alerts.channels:
        for key, known in (("sites", network.sites.ids), ("groups", groups)):
            for name in set(getattr(channel, key) or ()) - set(known):
                raise InputError(
                    f'{network.path}, alerts, channel "{channel.name}": {network.settings.sites} '
                    f'has no "{name}" among its {key}. {suggest(name, known)}'
                )


def _check_coordinates(network: Network) -> None:
    settings = network.settings
    lacking = [site.site_id for site in network.sites if site.latitude is None]
    for table, method in (("detect", settings.detect.method), ("repair", settings.repair.method)):
        if lacking and method in ("consensus", "selective", "non_selective"):
            raise InputError(
                f'{network.path}, {table}.method: "{method}" needs the distances between sites, '
                f'but "{lacking[0]}" has no latitude and longitude in {settings.sites}. '
                'Add them, or use "auto".'
            )
