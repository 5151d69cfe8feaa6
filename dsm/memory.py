import ctypes
import sys


def give_back_memory() -> None:
    """glibc keeps freed arrays of up to 32 MB for itself, and those of the next study seldom fit their gaps."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
