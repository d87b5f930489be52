"""What each kind of radio needs of a transmitter. docs/radio.md says where the figures are from."""

import dataclasses
import re
from collections.abc import Mapping
from typing import Any

from ..air.protocol import MOST_AHEAD
from ..errors import InputError, suggest
from ..node.device_profile import SIZES, DeviceProfile
from ..support import checks

_MOST_SAMPLES = 2**14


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
