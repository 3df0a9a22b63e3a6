"""Hold OpenBLAS to one thread while the block runner's own threads work.

OpenBLAS spreads even a 33 by 33 solve over every core. Called from several threads at once, its workers then spin
against each other: kriging takes five times as long on idle cores, and fifty times on busy ones. QGIS loads numpy
before any plugin, so an environment variable comes too late, and it does not ship threadpoolctl.
"""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

#: Builds of OpenBLAS decorate their names in these ways.
_SPELLINGS = [(prefix, suffix) for prefix in ("", "scipy_") for suffix in ("", "64_")]

_lock = threading.Lock()
_holders = 0
_threads_before = 1


@cache
def thread_controls() -> tuple[Any, Any] | None:
    """The functions that get and set the thread count of numpy's OpenBLAS; None if it has another library."""
    home = Path(np.__file__).parent
    # On Linux and macOS a name is also sought in what a library links to. On Windows it is not.
    files = [*home.glob("linalg/_umath_linalg*.so"), *home.parent.glob("numpy.libs/*openblas*.dll")]
    for file in [*files, *home.glob(".libs/*openblas*.dll")]:
        try:
            library = ctypes.CDLL(str(file))
        except OSError:
            continue
        for prefix, suffix in _SPELLINGS:
            get, put = (getattr(library, f"{prefix}openblas_{v}_num_threads{suffix}", None) for v in ("get", "set"))
            if get and put:
                return get, put
    return None


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The count belongs to the whole process, so the last of several runs puts it back."""
    global _holders, _threads_before
    controls = thread_controls()
    if controls is None:
        yield
        return
    get, put = controls
    with _lock:
        if _holders == 0:
            _threads_before = get()
            put(1)
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if _holders == 0:
                put(_threads_before)
