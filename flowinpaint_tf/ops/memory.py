"""Spares a program that runs a model again and again the cost of fresh memory."""

import ctypes
import os
import platform

# glibc's names for the settings, and their numbers in malloc.h.
_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD = -1, -2, -3
_SETTINGS = {
    # Larger blocks still go back to the system at once, which bounds what large frames leave.
    _M_MMAP_THRESHOLD: 32 << 20,
    _M_TRIM_THRESHOLD: 1 << 30,
    # A thread's heap grows in pieces of this size. With less, each goes back when it is empty.
    _M_TOP_PAD: 64 << 20,
}
_USERS_SETTINGS = ("MALLOC_MMAP_THRESHOLD_", "MALLOC_TRIM_THRESHOLD_", "MALLOC_TOP_PAD_")
_kept = False


def keep_freed_memory() -> bool:
    """Makes the C library keep freed blocks of under 32 MB for the next tensor.

    It holds for the whole process, so it is for a program to call and not for a library. It does
    nothing without glibc, with FLOWINPAINT_KEEP_MEMORY=0, or where glibc's own variables are set.

    Returns:
        Whether it changed the settings.
    """
    if (
        platform.libc_ver()[0] != "glibc"
        or os.environ.get("FLOWINPAINT_KEEP_MEMORY") == "0"
        or any(name in os.environ for name in _USERS_SETTINGS)
        or "glibc.malloc" in os.environ.get("GLIBC_TUNABLES", "")
    ):
        return False
    global _kept
    mallopt = ctypes.CDLL(None).mallopt
    _kept = all(mallopt(setting, value) for setting, value in _SETTINGS.items())
    return _kept


def renew_kept_memory() -> None:
    """On Python 3.11, starting a `Dataset.from_generator` undoes `keep_freed_memory`."""
    if _kept:
        keep_freed_memory()
