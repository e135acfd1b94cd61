"""Opening a file with htslib, and turning what htslib says of it into errors for the user."""

import ctypes
import logging
import os
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from arlasso.errors import ArlassoError, InputError

log = logging.getLogger(__name__)
BY_LINE = "arlasso_line"
BLANK_LINE = re.compile(r'The offending line was: "\s*"')
LIBC = ctypes.CDLL(None)


class RecordError(ValueError):
    """What is wrong with the record at `place` among those being converted."""

    def __init__(self, place: int, cause: str) -> None:
        super().__init__(cause)
        self.place = place


def open_vcf(path: Path) -> Any:
    from cyvcf2 import VCF

    return VCF(str(path), gts012=True, strict_gt=True)


@contextmanager
def htslib_errors(place: Path | str, numbered_by: str = "line") -> Iterator[None]:
    """htslib reports some damage on stderr alone, then acts as if the file had ended, or exits."""
    sys.stderr.flush()
    failure, real = None, os.dup(2)
    with tempfile.TemporaryFile() as said:

        def last_words() -> None:
            os.dup2(real, 2)
            log.error("%s", _complaint(said, "it stopped", place, numbered_by))

        os.dup2(said.fileno(), 2)
        try:
            with _if_c_exits(last_words):
                yield
        except (ArlassoError, MemoryError, RecordError):
            raise
        except Exception as error:  # cyvcf2 raises plain Exception
            failure = str(error)
        finally:
            os.dup2(real, 2)
            os.close(real)
        if message := _complaint(said, failure, place, numbered_by):
            raise InputError(message)


def _complaint(
    said: IO[bytes], failure: str | None, place: Path | str, numbered_by: str
) -> str | None:
    """The first error in htslib's output, or else the failure, as a message."""
    said.seek(0)
    lines = said.read().decode(errors="replace").splitlines()
    if any(BLANK_LINE.fullmatch(line) for line in lines):
        return (
            f"{place}: it has a blank line, which htslib cannot pass when it reads by an index. "
            "Remove such lines and index it again, or remove the index."
        )
    cause = next((line.partition("] ")[2] for line in lines if "[E::" in line), failure)
    if cause is None:
        return None
    # Records of a text file reach htslib with their line's number for a position.
    if found := re.search(rf" at {BY_LINE}:(\d+)", cause):
        place, cause = f"{place}, {numbered_by} {found[1]}", cause.replace(found[0], "")
    return f"{place}: htslib cannot read this: {cause}. Correct or rewrite the file."


@contextmanager
def _if_c_exits(action: Callable[[], None]) -> Iterator[None]:
    """Run `action` if C code calls exit() in this block, which Python's own atexit never sees."""
    if not hasattr(LIBC, "gnu_get_libc_version"):  # others may not take a handler back
        yield
        return
    inside = True
    handler = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(lambda _: action() if inside else None)
    LIBC.__cxa_atexit(handler, None, handler)
    try:
        yield
    finally:
        inside = False
        LIBC.__cxa_finalize(handler)  # calls the handler, and forgets it
