"""Giving memory back, keeping it for a library, and running out of it with enough to say so."""

import ctypes
import errno
import mmap
import sys
from collections.abc import Callable
from functools import wraps
from itertools import count
from typing import ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")

OUT_OF_MEMORY = (
    "Out of memory. A smaller fleet, fewer days or scenarios, or fewer --workers need less."
)
# How Python, the loader of libraries and C++ say so, where they raise no `MemoryError`.
NO_MEMORY_WORDS = (
    *("can't start new thread", "can't allocate lock", "failed to map segment"),
    *("cannot allocate memory", "bad_alloc", "failed to launch worker thread"),
)
SPARE_BYTES = 16_000_000


def with_spare_memory(function: Callable[Arguments, Answer]) -> Callable[Arguments, Answer]:
    """Memory that is set free as the function ends. Never touched, it counts only against a cap.

    With not a byte left, Python may loop for ever on its way out of a long function.
    """

    @wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Answer:
        with mmap.mmap(-1, SPARE_BYTES):
            return function(*args, **kwargs)

    return call


def give_back_memory() -> None:
    """glibc keeps what each thread has freed for that thread, so stages' peaks would add up."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def pin_environment() -> None:
    """Move the list of environment variables to memory that is never freed.

    glibc frees its own list when a variable is added, under any library that has kept its address.
    """
    if sys.platform != "linux":
        return
    libc, pointer = ctypes.CDLL(None), ctypes.c_void_p
    environ, libc.calloc.restype = pointer.in_dll(libc, "environ"), pointer
    entries = ctypes.cast(environ, ctypes.POINTER(pointer))
    size = next(row for row in count() if not entries[row]) if environ else 0
    if size and (copy := libc.calloc(size + 1, ctypes.sizeof(pointer))):
        ctypes.memmove(copy, entries, size * ctypes.sizeof(pointer))
        environ.value = copy


def is_out_of_memory(error: BaseException | None) -> bool:
    """Also where a library has wrapped that in an error of its own."""
    while error is not None:
        if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
            return True
        if any(words in str(error).lower() for words in NO_MEMORY_WORDS):
            return True
        error = error.__cause__ or error.__context__
    return False
