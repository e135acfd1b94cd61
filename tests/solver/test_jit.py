import os
import subprocess
import sys
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numba
import pytest

from arlasso.solver import jit

KERNELS = """
from arlasso.solver.jit import helper, kernel

@helper
def double(value):
    return 2 * value

@kernel
def first_doubled(values):
    return double(values[0])
"""
CALL = """
import numpy as np, kernels
from arlasso.solver import jit
assert kernels.first_doubled(np.array([3], "{}")) == 6
print(jit.cache_folder(), sum(kernels.first_doubled.stats.cache_misses.values()))
"""


@pytest.fixture(autouse=True)
def kernels(in_scratch_folder):
    Path("kernels.py").write_text(KERNELS)


def start(dtype="float64", **environment):
    command = [sys.executable, "-c", CALL.format(dtype)]
    settings = os.environ | {"NUMBA_CACHE_DIR": str(Path("cache").absolute())} | environment
    return subprocess.Popen(command, env=settings, stdout=subprocess.PIPE, text=True)


def finish(process):
    folder, compiled = process.communicate()[0].rsplit(maxsplit=1)
    assert process.returncode == 0
    return Path(folder), int(compiled)


def test_jobs_that_start_together_compile_each_signature_once():
    jobs = [start(dtype) for dtype in ("float64", "float32") * 2]
    assert sum(finish(job)[1] for job in jobs) == 2


def test_cached_kernels_load_without_numbas_compiler_and_new_ones_still_compile():
    finish(start())
    script = CALL.format("float64") + (
        "import sys; assert 'numba.np.arraymath' not in sys.modules\n" + CALL.format("float32")
    )
    settings = os.environ | {"NUMBA_CACHE_DIR": str(Path("cache").absolute())}
    found = subprocess.check_output([sys.executable, "-c", script], env=settings, text=True)
    assert [line.split()[-1] for line in found.splitlines()] == ["0", "1"]


def test_another_cpu_gets_its_own_cache():
    here, elsewhere = start(), start(NUMBA_CPU_NAME="generic")
    assert finish(here)[0] != finish(elsewhere)[0]


def test_unwritable_places_are_passed_over_and_the_package_is_not_written_to(tmp_path):
    Path("file").touch()
    blocked = str(tmp_path / "file" / "below")
    folder, _ = finish(start(NUMBA_CACHE_DIR=blocked, XDG_CACHE_HOME=blocked, TMPDIR=str(tmp_path)))
    assert folder.is_relative_to(tmp_path)
    assert list(folder.rglob("*.nbc"))


def test_a_damaged_or_unwritable_cache_only_costs_a_compile():
    folder, _ = finish(start())
    for path in folder.rglob("*.nb?"):
        path.write_bytes(b"")
    assert [finish(start())[1] for _ in range(2)] == [1, 0]
    for path in list(folder.rglob("*.nbi")):  # which not even root can then read or replace
        path.unlink()
        path.mkdir()
    assert finish(start())[1] == 1


def test_a_numba_with_none_of_the_private_parts_still_compiles_and_caches(monkeypatch, tmp_path):
    def documented(*, fastmath, error_model, nogil, cache=False):
        compiling = numba.njit(fastmath=fastmath, error_model=error_model, nogil=nogil, cache=cache)
        return lambda function: partial(compiling(function))

    def double(value):
        return 2 * value

    later = SimpleNamespace(__version__="9.0.0", njit=documented, config=numba.config)
    monkeypatch.setattr(jit, "numba", later)
    monkeypatch.setattr(jit, "cache_folder", lambda: tmp_path)
    assert (jit.helper(double)(2), jit.kernel(double)(3)) == (4, 6)
    assert list(tmp_path.rglob("*.nbc"))
