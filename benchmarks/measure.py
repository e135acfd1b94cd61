"""Time and memory of one solver on one problem, in a process of its own with a time limit."""

import ctypes
import multiprocessing
import os
import re
import resource
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from solvers import PYTHON_SOLVERS, Problem

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
MEMORY_LIMIT = 12 * 2**30
REPEAT_FOR_SECONDS = 0.3


def _megabytes(field: str) -> float:
    return int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def _limit_memory() -> None:
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_LIMIT, MEMORY_LIMIT))


def _in_child(solver: str, problem: Problem, pipe) -> None:
    _limit_memory()
    times, began = [], time.perf_counter()
    while not times or time.perf_counter() - began < REPEAT_FOR_SECONDS:
        call = PYTHON_SOLVERS[solver][0](problem)
        if not times:
            ctypes.CDLL(None).malloc_trim(0)
            Path("/proc/self/clear_refs").write_text("5")  # resets the peak
            before = _megabytes("RssAnon") + _megabytes("RssFile")
        start = time.perf_counter()
        coefs = call()
        times.append(time.perf_counter() - start)
        if len(times) == 1:
            memory = _megabytes("VmHWM") - before
    pipe.send((np.median(times), memory, np.array(coefs)))


def _in_python(solver: str, problem: Problem, limit: float):
    ours, theirs = multiprocessing.Pipe(duplex=False)
    child = multiprocessing.get_context("fork").Process(
        target=_in_child, args=(solver, problem, theirs)
    )
    child.start()
    theirs.close()
    try:
        return ours.recv() if ours.poll(limit) else f"over {limit:g} s"
    except EOFError:
        return "failed"
    finally:
        child.kill()
        child.join()


def _in_r(solver: str, problem: Problem, limit: float):
    with tempfile.TemporaryDirectory() as folder:
        given, answer = Path(folder, "problem"), Path(folder, "answer")
        with given.open("wb") as file:
            size = np.array([*problem.x.shape, len(problem.penalties)], float)
            for part in (size, problem.x.T, problem.y, problem.penalties):
                file.write(part.tobytes())
        command = ["Rscript", Path(__file__).with_name("solver_peers.R"), solver, given, answer]
        options = {"env": os.environ | ONE_THREAD, "preexec_fn": _limit_memory}
        try:
            subprocess.run(command, check=True, capture_output=True, timeout=limit + 3, **options)
        except subprocess.TimeoutExpired:
            return f"over {limit:g} s"
        except subprocess.CalledProcessError:
            return "failed"
        values = np.fromfile(answer)
    return values[0], values[1], values[2:].reshape(problem.penalties.shape)


def measure(solver: str, problem: Problem, limit: float):
    """(median seconds, peak MB added, objective of each fit), or why there is none."""
    found = (_in_python if solver in PYTHON_SOLVERS else _in_r)(solver, problem, limit)
    if isinstance(found, str):
        return found
    seconds, memory, coefs = found
    return seconds, memory, np.array(list(map(problem.objective, problem.penalties, coefs)))
