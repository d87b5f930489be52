"""numba's side of jit.py: compiling a kernel, and keeping the result between runs."""

import contextlib
import functools
import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, cpu, types
from numba.extending import overload_method

_LOCK_SECONDS = 5  # a kernel is saved in milliseconds


@functools.cache
def _cache_folder() -> str:
    """A folder named after all the kernels' source.

    numba renews a cached kernel when its own file changes, but not when a kernel that it calls
    does. After an upgrade, that would run a mixture of old and new rules.
    """
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        source = path.read_bytes()
        if b"@jit" in source or b"NamedTuple" in source or path.name == "records.py":
            digest.update(source)
    base = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return os.path.join(
        os.environ.get("NUMBA_CACHE_DIR") or base, "gr-lat", digest.hexdigest()[:16]
    )


class _Locator:
    """Tells numba where a kernel is kept: in one place for every installation of a release."""

    def __init__(self, function: Any) -> None:
        self._function = function
        self._py_file = function.__code__.co_filename  # numba names it in its warnings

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
        from filelock import FileLock

        with contextlib.suppress(OSError):  # nowhere to write, or no turn: work without a cache
            os.makedirs(_cache_folder(), exist_ok=True)
            with FileLock(os.path.join(_cache_folder(), "lock"), timeout=_LOCK_SECONDS):
                super().save_overload(signature, result)

    def load_overload(self, signature: Any, context: Any) -> Any:
        with contextlib.suppress(OSError):
            return super().load_overload(signature, context)


def _options(reorder: bool, inline: bool, allocates: bool) -> dict[str, Any]:
    options: dict[str, Any] = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": {"reassoc", "contract"} if reorder else False,
        "forceinline": inline,
        "no_cfunc_wrapper": True,  # not needed, and slow to build
    }
    if hasattr(cpu.CPUTargetOptions, "_nrt"):
        options["_nrt"] = allocates
    return options


def build(function: Callable[..., Any], reorder: bool, inline: bool, allocates: bool) -> Any:
    """numba's dispatcher for a kernel. It compiles, or loads from the cache, at its first call."""
    kernel: Any = numba.njit(**_options(reorder, inline, allocates))(function)
    kernel._cache = _Cache(function)
    return kernel


_INLINE: dict[str, Any] = {"jit_options": _options(reorder=False, inline=True, allocates=False)}


# In a kernel, policy.decide(…) and statistic.measure(…) call the kernel of that name in the
# NamedTuple's class. So each loop is compiled for each policy, with no dispatch at run time.
@overload_method(types.BaseNamedTuple, "decide", **_INLINE)
def _decide(self, state, slot):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
    kernel = self.instance_class.decide
    return lambda self, state, slot: kernel(self, state, slot)


@overload_method(types.BaseNamedTuple, "measure", **_INLINE)
def _measure(self, samples):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
    kernel = self.instance_class.measure
    return lambda self, samples: kernel(self, samples)
