"""The exceptions that are shown to users."""

from collections.abc import Iterable
from difflib import get_close_matches

MAX_LISTED_CHOICES = 40


class InputError(Exception):
    """A wrong call, setting or file. The message names the place, the cause and the fix."""


class RunError(Exception):
    """A run has failed. The results that the run had finished are kept."""


def suggest(word: str, known: Iterable[str]) -> str:
    """Return a sentence that suggests the most similar known word, or lists the known words."""
    choices = list(known)
    if nearest := get_close_matches(word, choices, n=1):
        return f'Did you mean "{nearest[0]}"?'
    more = " and more" * (len(choices) > MAX_LISTED_CHOICES)
    return f"Choose from: {', '.join(choices[:MAX_LISTED_CHOICES])}{more}."
