"""Fetching the weather from a command, and what the commands say about it."""

import sys
from collections.abc import Iterator
from datetime import date

from geo_pipeline.cli.output import say
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.operations.weather import update_weather, weather_problem
from geo_pipeline.text.wording import count
from geo_pipeline.weather.editions import Editions
from geo_pipeline.weather.interface import provider_of
from geo_pipeline.weather.places import places_of


def fetch_weather(work: Workspace, last: date | None) -> None:
    """Fetch the weather that the days up to `last` need, and print the cause of a failure."""
    if (provider := provider_of(work.network.settings.weather)) is None:
        return
    if not Editions(work.network, work.store.folder).paths():
        say(f"Fetching weather forecasts. {provider.notice}")
    progress, work.progress = work.progress, lambda message: say(f"  {message}")
    if problem := update_weather(work, last):
        print(problem, file=sys.stderr)
    work.progress = progress


def describe_weather(work: Workspace) -> Iterator[tuple[str, str]]:
    """Yield a label and a text for each line of `check` about the fetched weather."""
    network = work.network
    if provider := provider_of(network.settings.weather):
        yield "Variables", ", ".join(network.fetched_variables)
        yield "Places", f"{len(set(places_of(network.sites))):,}. {provider.notice}"
        files = Editions(network, work.store.folder).paths()
        yield "Kept", f"{count(len(files), 'file')}. A run fetches what is missing."
        if problem := weather_problem(work):
            yield "Last fetch", problem
