"""A SoapySDR radio or the simulated air, read and written from one thread with no flowgraph.

In a flowgraph a slot passes three Python threads, and each must be woken and get the GIL. Here the
thread that reads a slot's last sample also writes the burst.
"""

from collections.abc import Callable
from contextlib import ExitStack

import numpy as np

from ..node.bursts import Piece
from ..node.timing import Run, to_tick
from .air import AirReader, AirSide, AirTransmitter
from .devices import Radio, Side
from .soapy import StreamReader
from .soapy_transmitter import Report, Transmitter
from .timed_input import DeviceTime
from .timed_output import transmitters

_LONGEST_READ_SECONDS = 0.02  # so that a run with long slots still stops promptly


def reader_of(side: Side) -> StreamReader | AirReader:
    """What reads a radio's receiving side."""
    return AirReader(side) if isinstance(side, AirSide) else StreamReader(side)


def transmitter_of(side: Side, report: Report) -> Transmitter | AirTransmitter:
    """Start a radio's transmitting side; returns what writes to it."""
    if isinstance(side, AirSide):
        return AirTransmitter(side, report)
    side.open()
    return Transmitter(side, report)


class Streams:
    """The streams of ``radio``, for use in ``with``.

    Args:
        radio: one that ``is_direct``.
        timed: gives the samples their device time, and keeps the host's clock set.
        report: takes the name of each event of the transmitter, and the ticks of any samples that
            it dropped.
    """

    def __init__(self, radio: Radio, timed: DeviceTime, report: Report) -> None:
        self._rx, self._tx = radio.source, radio.sink
        self._reader, self._timed, self._report = reader_of(self._rx), timed, report
        self._most = max(int(_LONGEST_READ_SECONDS * self._rx.rate), 256)
        self._transmitter: Transmitter | AirTransmitter | None = None
        self._writing = False

    def __enter__(self) -> "Streams":
        # Before the first read: starting a LimeSDR's transmitter retunes its receiver.
        if self._tx:
            transmitters.add(self)
            try:
                self._transmitter = transmitter_of(self._tx, self._report)
            except BaseException:
                self.__exit__()
                raise
        return self

    def __exit__(self, *_error: object) -> None:
        transmitters.discard(self)
        with ExitStack() as closing:
            closing.callback(self._rx.close)
            if self._tx:
                closing.callback(self._tx.close)
            # After an exception within a write, nobody knows what the driver has already taken.
            if self._transmitter and not self._writing:
                self._transmitter.close()

    def read(self, count: int, more: Callable[[int], int] = lambda _filled: 0) -> list[Run]:
        """Wait for ``count`` samples, and then for as many as ``more`` asks for, until that is 0.

        ``more`` is told how many there are so far. A break or a timeout ends the wait with fewer.
        """
        out, filled = np.empty(min(count, self._most), np.complex64), 0
        runs: list[Run] = []
        while filled < len(out) and (read := self._reader.read(out[filled:])).samples:
            samples, filled = out[filled : filled + read.samples], filled + read.samples
            if read.time:
                tick = to_tick(*read.time, self._timed.rate)
                return runs + self._timed.follow(samples, tick, read.fault)
            timed = self._timed.follow(samples)
            runs = [(runs[0][0], out[:filled], "")] if runs else timed
            if filled == len(out) < self._most and (extra := more(filled)):
                out = np.concatenate([out, np.empty(extra, np.complex64)])
        return runs

    @property
    def samples_ready(self) -> int:
        """That are known to be there for the next read. Only the simulated air tells."""
        return self._reader.samples_ready if isinstance(self._reader, AirReader) else 0

    def write(self, pieces: list[Piece]) -> None:
        """Send pieces of bursts, which must be within full scale."""
        if self._transmitter:
            self._writing = True
            for piece in pieces:
                self._transmitter.send(piece)
            self._transmitter.poll()
            self._writing = False
