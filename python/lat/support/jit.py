"""Mark the sequential kernels that numba compiles.

numba is loaded only when a kernel first runs, so a command that runs none starts quickly.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..errors import RunError
from . import jit_cache  # noqa: F401  (reads the source now, as the kernels are imported)

_Function = TypeVar("_Function", bound=Callable[..., Any])
progress_listeners: list[Callable[[str], None]] = []  # are told of each kernel that is compiled
_homes: dict[str, str] = {}  # the module of each kernel that is a method


class Kernel:
    """A function or a method that Python, and other kernels, can call."""

    def __init__(self, function: Callable[..., Any], **options: bool) -> None:
        functools.update_wrapper(self, function)
        self._function, self._options = function, options
        name, home = function.__qualname__, function.__module__
        if "." in name and _homes.setdefault(name, home) != home:
            # numba tells NamedTuples apart by name alone, and would run the other one's kernel.
            raise RunError(f"{home} and {_homes[name]} both have {name}; rename one class")

    @functools.cached_property
    def dispatcher(self) -> Any:
        """numba's own object, for calls from Python."""
        return self._build(inner=False)

    @functools.cached_property
    def _inner(self) -> Any:
        """The one for calls from other kernels."""
        return self._build(inner=True)

    def _build(self, inner: bool) -> Any:
        from .jit_backend import build

        return build(self._function, inner, **self._options)

    @property
    def _numba_type_(self) -> Any:
        return self._inner._numba_type_

    def __call__(self, *arguments: Any) -> Any:
        return self.dispatcher(*arguments)

    def __get__(self, instance: Any, _owner: type) -> Any:
        return self if instance is None else functools.partial(self, instance)

    def __reduce__(self) -> str:
        return self._function.__qualname__


def jit(
    *, reorder: bool = False, inline: bool = False, allocates: bool = False
) -> Callable[[_Function], _Function]:
    """Decorator for a kernel: cached, free of the GIL, and with NumPy's division by zero.

    ``reorder`` lets sums be vectorised; NaN still propagates. ``inline`` is for small kernels
    that others call once per sample or slot. Unless a kernel ``allocates`` arrays, it is built
    without reference counting, which would cost ten times as much as a decision does.
    """

    def mark(function: _Function) -> Any:
        return Kernel(function, reorder=reorder, inline=inline, allocates=allocates)

    return mark


Flag = bool | None
"""A boolean whose value is part of a kernel's type, so that code under a false one is left out."""


def flag(value: bool) -> Flag:
    """numba has one type for True and False, and another for None."""
    return True if value else None


@jit(inline=True)
def is_set(value: Flag) -> bool:
    """The value of a Flag, in a kernel."""
    return value is not None


class _EntryPoint(functools.partial):
    """Machine code, which is pickled as the kernel and the types that it was made from."""

    def __new__(cls, kernel: Kernel, types: tuple) -> "_EntryPoint":
        return super().__new__(cls, kernel.dispatcher.compile(types))

    def __init__(self, kernel: Kernel, types: tuple) -> None:
        self._made_from = kernel, types

    def __reduce__(self) -> tuple:
        return type(self), self._made_from


def entry_point(kernel: Any, *arguments: Any) -> Callable[..., Any]:
    """``kernel`` for arguments of exactly these types: a call skips numba's look at the types."""
    return _EntryPoint(kernel, tuple(map(kernel.dispatcher.typeof_pyval, arguments)))


class Callback:
    """Lets a kernel call Python, so that no compiled loop needs a second copy in Python.

    The kernel runs ``callback.call(x, …)``, with numbers, and gets a float.
    The function may return None, which counts as 0. An error in it ends the kernel, and is raised
    to the kernel's caller.
    """

    def __init__(self, function: Callable[..., float | None]) -> None:
        self._function = function

    def call(self, *numbers: float) -> float:
        """Run the function."""
        return float(self._function(*numbers) or 0)

    @property
    def _numba_type_(self) -> Any:
        from .jit_backend import CALLBACK

        return CALLBACK


class Linked:
    """A large kernel that other kernels call by its address, as ``linked.call(…)``.

    Its machine code is then made once, and not again inside each of its callers. It takes
    arguments of the types of ``like``.
    """

    def __init__(self, kernel: Any, *like: Any) -> None:
        from .jit_backend import link

        self.address, self._numba_type_ = link(kernel.dispatcher, like)
        self.call, self._like = kernel, like  # the first is what a kernel's call amounts to

    def __reduce__(self) -> tuple:
        return Linked, (self.call, *self._like)


class Rack(NamedTuple):
    """Any number of NamedTuples of one type, for a kernel, which calls ``rack.item(i)``.

    A plain tuple of them would compile the kernel anew for each length. The rack holds only the
    addresses of their arrays, so its user must keep the items, and its kernel must not allocate.
    """

    like: Any
    shelves: np.ndarray

    @classmethod
    def builder(cls, like: Any) -> Callable[[Sequence[Any]], "Rack"]:
        """What makes a rack of items that are ``like`` this one."""
        from .jit_backend import size_of

        size = size_of(like)
        empty = cls(like, np.zeros((1, size), np.uint8))
        shelve = entry_point(_shelve, empty, empty.shelves[0], like)

        def build(items: Sequence[Any]) -> Rack:
            rack = cls(like, np.zeros((len(items), size), np.uint8))
            for shelf, item in zip(rack.shelves, items, strict=True):
                shelve(rack, shelf, item)
            return rack

        return build


@jit()
def _shelve(rack: Any, shelf: np.ndarray, item: Any) -> None:
    rack.shelve(shelf, item)
