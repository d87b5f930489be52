"""Let a kernel call Python: for a user's policy, an FFT, or a warning.

So a compiled loop needs no second copy in Python for the cases that it cannot run by itself.
"""

from collections.abc import Callable
from typing import Any


class Callback:
    """A kernel runs ``callback.call(x, …)``, with numbers, and gets a float.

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
