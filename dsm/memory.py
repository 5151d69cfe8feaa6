"""Keeps a long-running process from holding on to freed arrays (with glibc), and from pausing to collect garbage."""

import ctypes
import gc
import sys

_M_ARENA_MAX = -8


def give_back_memory() -> None:
    """glibc keeps freed arrays of up to 32 MB for itself, and those of the next study seldom fit their gaps."""
    _call_glibc("malloc_trim", 0)


def share_one_heap() -> None:
    """Before threads start. Each would otherwise keep the memory of the largest study that it has seen."""
    _call_glibc("mallopt", _M_ARENA_MAX, 1)


def spare_what_is_loaded() -> None:
    """Django's and numba's objects live to the end, yet each full collection would spend 0.2 s on them."""
    gc.collect()
    gc.freeze()


def _call_glibc(name: str, *arguments: int) -> None:
    if sys.platform == "linux" and (function := getattr(ctypes.CDLL(None), name, None)):
        function(*arguments)
