"""Format counts, lists, dates and commands for messages to the user."""

import shlex
import shutil
import sys
from collections.abc import Iterable
from datetime import date
from pathlib import Path

PROGRAM = "geo-pipeline"
MAX_LISTED_NAMES = 5


def count(number: int, noun: str) -> str:
    """Return a number with its noun, such as "1 site" or "1,200 sites"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def first_few(names: Iterable[str]) -> str:
    """Return the first few names as a list in text, followed by the number of other names."""
    listed = list(names)
    more = f" and {len(listed) - MAX_LISTED_NAMES} more" if len(listed) > MAX_LISTED_NAMES else ""
    return ", ".join(listed[:MAX_LISTED_NAMES]) + more


def long_day(day: date) -> str:
    """Return a day in words, such as "3 April 2024"."""
    return f"{day.day} {day:%B %Y}"


def command(*words: object) -> str:
    """Return a call of this program that can be pasted into a shell."""
    is_off_the_path = Path(sys.argv[0]).name == PROGRAM and not shutil.which(PROGRAM)
    return shlex.join([sys.argv[0] if is_off_the_path else PROGRAM, *map(str, words)])
