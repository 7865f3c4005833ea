"""A rank's memory."""

import ctypes


def return_free_memory() -> None:
    """Give back the holes that temporary arrays left in the heap, where the C library can."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
