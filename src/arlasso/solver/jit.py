"""Compilation options for every kernel, and a cache that many jobs can share.

Some of numba's private parts make a job start sooner, or survive a damaged cache. Each is used only
where it is known to work, and without it a kernel is an ordinary `numba.njit(cache=True)`.
"""

import hashlib
import os
import re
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

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered so that they vectorise. Infinity and NaN keep their meaning.
OPTIONS = {"fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy", "nogil": True}
LOCK_SECONDS = 300
# The releases of numba with which `_ForLoading` and LEAN have been tested.
QUICK_TO_LOAD = ((0, 68),)
# A helper needs no way in from Python and no counts of references.
LEAN = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}


def _is_tested() -> bool:
    return tuple(map(int, re.findall(r"\d+", numba.__version__)[:2])) in QUICK_TO_LOAD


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
    chosen_cpu = [getattr(numba.config, name, None) for name in ("CPU_NAME", "CPU_FEATURES")]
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
        from numba.core.runtime import rtsys

        rtsys.initialize(self._context)


class _ForgivingCache:
    """numba's cache, except that a file which cannot be read or written only costs a compile."""

    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return self._cache.load_overload(
                signature, _ForLoading(context) if _is_tested() else context
            )
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(OSError):
                self._cache.flush()  # so that the next result can be saved
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):  # saving reads the index as well
            self._cache.save_overload(signature, result)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call. It is cached as part of them."""
    return cast(Function, numba.njit(**OPTIONS, **LEAN if _is_tested() else {})(function))


def kernel(function: Function) -> Function:
    """Compile a function on first use, and keep the result on disk."""
    folder = cache_folder()
    dispatcher = folder and _cached(function, folder)
    if not (folder and dispatcher):
        return cast(Function, numba.njit(**OPTIONS)(function))
    if _has_known_cache(dispatcher):
        dispatcher._cache = _ForgivingCache(dispatcher._cache)
    if hasattr(dispatcher, "compile"):
        dispatcher.compile = _in_turn(dispatcher.compile, folder / f"{function.__name__}.lock")
    return cast(Function, dispatcher)


def _cached(function: Callable[..., Any], folder: Path) -> Any:
    """None if numba cannot write below the folder."""
    previous, numba.config.CACHE_DIR = getattr(numba.config, "CACHE_DIR", ""), str(folder)
    try:
        return numba.njit(cache=True, **OPTIONS)(function)
    except (OSError, RuntimeError):
        return None
    finally:
        numba.config.CACHE_DIR = previous


def _has_known_cache(dispatcher: Any) -> bool:
    """Whether it has the methods that `_ForgivingCache` calls, with as many arguments."""
    counts = {"load_overload": 3, "save_overload": 3, "flush": 1}
    try:
        return all(
            getattr(dispatcher._cache, name).__code__.co_argcount == count
            for name, count in counts.items()
        )
    except AttributeError:
        return False


def _in_turn(compile_or_load: Callable[..., Any], lock: Path) -> Callable[..., Any]:
    """Of many jobs that start together, one compiles and the others load its result."""

    def locked(*values: Any, **named: Any) -> Any:
        with ExitStack() as stack:
            with suppress(OSError, NotImplementedError):  # a file system without locks
                stack.enter_context(FileLock(lock, LOCK_SECONDS))
            return compile_or_load(*values, **named)

    return locked
