"""A scenario's keys in seconds and dBm, and how each becomes the parameter that it stands for."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from ..errors import InputError, warn
from . import checks

Lookup = Callable[[str], Any]
"""Gives the checked value that a parameter is to have."""


def _slot_seconds(name: str, value_of: Lookup) -> float:
    if value_of("samp_rate") is None:
        raise InputError(f"{name} is in seconds, so it needs samp_rate too")
    return value_of("slot_samples") * value_of("channels") / value_of("samp_rate")


def _chance(name: str, value: Any, value_of: Lookup) -> float:
    slot = _slot_seconds(name, value_of)
    return -math.expm1(-slot / checks.number(name, value, 0.5 * slot, 9e8 * slot))


def _slots(name: str, value: Any, value_of: Lookup) -> int:
    slots = checks.number(name, value, 0, 1e9) / _slot_seconds(name, value_of)
    return max(math.ceil(slots - 1e-9), 1)


def _over_noise(name: str, value: Any, value_of: Lookup) -> float:
    if value_of("noise_dbm") is None:
        raise InputError(f"{name} needs noise_dbm too: the noise in one channel, such as -100")
    return checks.number(name, value, -200, 100) - value_of("noise_dbm")


def _as_gain(name: str, value: Any, _value_of: Lookup) -> float:
    return 0.0 - checks.number(name, value, 0, math.inf)


class RealKey(NamedTuple):
    """``convert`` takes the key's name and value, and gives that of the parameter it replaces."""

    replaces: str
    meaning: str
    convert: Callable[[str, Any, Lookup], float]


REAL_KEYS = {
    "mean_idle": RealKey("arrival", "mean PU idle time in seconds", _chance),
    "mean_busy": RealKey("departure", "mean PU burst length in seconds", _chance),
    "delay_seconds": RealKey("delay_slots", "the loop delay, rounded up to slots", _slots),
    "tx_power_dbm": RealKey("tx_power_db", "transmit power in dBm", _over_noise),
    "pu_power_dbm": RealKey("snr_db", "the PU's power at the antenna in dBm", _over_noise),
    "cancellation_db": RealKey("rsi_db", "transmit power over the residual, dB", _as_gain),
    "path_loss_db": RealKey("link_gain_db", "path loss from SU1 to SU2, dB", _as_gain),
}
_OVER_NOISE = [key.replaces for key in REAL_KEYS.values() if key.convert is _over_noise]


def to_parameters(
    changes: Mapping[str, Any], base: Any, check: Callable[[str, Any], Any]
) -> dict[str, Any]:
    """``changes`` to a scenario ``base``, with each key in real units converted.

    ``check`` takes a parameter's name and value, and returns the value checked.
    """
    values = {name: value for name, value in changes.items() if name not in REAL_KEYS}

    def value_of(name: str) -> Any:
        return check(name, changes.get(name, getattr(base, name)))

    for name in (name for name in REAL_KEYS if name in changes):
        key = REAL_KEYS[name]
        if key.replaces in changes:
            raise InputError(f"{name} and {key.replaces} say the same thing; give one of them")
        converted = key.convert(name, changes[name], value_of)
        try:
            values[key.replaces] = check(key.replaces, converted)
        except InputError as error:
            raise InputError(f"with {name} = {changes[name]}, {error}") from error
    if "noise_dbm" in changes and (noise_dbm := value_of("noise_dbm")) is not None:
        is_whole = all(name in changes for name in _OVER_NOISE)  # as to_dict gives a scenario
        if "noise_db" in changes and value_of("noise_db") and not is_whole:
            raise InputError("noise_dbm and noise_db say the same thing; give one of them")
        if base.noise_dbm is not None:  # the other powers stay what they were in dBm
            rise = noise_dbm - base.noise_dbm
            values = {name: getattr(base, name) - rise for name in _OVER_NOISE} | values
        elif not any(name in values for name in _OVER_NOISE):
            warn("noise_dbm has no effect without tx_power_dbm or pu_power_dbm")
    return values
