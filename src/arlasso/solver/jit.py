"""Compilation options for every kernel, and a cache that many jobs can share."""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding as llvm
import numba
from filelock import FileLock
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered so that they vectorise. Infinity and NaN keep their meaning.
OPTIONS = {"fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy", "nogil": True}
LOCK_SECONDS = 300
# The releases of numba with which `_ForLoading` has been tested.
QUICK_TO_LOAD = ((0, 68),)


def _cache_roots() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    with suppress(RuntimeError):  # no home folder
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "arlasso"
    yield Path(tempfile.gettempdir()) / f"arlasso-{os.getuid()}"


@cache
def cache_folder() -> Path | None:
    """A folder of the user's own for this CPU and this source, or None if none can be written.

    numba numbers its cache files in order of arrival, so nodes with different CPUs could take
    each other's numbers. It also misses a change to a kernel called from another file.
    """
    digest = hashlib.sha256()
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    cpu = (llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten())
    chosen_cpu = (numba.config.CPU_NAME, numba.config.CPU_FEATURES)
    digest.update(repr((cpu, chosen_cpu, numba.__version__, sys.version)).encode())
    for root in _cache_roots():
        folder = root / f"kernels-{digest.hexdigest()[:16]}"
        with suppress(OSError):
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            folder.mkdir(mode=0o700, exist_ok=True)
            # The cache holds machine code, so one that somebody else owns is not trusted.
            if folder.stat().st_uid == os.getuid() and os.access(folder, os.W_OK):
                return folder
    return None


class _ForLoading:
    """numba's target, less the quarter of a second in which it imports all that it can compile.

    Kernels that come from the cache need only its allocator, since none of them calls BLAS.
    """

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def refresh(self) -> None:
        if numba.version_info.short in QUICK_TO_LOAD:
            rtsys.initialize(self._context)
        else:
            self._context.refresh()


class _ForgivingCache:
    """numba's cache, except that a file which cannot be read or written only costs a compile."""

    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return self._cache.load_overload(signature, _ForLoading(context))
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(OSError):
                self._cache.flush()  # so that the next result can be saved
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):  # saving reads the index as well
            self._cache.save_overload(signature, result)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call. It is cached as part of them."""
    return cast(
        Function,
        numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False, **OPTIONS)(function),
    )


def kernel(function: Function) -> Function:
    """Compile a function on first use, and keep the result on disk."""
    dispatcher = numba.njit(**OPTIONS)(function)
    folder = cache_folder()
    if folder is None or numba.config.DISABLE_JIT:
        return cast(Function, dispatcher)
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        dispatcher.enable_caching()
    except (OSError, RuntimeError):  # numba cannot write below the folder
        return cast(Function, dispatcher)
    finally:
        numba.config.CACHE_DIR = previous
    dispatcher._cache = _ForgivingCache(dispatcher._cache)
    compile_or_load = dispatcher.compile

    def compile_in_turn(signature: Any) -> Any:
        # Of many jobs that start together, one compiles and the others load its result.
        with ExitStack() as stack:
            with suppress(OSError, NotImplementedError):  # a file system without locks
                stack.enter_context(FileLock(folder / f"{function.__name__}.lock", LOCK_SECONDS))
            return compile_or_load(signature)

    dispatcher.compile = compile_in_turn
    return cast(Function, dispatcher)
