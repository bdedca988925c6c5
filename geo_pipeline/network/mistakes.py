"""Pydantic's findings in a network file, told in the file's own terms."""

from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from geo_pipeline.errors import suggest
from geo_pipeline.network.settings import Settings, SourceColumn


def explain(error: ValidationError, given: dict[str, Any]) -> str:
    """The place, the cause and the mend of the first mistake."""
    # A misspelt key is also a missing one; the misspelling is the cause.
    problem = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
    keys = _keys_given(problem["loc"], given)
    value = problem["input"]
    match problem["type"]:
        case "extra_forbidden":
            cause = f"unknown key. {suggest(str(keys[-1]), _table_at(keys[:-1]).model_fields)}"
        case "missing":
            cause = f'the key "{problem["loc"][-1]}" is missing. Add it.'
        case "value_error":
            cause = str(problem["ctx"]["error"])
        case "literal_error":
            choices = problem["ctx"]["expected"].replace("'", '"')
            cause = f'"{value}" is not a choice. Use {choices}.'
        case "model_type":
            cause = f'"{value}" stands where a table of keys belongs. Write {{ key = value }}.'
        case _:
            cause = f'"{value}" cannot be used. {problem["msg"]}.'
    place = "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in keys)
    return f"{place.removeprefix('.') or 'top level'}: {cause}"


def _keys_given(location: tuple[int | str, ...], given: Any) -> list[int | str]:
    """As much of a location as exists in the file; the rest names pydantic's own branches."""
    keys = []
    for key in location:
        if not (key in given if isinstance(given, dict) else isinstance(key, int)):
            break
        keys.append(key)
        given = given[key]
    return keys


def _table_at(keys: list[int | str]) -> type[BaseModel]:
    if not keys:
        return Settings
    if keys[0] == "sources" and "columns" in keys:
        return SourceColumn
    annotation: Any = Settings.model_fields[str(keys[0])].annotation
    return (get_args(annotation) or [annotation])[-1]
