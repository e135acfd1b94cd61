from pathlib import Path

import numpy as np
import pytest

from arlasso.errors import ResultsError
from arlasso.store import archive
from arlasso.store.atomic import atomic_path

PATH = Path("a.zip")


def store():
    with archive.write_archive(PATH) as writer:
        writer.put_array("x", np.arange(999.0), compress=False)


def test_a_failed_write_leaves_the_old_file_and_no_scraps():
    PATH.write_text("old")
    with pytest.raises(OSError, match="full"), atomic_path(PATH) as scratch:
        scratch.write_text("half")
        raise OSError("full")
    assert PATH.read_text() == "old"
    assert list(Path().iterdir()) == [PATH]


@pytest.mark.parametrize(
    "damage", [lambda b: b[:4000], lambda b: b[:4000] + b"!" + b[4001:], lambda b: b""]
)
def test_damage_is_named(damage):
    store()
    PATH.write_bytes(damage(PATH.read_bytes()))
    with pytest.raises(ResultsError, match=r"a\.zip is damaged"):
        archive.Archive(PATH).array("x")


def test_a_later_format_is_refused(monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(archive, "FORMAT_VERSION", 99)
        store()
    with pytest.raises(ResultsError, match="format version 99"):
        archive.Archive(PATH)


def test_objects_are_never_pickled():
    with pytest.raises(ValueError, match="pickle"), archive.write_archive(PATH) as writer:
        writer.put_array("x", np.array([{}]))
