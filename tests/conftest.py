import gc
from contextlib import chdir
from importlib import import_module

import pytest
from studies import Study


def pytest_collection_finish():
    """As in a job: otherwise every collection of garbage walks through all that is imported."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("os.fsync", lambda _: None)  # it guards against a power cut, and takes long


@pytest.fixture
def study():
    return Study.make()


@pytest.fixture(scope="session")
def clean(tmp_path_factory):
    """The results of the study in its plainest form."""
    with chdir(tmp_path_factory.mktemp("clean")):
        return Study.make().run()


@pytest.fixture
def no_distant_tests(monkeypatch):
    """For tests that never read the inflation check, which takes a third of a small study's fit."""
    monkeypatch.setattr(import_module("arlasso.analyses.health.inflation"), "TESTS", 0)
