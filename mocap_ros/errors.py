"""Errors that a user can put right. Each message names the input, the cause and the remedy."""

from collections.abc import Iterable
from difflib import get_close_matches

BAD_INPUT_STATUS = 2  # The exit status for a MocapError. Starting the process again would not help.


class MocapError(Exception):
    """Bad input or a missing dependency. Commands and nodes show the message with no traceback."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest of `choices`, or lists them all."""
    names = list(choices)
    close = get_close_matches(word, names, n=1)
    return f"Did you mean '{close[0]}'?" if close else f"Choose from: {', '.join(names) or '(none)'}."


def without_figures(text: str) -> str:
    """The same for messages that differ only in their numbers, so that a fault is not reported for every frame."""
    return "".join(letter for letter in text if not letter.isdigit() and letter != ".")
