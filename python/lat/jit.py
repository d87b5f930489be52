"""Compile the sequential kernels with numba, and keep the result between runs."""

import contextlib
import fcntl
import functools
import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import caching, cpu

_Function = TypeVar("_Function", bound=Callable[..., Any])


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
    return os.path.join(
        os.environ.get("NUMBA_CACHE_DIR") or base, "gr-lat", digest.hexdigest()[:16]
    )


class _Locator:
    """Tells numba where a kernel is kept: in one place for every installation of a release."""

    def __init__(self, function: Any) -> None:
        self._function = function

    @classmethod
    def from_function(cls, function: Any, _file: str) -> "_Locator":
        return cls(function)

    def get_cache_path(self) -> str:
        return _cache_folder()

    def ensure_cache_path(self) -> None:
        os.makedirs(_cache_folder(), exist_ok=True)

    def get_source_stamp(self) -> str:
        return "in the folder's name"

    def get_disambiguator(self) -> str:
        return f"{self._function.__module__}-{numba.__version__}"


class _Cache(caching.FunctionCache):
    class _impl_class(caching.CompileResultCacheImpl):
        _locator_classes: Any = (_Locator,)

    def save_overload(self, signature: Any, result: Any) -> None:
        """One process at a time, or two could file different code under one name."""
        with contextlib.suppress(OSError):  # nowhere to write: work without a cache
            os.makedirs(_cache_folder(), exist_ok=True)
            with open(os.path.join(_cache_folder(), "lock"), "w") as lock:
                fcntl.flock(lock, fcntl.LOCK_EX)
                super().save_overload(signature, result)

    def load_overload(self, signature: Any, context: Any) -> Any:
        with contextlib.suppress(OSError):
            return super().load_overload(signature, context)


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
    if hasattr(cpu.CPUTargetOptions, "_nrt"):
        options["_nrt"] = allocates

    def compile_lazily(function: _Function) -> Any:
        kernel: Any = numba.njit(**options)(function)
        kernel._cache = _Cache(function)
        return kernel

    return compile_lazily
