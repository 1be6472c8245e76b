"""The failures that a user can act on, each with its exit code."""

import difflib
from collections.abc import Iterable


class SpaError(Exception):
    """A failure whose message says what went wrong and what to do."""

    exit_code = 1


class InputError(SpaError):
    """Bad input. The message names the file, the key or cell, and the remedy."""

    exit_code = 2


class ConvergenceError(SpaError):
    """The main fit did not converge. The message names suspect parameters and what to try."""

    exit_code = 3


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence with the nearest of the choices, if one is near, and the choices themselves."""
    options = list(choices)
    by_lower = {option.lower(): option for option in options}
    nearest = difflib.get_close_matches(word.lower(), by_lower, n=1)
    hint = f"Did you mean '{by_lower[nearest[0]]}'? " if nearest else ""
    shown = ", ".join(options[:40]) + (", ..." if len(options) > 40 else "")
    return f"{hint}Choose from: {shown}." if options else "There is nothing to choose from here."
