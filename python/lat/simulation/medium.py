"""The medium: what the sensing antenna hears, and what SU2 hears.

Noise, the residual and a PU that fades each sample are independent circular Gaussians given what
was sent. So is their sum, and one draw for each sample gives it exactly.

With several channels, each one's PU and residual are made in that way at the channel's rate, and a
synthesis bank puts them side by side. The noise and the node's leak into other channels are white.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..link.filter_banks import Synthesis, synthesise
from ..scenario import Scenario
from ..support import checks
from ..support.buffers import NO_SAMPLES, DelayLine
from ..support.jit import entry_point, jit
from ..support.random_bits import random_bits
from ..support.units import from_db
from ..theory.channel_plan import air_taps, node_bank
from ..theory.receiver import Receiver
from .leakage import LeakagePath, add_leakage
from .noise import Stream, channel_seed, fill_normal, node_seed, normal_from_bits

_BURST_GAP = 8  # zeros after which the PU's next sample starts a new burst
_VECTOR = 16  # samples: a few draws too many cost less than a loop that ends in single ones


class Fading(NamedTuple):
    """The fading of K PUs."""

    holds: bool  # whether there is a gain that holds for longer than a sample
    slot: int  # the frames for which it does; 0 for a burst
    keys: np.ndarray
    bursts: np.ndarray  # for each channel: the bursts so far, and the zeros since the last

    @classmethod
    def of(cls, scenario: Scenario, seed: int) -> "Fading":
        """Before the first burst."""
        keys = [Stream.FADING.key(channel_seed(seed, c)) for c in range(scenario.channels)]
        slot = scenario.slot_samples if scenario.fading == "slot" else 0
        bursts = np.array([[0, _BURST_GAP]] * scenario.channels, np.int64)
        return cls(scenario.fading in ("slot", "burst"), slot, np.array(keys), bursts)


@jit()
def fade(fading: Fading, now: int, pu: np.ndarray, out: np.ndarray) -> None:
    """Fill ``out`` with the interleaved ``pu``, faded. Its samples lie in one slot."""
    channels = len(fading.keys)
    for channel in range(channels):
        key = fading.keys[channel]
        count, zeros = fading.bursts[channel, 0], fading.bursts[channel, 1]
        index = now // channels // fading.slot if fading.slot else count
        gain = normal_from_bits(random_bits(key, index))
        for i in range(channel, len(pu), channels):
            if not fading.slot and pu[i] != 0 and zeros >= _BURST_GAP:
                count += 1
                gain = normal_from_bits(random_bits(key, count))
            zeros = zeros + 1 if pu[i] == 0 else 0
            out[i] = pu[i] * gain
        fading.bursts[channel, 0], fading.bursts[channel, 1] = count, zeros


def check_pu_at_receiver(power_db: object) -> float:
    """The PU's power over the noise at SU2; -inf is off."""
    return checks.number("pu_at_receiver_db", power_db, -math.inf, 120)


class Powers(NamedTuple):
    """What one channel holds at the sensing antenna."""

    noise: float
    residual: float  # over the power that is sent
    scattered_pu: float  # of a PU that fades each sample
    direct_pu: float  # the amplitude of any other
    leak: float  # the share of the residual that is in each other channel
    noise_wander: float  # the standard deviations of their logarithms, from slot to slot
    residual_wander: float

    @classmethod
    def of(cls, scenario: Scenario, measured: Receiver | None) -> "Powers":
        """The scenario's; or those of a ``measured`` channel, with the spread of its energies."""
        receiver = measured or Receiver.ideal(scenario)
        noise, residual, signal = receiver.noise, receiver.residual, receiver.signal
        pu = (signal, 0.0) if scenario.fading == "sample" else (0.0, signal**0.5)
        leak, wander = from_db(-scenario.aclr_db), [0.0, 0.0]
        if measured:
            samples = scenario.slot_samples
            if scenario.channels > 1:
                samples = node_bank(scenario.channels, samples).samples
            # The variances of slot energy that white noise and the waveform do not explain.
            silent = max(measured.spread[0] - 1, 0) * noise**2
            talking = (measured.spread[1] - 1) * (noise + residual) ** 2 - silent
            talking = max(talking - (measured.tx_kurtosis - 1) * residual**2, 0)
            shares = silent / noise**2, min(talking / residual**2, samples) if residual else 0
            wander = [math.log1p(share / samples) ** 0.5 for share in shares]
        rsi = residual / from_db(scenario.tx_power_db)
        return cls(*map(float, (noise, rsi, *pu, leak, *wander)))


class MediumParts(NamedTuple):
    """A Medium as its kernel sees it."""

    powers: Powers
    slot_length: int
    keys: tuple[np.uint64, ...]  # of the noise, the channels' own draws, and the wander
    now: np.ndarray
    scratch: np.ndarray
    fading: Fading
    synthesis: Synthesis | None  # None for one channel
    path: LeakagePath | None
    delay: int  # from sending to hearing


@jit()
def _mix(
    levels: tuple[float, ...], noise: np.ndarray, pu: np.ndarray, tx: np.ndarray, out: np.ndarray
) -> None:
    """From unit ``noise``. The levels are the first four of Powers."""
    floor, rsi = np.float32(levels[0]), np.float32(levels[1])
    scattered, direct = np.float32(levels[2]), np.float32(levels[3])
    for i in range(len(out)):
        p, t = pu[i], tx[i]
        power = floor + rsi * (t.real * t.real + t.imag * t.imag)
        scale = np.sqrt(power + scattered * (p.real * p.real + p.imag * p.imag))
        out[i] = complex(
            noise[i].real * scale + direct * p.real, noise[i].imag * scale + direct * p.imag
        )


@jit(inline=True)
def _powers_in_slot(medium: MediumParts) -> tuple[float, float]:
    """The noise and the residual, each with a lognormal gain of mean 1."""
    powers = medium.powers
    if powers.noise_wander == 0 and powers.residual_wander == 0:
        return powers.noise, powers.residual
    luck = normal_from_bits(random_bits(medium.keys[2], medium.now[0] // medium.slot_length))
    a, b = powers.noise_wander, powers.residual_wander
    noise_gain = math.exp(a * (2**0.5 * luck.real - a / 2))
    return powers.noise * noise_gain, powers.residual * math.exp(b * (2**0.5 * luck.imag - b / 2))


@jit(inline=True)
def _hear_slot(
    medium: MediumParts,
    synthesis: Synthesis | None,
    pu: np.ndarray,
    tx: np.ndarray,
    sent_on: np.ndarray,
    rx: np.ndarray,
) -> None:
    """Samples within one slot, without physical leakage."""
    powers, now, count = medium.powers, medium.now[0], len(rx)
    draws = medium.scratch[0][: -(-count // _VECTOR) * _VECTOR]
    noise, residual = _powers_in_slot(medium)
    if medium.fading.holds:
        fade(medium.fading, now, pu, medium.scratch[1])
        pu = medium.scratch[1][:count]
    if synthesis is None:
        levels = noise, residual, powers.scattered_pu, powers.direct_pu
    else:
        channels, own, each = len(synthesis.carriers), medium.scratch[2], medium.scratch[3][:count]
        own[:count] = 0
        for i in range(0, count, channels):
            own[i + sent_on[i]] = tx[i]
        fill_normal(medium.keys[1], now, draws)
        in_channel = 0.0, residual * (1 - powers.leak), powers.scattered_pu, powers.direct_pu
        _mix(in_channel, draws, pu, own, each)
        pu, levels = own, (noise * channels, residual * powers.leak * channels, 0.0, 1.0)
        synthesise(synthesis, each, pu)
    fill_normal(medium.keys[0], now, draws)
    _mix(levels, draws, pu, tx, rx)


@jit(inline=True)
def hear(
    medium: MediumParts, pu: np.ndarray, sent: np.ndarray, sent_on: np.ndarray, rx: np.ndarray
) -> None:
    """Fill in the next samples of the sensing antenna, in whole frames.

    ``sent`` is the node's stream up to the last of them, with the medium's history in front, and
    ``sent_on`` has the channel of each of its samples.
    """
    start, first = 0, len(sent) - len(rx) - medium.delay
    while start < len(rx):
        end = min(start + medium.slot_length - medium.now[0] % medium.slot_length, len(rx))
        own = sent[first + start :], sent_on[first + start :]
        _hear_slot(medium, medium.synthesis, pu[start:end], *own, rx[start:end])
        add_leakage(medium.path, medium.now[0], sent[: first + end], rx[start:end])
        medium.now[0], start = medium.now[0] + end - start, end


@jit()
def _receive(
    key: np.uint64, first: int, gains: np.ndarray, pu: np.ndarray, tx: np.ndarray, out: np.ndarray
) -> None:
    """SU2's antenna: white Gaussian noise, the node and the PU, each through a fixed gain."""
    floor, link, primary = gains[0], gains[1], gains[2]
    for i in range(len(out)):
        noise = normal_from_bits(random_bits(key, first + i))
        out[i] = complex(
            floor * noise.real + link * tx[i].real + primary * pu[i].real,
            floor * noise.imag + link * tx[i].imag + primary * pu[i].imag,
        )


class Medium:
    """Takes the PUs at power 1, interleaved, and the node's samples as sent, in whole frames.

    The nominal noise has the power 1 in each channel. SU2 hears the node through a fixed gain, and
    the PU unfaded.

    Args:
        scenario, seed: the world, and its random processes.
        pu_at_receiver_db: the PU's power over the noise at SU2.
        path: physical leakage. The scenario's residual is then what no canceller can remove.
        measured: one channel of a real receiver, in place of the scenario's noise and residual.
        node: whose antenna this is. Each has its own noise and fading.
    """

    def __init__(
        self,
        scenario: Scenario,
        seed: int,
        pu_at_receiver_db: float = -math.inf,
        path: LeakagePath | None = None,
        measured: Receiver | None = None,
        node: int = 0,
    ) -> None:
        seed = node_seed(seed, node)
        channels, streams = scenario.channels, (Stream.NOISE, Stream.IN_CHANNEL, Stream.WANDER)
        taps = air_taps(channels, scenario.slot_samples) if channels > 1 else None
        banks = [None if taps is None else Synthesis.of(channels, taps) for _ in range(2)]
        self.parts = MediumParts(
            powers=Powers.of(scenario, measured),
            slot_length=scenario.slot_length,
            keys=tuple(stream.key(seed) for stream in streams),
            now=np.zeros(1, np.int64),
            scratch=np.zeros((4, scenario.slot_length + _VECTOR), np.complex64),
            fading=Fading.of(scenario, seed),
            synthesis=banks[0],
            path=path,
            delay=path.delay if path else 0,
        )
        self._to_su2, self._su2_noise = banks[1], Stream.RECEIVER_NOISE.key(seed)
        powers = [channels, from_db(scenario.link_gain_db), from_db(pu_at_receiver_db)]
        self._su2_gains = np.sqrt(powers, dtype=np.float32)
        self.history = path.delay + len(path.taps) if path else 0
        self._sent, self._sent_on = DelayLine(self.history), DelayLine(self.history, np.int8)
        self.hear_at_su2(NO_SAMPLES, NO_SAMPLES, NO_SAMPLES)  # compiles now, not in the first slot

    @property
    def now(self) -> int:
        """How many samples have been made."""
        return int(self.parts.now[0])

    def retune(self, fresh: "Medium") -> None:
        """Go on with the powers and the fading of ``fresh``."""
        fading = fresh.parts.fading._replace(bursts=self.parts.fading.bursts)
        self.parts = self.parts._replace(powers=fresh.parts.powers, fading=fading)
        self._su2_gains = fresh._su2_gains

    def leave_only_the_pus(self) -> None:
        """Go on without noise or residual, for receivers that add their own."""
        powers = self.parts.powers._replace(noise=0.0, residual=0.0)
        self.parts = self.parts._replace(powers=powers)

    def hear_at_su2(self, pu: np.ndarray, tx: np.ndarray, su2: np.ndarray) -> None:
        """Fill ``su2``, which may be empty, for the samples that the antenna has just heard."""
        if self._to_su2 and len(su2) and self._su2_gains[2]:
            each, pu = pu, np.empty_like(pu)
            synthesise(self._to_su2, each, pu)
        _receive(self._su2_noise, self.now - len(pu), self._su2_gains, pu, tx, su2)

    def process(self, pu: np.ndarray, tx: np.ndarray, sent_on: np.ndarray | int = 0) -> np.ndarray:
        """The sensing antenna for samples that are known ahead, and were sent on these channels."""
        channels = self._sent_on.extend(np.broadcast_to(np.int8(sent_on), len(tx)))
        rx = np.empty(len(tx), np.complex64)
        self._hear(self.parts, pu, self._sent.extend(tx), channels, rx)
        return rx

    @functools.cached_property
    def _hear(self) -> Callable[..., None]:
        streams = NO_SAMPLES, NO_SAMPLES, np.zeros(0, np.int8), NO_SAMPLES
        return entry_point(hear, self.parts, *streams)
