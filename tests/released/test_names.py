"""Every name of a released version imports from its old path, and takes its old arguments.

names.txt lists them as that version defined them. In a signature, * marks an argument given by
keyword alone, and = one that has a default.
"""

import inspect
import re
import subprocess
import sys
from functools import reduce
from importlib import import_module
from pathlib import Path

import pytest

from arlasso.moved import MOVED

HERE = Path(__file__).parent


def released():
    for path in sorted(HERE.glob("v*/names.txt")):
        for block in re.split(r"\n(?=\S)", path.read_text().strip()):
            module, *names = map(str.strip, block.splitlines())
            yield pytest.param(module, names, id=f"{path.parent.name}-{module}")


def assert_callable_as_before(function, arguments):
    signature = inspect.signature(getattr(function, "py_func", function))
    positional = [name.rstrip("=") for name in arguments if not name.startswith("*")]
    keywords = [name.strip("*=") for name in arguments if name.startswith("*")]
    assert list(signature.parameters)[: len(positional)] == positional, function
    signature.bind(*positional, **dict.fromkeys(keywords))
    signature.bind(**{name.lstrip("*"): None for name in arguments if not name.endswith("=")})


@pytest.mark.parametrize(("module", "names"), list(released()))
def test_a_released_name_imports_and_takes_its_arguments(module, names):
    for name, bracket, arguments in (line.partition("(") for line in names):
        found = reduce(getattr, name.split("."), import_module(module))
        if bracket and not hasattr(found, "model_fields"):
            assert_callable_as_before(found, re.findall(r"[*\w=]+", arguments))
        elif bracket:
            assert set(re.findall(r"\w+", arguments)) <= found.model_fields.keys()


def test_an_old_path_works_in_every_form_of_import_in_a_new_process():
    code = """
import arlasso.io.table
from arlasso.eqtl import genes
from arlasso.io.tables import *
from arlasso.io.results import *
import arlasso.io.tables.reader, arlasso.store.columns, arlasso.study.genes, pickle
assert arlasso.io.table.Table is arlasso.io.tables.reader.Table
assert genes is arlasso.study.genes and genes.__spec__.name == "arlasso.study.genes"
assert GeneRow is arlasso.store.columns.GeneRow and read_table and Layout and Results
assert pickle.loads(b"carlasso.io.tables\\nGeneRow\\n.") is GeneRow
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_name_that_never_was_is_still_an_error():
    with pytest.raises(ImportError, match="nothing"):
        from arlasso.io.tables import nothing  # noqa: F401


def test_the_package_itself_uses_no_path_that_is_gone():
    source = HERE.parents[1] / "src/arlasso"
    gone = {old for old in MOVED if not list(source.glob(f"{old.replace('.', '/')}[.]py"))}
    gone -= {old for old in MOVED if (source / old.replace(".", "/")).is_dir()}
    for path in source.rglob("*.py"):
        assert not gone & set(re.findall(r"from arlasso\.([\w.]+) import", path.read_text()))


def test_a_constant_that_is_set_through_a_renamed_module_has_its_effect(monkeypatch):
    monkeypatch.setattr("arlasso.eqtl.prepare.GENES_PER_PART", 2)
    assert vars(sys.modules["arlasso.study.prepare"])["GENES_PER_PART"] == 2


def test_so_does_one_that_is_set_through_a_module_that_was_split(monkeypatch):
    monkeypatch.setattr("arlasso.eqtl.filters.GRID", 2)
    assert vars(sys.modules["arlasso.stats.core.copies"])["GRID"] == 2
