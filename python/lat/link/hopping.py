"""The gate for several channels: it moves the data to the granted one, with no retuning."""

import numpy as np

from ..access.choice import NO_CHANNEL
from ..support.buffers import NO_SAMPLES
from ..theory.channel_plan import EDGE_FRAMES, node_bank, transmit_taps
from .gate import BEFORE_FIRST_GRANT, Gate, Part, StreamGate
from .packets import PacketGate
from .synthesis import Synthesis


class HoppingGate:
    """Runs ``inner``, a gate at one channel's rate, and interpolates what that lets through.

    A grant is 0 for silence, and c + 1 for channel c. It governs one block (see BandSensor): the
    last EDGE_FRAMES of the slot before, and the head of its own slot. If the channel stays, the
    data run on through both. If not, no data enter in those frames, and the old burst falls to zero
    just as its slot ends. The new one rises from the first sample of the next. So every sample lies
    in a granted slot, on its channel, and only the filter shapes the spectrum.
    """

    def __init__(self, inner: Gate, channels: int) -> None:
        node_bank(channels, inner.slot_samples)  # refuses a slot that is too short
        self.inner, self._channels = inner, channels
        self.slot_samples = inner.slot_samples * channels
        self._synthesis = Synthesis(channels, transmit_taps(channels))
        self._parts: list[Part] | None = None
        self._used = 0
        self.restart()

    @property
    def offset(self) -> int:
        """How many samples of the present block have been made."""
        return self.inner.offset * self._channels

    def set_power(self, tx_power_db: float) -> None:
        """Set the power gain from data to air."""
        self.inner.set_power(tx_power_db)

    def horizon(self, data: int) -> int:
        """How many samples can surely be made from ``data`` samples, without waiting."""
        return self.inner.horizon(data) * self._channels

    def interrupt(self) -> None:
        """The burst has been cut off, so its fall is not sent either."""
        self.inner.interrupt()
        self._synthesis.clear()
        self._channel, self._grant, self._pause = NO_CHANNEL, 0.0, 0

    def restart(self, whole_blocks: bool = False) -> None:
        """Go on at the start of a slot, or of a block."""
        self.interrupt()
        self.inner.offset, self._begun = 0 if whole_blocks else EDGE_FRAMES, False

    def take_parts(self) -> list[Part]:
        """What was sent since the last call of this, in frames. The first call starts that."""
        parts, self._parts, self._time = self._parts or [], [], 0
        return self.inner.take_parts() if isinstance(self.inner, PacketGate) else parts

    def place_of(self, frame: int) -> int:
        """Where in the output a sample of data is, that entered the filter at this frame."""
        return (frame + EDGE_FRAMES // 2) * self._channels

    def _begin_block(self, grant: float) -> None:
        """In doubt, such as NaN or a channel that is not there, the block is silent."""
        channel = int(grant) - 1 if 1 <= grant <= self._channels and grant % 1 == 0 else NO_CHANNEL
        if channel != self._channel and isinstance(self.inner, PacketGate):
            self.inner.move_to(channel)
        self._pause = 0 if channel == self._channel else EDGE_FRAMES
        self._channel, self._begun = channel, True
        self._grant = BEFORE_FIRST_GRANT if grant == BEFORE_FIRST_GRANT else float(channel >= 0)

    def run(self, grants: np.ndarray, data: np.ndarray, out: np.ndarray) -> tuple[int, int, int]:
        """Fill ``out`` with whole frames: returns grants finished, data used and samples made."""
        inner, room = self.inner, len(out) // self._channels
        blocks = used = made = 0
        while blocks < len(grants) and made < room:
            if not self._begun:
                self._begin_block(float(grants[blocks]))
            frames = np.empty(min(inner.slot_samples - inner.offset, room - made), np.complex64)
            done, taken, count = self._fill(data[used:], frames)
            wide = out[made * self._channels : (made + count) * self._channels]
            self._synthesis.from_one(max(self._channel, 0), frames[:count], wide)
            blocks, used, made, self._begun = blocks + done, used + taken, made + count, not done
            if count < len(frames):
                break
        return blocks, used, made * self._channels

    def _fill(self, data: np.ndarray, frames: np.ndarray) -> tuple[int, int, int]:
        inner, grant = self.inner, np.array([self._grant])
        used, paused = 0, min(max(self._pause - inner.offset, 0), len(frames))
        if paused:
            used, paused = inner.pause(self._grant, data, frames[:paused])
        offset, may_send = inner.offset, inner.offset >= self._pause
        rest = frames[paused:] if may_send else NO_SAMPLES
        done, taken, made = inner.run(grant, data[used:], rest)
        if self._parts is not None and isinstance(inner, StreamGate):
            places = range(self._used + used, self._used + used + taken)
            for part in inner.parts(grant, offset, made, places):
                self._parts.append(part._replace(time=part.time + self._time + paused))
            self._time += paused + made
        self._used += used + taken
        return done, used + taken, paused + made
