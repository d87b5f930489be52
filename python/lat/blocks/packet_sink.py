"""Packet Sink."""

import pmt

from ..errors import RunError
from ..link.framing import Reassembler, as_ranges
from ..scenario import check_parameter
from ..support.files import PathLike, atomic_output, check_outputs
from ._base import BYTE, DONE, Block, Ports
from ._bursts import BurstReader
from ._wiring import Wiring

_LAST_TRAILER = 40  # till then, a packet may still be on its way through another channel's receiver


class packet_sink(Block):
    """Collects the Packet Source's packets from GNU Radio's OFDM Receiver.

    Inputs: tagged packets of bytes that have passed their CRC; one for each channel's receiver.

    It ends when the sender's trailers come, and prints what arrived. The file is written only if
    it is whole; otherwise the error names the packets that were lost.

    Args:
        file: where to write what arrives; None only counts.
        length_tag: the tag that marks each packet with its length.
        quiet: neither print nor end by itself.
        channels: the number of inputs.
    """

    def __init__(
        self,
        file: PathLike | None = None,
        *,
        length_tag: str = "packet_len",
        quiet: bool = False,
        channels: int = 1,
    ) -> None:
        super().__init__([BYTE] * check_parameter("channels", channels), [])
        check_outputs([file or None])
        self._file, self._quiet, self.reassembler = file, quiet, Reassembler()
        ports = range(len(self._types[0]))
        self._readers = [BurstReader(self, pmt.intern(length_tag), port=port) for port in ports]

    def counters(self) -> dict[str, int]:
        """Packets and bytes delivered, duplicates, and packets out of order."""
        got = self.reassembler
        counts = {
            "delivered": len(got.payloads),
            "bytes": sum(map(len, list(got.payloads.values()))),
        }
        return counts | {"duplicates": got.duplicates, "out_of_order": got.out_of_order}

    def _begin(self, wiring: Wiring) -> None:
        for reader in self._readers:
            reader.restart()

    def handle_forecast(self, _count: int, ports: int) -> list[int]:
        return [int(ports == 1)] * ports  # a channel that is not in use gives nothing

    def _work(self, inputs: Ports, outputs: Ports) -> int:
        got = self.reassembler
        for channel, (reader, items) in enumerate(zip(self._readers, inputs, strict=True)):
            for packet in reader.take(items[reader.skip_remains(len(items)) :]):
                got.take(packet.tobytes(), channel)
        over = got.over and (len(inputs) == 1 or got.whole or got.trailers >= _LAST_TRAILER)
        return DONE if over and not self._quiet else 0

    def _close(self) -> None:
        content, lost = self.reassembler.content(), self.reassembler.missing()
        if content is not None and self._file:
            with atomic_output(self._file) as scratch:
                scratch.write_bytes(content)
        if self._quiet:
            return
        print(", ".join(f"{name} {count:,}" for name, count in self.counters().items()), flush=True)
        if content is None:
            what = f"packets {as_ranges(lost)} were lost" if lost else "no whole file arrived"
            raise RunError(what + (f", so {self._file} was not written" if self._file else ""))
