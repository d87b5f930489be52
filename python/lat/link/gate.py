"""The transmit gate: a slot is sent only as far as its grant allows, and on its channel.

A grant governs one block (see ``channel_plan.edge_frames``). With several channels that is the end
of the slot before, and the head of its own slot. If the channel stays, the data run on through
both. If not, no data enter in those first frames, and the old burst falls to zero just as its slot
ends. The new one rises from the first sample of the next. So every sample lies in a granted slot,
on its channel, and only the filter shapes the spectrum. Nothing is retuned.
"""

import sys
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..access.grant import NO_CHANNEL, NOT_STARTED, granted_samples, silence
from ..support.buffers import NO_SAMPLES
from ..support.jit import Callback, entry_point, jit
from ..support.units import from_db
from ..theory.channel_plan import edge_frames, node_bank, transmit_taps
from .filter_banks import Synthesis, synthesise
from .packets import PacketQueue, Packets, Part, pass_samples

_STATE = np.dtype(
    [
        ("gain", "f8"),
        ("now", "i8"),  # frames so far
        ("blocks", "i8"),  # that have ended
        ("offset", "i8"),  # frames of the present one
        ("used", "i8"),  # samples of a stream's data so far
        ("channel", "i8"),  # of the burst in the filter
        ("notes_parts", "i8"),
        ("silent_for", "i8"),  # frames since the last sound
        ("marker_left", "i8"),  # its samples that are still to be sent
    ],
    align=True,
)


class FrameSource(Protocol):
    """What a Gate asks of a source of packets. PacketQueue tells what each call means."""

    channel: int

    def fill(self, offset: int, granted: int, gain: float, span: np.ndarray) -> int: ...
    def pause(self, span: np.ndarray) -> int: ...
    def move_to(self, channel: int) -> None: ...
    def interrupt(self) -> None: ...


class GateParts(NamedTuple):
    """A Gate as its kernel sees it."""

    state: np.ndarray
    channels: int
    edge: int
    wait: bool
    drop: bool
    has_packets: bool
    fill_packets: Callback
    note_part: Callback
    has_packet: Callback
    marker: np.ndarray
    frames: np.ndarray  # room for a block at one channel's rate
    by_channel: np.ndarray  # and with each frame's sample at the place of its channel
    synthesis: Synthesis | None  # None for one channel


@jit(inline=True)
def _take_stream(
    gate: GateParts, grant: Any, open_for: int, data: np.ndarray, frames: np.ndarray
) -> tuple[int, int]:
    """Fill ``frames`` from a stream: returns data used and frames made."""
    state, drop = gate.state[0], gate.drop and grant.channel != NOT_STARTED
    if gate.wait and (drop or open_for >= len(data) or not len(data)):
        frames = frames[: len(data)]
    sent = pass_samples(data, frames, open_for, state.gain)
    if sent and state.notes_parts:
        gate.note_part.call(state.now, sent, state.used, state.used)
    used = min(len(frames), len(data)) if drop else sent
    state.used += used
    return used, len(frames)


@jit(inline=True)
def _sounds(samples: np.ndarray) -> bool:
    for sample in samples:  # noqa: SIM110
        if sample != 0:
            return True
    return False


@jit()
def _is_marking(gate: GateParts, is_open: bool, data: np.ndarray) -> bool:
    """Whether the marker comes next. It goes before any data that follow a slot of silence."""
    state, slot = gate.state[0], len(gate.frames)
    if not is_open:
        state.marker_left = 0
    elif state.silent_for >= slot:
        has_data = gate.has_packet.call() > 0 if gate.has_packets else _sounds(data[:slot])
        state.marker_left = len(gate.marker) if has_data else 0
    return state.marker_left > 0


@jit(inline=True)
def _to_channel(
    gate: GateParts, synthesis: Synthesis | None, frames: np.ndarray, tx: np.ndarray
) -> None:
    """Fill the head of ``tx`` from the frames, which may lie there already."""
    if synthesis is None:
        for i in range(len(frames) * gate.has_packets):
            tx[i] = frames[i]
    else:
        each = gate.by_channel[: len(frames) * gate.channels]
        each[:] = 0
        for i in range(len(frames)):
            each[i * gate.channels + max(gate.state[0].channel, 0)] = frames[i]
        synthesise(synthesis, each, tx)


@jit(inline=True)
def fill(gate: GateParts, grant: Any, data: np.ndarray, tx: np.ndarray) -> tuple[int, int]:
    """Fill the head of ``tx``, up to the block's end at most: returns data used and samples made.

    They are all on the channel that is then in the gate's state.
    """
    state, slot, wanted = gate.state[0], len(gate.frames), max(grant.channel, NO_CHANNEL)
    hopping = state.offset < gate.edge and wanted != state.channel
    if not hopping:
        state.channel = wanted if gate.edge else 0
    else:
        state.silent_for = slot  # on the new channel
    count = min((gate.edge if hopping else slot) - state.offset, len(tx) // gate.channels)
    granted = 0 if hopping else granted_samples(grant.share, slot)
    frames = gate.frames if gate.edge or gate.has_packets else tx
    if len(gate.marker) and count and _is_marking(gate, granted > state.offset, data):
        used, made = 0, min(count, state.marker_left)
        if gate.has_packets:  # its clock must go on
            gate.fill_packets.call(made, granted, wanted, True)
        rest = gate.marker[len(gate.marker) - state.marker_left :]
        state.marker_left -= pass_samples(rest, frames[:made], made, state.gain)
    elif gate.has_packets:
        used, made = 0, int(gate.fill_packets.call(count, granted, wanted, hopping))
    else:
        used, made = _take_stream(gate, grant, granted - state.offset, data, frames[:count])
    if len(gate.marker):
        state.silent_for = 0 if _sounds(frames[:made]) else state.silent_for + made
    _to_channel(gate, gate.synthesis, frames[:made], tx)
    state.now, state.offset = state.now + made, state.offset + made
    if state.offset == slot:
        state.blocks, state.offset = state.blocks + 1, 0
    return used, made * gate.channels


@jit()
def _run(
    gate: GateParts, grants: np.ndarray, data: np.ndarray, out: np.ndarray
) -> tuple[int, int, int]:
    state, used, made, count = gate.state[0], 0, 0, 1
    first = state.blocks
    while count and state.blocks - first < len(grants) and len(out) - made >= gate.channels:
        taken, count = fill(gate, grants[state.blocks - first], data[used:], out[made:])
        used, made = used + taken, made + count
    return state.blocks - first, used, made


class Feed(NamedTuple):
    """How data reach a gate: the arguments ``wait``, ``drop`` and ``packets`` of a Gate."""

    wait: bool = True
    drop: bool = False
    packets: Packets | None = None


class Gate:
    """Turns one grant for each slot, and data, into the samples on the air.

    Args:
        slot_samples, channels: Ns and K. The data are at one channel's rate.
        tx_power_db: the power gain from data to air.
        wait: time stands still while there is no data, so a simulation does not depend on how
            fast its source is. Without it, the gate is silent meanwhile.
        drop: a stream's data run on unsent while the gate is silent. Without it, they pause.
        packets: the rules for packets, which then come from ``queue`` in place of a stream.
        source: what makes frames as the grants come, in place of either.
        marker: samples that open each burst, so that peers recognise it.
    """

    def __init__(
        self,
        slot_samples: int,
        channels: int,
        tx_power_db: float,
        wait: bool = True,
        drop: bool = False,
        packets: Packets | None = None,
        source: FrameSource | None = None,
        marker: np.ndarray = NO_SAMPLES,
    ) -> None:
        self.channels, self.wait, self._edge = channels, wait, edge_frames(channels)
        synthesis = None
        if channels > 1:
            node_bank(channels, slot_samples)  # refuses a slot that is too short
            synthesis = Synthesis.of(channels, transmit_taps(channels))
        self.queue = PacketQueue(slot_samples, wait, packets, self._note_part) if packets else None
        self._source = source or self.queue
        self._state, self._sent, self._call_start = np.zeros(1, _STATE), list[Part](), 0
        self.parts = GateParts(
            self._state,
            channels,
            self._edge,
            wait,
            drop,
            self._source is not None,
            Callback(self._fill_packets),
            Callback(self._note_part),
            Callback(self._has_packet),
            marker,
            np.zeros(slot_samples, np.complex64),
            np.zeros(slot_samples * channels, np.complex64),
            synthesis,
        )
        self._run = entry_point(_run, self.parts, silence(0), NO_SAMPLES, NO_SAMPLES)
        pass_samples(NO_SAMPLES, NO_SAMPLES, 0, 1.0)  # compiles now, not for the first packet
        self.set_power(tx_power_db)
        self.restart()

    @property
    def offset(self) -> int:
        """How many samples of the present block have been made."""
        return int(self._state["offset"][0]) * self.channels

    def set_power(self, tx_power_db: float) -> None:
        """Set the power gain from data to air."""
        self._state["gain"] = from_db(tx_power_db) ** 0.5

    def horizon(self, data: int) -> int:
        """How many samples can surely be made from ``data`` samples, without waiting."""
        frames = self.queue.samples_ahead if self.queue else data
        return frames * self.channels if self.wait else sys.maxsize

    def interrupt(self) -> None:
        """The burst has been cut off: its fall is not sent, and its packet must go again."""
        if self._source:
            self._source.interrupt()
        if self.parts.synthesis:
            self.parts.synthesis.frames[:] = 0
        self._state["channel"], self._state["silent_for"] = NO_CHANNEL, len(self.parts.frames)

    def restart(self, whole_blocks: bool = False) -> None:
        """Go on at the start of a slot, or of a block."""
        self.interrupt()
        self._state["offset"] = 0 if whole_blocks else self._edge

    def run(self, grants: np.ndarray, data: np.ndarray, out: np.ndarray) -> tuple[int, int, int]:
        """Fill ``out`` as far as possible: returns grants finished, data used and samples made.

        ``grants`` starts with that of the block in hand.
        """
        return self._run(self.parts, grants, np.ascontiguousarray(data, np.complex64), out)

    def note_parts(self, wanted: bool = True) -> list[Part]:
        """Returns the list that then gets each part that is sent, with its time from now."""
        self._state["notes_parts"], self._call_start = wanted, int(self._state["now"][0])
        self._sent = []
        return self._sent

    def place_of(self, frame: int) -> int:
        """Where in the output a sample of data is, that entered the filter at this frame."""
        return (frame + self._edge // 2) * self.channels

    def _note_part(self, time: int, length: int, data: int, needed_from: int) -> None:
        if self._state["notes_parts"][0]:
            self._sent.append(Part(time - self._call_start, length, data, needed_from))

    def _has_packet(self) -> bool:
        return bool(self.queue and self.queue.is_ready)

    def _fill_packets(self, count: int, granted: int, channel: int, pauses: bool) -> int:
        source, frames = self._source, self.parts.frames[:count]
        assert source
        gain, _, _, offset, *_ = self._state[0].item()
        if self.channels > 1 and channel != source.channel:
            source.move_to(channel)
        return source.pause(frames) if pauses else source.fill(offset, granted, gain, frames)
