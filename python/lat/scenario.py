"""The parameters of a scenario, their units and their validation."""

import dataclasses
import enum
import inspect
import math
import numbers
import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial, wraps
from typing import Any

from .errors import InputError, suggest, warn
from .support import checks
from .support.files import PathLike, read_text
from .support.real_units import REAL_KEYS, to_parameters
from .support.registry import POLICIES, STATISTICS, TRAFFIC_LAWS, learns
from .support.toml_file import TOMLDecodeError, parse_toml
from .support.units import from_db

FADINGS = ("sample", "slot", "burst", "none")
CONTENTIONS = ("lat", "dcf")
UNNAMED_POLICY = "default"  # in place of a name, as in GRC
FORMAT_VERSION = 1
MAX_SLOT_SAMPLES = 1_000_000
MAX_DELAY_SLOTS = 4096
MAX_SLOTS = 10**12  # in a run
MAX_CHANNELS = MAX_NODES = 64

_Check = Callable[[str, Any], Any]


class Owner(enum.Enum):
    """Whose a parameter is."""

    TIMING = "the slots and the band, which are fixed while a node runs"
    TRANSMITTER = "the node's own signal"
    MEDIUM = "the powers at the sensing antenna"
    LINK = "the way to SU2, which no design looks at"
    TRAFFIC = "the PU's rates"
    EMITTER = "the simulated PU alone, which no design looks at"
    LIMIT = "what the node must keep"
    POLICY = "how it decides"
    CHOICE = "how it chooses a channel"
    SHARING = "how the nodes share the band, which is fixed while they run"


def _parameter(owner: Owner, default: Any, meaning: str, check: _Check, needs: str = "") -> Any:
    """``needs`` names the condition in planning/unused.py without which it cannot act."""
    about = {"meaning": meaning, "check": check, "owner": owner, "needs": needs}
    return dataclasses.field(default=default, metadata=about)


_timing, _transmitter, _medium, _link, _traffic, _emitter, _limit, _policy, _choice, _sharing = (
    partial(_parameter, owner) for owner in Owner
)


def _number(low: float, high: float) -> _Check:
    return partial(checks.number, low=low, high=high)


def _count(high: int) -> _Check:
    return partial(checks.whole, low=1, high=high)


def _one_of(choices: Iterable[str]) -> _Check:
    return partial(checks.choice, choices=choices)


def _optional(check: _Check) -> _Check:
    def check_if_given(name: str, value: Any) -> Any:
        left_out = value is None or (isinstance(value, str) and value in ("", "none"))
        return None if left_out else check(name, value)

    return check_if_given


def _file_name(name: str, value: Any) -> str:
    if not isinstance(value, str | os.PathLike) or "\0" in str(value):
        raise InputError(f"{name} = {value!r} is not the name of a file")
    return os.fspath(value)


def _label(name: str, value: Any) -> str:
    if not isinstance(value, str | numbers.Real):
        raise InputError(f"{name} = {value!r} is not a word or a number")
    return str(value)


def _switch(name: str, value: Any) -> bool:
    words = {"true": True, "false": False}
    return checks.flag(name, words.get(value.lower(), value) if isinstance(value, str) else value)


def _channel_list(name: str, value: Any) -> str | None:
    """Channel numbers, as a list or as text; returns them in order, such as "0,3"."""
    words = re.split(r"[,;\s]+", value.strip("[]() ")) if isinstance(value, str) else value
    words = words if isinstance(words, Iterable) else [words]
    try:
        listed = {checks.whole(name, word, 0, MAX_CHANNELS - 1) for word in words if word != ""}
    except (InputError, TypeError) as error:
        raise InputError(
            f"{name} = {value!r} is not a list of channels; give their numbers, from 0 to "
            f"{MAX_CHANNELS - 1}, like 0,3"
        ) from error
    return ",".join(map(str, sorted(listed))) or None


class _Unnamed(str):
    """The policy of a scenario that names none. See ``Scenario.for_real_samples``."""


def _policy_name(name: str, value: Any) -> str:
    if isinstance(value, _Unnamed) or str(value).lower() == UNNAMED_POLICY:
        return _Unnamed("exact")
    if isinstance(value, str) and re.fullmatch(r".+:\w+", value):
        return value
    if str(value).endswith(".py"):
        raise InputError(f"{name} = {value!r} names no class; write {value}:Class")
    return checks.choice(name, value, POLICIES)


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A primary user (PU), a secondary node and the limit that it must keep.

    Powers are relative to a nominal noise power of 1. Values are checked on construction, and
    text such as ``"1/500"`` is read. Every argument is a keyword. Those in seconds and dBm are
    converted, and only the parameters that they replace are kept.

    Args:
        {arguments}
    """

    slot_samples: int = _timing(300, "samples in a slot, Ns", _count(MAX_SLOT_SAMPLES))
    snr_db: float = _medium(-5.0, "the PU's mean SNR at the antenna, dB", _number(-60, 80))
    tx_power_db: float = _transmitter(10.0, "transmit power over the noise, dB", _number(-60, 120))
    rsi_db: float = _medium(
        -10.0,
        "residual self-interference over the transmit power, dB; -inf is none",
        _number(-math.inf, 30),
        needs="unmeasured",
    )
    link_gain_db: float = _link(10.0, "gain of the link from SU1 to SU2, dB", _number(-150, 100))
    arrival: float = _traffic(0.002, "chance per slot that an idle PU starts", _number(1e-9, 0.9))
    departure: float = _traffic(0.012, "chance per slot that a busy PU stops", _number(1e-9, 0.9))
    max_collision: float = _limit(
        0.1, "limit on the share of the PU's airtime that is collided with", _number(1e-6, 0.999)
    )
    delay_slots: int = _timing(
        1, "loop delay d: the decision on slot k governs slot k+d", _count(MAX_DELAY_SLOTS)
    )
    fading: str = _medium(
        "sample",
        "the PU's Rayleigh gain is drawn each sample, slot or burst; or none",
        _one_of(FADINGS),
    )
    policy: str = _policy(
        _Unnamed("exact"), f"{', '.join(POLICIES)}, or your own FILE.py:Class", _policy_name
    )
    max_vacate_slots: float | None = _limit(
        None,
        "limit on the mean time to vacate, in slots",
        _optional(_number(0.5, 1e9)),
        needs="own design",
    )
    noise_db: float = _medium(0.0, "the noise power, over its nominal value, dB", _number(-30, 30))
    noise_uncertainty_db: float = _policy(
        0.0, "hold the limit for noise this many dB off, either way", _number(0, 10), needs="margin"
    )
    tx_kurtosis: float = _transmitter(
        1.0,
        "the secondary waveform's E|x|^4 at unit power: 1 for PSK, 2 for OFDM",
        _number(1, 100),
        needs="uncalibrated",
    )
    min_snr_db: float = _policy(
        -10.0,
        "the weakest PU that adaptive must protect, dB; if not set, at most snr_db - 3",
        _number(-40, 40),
        needs="learner",
    )
    hangover_slots: float = _policy(
        0.0,
        "slots that adaptive waits after the PU, in case it only paused",
        _number(0, 1e6),
        needs="learner",
    )
    min_pu_slots: float = _policy(
        0.0,
        "adaptive takes a burst of fewer slots for impulsive noise, and does not protect it",
        _number(0, 64),
        needs="learner",
    )
    statistic: str = _timing(
        "energy", f"what is measured in each slot: {', '.join(STATISTICS)}", _one_of(STATISTICS)
    )
    traffic: str = _emitter(
        "exponential",
        f"the simulated PU's on and off times: {', '.join(TRAFFIC_LAWS)}",
        _one_of(TRAFFIC_LAWS),
    )
    snr_spread_db: float = _emitter(
        0.0, "standard deviation of the simulated PU's SNR between bursts, dB", _number(0, 20)
    )
    pu_trace: str | None = _emitter(
        None, "a traffic log (CSV) to replay as the PU; needs samp_rate", _optional(_file_name)
    )
    pu_channel: str | None = _emitter(
        None, "which channel of that log, by its label", _optional(_label)
    )
    samp_rate: float | None = _timing(None, "samples per second", _optional(_number(1e-3, 1e12)))
    channels: int = _timing(
        1,
        "adjacent channels in the stream, K, each with its own PU; slot_samples counts one's",
        _count(MAX_CHANNELS),
    )
    aclr_db: float = _medium(
        30.0,
        "how far under its own channel the node's residual is in each other one, dB",
        _number(3, 200),
        needs="channels",
    )
    min_dwell_slots: int = _choice(
        1, "the fewest slots between two changes of channel", _count(10**9), needs="channels"
    )
    avoid_channels: str | None = _choice(
        None, "channels never to send on, counted from 0, such as 0,3", _optional(_channel_list)
    )
    nodes: int = _sharing(
        1, "secondary nodes that share the band and the limit, N", _count(MAX_NODES)
    )
    node_id: int = _sharing(
        0,
        "which of them this one is, from 0",
        partial(checks.whole, low=0, high=MAX_NODES - 1),
        needs="one node",
    )
    peer_snr_db: float = _medium(
        20.0,
        "how strongly simulated nodes hear one another, dB; -inf hides them",
        _number(-math.inf, 120),
        needs="nodes",
    )
    peer_multipath: float = _medium(
        1.0,
        "samples in which the power of the echoes between two nodes falls by e; 0 is a flat path",
        _number(0, 16),
        needs="nodes",
    )
    peer_doppler_hz: float = _medium(
        0.0, "how fast those echoes change, Hz", _number(0, 1e4), needs="nodes"
    )
    max_turn_slots: int | None = _sharing(
        None,
        "the longest that a node keeps a channel; by default 100 loop delays, and none if alone",
        _optional(_count(10**9)),
    )
    contention: str = _sharing(
        "lat",
        "lat stops at a collision with a peer; dcf is the half-duplex baseline",
        _one_of(CONTENTIONS),
    )
    dcf_window: int = _sharing(
        32, "the first contention window of dcf, in loop delays", _count(10**6), needs="dcf"
    )
    noise_dbm: float | None = _timing(
        None, "the noise in one channel in dBm, for the powers in dBm", _optional(_number(-200, 0))
    )
    shield: bool = _policy(
        False,
        "the policy only proposes, and adaptive vetoes it once it breaks the limit",
        _switch,
        needs="other policy",
    )

    def __post_init__(self) -> None:
        for name in PARAMETERS:
            object.__setattr__(self, name, check_parameter(name, getattr(self, name)))
        if self.slot_length > MAX_SLOT_SAMPLES:
            raise InputError(
                f"slot_samples × channels is {self.slot_length:,}; the most is {MAX_SLOT_SAMPLES:,}"
            )
        if self.avoided and (self.avoided[-1] >= self.channels or not self.usable_channels):
            raise InputError(
                f"avoid_channels = {self.avoid_channels} must name some, but not all, of the "
                f"channels 0 to {self.channels - 1}; channels is {self.channels}"
            )
        if self.node_id >= self.nodes:
            raise InputError(
                f"node_id = {self.node_id} is out of range: it counts from 0, and nodes is "
                f"{self.nodes}"
            )

    @classmethod
    def load(cls, path: PathLike, **overrides: Any) -> "Scenario":
        """The scenario in a TOML file.

        Args:
            path: the file.
            overrides: parameters that replace the file's.
        """
        return cls().replace(**overlay(read_file(path), overrides))

    def replace(self, **changes: Any) -> "Scenario":
        """A copy with ``changes``, which are as the constructor's arguments."""
        _check_names(changes)
        return dataclasses.replace(self, **to_parameters(changes, self, check_parameter))

    def to_dict(self) -> dict[str, Any]:
        """The parameters by name, fit for JSON and for ``Scenario(**…)``: -inf is text."""
        return {k: "-inf" if v == -math.inf else v for k, v in dataclasses.asdict(self).items()}

    def for_real_samples(self) -> "Scenario":
        """With the policy adaptive, unless one was named: no real PU is as a design assumes."""
        return self.replace(policy="adaptive") if isinstance(self.policy, _Unnamed) else self

    def on_a_radio(self, no_shield: bool) -> "Scenario":
        """The same, with any other policy behind the shield unless ``no_shield``."""
        if no_shield and self.shield:
            raise InputError("shield and no_shield say the opposite; give one of them")
        scenario = self.for_real_samples()
        return scenario.replace(shield=not (no_shield or scenario.learns))

    @property
    def slot_length(self) -> int:
        """The samples of the whole stream in a slot: Ns for each channel."""
        return self.slot_samples * self.channels

    @property
    def avoided(self) -> list[int]:
        """The numbers in ``avoid_channels``."""
        return [int(word) for word in self.avoid_channels.split(",")] if self.avoid_channels else []

    @property
    def usable_channels(self) -> list[int]:
        """The others."""
        return sorted(set(range(self.channels)) - set(self.avoided))

    @property
    def takes_turns(self) -> bool:
        """Whether the node contends for a channel before it sends."""
        return self.nodes > 1 or self.max_turn_slots is not None or self.contention == "dcf"

    @property
    def is_alone_on_one_channel(self) -> bool:
        """Whether this is the case that the theory predicts."""
        return self.channels == 1 and not self.takes_turns

    @property
    def learns(self) -> bool:
        """Whether the policy learns its world."""
        return learns(self.policy)

    @property
    def is_shielded(self) -> bool:
        """Whether adaptive may veto another policy."""
        return self.shield and not self.learns

    @property
    def is_guarded(self) -> bool:
        """Whether adaptive has the last word, as the policy or as its shield."""
        return self.shield or self.learns

    def in_seconds(self, **slots: float | None) -> dict[str, float | None]:
        """Each of these times, by its name; None without a sample rate."""
        slot = self.samp_rate and self.slot_length / self.samp_rate
        return {name: slot * x if slot and x is not None else None for name, x in slots.items()}

    @property
    def snr(self) -> float:
        """γs as a power ratio."""
        return from_db(self.snr_db)

    @property
    def weakest_db(self) -> float:
        """The weakest PU to protect. Unless min_snr_db is set, that includes the one described."""
        is_set = self.min_snr_db != Scenario.min_snr_db
        return self.min_snr_db if is_set else max(min(self.min_snr_db, self.snr_db - 3), -40)

    @property
    def inr(self) -> float:
        """γi = χ²σs², the residual self-interference while transmitting."""
        return from_db(self.rsi_db + self.tx_power_db)

    @property
    def link_rate(self) -> float:
        """R = log2(1 + γt), in bit/s/Hz."""
        return math.log2(1 + from_db(self.tx_power_db + self.link_gain_db))


_FIELDS = {field.name: field for field in dataclasses.fields(Scenario)}

PARAMETERS: dict[str, str] = {name: field.metadata["meaning"] for name, field in _FIELDS.items()}
KEYS: dict[str, str] = PARAMETERS | {
    name: f"{key.meaning}, in place of {key.replaces}" for name, key in REAL_KEYS.items()
}
NEEDS: dict[str, str] = {name: field.metadata["needs"] for name, field in _FIELDS.items()}
OF_PEER_PATHS = "peer_multipath", "peer_doppler_hz"
OF_PEERS = "peer_snr_db", *OF_PEER_PATHS  # which say how simulated nodes hear one another


def owned_by(*owners: Owner) -> tuple[str, ...]:
    """The names of their parameters."""
    return tuple(name for name, field in _FIELDS.items() if field.metadata["owner"] in owners)


Scenario.__doc__ = inspect.cleandoc(Scenario.__doc__ or "").format(
    arguments="\n    ".join(f"{name}: {meaning}." for name, meaning in KEYS.items())
)
_set_fields = Scenario.__init__


@wraps(_set_fields)
def _set_fields_from_keys(self: Scenario, **keys: Any) -> None:
    has_real_keys = not REAL_KEYS.keys().isdisjoint(keys)
    _set_fields(self, **to_parameters(keys, Scenario, check_parameter) if has_real_keys else keys)


Scenario.__init__ = _set_fields_from_keys  # type: ignore[method-assign]


def as_scenario(base: Scenario | PathLike | None, changes: Mapping[str, Any]) -> Scenario:
    """A scenario given as an object, as a file or not at all, with ``changes`` on top."""
    if base is None or isinstance(base, Scenario):
        return (base or Scenario()).replace(**changes)
    return Scenario.load(base, **changes)


def check_parameter(name: str, value: Any) -> Any:
    """The checked value of one scenario parameter."""
    return _FIELDS[name].metadata["check"](name, value)


def _check_names(values: Mapping[str, Any]) -> None:
    for name in values:
        if name not in KEYS:
            raise InputError(f"{name!r} is not a scenario parameter; {suggest(name, KEYS)}")


def overlay(base: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """``base`` under ``overrides``, where a value given one way replaces the other way too."""
    twins = {name: key.replaces for name, key in REAL_KEYS.items()}
    twins |= {parameter: name for name, parameter in twins.items()}
    return {k: v for k, v in base.items() if twins.get(k) not in overrides} | dict(overrides)


def read_file(path: PathLike) -> dict[str, Any]:
    """The keys of a scenario file. A traffic log is named from that file's folder."""
    text = read_text(path, "scenario file")
    try:
        values = parse_toml(text)
        if not values:
            warn(f"{path} sets nothing, so the defaults apply")
        version = values.pop("version", FORMAT_VERSION)
        if str(version) != str(FORMAT_VERSION):
            raise InputError(f"version {version!r} is not {FORMAT_VERSION}; upgrade gr-lat")
        _check_names(values)
        for name in values.keys() & PARAMETERS.keys():
            check_parameter(name, values[name])
        if ":" in values.get("policy", ""):
            raise InputError("a scenario file cannot name code to run; give that with --policy")
        if log := check_parameter("pu_trace", values.get("pu_trace")):
            values["pu_trace"] = os.path.join(os.path.dirname(path), log)
    except (TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Write one key = value a line, and quote words "
            'and fractions: fading = "slot", arrival = "1/500"'
        ) from error
    except ValueError as error:
        raise InputError(f"{path}: {error}") from error
    return values
