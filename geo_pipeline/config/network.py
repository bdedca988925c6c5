"""Load a network from its network file, and validate it."""

import re
import tomllib
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from geo_pipeline.config.column_mapping import ColumnMapping, column_mappings_of
from geo_pipeline.config.fetched_weather import fetched_variables, with_fetched_weather
from geo_pipeline.config.overrides import Override, read_overrides
from geo_pipeline.config.registry import DETECTORS, FORECASTERS, REPAIRS
from geo_pipeline.config.settings import Settings
from geo_pipeline.config.site_list import read_sites
from geo_pipeline.config.source_settings import Source, WeatherSource
from geo_pipeline.config.validation_errors import explain
from geo_pipeline.core.calendar import Calendar
from geo_pipeline.core.sites import Sites
from geo_pipeline.core.variables import Pass, Variable
from geo_pipeline.errors import InputError, suggest
from geo_pipeline.text.encoding import read_text
from geo_pipeline.text.wording import first_few

# Matches a line of the network file that gives a path in double quotes.
QUOTED_PATH = re.compile(
    r'^\s*(?:path|sites|store|overrides|(?:forecast\.)?weights)\s*=\s*"[^"\n]*"', re.MULTILINE
)


@dataclass(frozen=True)
class Network:
    """The settings, sites and overrides of a network. `path` is its network file."""

    path: Path
    settings: Settings
    sites: Sites
    overrides: tuple[Override, ...] = ()

    @property
    def folder(self) -> Path:
        """Return the folder that the paths in the network file are relative to."""
        return self.path.parent

    @cached_property
    def calendar(self) -> Calendar:
        given = self.settings
        return Calendar(given.timezone, given.start, given.end, given.holidays, given.forecast.gate)

    @cached_property
    def variables(self) -> tuple[Variable, ...]:
        given = self.settings
        on_change = (source for source in given.sources if source.label == "change")
        held = {name for source in on_change for name in source.columns or given.variables}
        held -= set(self.fetched_variables)
        return tuple(
            replace(Variable.of(name, each), is_held=name in held)
            for name, each in given.variables.items()
        )

    @property
    def fetched_variables(self) -> list[str]:
        """Return the names of the variables that `weather.provider` adds."""
        return list(fetched_variables(self.settings))

    @property
    def own_sources(self) -> list[Source]:
        """Return the sources of the network file. The fetched weather comes after them."""
        return [each for each in self.settings.sources if not isinstance(each, WeatherSource)]

    @cached_property
    def own_passes(self) -> set[Pass]:
        """Return the passes whose days show when the user's readings begin and end.

        Fetched weather exists for any day, so its pass counts only if there is no other.
        """
        return set(self.passes[:1] if self.fetched_variables else self.passes)

    @cached_property
    def column_mappings(self) -> tuple[dict[str, ColumnMapping], ...]:
        """Return, for each source, the column mapping of each variable by name."""
        return tuple(
            column_mappings_of(self.settings, n) for n in range(len(self.settings.sources))
        )

    @property
    def has_own_readings(self) -> bool:
        """Return whether any source holds the readings of particular sites.

        The result is false if every source is shared by all sites.
        """
        by_site = (mapping.is_by_site for each in self.column_mappings for mapping in each.values())
        return any(source.names_sites for source in self.own_sources) or any(by_site)

    @property
    def targets(self) -> tuple[Variable, ...]:
        return tuple(variable for variable in self.variables if variable.is_target)

    @property
    def meters(self) -> tuple[Variable, ...]:
        """Return the variables that are checked for unusual consumption."""
        return self.targets if self.settings.kind == "meter" else ()

    @property
    def plants(self) -> tuple[Variable, ...]:
        """Return the variables that hold the output of solar or wind plants."""
        is_plant = self.settings.kind in ("solar", "wind")
        return tuple(each for each in self.targets if is_plant and each.is_energy)

    @cached_property
    def passes(self) -> list[Pass]:
        """Return the cleaning passes that have variables, with the measured pass first."""
        return sorted({variable.pass_ for variable in self.variables}, reverse=True)

    @property
    def weights(self) -> Path | None:
        """Return the folder with the weights of a pretrained model, if the settings name one."""
        given = self.settings.forecast.weights
        return None if given is None else self.folder / Path(given).expanduser()

    def variables_of(self, pass_: Pass) -> tuple[Variable, ...]:
        """Return the variables of one cleaning pass."""
        return tuple(variable for variable in self.variables if variable.pass_ == pass_)

    def price_of(self, variable: Variable, site_id: str | None = None) -> float | None:
        """Return the price of one kWh, m3 or other unit of a target, or None if it has none."""
        price = self.settings.price
        own = self.sites.rows[self.sites.index_by_id[site_id]].price_per_kwh if site_id else None
        if own is not None and variable.is_energy:
            return own
        if isinstance(price, dict):
            return price.get(variable.name)
        return price if variable.is_target and variable.is_energy else None

    def of_sites(self, sites: Sites) -> "Network":
        """Return a copy of the network with only these sites and their overrides."""
        overrides = tuple(each for each in self.overrides if each.site_id in sites.index_by_id)
        return replace(self, sites=sites, overrides=overrides)

    def store_folder(self, chosen: Path | None = None) -> Path:
        """Return the absolute path of the store: `chosen`, or else the `store` setting."""
        return (chosen or self.folder / self.settings.store).absolute()


def load_network(path: Path) -> Network:
    """Return the network from a network file, its site list and its overrides.

    Raises InputError if one of these files is wrong.
    """
    try:
        given = _parse_toml(QUOTED_PATH.sub(_without_backslashes, read_text(path)))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path}: this is not valid TOML. {error}. Put text in quotes. "
            "Put text that contains backslashes in 'single' quotes."
        ) from None
    settings = parse_settings(path, given)
    network = validate_network(Network(path, settings, read_sites(path.parent / settings.sites)))
    if settings.overrides is None:
        return network
    overrides_file = path.parent / settings.overrides
    overrides = read_overrides(overrides_file, network.sites, settings.variables, network.calendar)
    return replace(network, overrides=overrides)


def parse_settings(path: Path, given: dict[str, Any]) -> Settings:
    """Return validated settings from parsed TOML. `path` names the file in an InputError."""
    try:
        return with_fetched_weather(Settings.model_validate(given))
    except ValidationError as error:
        raise InputError(f"{path}, {explain(error, given)}") from None
    except ValueError as error:
        raise InputError(f"{path}, {error}") from None


def validate_network(network: Network) -> Network:
    """Return the network unchanged, or raise InputError if its settings and sites conflict."""
    _check_fixed_sites(network)
    _check_columns(network)
    _check_coordinates(network)
    _check_channels(network)
    return network


def require_pretrained_model(network: Network) -> None:
    """Raise InputError if the forecast method needs an extra or weights that are missing."""
    name = FORECASTERS[network.settings.forecast.method].pretrained if network.targets else None
    try:
        if name:
            FORECASTERS[name].require(network.weights)
    except InputError as error:
        raise InputError(f"{network.path}, {error}") from None


def _parse_toml(text: str) -> dict[str, Any]:
    """Return the parsed TOML. Accept the typographic spaces and quotes of pasted text."""
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return tomllib.loads(text.translate(str.maketrans("\u00a0\u201c\u201d\u201e", ' """')))


def _without_backslashes(line: re.Match[str]) -> str:
    """Return the line with forward slashes, because TOML reads backslashes as escapes."""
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
    unlocated = [site.site_id for site in network.sites if site.latitude is None]
    if unlocated and settings.weather.provider:
        raise InputError(
            f"{network.path}, weather.provider: the weather is fetched for each site's place, but "
            f"{settings.sites} has no latitude and longitude for {first_few(unlocated)}. "
            "Add the coordinates."
        )
    for table, registry, method in (
        ("detect", DETECTORS, settings.detect.method),
        ("repair", REPAIRS, settings.repair.method),
    ):
        # Looking up a method imports it, so the lookup comes last.
        if unlocated and registry[method].needs_coordinates:
            raise InputError(
                f'{network.path}, {table}.method: "{method}" needs the distances between sites, '
                f'but "{unlocated[0]}" has no latitude and longitude in {settings.sites}. '
                'Add the coordinates, or use "auto".'
            )
