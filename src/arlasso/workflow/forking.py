"""Local jobs as forks of one process, which spares each of them most of a second of imports.

That process is set aside before Snakemake starts any thread, since only then is a fork safe.
"""

import gc
import multiprocessing
import os
import pickle
import re
import resource
import signal
import socket
import sys
import tempfile
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib import import_module
from multiprocessing.connection import Connection
from pathlib import Path

from arlasso.workflow.jobs import run_logged

# What numerical libraries read, as they are loaded, for their number of threads.
THREAD_VARIABLES = tuple(f"{name}_NUM_THREADS" for name in ("OMP", "OPENBLAS", "MKL"))
LONGEST_MESSAGE = 2**12


@dataclass(frozen=True)
class Order:
    job: bytes  # as `pickle` gives it
    log: str
    threads: int
    folder: str
    scratch: str | None


class Starter:
    def __init__(self, orders: socket.socket) -> None:
        self._orders = orders

    def run(self, order: Order, modules: tuple[str, ...]) -> dict[str, float] | None:
        """What the job cost, or None if it failed. An OSError says that it was not started.

        `modules` are imported before the fork, and so once for all the jobs that need them.
        """
        ours, theirs = multiprocessing.Pipe()
        with ours:
            with theirs:
                socket.send_fds(self._orders, [pickle.dumps(modules)], [1, 2, theirs.fileno()])
            with suppress(EOFError, OSError):
                ours.send(order)
                return dict(ours.recv())
        return None


@contextmanager
def job_starter() -> Iterator[Starter | None]:
    """None where a fork is not safe."""
    if sys.platform != "linux" or threading.active_count() > 1:
        yield None
        return
    ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
    server = multiprocessing.get_context("fork").Process(target=_serve, args=(theirs, ours))
    server.start()
    theirs.close()
    try:
        yield Starter(ours)
    finally:
        ours.close()
        server.join()


def _serve(orders: socket.socket, other_end: socket.socket) -> None:
    """Until the run has ended, however it does, and its jobs have too."""
    other_end.close()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
    for stream in (1, 2):  # so that nobody waits for the run's output to end
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    while (received := socket.recv_fds(orders, LONGEST_MESSAGE, 3))[0]:
        for module in pickle.loads(received[0]):
            with suppress(Exception):  # the job will meet the same error, and log it
                import_module(module)
        gc.freeze()
        multiprocessing.get_context("fork").Process(target=_run, args=received[1]).start()
        for stream in received[1]:
            os.close(stream)


def _run(output: int, errors: int, line: int) -> None:
    signal.signal(signal.SIGINT, signal.default_int_handler)
    os.dup2(output, 1)
    os.dup2(errors, 2)
    order, start = (launcher := Connection(line)).recv(), time.monotonic()
    os.chdir(order.folder)
    if order.scratch:
        os.environ["TMPDIR"], tempfile.tempdir = order.scratch, None
    if order.threads > 1:
        os.environ.update(dict.fromkeys(THREAD_VARIABLES, str(order.threads)))
        import_module("threadpoolctl").threadpool_limits(order.threads)
    run_logged(order.log, lambda: pickle.loads(order.job).execute())
    launcher.send(_cost() | {"running_time": time.monotonic() - start})


def _cost() -> dict[str, float]:
    """Under the names of Snakemake's benchmarks. It would look twice a second, and miss peaks."""
    size, used = _megabytes(), resource.getrusage(resource.RUSAGE_SELF)
    freed = size["VmHWM"] - size["Rss"]
    return {
        "max_rss": size["VmHWM"],
        "max_vms": size["VmPeak"],
        "max_uss": size["Private_Clean"] + size["Private_Dirty"] + freed,
        "max_pss": size["Pss"] + freed,
        "io_in": used.ru_inblock / 2048,
        "io_out": used.ru_oublock / 2048,
        "cpu_time": used.ru_utime + used.ru_stime,
        "cpu_usage": 100 * (used.ru_utime + used.ru_stime),
    }


def _megabytes() -> dict[str, float]:
    sizes = defaultdict[str, float](float)
    for name in ("status", "smaps_rollup"):
        with suppress(OSError):
            for key, size in re.findall(
                rb"(\w+):\s+(\d+) kB", Path("/proc/self", name).read_bytes()
            ):
                sizes[key.decode()] = int(size) / 1024
    return sizes
