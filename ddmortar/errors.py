"""The failures that a user can cause and cure, each with its exit status."""

import difflib
from collections.abc import Iterable


class DdmortarError(Exception):
    """A failure that is raised on every rank, with a message meant for the user."""

    status = 1


class InputError(DdmortarError):
    """The case, a mesh or an option is wrong. The message names the place and the cure."""

    status = 2


class ConvergenceError(DdmortarError):
    """The solver did not reach its tolerance."""

    status = 3


class StoppedError(DdmortarError):
    """SIGTERM ended the run."""

    status = 143


def suggest(word: str, known: Iterable[str]) -> str:
    """The cure for an unknown word: the nearest known one, or else the choices."""
    by_folded = {name.casefold(): name for name in known}
    if close := difflib.get_close_matches(word.casefold(), by_folded, n=1):
        return f"did you mean '{by_folded[close[0]]}'?"
    names = sorted(by_folded.values())
    if not names:
        return "there are none to choose from"
    return "choose from " + ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")
