"""The parts of liquid-dsp that the modem uses, through ctypes."""

import ctypes
import ctypes.util
import functools
import sys
import weakref
from collections.abc import Callable
from contextlib import suppress
from ctypes import c_char_p, c_int, c_uint, c_void_p
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import RunError

NULL, PILOT, DATA = range(3)  # what a carrier is for
_OnSymbol = ctypes.CFUNCTYPE(c_int, c_void_p, c_void_p, c_uint, c_void_p)
_bytes_at = ctypes.PYFUNCTYPE(ctypes.py_object, c_void_p, ctypes.c_ssize_t)(
    ("PyBytes_FromStringAndSize", ctypes.pythonapi)
)
_GRID = c_uint, c_uint, c_uint, c_void_p  # carriers, prefix, taper, and each carrier's use
_FUNCTIONS: dict[str, tuple[Any, ...]] = {  # the result, and the arguments
    **{f"liquid_getopt_str2{kind}": (c_int, c_char_p) for kind in ("crc", "fec", "mod")},
    "qpacketmodem_create": (c_void_p,),
    "qpacketmodem_destroy": (c_int, c_void_p),
    "qpacketmodem_configure": (c_int, c_void_p, c_uint, c_int, c_int, c_int, c_int),
    "qpacketmodem_get_frame_len": (c_uint, c_void_p),
    "qpacketmodem_encode": (c_int, c_void_p, c_char_p, c_void_p),
    "qpacketmodem_decode": (c_int, c_void_p, c_void_p, c_char_p),
    "ofdmframegen_create": (c_void_p, *_GRID),
    "ofdmframegen_destroy": (c_int, c_void_p),
    "ofdmframegen_reset": (c_int, c_void_p),
    **{f"ofdmframegen_write_{part}": (c_int, c_void_p, c_void_p) for part in ("S0a", "S0b", "S1")},
    "ofdmframegen_writesymbol": (c_int, c_void_p, c_void_p, c_void_p),
    "ofdmframesync_create": (c_void_p, *_GRID, _OnSymbol, c_void_p),
    "ofdmframesync_destroy": (c_int, c_void_p),
    "ofdmframesync_reset": (c_int, c_void_p),
    "ofdmframesync_execute": (c_int, c_void_p, c_void_p, c_uint),
}


@functools.cache
def library() -> Any:
    """The loaded library, or a RunError that names its package."""
    # GNU Radio sets FFTW up for threads. If liquid makes a plan before that, the file of plans that
    # GNU Radio then saves for the user is one that no other flowgraph can read.
    with suppress(OSError, AttributeError):
        ctypes.CDLL("libfftw3f_threads.so.3").fftwf_init_threads()
    in_conda = sorted(map(str, Path(sys.prefix, "lib").glob("libliquid.*[!a]")))
    for name in filter(None, [*in_conda, "libliquid.so.1", ctypes.util.find_library("liquid")]):
        try:
            found = ctypes.PyDLL(name)  # keeps the GIL: the calls are short, and call back
            for function, (result, *arguments) in _FUNCTIONS.items():
                getattr(found, function).restype = result
                getattr(found, function).argtypes = arguments
        except (OSError, AttributeError):
            continue
        return found
    raise RunError(
        "the link's modem needs liquid-dsp, which is not installed. Debian and Ubuntu call it "
        "libliquid-dev, and conda-forge liquid-dsp"
    )


def _create(owner: object, kind: str, *arguments: Any) -> int:
    """One of the library's objects, which lives as long as ``owner``."""
    handle = getattr(library(), f"{kind}_create")(*arguments)
    weakref.finalize(owner, getattr(library(), f"{kind}_destroy"), handle).atexit = False
    return handle


class Coder:
    """From bytes to symbols and back: a CRC-32, a code, an interleaver and a constellation.

    The arguments are liquid's names.
    """

    def __init__(self, modulation: str, code: str) -> None:
        self._lib = lib = library()
        self._handle, self._length = _create(self, "qpacketmodem"), -1
        codes = lib.liquid_getopt_str2fec(code.encode()), lib.liquid_getopt_str2fec(b"none")
        crc, constellation = lib.liquid_getopt_str2crc(b"crc32"), modulation.encode()
        self._scheme = crc, *codes, lib.liquid_getopt_str2mod(constellation)

    def symbols_for(self, length: int) -> int:
        """How many symbols so many bytes take."""
        if length != self._length:
            self._lib.qpacketmodem_configure(self._handle, length, *self._scheme)
            self._length = length
        return self._lib.qpacketmodem_get_frame_len(self._handle)

    def encode(self, data: bytes) -> np.ndarray:
        """The symbols, at power 1."""
        symbols = np.empty(self.symbols_for(len(data)), np.complex64)
        self._lib.qpacketmodem_encode(self._handle, data, symbols.ctypes.data)
        return symbols

    def decode(self, symbols: np.ndarray, length: int) -> bytes | None:
        """So many bytes from the head of ``symbols``; None if their CRC fails."""
        symbols, data = np.ascontiguousarray(symbols, np.complex64), ctypes.c_buffer(length)
        assert len(symbols) >= self.symbols_for(length) > 0
        is_valid = self._lib.qpacketmodem_decode(self._handle, symbols.ctypes.data, data)
        return data.raw if is_valid else None


class OfdmGenerator:
    """Adds a preamble of three symbols, the pilots and the cyclic prefixes."""

    def __init__(self, uses: np.ndarray, prefix: int) -> None:
        self._lib, self._length = library(), len(uses) + prefix
        self._handle = _create(self, "ofdmframegen", len(uses), prefix, 0, uses.ctypes.data)

    def frame(self, grid: np.ndarray) -> np.ndarray:
        """The samples of a ``grid`` [symbol, carrier]."""
        lib, handle, grid = self._lib, self._handle, np.ascontiguousarray(grid, np.complex64)
        out = np.empty((3 + len(grid), self._length), np.complex64)
        sources = range(grid.ctypes.data, grid.ctypes.data + grid.nbytes, grid[0].nbytes)
        targets = range(out.ctypes.data, out.ctypes.data + out.nbytes, out[0].nbytes)
        lib.ofdmframegen_reset(handle)
        for part, target in zip(("S0a", "S0b", "S1"), targets, strict=False):
            getattr(lib, f"ofdmframegen_write_{part}")(handle, target)
        for source, target in zip(sources, targets[3:], strict=True):
            lib.ofdmframegen_writesymbol(handle, source, target)
        return out.ravel()


class OfdmSynchroniser:
    """Finds a preamble, and equalises each symbol after it.

    A symbol is the bytes of its carriers. Once there are ``first`` of them, ``look`` is given the
    list. It returns at which length it wants to look again, or 0 if the frame is over.
    """

    def __init__(
        self, uses: np.ndarray, prefix: int, first: int, look: Callable[[list[bytes]], int]
    ) -> None:
        self._lib, self._symbols, self._errors = library(), list[bytes](), list[BaseException]()
        symbols, size, wanted = self._symbols, 8 * len(uses), first

        def on_symbol(carriers: int, *_others: object) -> bool:
            nonlocal wanted
            symbols.append(_bytes_at(carriers, size))
            if len(symbols) not in (first, wanted):
                return False
            try:
                wanted = look(symbols)
            except BaseException as error:  # it cannot pass through the library
                wanted = 0
                self._errors.append(error)
            if not wanted:
                symbols.clear()
            return not wanted

        self._callback = _OnSymbol(on_symbol)
        grid = len(uses), prefix, 0, uses.ctypes.data
        self._handle = _create(self, "ofdmframesync", *grid, self._callback, None)

    def run(self, samples: np.ndarray) -> None:
        """Take the next samples, which must be finite."""
        raw = samples.astype(np.complex64, copy=False).tobytes()
        self._lib.ofdmframesync_execute(self._handle, raw, len(samples))
        if self._errors:
            raise self._errors.pop()

    def reset(self) -> None:
        """Look for a preamble again."""
        self._lib.ofdmframesync_reset(self._handle)
        self._symbols.clear()
