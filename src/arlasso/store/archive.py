"""The stored format: a zip of .npy arrays and JSON, with checksums and a version, and no pickle."""

import io
import json
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from arlasso.errors import ResultsError
from arlasso.store.atomic import atomic_path

# Each version adds tables, columns or arrays to the one before, and readers do without them there.
FORMAT_VERSION = 4
# To compress a member of fewer bytes takes longer than its room is worth.
SMALL = 4096
DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, NotImplementedError)


class ArchiveWriter:
    def __init__(self, file: zipfile.ZipFile) -> None:
        self._file = file

    def _put(self, name: str, content: bytes, compress: bool) -> None:
        # A bare ZipInfo carries no date, so the same results give the same bytes.
        method = zipfile.ZIP_DEFLATED if compress and len(content) > SMALL else zipfile.ZIP_STORED
        self._file.writestr(zipfile.ZipInfo(name), content, method, compresslevel=1)

    def put_json(self, name: str, value: Any) -> None:
        text = json.dumps(value, allow_nan=False, check_circular=False)
        self._put(f"{name}.json", text.encode(), True)

    def put_array(self, name: str, array: np.ndarray, compress: bool = True) -> None:
        buffer = io.BytesIO()
        np.save(buffer, array, allow_pickle=False)
        self._put(f"{name}.npy", buffer.getvalue(), compress)

    def copy_folder(self, source: "Archive", folder: str, new_name: str) -> None:
        for member, content in source.folder(folder):
            name = member.filename.replace(folder, new_name, 1)
            self._put(name, content, member.compress_type != zipfile.ZIP_STORED)


@contextmanager
def write_archive(path: Path) -> Iterator[ArchiveWriter]:
    with atomic_path(path) as scratch, zipfile.ZipFile(scratch, "w") as file:
        writer = ArchiveWriter(file)
        writer.put_json("format", {"format_version": FORMAT_VERSION})
        yield writer


def require_known_version(version: object, path: Path) -> None:
    if version not in range(1, FORMAT_VERSION + 1):
        raise ResultsError(
            f"{path} has format version {version}, and this arlasso reads up to version "
            f"{FORMAT_VERSION}. Upgrade arlasso."
        )


@contextmanager
def naming_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise ResultsError(f"{path} does not exist. Run the workflow first.") from None
    except DAMAGE as error:
        raise ResultsError(f"{path} is damaged ({error}). Delete it and run again.") from None


class Archive:
    """Members are read when asked for, and checked against their checksums."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with naming_damage(path):
            self._file = zipfile.ZipFile(path)
        self.version = self.json("format")["format_version"]
        require_known_version(self.version, path)

    def __contains__(self, member: str) -> bool:
        """By its name with the ending, which is .json or .npy."""
        return member in self._file.NameToInfo

    def json(self, name: str) -> Any:
        with naming_damage(self.path):
            return json.loads(self._file.read(f"{name}.json"))

    def array(self, name: str) -> np.ndarray:
        with naming_damage(self.path):
            return np.load(io.BytesIO(self._file.read(f"{name}.npy")), allow_pickle=False)

    def folder(self, name: str) -> list[tuple[zipfile.ZipInfo, bytes]]:
        with naming_damage(self.path):
            return [(member, self._file.read(member)) for member in self._folders.get(name, ())]

    @cached_property
    def _folders(self) -> dict[str, list[zipfile.ZipInfo]]:
        found: dict[str, list[zipfile.ZipInfo]] = {}
        for member in self._file.infolist():
            found.setdefault(member.filename.rpartition("/")[0], []).append(member)
        return found

    def verify(self) -> None:
        with naming_damage(self.path):
            if member := self._file.testzip():
                raise zipfile.BadZipFile(f"bad checksum of {member}")
