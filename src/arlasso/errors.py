"""Errors that reach the user as one message with no traceback, and words for such messages."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class ArlassoError(Exception):
    """Anything that the user can put right."""


class InputError(ArlassoError):
    """A config or input file that cannot be used. Names the file, place, cause and fix."""


class ResultsError(ArlassoError):
    """Stored results that are missing, damaged or of an unknown format."""


class TooFewSamples(InputError):
    """For a study that is an error. A rare cell type is skipped."""


class InputErrors(InputError):
    """Several problems, so that one round of mending serves for all."""

    def __init__(self, messages: list[str]) -> None:
        listed = (f"\n{number}. {message}" for number, message in enumerate(messages, 1))
        super().__init__(f"{len(messages)} problems in the inputs:{''.join(listed)}")
        self.messages = messages


class Problems:
    """Gathers the errors of steps that do not depend on one another."""

    def __init__(self) -> None:
        self.messages: list[str] = []
        self._kind = InputError

    @contextmanager
    def noted(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self._kind = TooFewSamples if isinstance(error, TooFewSamples) else InputError
            found = error.messages if isinstance(error, InputErrors) else [str(error)]
            self.messages += [message for message in found if message not in self.messages]

    def raise_any(self) -> None:
        if self.messages:
            raise InputErrors(self.messages) if self.messages[1:] else self._kind(self.messages[0])


def examples(items: Iterable[object], most: int = 5) -> str:
    """The first few items, quoted, for a message."""
    listed = list(items)
    shown = ", ".join(quoted(item) for item in listed[:most]) or "none"
    return shown if len(listed) <= most else f"{shown} and {len(listed) - most:,} more"


def quoted(item: object) -> str:
    text = str(item)
    return repr(text if len(text) <= 100 else text[:97] + "...")


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or nothing if none is near."""
    by_lower_case = {candidate.lower(): candidate for candidate in known}
    nearest = get_close_matches(name[:200].lower(), by_lower_case, n=1, cutoff=0.5)
    return f" Did you mean {quoted(by_lower_case[nearest[0]])}?" if nearest else ""


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
