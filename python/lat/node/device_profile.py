"""What a radio needs of a transmitter. drivers/profiles.py has the figures of each kind."""

import dataclasses
from dataclasses import dataclass
from typing import Any

SIZES = {"buffer_samples": 1, "min_gap_samples": 0, "tail_samples": 2}
"""The fields that a user may override, and the least value of each."""


@dataclass(frozen=True, kw_only=True)
class DeviceProfile:
    """How one kind of radio transmits. The defaults assume the worst of every radio that is known.

    Attributes:
        name: its key in PROFILES.
        buffer_samples: the length of a packet or a buffer between the host and the radio.
        min_gap_samples: the least time from a burst's end to the next burst's start.
        tail_samples: the zeros that end a burst, and flush the radio's filters.
        whole_buffers: the driver holds samples back until they fill a buffer or the burst ends.
        sends_late: a late burst goes out all the same, unreported.
        leaks_carrier: the transmitter's oscillator may be heard between bursts too.
        queue_samples, queue_packets: how much the radio holds, and its driver on top of that.
        starts_between_samples: a receiver that is not given a time starts within a sample, which
            moves the echo by that fraction.
        lockstep: the radio's time waits for the node, as on the simulated air. Nothing is then
            late, but the radio must be told of silence too.
        stamps_asked_rate: timestamps count at the rate that was asked for, not the one reported.
        min_rate: the lowest sample rate, in samples per second; 0 if only the driver knows.
        warning: what a user must know before going on the air.
    """

    name: str = "unknown"
    buffer_samples: int = 4096
    min_gap_samples: int = 4096
    tail_samples: int = 64
    whole_buffers: bool = True
    sends_late: bool = True
    leaks_carrier: bool = True
    queue_samples: int = 2**15
    queue_packets: int = 0
    starts_between_samples: bool = False
    lockstep: bool = False
    stamps_asked_rate: bool = True
    min_rate: float = 0.0
    warning: str = (
        "gr-lat does not know this radio, so it leaves long gaps between bursts, and cannot say "
        "that it is off in them. If it works like a known one, name that with --profile"
    )

    @property
    def held_samples(self) -> int:
        """How long before its own time a sample may have to be with the driver."""
        return self.buffer_samples if self.whole_buffers else 0

    @property
    def guard_seconds(self) -> float:
        """How long before its time a buffer must leave the host: longer where late is harmful."""
        return 0.002 if self.sends_late else 0.0

    @property
    def transit_samples(self) -> int:
        """How much of the loop delay the buffers take, on the way in and on the way out."""
        return self.buffer_samples + self.held_samples

    def most_ahead(self, write_samples: int) -> int:
        """How many samples can be written before their time, in such writes. The next waits."""
        return self.queue_samples + self.queue_packets * min(write_samples, self.buffer_samples)

    def with_buffer(self, samples: int) -> "DeviceProfile":
        """For a driver that reports this buffer length. A padded burst may end a buffer later."""
        gap = samples if self.whole_buffers else self.min_gap_samples
        return dataclasses.replace(self, buffer_samples=samples, min_gap_samples=gap)

    def to_dict(self) -> dict[str, Any]:
        """The name and the sizes, as ``as_profile`` reads them."""
        return {name: getattr(self, name) for name in ("name", *SIZES)}
