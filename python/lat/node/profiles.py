"""What each kind of radio needs of a transmitter. docs/radio.md says where the figures are from."""

import dataclasses
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..errors import InputError, suggest
from ..support import checks

SIZES = {"buffer_samples": 1, "min_gap_samples": 0, "tail_samples": 2}
"""The fields that a user may override, and the least value of each."""
_MOST_SAMPLES = 2**14


MOST_AHEAD = 2**21  # samples that a radio on the simulated air may send before their time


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


_USRP = DeviceProfile(
    min_gap_samples=64,
    whole_buffers=False,
    sends_late=False,
    starts_between_samples=True,
    stamps_asked_rate=False,
    warning="",
)
PROFILES = {
    profile.name: profile
    for profile in (
        dataclasses.replace(
            _USRP,
            name="b2xx",
            buffer_samples=2040,
            queue_samples=25_000,
            queue_packets=16,
            leaks_carrier=False,
        ),
        dataclasses.replace(_USRP, name="n2xx", buffer_samples=363, queue_samples=2**16),
        DeviceProfile(
            name="lime",
            buffer_samples=1020,
            min_gap_samples=1020,
            sends_late=False,
            queue_samples=2**20,
            min_rate=1e5,
            warning="a LimeSDR is not off between bursts: it leaks a carrier from the moment it "
            "is opened, even when it only listens, and still does if the process is killed",
        ),
        DeviceProfile(
            name="bladerf",
            stamps_asked_rate=False,
            queue_samples=128 * 2000,
            min_rate=520_834,
            warning="a bladeRF is not off between bursts: it leaks a carrier while its transmit "
            "stream is open, and still does if the process is killed. It also sends a late burst "
            "and does not report it, so only the host's own check of the time stops one",
        ),
        DeviceProfile(
            name="air",
            buffer_samples=1,
            min_gap_samples=0,
            tail_samples=2,
            whole_buffers=False,
            sends_late=False,
            queue_samples=MOST_AHEAD,
            leaks_carrier=False,
            lockstep=True,
            warning="",
        ),
        DeviceProfile(),
    )
}
_REPORTED_AS = {
    "lime": r"lime",
    "bladerf": r"bladerf",
    "b2xx": r"\bb2(0|1|x)",
    "n2xx": r"\b([nx][23](0|1|2|x)|usrp2)",
}

ProfileLike = DeviceProfile | str | Mapping[str, Any] | None


def recognise(*reported: str) -> DeviceProfile:
    """The profile for the names that a driver reports, the most telling one first."""
    for text in reported:
        for name, pattern in _REPORTED_AS.items():
            if re.search(pattern, text.lower().replace("_", " ")):
                return PROFILES[name]
    return PROFILES["unknown"]


def as_profile(value: ProfileLike, found: DeviceProfile | None = None) -> DeviceProfile | None:
    """``found``, with what a user gave on top: a name, or a mapping of ``name`` and any SIZES."""
    if isinstance(value, DeviceProfile):
        return value
    if not isinstance(value, str | Mapping | None):
        raise InputError(f"profile = {value!r} is neither a name nor a dictionary")
    given: Any = {"name": value} if isinstance(value, str) else value or {}
    given = {key: each for key, each in given.items() if each not in (None, "")}
    if not given:
        return found
    name = checks.choice("profile", given.pop("name", (found or DeviceProfile()).name), PROFILES)
    profile = found if found and found.name == name else PROFILES[name]
    for key, each in given.items():
        if key not in SIZES:
            raise InputError(f"a profile has no {key!r}; {suggest(str(key), ['name', *SIZES])}")
        given[key] = checks.whole(key, each, SIZES[key], _MOST_SAMPLES)
    if "buffer_samples" in given:
        profile = profile.with_buffer(given["buffer_samples"])
    return dataclasses.replace(profile, **given)
