"""The air: what the sensing antenna hears, and what SU2 hears.

Noise, the residual and a PU that fades each sample are independent circular Gaussians given what
was sent. So is their sum, and one draw for each sample gives it exactly.
"""

import math

import numpy as np

from ..scenario import Scenario
from ..support import checks
from ..support.jit import jit
from ..support.units import from_db
from .leakage import Leakage, LeakagePath
from .noise import Stream, normal_from_bits, normals, random_bits

LEVELS = ("snr_db", "rsi_db", "link_gain_db", "noise_db", "fading", "aclr_db")
"""The parameters of a scenario that belong to the channel."""

_BURST_GAP = 8  # zeros after which the PU's next sample starts a new burst


def check_pu_at_receiver(power_db: object) -> float:
    """The PU's power over the noise at SU2; -inf is off."""
    return checks.number("pu_at_receiver_db", power_db, -math.inf, 120)


@jit()
def fade(
    key: np.uint64, first: int, slot: int, burst: np.ndarray, pu: np.ndarray, out: np.ndarray
) -> None:
    """Rayleigh block fading: a gain for each slot or, where ``slot`` is 0, for each burst.

    ``burst`` holds the count of bursts so far and of the zeros since the last.
    """
    count, zeros = burst[0], burst[1]
    gain, until = normal_from_bits(random_bits(key, count)), 0
    for i in range(len(pu)):
        if slot and i >= until:
            index = (first + i) // slot
            gain, until = normal_from_bits(random_bits(key, index)), (index + 1) * slot - first
        elif not slot and pu[i] != 0 and zeros >= _BURST_GAP:
            count += 1
            gain = normal_from_bits(random_bits(key, count))
        zeros = zeros + 1 if pu[i] == 0 else 0
        out[i] = pu[i] * gain
    burst[0], burst[1] = count, zeros


@jit()
def mix_rx(
    levels: np.ndarray, noise: np.ndarray, pu: np.ndarray, tx: np.ndarray, out: np.ndarray
) -> None:
    """The sensing antenna, from unit ``noise`` and the faded ``pu``."""
    floor, rsi, scattered, direct = levels[0], levels[1], levels[2], levels[3]
    for i in range(len(out)):
        p, t = pu[i], tx[i]
        power = floor + rsi * (t.real * t.real + t.imag * t.imag)
        scale = np.sqrt(power + scattered * (p.real * p.real + p.imag * p.imag))
        out[i] = complex(
            noise[i].real * scale + direct * p.real, noise[i].imag * scale + direct * p.imag
        )


@jit()
def _receive(
    key: np.uint64, first: int, gains: np.ndarray, pu: np.ndarray, tx: np.ndarray, out: np.ndarray
) -> None:
    """SU2's antenna: the node and the PU through fixed gains, in white Gaussian noise."""
    link, primary = gains[0], gains[1]
    for i in range(len(out)):
        noise = normal_from_bits(random_bits(key, first + i))
        out[i] = complex(
            noise.real + link * tx[i].real + primary * pu[i].real,
            noise.imag + link * tx[i].imag + primary * pu[i].imag,
        )


class Channel:
    """Takes the PU at power 1 and the node's samples as sent; the noise has a nominal power of 1.

    SU2 hears the node through a fixed gain, and the PU at ``pu_at_receiver_db``, unfaded. With
    ``leakage``, the residual of the scenario is the part that no canceller can remove.
    """

    def __init__(
        self,
        scenario: Scenario,
        seed: int,
        pu_at_receiver_db: float = -math.inf,
        leakage: Leakage | None = None,
    ) -> None:
        self._noise, self._fading = Stream.NOISE.key(seed), Stream.FADING.key(seed)
        self._receiver_noise = Stream.RECEIVER_NOISE.key(seed)
        self._burst = self.before_first_burst()
        self.path = leakage and LeakagePath(leakage, from_db(scenario.tx_power_db), seed)
        self.now = 0
        self.retune(scenario, pu_at_receiver_db)
        nothing = np.zeros(0, np.complex64)
        self.process(nothing, nothing, nothing, nothing)  # compiles now, not in the first slot

    @staticmethod
    def before_first_burst() -> np.ndarray:
        """The ``burst`` of ``fade`` at the start."""
        return np.array([0, _BURST_GAP])

    def retune(self, scenario: Scenario, pu_at_receiver_db: float) -> None:
        """Go on at other levels."""
        self._scenario = scenario
        pu = (scenario.snr, 0) if scenario.fading == "sample" else (0, scenario.snr**0.5)
        self.levels = np.array([from_db(scenario.noise_db), from_db(scenario.rsi_db), *pu], "f4")
        self._gains = np.sqrt(
            [from_db(scenario.link_gain_db), from_db(pu_at_receiver_db)], dtype="f4"
        )

    def background(self, pu: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What ``mix_rx`` needs for the next samples and the node cannot change: noise and PU."""
        faded = pu
        if self._scenario.fading in ("slot", "burst"):
            slot = self._scenario.slot_samples if self._scenario.fading == "slot" else 0
            faded = np.empty_like(pu)
            self._faded(slot, pu, faded)
        return normals(self._noise, self.now, len(pu)), faded

    def _faded(self, slot: int, pu: np.ndarray, out: np.ndarray) -> None:
        fade(self._fading, self.now, slot, self._burst, pu, out)

    def listen(
        self, start: int, noise: np.ndarray, pu: np.ndarray, tx: np.ndarray, rx: np.ndarray
    ) -> None:
        """Fill in the sensing antenna for the part of that background from ``start`` on."""
        heard = self.path.delay(tx) if self.path else tx
        mix_rx(self.levels, noise, pu, heard, rx)
        if self.path:
            self.path.add(heard, self.now + start, rx)

    def finish(self, pu: np.ndarray, tx: np.ndarray, su2: np.ndarray) -> None:
        """Fill in what SU2 hears of those samples, and move on."""
        _receive(self._receiver_noise, self.now, self._gains, pu, tx, su2)
        self.now += len(pu)

    def process(self, pu: np.ndarray, tx: np.ndarray, rx: np.ndarray, su2: np.ndarray) -> None:
        """Fill ``rx`` and ``su2``; all four have one length, but ``su2`` may be empty."""
        self.listen(0, *self.background(pu), tx, rx)
        self.finish(pu, tx, su2)
