"""Pydantic's findings in a network file, told in the file's own terms."""

from typing import Any, get_args, get_origin

from pydantic import BaseModel, ValidationError

from geo_pipeline.config.settings import Settings
from geo_pipeline.errors import suggest


def explain(error: ValidationError, given: dict[str, Any]) -> str:
    """The place, the cause and the mend of the first mistake."""
    # A misspelt key is also a missing one; the misspelling is the cause.
    problem = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
    keys = _keys_given(problem["loc"], given)
    value = problem["input"]
    match problem["type"]:
        case "extra_forbidden":
            cause = f"unknown key. {suggest(str(keys[-1]), _table_at(keys[:-1]).model_fields)}"
        case _ if keys and str(keys[-1]).endswith("_env") and problem["type"] != "value_error":
            cause = "give the name of an environment variable, in quotes."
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
    table: type[BaseModel] = Settings
    is_name = False  # the user's own, as of a variable
    for key in (key for key in keys if isinstance(key, str)):
        if not is_name:
            hint = table.model_fields[key].annotation
            table = _table_in(hint) or table
        is_name = not is_name and get_origin(hint) is dict
    return table


def _table_in(hint: Any) -> type[BaseModel] | None:
    if isinstance(hint, type) and issubclass(hint, BaseModel):
        return hint
    return next(filter(None, map(_table_in, get_args(hint))), None)
