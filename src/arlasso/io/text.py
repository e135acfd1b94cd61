"""Lines of text from a file, whatever its compression, encoding and line ends."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from arlasso import limits
from arlasso.errors import InputError


def _open_zstd(path: Path, mode: str) -> IO[bytes]:
    import pyarrow as pa

    return io.BufferedReader(pa.CompressedInputStream(path.open(mode), "zstd"))


OPENERS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
    b"\x28\xb5\x2f\xfd": _open_zstd,
}
# UTF-32's mark starts with UTF-16's, so it comes first.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
UNDECODED = re.compile("[\udc80-\udcff]+")
BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")


def _opened(path: Path, role: str) -> IO[bytes]:
    try:
        return path.open("rb")
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        hint = "" if path.is_absolute() else f" Relative paths start at {Path.cwd()}."
        raise InputError(f"{path}: cannot read this {role} ({cause}).{hint}") from None


def require_file(path: Path, role: str = "file") -> None:
    _opened(path, role).close()


def first_bytes(path: Path, count: int) -> bytes:
    with _opened(path, "file") as file:
        return file.read(count)


def _require_whole(path: Path, start: bytes) -> None:
    """A bgzip file cut between two blocks would unpack without complaint."""
    if start[:4] == BGZF_END[:4] and start[12:14] == b"BC":
        with path.open("rb") as file:
            file.seek(max(path.stat().st_size - len(BGZF_END), 0))
            if file.read() != BGZF_END:
                raise InputError(f"{path}: the file is cut off before its end. Copy it again.")


@contextmanager
def open_bytes(path: Path) -> Iterator[IO[bytes]]:
    """The unpacked content. Damage met while reading becomes an InputError."""
    start = first_bytes(path, 16)
    _require_whole(path, start)
    opener = next((use for magic, use in OPENERS.items() if start.startswith(magic)), open)
    try:
        with opener(path, "rb") as stream:
            yield stream
    except (EOFError, OSError, zlib.error, lzma.LZMAError, UnicodeError) as error:
        raise InputError(
            f"{path}: the file is cut off or damaged ({error}). Copy it again."
        ) from None


def _encoding(start: bytes) -> str:
    for mark, name in MARKS:
        if start.startswith(mark):
            return name
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def read_lines(path: Path, notes: list[str] | None = None) -> Iterator[tuple[int, str]]:
    """Each line with its number, and without its line end."""
    with open_bytes(path) as stream:
        encoding = _encoding(stream.read(512))
    with open_bytes(path) as stream:
        errors = "surrogateescape" if encoding == "utf-8" else "strict"
        with io.TextIOWrapper(stream, encoding, errors) as text:
            for number, line in enumerate(iter(lambda: text.readline(limits.LINE_LENGTH), ""), 1):
                if len(line) == limits.LINE_LENGTH and not line.endswith("\n"):
                    raise InputError(
                        f"{path}, line {number}: longer than the limit of "
                        f"{limits.LINE_LENGTH:,} characters. Is this the right file?"
                    )
                if "\0" in line:
                    raise InputError(
                        f"{path}, line {number}: this is not a text file. "
                        "Save tables as TSV, CSV or xlsx."
                    )
                if not line.isascii():
                    line = _repair(line, path, notes).lstrip("\ufeff")
                yield number, line.rstrip("\n\x1a")


def _repair(line: str, path: Path, notes: list[str] | None) -> str:
    """Read the bytes that are not UTF-8 as Windows-1252."""
    repaired = UNDECODED.sub(
        lambda found: found[0].encode(errors="surrogateescape").decode("cp1252", "replace"), line
    )
    note = f"{path.name} is not UTF-8, and was read as Windows-1252."
    if repaired != line and notes is not None and note not in notes:
        notes.append(note)
    return repaired
