"""The `init` command: write a first network file and site list from the user's files."""

import glob
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from geo_pipeline.cli.output import say
from geo_pipeline.config.site_list import read_sites
from geo_pipeline.config.source_settings import check_zone
from geo_pipeline.discover.build_draft import build_draft
from geo_pipeline.discover.draft import CHECK_MARK, WEATHER_OFFER, Draft
from geo_pipeline.discover.trial_read import trial_read
from geo_pipeline.discover.variable_roles import set_kind
from geo_pipeline.errors import InputError
from geo_pipeline.ingest.parse.file_report import FileReport
from geo_pipeline.store.atomic import replacing
from geo_pipeline.text.wording import command, count, first_few


def init_network(
    given: Sequence[Path], folder: Path, timezone: str | None = None, kind: str | None = None
) -> None:
    """Write network.toml and sites.csv into `folder`, and print what was guessed.

    Nothing is written unless the guessed network can be run. No file is overwritten.
    """
    network_file, site_list = folder / "network.toml", folder / "sites.csv"
    if network_file.exists():
        raise InputError(f"{network_file} exists. Move it away, or choose another --out.")
    try:
        timezone = timezone and check_zone(timezone)
    except ValueError as error:
        raise InputError(f"--timezone: {error}") from None
    files = list(dict.fromkeys(_expand_paths(given)))
    lists = [path for path in (site_list, *files) if _is_site_list(path)]
    if not (files := [path for path in files if path not in lists]):
        raise InputError(f"{given[0]}: there is no file of readings here.")
    draft, skipped = build_draft(files, folder)
    if timezone:
        draft.timezone, draft.zone_question = timezone, None
    if kind:
        set_kind(draft, kind)
    new_folders = [parent for parent in (folder, *folder.parents) if not parent.exists()]
    folder.mkdir(parents=True, exist_ok=True)  # the source paths are relative to this folder
    try:
        reports = trial_read(draft, network_file)
    except InputError:
        for parent in new_folders:
            parent.rmdir()
        raise
    own_list = _complete_site_list(lists, draft)
    if site_list.exists() and own_list != site_list:
        raise InputError(
            f"{site_list} exists, but does not list all sites in the files "
            f"({first_few(draft.sites)}). Add the missing sites, or move the site list away."
        )
    if own_list != site_list:
        with replacing(site_list) as temporary:
            temporary.write_bytes(
                own_list.read_bytes() if own_list else draft.sites_text().encode()
            )
    with replacing(network_file) as temporary:
        temporary.write_text(draft.network_text(), encoding="utf-8")

    say(f"Wrote {network_file}" + (f" and {site_list}." if own_list != site_list else "."))
    _print_guesses(draft, reports)
    for path, cause in skipped.items():
        say(f"  Left out   {path}: {cause}")
    say(f"\nPlease check these settings. Each is marked {CHECK_MARK[:-1]} in the network file:")
    for place, question in dict(_questions(draft)).items():
        say(f"  {place}: {question}")
    wanted = ["coordinates (latitude, longitude)"] * (len(draft.coordinates) < len(draft.sites))
    wanted += ["capacity"] * (draft.kind in ("solar", "wind"))
    if own_list is None and wanted:
        say(f"  {site_list.name}: Add the {' and '.join(wanted)}, if known.")
    if draft.lacks_weather:
        say(f"\n{WEATHER_OFFER}")
    say(f"\nThen run:\n  {command('check', network_file)}")
    say(f"  {command('run', network_file, '--from', draft.start, '--to', draft.last)}")


def _expand_paths(given: Sequence[Path]) -> Iterator[Path]:
    """Yield the data files in the given files, folders and patterns.

    Patterns are expanded here because some shells do not expand them.
    """
    for each in given:
        paths = [each] if each.exists() else sorted(map(Path, glob.glob(str(each), recursive=True)))  # noqa: PTH207
        if not paths:
            raise InputError(f"{each}: there is no such file or folder.")
        for path in paths:
            inside = sorted(path.rglob("*")) if path.is_dir() else [path]
            stores = [file.parent for file in inside if file.name == "warehouse.duckdb"]
            for file in inside:
                is_hidden = any(
                    part.startswith((".", "~$")) for part in file.relative_to(path).parts
                )
                is_pipeline_file = file.suffix == ".toml" or any(map(file.is_relative_to, stores))
                if file.is_file() and not is_hidden and not is_pipeline_file:
                    yield file


def _is_site_list(path: Path) -> bool:
    return path.name.lower() == "sites.csv" and path.is_file()


def _complete_site_list(lists: Sequence[Path], draft: Draft) -> Path | None:
    """Return the first of the user's own site lists that contains every site, or None."""
    for path in lists:
        with suppress(InputError):
            if set(draft.sites) <= set(read_sites(path).ids):
                return path
    return None


def _print_guesses(draft: Draft, reports: Sequence[FileReport]) -> None:
    say(f"\nGuessed:\n  Kind       {draft.kind}")
    say(f"  Time zone  {draft.timezone}")
    say(f"  Sites      {len(draft.sites)}: {first_few(draft.sites)}")
    say(f"  Days       {draft.start} to {draft.last}")
    for number, source in enumerate(draft.sources):
        source_reports = [report for report in reports if report.source == number]
        files = f"{source.keys['path']}, {count(len(source_reports), 'file')}"
        say(f"  Source {number + 1:<3} {files}. {source.layout}.")
        for report in [report for report in source_reports if report.parts][:1]:
            say(f"             {report.form['file']}; time in {report.form['time']}")
        for failure in [failure for report in source_reports for failure in report.failures][:1]:
            say(f"             {failure.name} cannot be read: {failure.cause}")
    columns = {name: column for report in reports for name, column in report.columns.items()}
    for name, variable in draft.used.items():
        meaning = variable.meaning
        facts = [meaning.quantity, meaning.unit, meaning.aggregate, variable.role]
        origin = columns.get(name, "no file")
        say(f"  Variable   {name} from {origin}: {', '.join(filter(None, facts))}")
    if unused := len(draft.variables) - len(draft.used):
        say(f"  Not used   {count(unused, 'other column')}, listed at the end of the network file")


def _questions(draft: Draft) -> Iterator[tuple[str, str]]:
    """Yield the setting and the question for each guess that the user must check."""
    if draft.zone_question:
        yield "timezone", f"{draft.zone_question} Current value: {draft.timezone}."
    for source in draft.sources:
        for key, question in source.questions.items():
            current = f" Current value: {source.keys[key]}." if source.keys[key] else ""
            yield f"{key} of {source.keys['path']}", question + current
    for name in draft.used:
        if unit_question := draft.unit_question(name):
            yield name, unit_question
