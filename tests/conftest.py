from contextlib import chdir

import pytest
from studies import Study


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def study():
    return Study.make()


@pytest.fixture(scope="session")
def clean(tmp_path_factory):
    """The results of the study in its plainest form."""
    with chdir(tmp_path_factory.mktemp("clean")):
        return Study.make().run()
