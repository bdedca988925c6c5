"""The errors that users meet."""

from collections.abc import Iterable
from difflib import get_close_matches

MOST_LISTED = 40


class InputError(Exception):
    """A wrong call, setting or file. The message names the place, the cause and the mend."""


class RunError(Exception):
    """A run that failed. What it had finished is kept."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else lists them."""
    choices = list(known)
    if nearest := get_close_matches(word, choices, n=1):
        return f'Did you mean "{nearest[0]}"?'
    more = " and more" * (len(choices) > MOST_LISTED)
    return f"Choose from: {', '.join(choices[:MOST_LISTED])}{more}."
