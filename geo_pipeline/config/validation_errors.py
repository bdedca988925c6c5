"""Turn pydantic's validation errors into messages about the network file."""

from typing import Any, get_args, get_origin

from pydantic import BaseModel, ValidationError

from geo_pipeline.config.settings import Settings
from geo_pipeline.errors import suggest


def explain(error: ValidationError, given: dict[str, Any]) -> str:
    """Return a message with the place, the cause and the fix of the first error."""
    # A misspelt key gives two errors, one unknown key and one missing key. Report the unknown key.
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
            cause = f'expected a table of keys, but found "{value}". Write {{ key = value }}.'
        case _:
            cause = f'"{value}" cannot be used. {problem["msg"]}.'
    place = "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in keys)
    return f"{place.removeprefix('.') or 'top level'}: {cause}"


def _keys_given(location: tuple[int | str, ...], given: Any) -> list[int | str]:
    """Return the part of an error's location that exists in the file.

    The rest of the location is a missing key, or pydantic's name for a member of a union.
    """
    keys = []
    for key in location:
        if not (key in given if isinstance(given, dict) else isinstance(key, int)):
            break
        keys.append(key)
        given = given[key]
    return keys


def _table_at(keys: list[int | str]) -> type[BaseModel]:
    """Return the settings class of the table that these keys lead to."""
    table: type[BaseModel] = Settings
    is_name = False  # whether the key is a name that the user chose, such as a variable's name
    for key in (key for key in keys if isinstance(key, str)):
        if not is_name:
            hint = table.model_fields[key].annotation
            table = _table_in(hint) or table
        is_name = not is_name and get_origin(hint) is dict
    return table


def _table_in(hint: Any) -> type[BaseModel] | None:
    """Return the first settings class inside a type annotation."""
    if isinstance(hint, type) and issubclass(hint, BaseModel):
        return hint
    return next(filter(None, map(_table_in, get_args(hint))), None)
