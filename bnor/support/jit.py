"""Compilation with a disk cache that is safe to share between jobs."""

import fcntl
import hashlib
import inspect
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numba

_PACKAGE = Path(__file__).parents[1]

# Compiled code may call into its own file and into these. numba watches only the first.
_SHARED_SOURCES = [Path(__file__), _PACKAGE / "paper" / "vector" / "simd.py"]


def compiled(function: Callable[..., Any]) -> Any:
    """Compile `function` for one thread, once for all the jobs that share this installation."""
    sources = [Path(inspect.getfile(function)), *_SHARED_SOURCES]
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]
    users_choice = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    numba.config.CACHE_DIR = str(Path(users_choice or _PACKAGE / "__pycache__") / f"numba-{digest}")  # type: ignore[attr-defined]
    try:
        dispatcher: Any = numba.njit(
            cache=True, error_model="numpy", fastmath={"contract"}, no_cfunc_wrapper=True
        )(function)
    finally:
        numba.config.CACHE_DIR = users_choice  # type: ignore[attr-defined]

    load_or_compile = dispatcher.compile

    def one_job_at_a_time(signature: Any) -> Any:
        # Jobs that start together wait for the first, then load what it compiled.
        with ExitStack() as stack:
            with suppress(OSError):  # some shared disks have no locks
                lock = Path(dispatcher.stats.cache_path) / f"{function.__name__}.lock"
                fcntl.flock(stack.enter_context(lock.open("a")), fcntl.LOCK_EX)
            return load_or_compile(signature)

    dispatcher.compile = one_job_at_a_time
    return dispatcher
