"""Which radio to open and how to set it, and the checks of a setting against what it offers."""

import dataclasses
import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..air.protocol import USUAL_FREQ
from ..errors import InputError, RunError, warn
from ..node.profiles import SIZES, as_profile
from ..node.timing import DEFAULT_RATE, check_rate
from ..scenario import check_parameter
from ..support import checks
from .device_names import DRIVERS, check_name, driver_for

Range = tuple[float, float]
_READS_LOW_DB = 6.0  # a radio's lowest gain may read back this far under its range
# What the floors depend on. The reference moves the frequency by too little for that.
_CALIBRATED = ("freq", "samp_rate", "rx_gain", "tx_gain", "rx_channel", "tx_channel")


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """Which radio, and how it is set.

    A TX gain of None is the lowest. An RX gain of None, or no antenna, leaves the driver's own.
    ``ppm`` is how fast the radio's reference runs. ``node_id`` is for the simulated air.
    ``profile`` and the sizes after it override what the driver's answers lead to.
    """

    driver: str
    device: str
    freq: float
    samp_rate: float = DEFAULT_RATE
    rx_gain: float | None = None
    tx_gain: float | None = None
    rx_antenna: str = ""
    tx_antenna: str = ""
    rx_channel: int = 0
    tx_channel: int = 0
    ppm: float = 0.0
    clock_source: str = ""
    node_id: int = 0
    profile: str | None = None
    buffer_samples: int | None = None
    min_gap_samples: int | None = None
    tail_samples: int | None = None

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> "Tuning":
        """From what a user gave, checked. The driver follows from the device if it is not given."""
        names = [field.name for field in dataclasses.fields(cls)]
        given = {name: values[name] for name in names if values.get(name) is not None}
        device = given.setdefault("device", "")
        given["driver"] = checks.choice("driver", given.get("driver", driver_for(device)), DRIVERS)
        check_name(device, given["driver"])
        if given["driver"] == "air":
            given.setdefault("freq", USUAL_FREQ)
        if "freq" not in given:
            raise InputError("there is no default frequency; give --freq in Hz, such as 433.92e6")
        given["freq"] = checks.number("freq", given["freq"], 1e3, 1e12)
        given["samp_rate"] = check_rate(given.get("samp_rate", cls.samp_rate))
        for name in given.keys() & {"rx_gain", "tx_gain"}:
            given[name] = checks.number(name, given[name], -200, 200)
        for name in given.keys() & {"rx_channel", "tx_channel"}:
            given[name] = checks.whole(name, given[name], 0, 63)
        given["ppm"] = checks.number("ppm", given.get("ppm", 0), -1000, 1000)
        given["node_id"] = check_parameter("node_id", given.get("node_id", 0))
        checked = as_profile(cls(**given).overrides())
        given |= {name: getattr(checked, name) for name in given.keys() & SIZES}
        return cls(**given)

    @classmethod
    def of_side(cls, side: str, values: Mapping[str, Any], **rest: Any) -> "Tuning":
        """For a block that has one side of a radio. ``values`` are named without that side."""
        return cls.of({f"{side}_{name}": value for name, value in values.items()} | rest)

    @property
    def synthesizer_freq(self) -> float:
        """What to ask of a radio whose reference is off by ``ppm``, for it to be on ``freq``."""
        return self.freq / (1 + self.ppm * 1e-6)

    def overrides(self) -> dict[str, Any]:
        """What the user gave of the device profile."""
        return {"name": self.profile} | {name: getattr(self, name) for name in SIZES}

    def side(self, side: str) -> tuple[Any, ...]:
        """The gain, the antenna and the channel of rx or tx."""
        return tuple(getattr(self, f"{side}_{name}") for name in ("gain", "antenna", "channel"))

    def warn_of_changes(self, calibrated: Mapping[str, Any], refuse: bool = False) -> None:
        """Warn of each setting that differs from a calibration's. A transmitter must ``refuse``."""
        for name in (*_CALIBRATED, "rx_antenna", "tx_antenna"):
            now, then = getattr(self, name), calibrated.get(name)
            if now in (None, "", then) or then in (None, ""):
                continue
            if name not in _CALIBRATED or not math.isclose(now, then, rel_tol=1e-8, abs_tol=1e-6):
                what = {"freq": "frequency (freq)", "samp_rate": "sample rate"}.get(name, name)
                message = (
                    f"the {what} is {now}, but the calibration was made at {then}; its thresholds "
                    "may not hold the limit. Calibrate again"
                )
                if refuse:
                    raise InputError(message)
                warn(message)


def check_in_range(name: str, value: Any, ranges: Sequence[Range]) -> float:
    """A setting within what the device reports, if it reports anything. Drivers would clip it."""
    ends = [end for pair in ranges for end in pair]
    known = ends and min(ends) < max(ends)
    return checks.number(name, value, *((min(ends), max(ends)) if known else (-1e12, 1e12)))


def check_offered(name: str, value: str, offered: Sequence[str]) -> None:
    """Refuse an antenna or a clock source that the device does not list."""
    if offered and value not in offered:
        raise InputError(f"{name} = {value!r} is not on this device; use {', '.join(offered)}")


def is_tuned(actual: float, freq: float, rate: float) -> bool:
    """Whether the synthesizer alone came near enough. Some boards have none."""
    return abs(actual - freq) <= rate / 50


def gain_to_set(side: str, gain_db: float | None, span: Sequence[Range]) -> float | None:
    """The gain asked for. Without one, a transmitter gets the lowest and a receiver is left.

    A calibration stores the gain that was read back, so one just under the range means the lowest.
    """
    lowest = min((low for low, _ in span), default=0.0)
    if gain_db is None:
        return lowest if side == "tx" else None
    if span and lowest - _READS_LOW_DB <= gain_db < lowest:
        return lowest
    return check_in_range(f"{side}_gain", gain_db, span)


def wait_for_lock(is_locked: Callable[[], bool], source: str) -> None:
    """Give the radio a second to lock to its new reference."""
    for _ in range(20):
        if is_locked():
            return
        time.sleep(0.05)
    raise RunError(f"the radio does not lock to the clock source {source}; check its cable")
