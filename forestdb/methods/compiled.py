"""The decorator for loops over echoes."""

import fcntl
import inspect
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

from forestdb.methods.arrays import Array

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
_locked: set[Path] = set()


def kernel(function: F) -> F:
    """Compile with numba on first use, and cache the result on disk where that is possible.

    Workers that reach a new kernel together take turns, so that the first compiles it and the
    others load it. The cache notices changes to the kernel's own file only: a kernel should call
    no kernel of another module.
    """
    return _compiled(function, _OPTIONS)


def summing_kernel(function: F) -> F:
    """A `kernel` that may add floats in any order, and so several at a time."""
    return _compiled(function, _OPTIONS | {"fastmath": {"reassoc"}})


def _compiled(function: F, options: dict[str, Any]) -> F:
    try:
        dispatcher = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # numba found no folder that it may write to
        return cast(F, numba.njit(**options)(function))
    if not hasattr(dispatcher, "compile"):  # NUMBA_DISABLE_JIT
        return function
    compile_now = dispatcher.compile
    lock = Path(dispatcher.stats.cache_path, f"{Path(inspect.getfile(function)).stem}.lock")

    def compile_in_turn(signature: Any) -> Any:
        with _turn(lock):
            try:
                return compile_now(signature)
            except OSError:  # the cache's disk is full, or its files are another user's
                dispatcher._cache.disable()
                return compile_now(signature)

    dispatcher.compile = compile_in_turn
    return cast(F, dispatcher)


def read_only(values: Array, dtype: Any = np.float64) -> Array:
    """One type for a kernel, which is compiled anew for each, without copying a block's echoes."""
    view = np.ascontiguousarray(values, dtype).view()
    view.flags.writeable = False
    return view


@contextmanager
def _turn(lock: Path) -> Iterator[None]:
    """Only saves time, so a file system without locks does without."""
    with ExitStack() as stack:
        if lock not in _locked:  # else the kernel that calls this one holds it
            _locked.add(lock)
            stack.callback(_locked.discard, lock)
            with suppress(OSError):
                # NFS gives an exclusive lock only on a file that is open for writing.
                fcntl.flock(stack.enter_context(lock.open("ab")), fcntl.LOCK_EX)
        yield
