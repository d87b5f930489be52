"""Compile the sequential kernels with numba, and keep the result between runs."""

import functools
import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import numba.core.cpu

_Function = TypeVar("_Function", bound=Callable[..., Any])
_CONFIG: Any = numba.config


@functools.cache
def _cache_folder() -> str:
    """A folder named after all the kernels' source.

    numba renews a cached kernel when its own file changes, but not when a kernel that it calls
    does. After an upgrade, that would run a mixture of old and new rules.
    """
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        source = path.read_bytes()
        if b"\n@jit" in source or path.name in ("jit.py", "records.py", "rules.py"):
            digest.update(source)
    base = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return os.path.join(_CONFIG.CACHE_DIR or base, "gr-lat", digest.hexdigest()[:16])


def jit(
    *, reorder: bool = False, inline: bool = False, allocates: bool = False
) -> Callable[[_Function], _Function]:
    """Decorator for a kernel: cached, free of the GIL, and with NumPy's division by zero.

    ``reorder`` lets sums be vectorised; NaN still propagates. ``inline`` is for small kernels
    that others call once per sample or slot. Unless a kernel ``allocates`` arrays, it is built
    without reference counting, which would cost ten times as much as a decision does.
    """
    options: dict[str, Any] = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": {"reassoc", "contract"} if reorder else False,
        "forceinline": inline,
        "no_cfunc_wrapper": True,  # not needed, and slow to build
    }
    if hasattr(numba.core.cpu.CPUTargetOptions, "_nrt"):
        options["_nrt"] = allocates

    def compile_lazily(function: _Function) -> Any:
        kernel: Any = numba.njit(**options)(function)
        users_folder, _CONFIG.CACHE_DIR = _CONFIG.CACHE_DIR, _cache_folder()
        try:
            kernel.enable_caching()
        except (RuntimeError, AttributeError):
            pass  # nowhere to write, or NUMBA_DISABLE_JIT: work without a cache
        finally:
            _CONFIG.CACHE_DIR = users_folder
        return kernel

    return compile_lazily
