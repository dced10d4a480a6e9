"""Running one measurement in a fresh process, and printing figures as Markdown."""

import multiprocessing
import re
import resource
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import psutil

SAMPLE_EVERY_S = 0.1


class CommandFigures(NamedTuple):
    seconds: float
    command_mb: float
    worker_mb: float  # of the largest


def in_child(function, *arguments):
    """The function's dict of figures, with the peak memory of the process or of its solver."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_memory, function, arguments).result()


def _with_memory(function, arguments):
    figures = function(*arguments)
    peaks = (resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    per_mb = 2**20 if sys.platform == "darwin" else 2**10
    return {**figures, "peak_mb": max(peak.ru_maxrss for peak in peaks) / per_mb}


def command_figures(*words):
    """Of a whole `evsite` command, with the peak resident memory of its processes."""
    words = [sys.executable, "-m", "evsite", *map(str, words), "--quiet"]
    start, command_mb, worker_mb = time.perf_counter(), 0, 0
    command = psutil.Popen(words)
    while command.returncode is None:
        with suppress(psutil.NoSuchProcess):
            command_mb = max(command_mb, _peak_mb(command))
            # A child that has not yet become a worker shows the command's own memory.
            children = [c for c in command.children() if "--quiet" not in c.cmdline()]
            worker_mb = max([worker_mb, *map(_peak_mb, children)])
        with suppress(psutil.TimeoutExpired):
            command.wait(SAMPLE_EVERY_S)
    if command.returncode:
        raise subprocess.CalledProcessError(command.returncode, words)
    return CommandFigures(time.perf_counter() - start, command_mb, worker_mb)


def _peak_mb(process):
    """Linux keeps the peak. Elsewhere one between two samples is missed."""
    with suppress(OSError):
        if found := re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text()):
            return int(found[1]) / 2**10
    return process.memory_info().rss / 2**20


def print_table(header, rows):
    for row in chain([header, ["---"] * len(header)], rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print(flush=True)
