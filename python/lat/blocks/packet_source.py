"""Packet Source."""

import numpy as np
import pmt

from ..link.framing import DEFAULT_PAYLOAD, Segmenter, read_content
from ..simulation.noise import stand_in_content
from ..support import checks
from ..support.files import PathLike
from ._base import BYTE, DONE, Block, Ports


class packet_source(Block):
    """A file, or else random test packets, with sequence numbers, for GNU Radio's OFDM Transmitter.

    Output: tagged packets of bytes. After the last come a few empty trailers, which flush the
    receiver and tell the Packet Sink that the file is over.

    Args:
        file: what to send; None for test packets.
        packets: how many test packets.
        payload_bytes: in each packet, up to 1024.
        trailers: empty packets after the last.
        length_tag: the tag that marks each packet with its length.
        seed: of the test packets.
    """

    def __init__(
        self,
        file: PathLike | None = None,
        *,
        packets: int = 1000,
        payload_bytes: int = DEFAULT_PAYLOAD,
        trailers: int = 50,
        length_tag: str = "packet_len",
        seed: int = 0,
    ) -> None:
        super().__init__([], [BYTE])
        content = read_content(file) if file else stand_in_content(packets, payload_bytes, seed)
        self.segmenter, self._tag = Segmenter(content, payload_bytes), pmt.intern(length_tag)
        self.packets, self._next = self.segmenter.count, 0
        self._last = self.packets + checks.whole("trailers", trailers, 0, 10**6)
        self.set_min_noutput_items(len(self.segmenter.packet(0)))

    def _work(self, inputs: Ports, outputs: Ports) -> int:
        out, count, first = outputs[0], 0, self.nitems_written(0)
        while self._next < self._last:
            packet = self.segmenter.packet(self._next)
            if count + len(packet) > len(out):
                break
            self.add_item_tag(0, first + count, self._tag, pmt.from_long(len(packet)))
            out[count : count + len(packet)] = np.frombuffer(packet, BYTE)
            count, self._next = count + len(packet), self._next + 1
        return count or DONE
