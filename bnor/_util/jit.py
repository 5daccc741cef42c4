"""Compilation with a disk cache that is safe to share between jobs and between kinds of processor."""

import fcntl
import hashlib
import inspect
import os
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding

_PACKAGE = Path(__file__).parents[1]
_CONFIG: Any = numba.config

INTERPRETED = bool(_CONFIG.DISABLE_JIT)
# What numba compiles for: this processor, unless its environment variables name another.
_FEATURES = (
    binding.get_host_cpu_features().flatten() if _CONFIG.CPU_FEATURES is None else _CONFIG.CPU_FEATURES
)
PROCESSOR = f"{binding.get_process_triple()} {_CONFIG.CPU_NAME or binding.get_host_cpu_name()} {_FEATURES}"
WIDE_REGISTERS = "+avx512f" in _FEATURES.split(",")  # it sets the arrays' padding

# Compiled code may call into its own file and into these. numba watches only the first.
_SHARED_SOURCES = [Path(__file__), _PACKAGE / "_simd" / "packs.py"]


def cache_folder(source: Path) -> Path | None:
    """Return the first cache folder that can be written to, or None. Its name covers the code and the processor.

    numba would list all processors' code in one index, which nodes of different kinds then overwrite for each other.
    """
    content = b"".join(path.read_bytes() for path in (source, *_SHARED_SOURCES)) + PROCESSOR.encode()
    name = f"numba-{hashlib.sha256(content).hexdigest()[:16]}"
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (it never raises)
    in_home = Path(home, "bnor") if Path(home).is_absolute() else None
    for place in filter(None, [_CONFIG.CACHE_DIR, _PACKAGE / "__pycache__", in_home]):
        with suppress(OSError):
            (folder := Path(place, name)).mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
    return None


def compiled(function: Callable[..., Any]) -> Any:
    """Compile `function` for one thread, once for all the jobs that share this installation."""
    if INTERPRETED:
        return function
    folder = cache_folder(Path(inspect.getfile(function)))
    users_choice = _CONFIG.CACHE_DIR
    _CONFIG.CACHE_DIR = str(folder or "")
    try:
        options: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
        dispatcher: Any = numba.njit(cache=folder is not None, **options)(function)
    finally:
        _CONFIG.CACHE_DIR = users_choice

    load_or_compile = dispatcher.compile

    def one_job_at_a_time(signature: Any) -> Any:
        # Jobs that start together wait for the first, then load what it compiled.
        with ExitStack() as stack:
            with suppress(OSError):  # some shared disks have no locks
                if folder:
                    lock = stack.enter_context((folder / f"{function.__name__}.lock").open("a"))
                    fcntl.flock(lock, fcntl.LOCK_EX)
            return load_or_compile(signature)

    dispatcher.compile = one_job_at_a_time
    return dispatcher
