"""Marks for the functions that compiled code may call. Python can still call them too."""

from collections.abc import Callable
from typing import Any, TypeVar

from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])


def callable_when_compiled(function: Function) -> Function:
    register_jitable(function)
    return function


def inlined(function: Function) -> Function:
    """A call would copy the whole `Scene`."""
    register_jitable(forceinline=True)(function)
    return function
