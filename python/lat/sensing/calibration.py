"""What was measured of one receiver, and the file that keeps it."""

import dataclasses
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..cancellation.burst_edges import BurstEdges
from ..cancellation.echo import BASES, MAX_DELAY, Echo
from ..errors import InputError
from ..scenario import Scenario
from ..support import checks
from ..support.files import PathLike, atomic_output, read_text, to_json
from ..support.units import from_db, to_db
from ..theory.channel_plan import SensingBank
from ..theory.receiver import Receiver
from .noise_spectrum import NoiseSpectrum

FORMAT, VERSION = "gr-lat calibration", 1
_HUGE = 1e30


@dataclass(frozen=True)
class Floor:
    """Slot energy without the PU, in one own state, as measured on ``samples`` samples.

    ``spreads`` pairs slot lengths with the variance of slot energy over white noise's mean²/Ns.
    """

    power: float
    spreads: tuple[tuple[int, float], ...]
    samples: int

    def spread(self, slot_samples: int) -> float:
        """The spread at any slot length; past the lengths measured, that of the nearest."""
        return float(np.exp(np.interp(math.log(slot_samples), *np.log(self.spreads).T)))

    @property
    def error(self) -> float:
        """Two standard errors of ``power``, as a share of it."""
        return 2 * math.sqrt(self.spreads[-1][1] / self.samples)


@dataclass(frozen=True, eq=False, kw_only=True)
class Calibration:
    """A receiver in its own units: pass it as ``calibration`` in place of the ideal laws.

    Args:
        silent: the floor while the node is silent, as a mean power with full scale at 1.
        dc: the receiver's DC offset.
        talking: the floor behind the canceller; None if nothing was sent.
        tx_power, tx_kurtosis: the mean |tx|² at which that was measured, and E|tx|⁴ at unit power.
        echo: the canceller's model, if an echo was found.
        radio: the device's settings, where there was a device.
        profile: how that device transmits: name, buffer_samples, min_gap_samples and tail_samples.
        spectrum: the silent floor over frequency; None counts as flat.
    """

    silent: Floor
    dc: complex = 0j
    talking: Floor | None = None
    tx_power: float = 1.0
    tx_kurtosis: float = 1.0
    echo: Echo | None = None
    radio: Mapping[str, Any] = field(default_factory=dict)
    profile: Mapping[str, Any] = field(default_factory=dict)
    spectrum: NoiseSpectrum | None = None

    @property
    def noise_dbfs(self) -> float:
        """The noise power, DC excluded."""
        return to_db(self.silent.power)

    @property
    def rsi_dbfs(self) -> float | None:
        """What transmitting adds behind the canceller; never less than could be measured."""
        if self.talking is None:
            return None
        least = math.hypot(*(floor.power * floor.error for floor in (self.silent, self.talking)))
        return to_db(max(self.talking.power - self.silent.power, least / 2))

    @property
    def delay_samples(self) -> int | None:
        """From tx to its echo in rx."""
        return self.echo.delay if self.echo else None

    @property
    def edges(self) -> BurstEdges:
        """How far the radio's carrier reaches beyond a burst, where that was measured."""
        lengths = (self.radio.get(f"carrier_{side}_samples") or 0 for side in BurstEdges._fields)
        return BurstEdges(*(int(min(max(length, 0), MAX_DELAY)) for length in lengths))

    def receiver(self, scenario: Scenario) -> Receiver:
        """The receiver to design for. The PU's SNR is taken over the measured noise.

        Where no transmission was measured, the scenario's residual stands in.
        """
        noise, samples = self.silent.power * from_db(scenario.noise_db), scenario.slot_samples
        talking = self.talking or self.silent
        residual = max(talking.power - self.silent.power, 0.0)
        return Receiver(
            noise=noise,
            signal=self.silent.power * scenario.snr,
            residual=residual if self.talking else self.silent.power * scenario.inr,
            spread=(self.silent.spread(samples), talking.spread(samples)),
            error=(self.silent.error, talking.error),
            tx_power=self.tx_power,
            tx_kurtosis=self.tx_kurtosis,
            dc=0j if self.echo else self.dc,  # a canceller takes it out first
        )

    def channel_floors(self, bank: SensingBank) -> np.ndarray:
        """Each channel's noise in the bins of ``bank``, over the flat ``silent.power`` / K."""
        return self.spectrum.floors(bank) if self.spectrum else np.ones(len(bank.bins))

    def channel_error(self, bank: SensingBank) -> float:
        """Two standard errors of such a floor, as a share of it."""
        if self.spectrum is None:
            return self.silent.error
        # What the whole band's power varies beyond white noise, as with the gain, each shares.
        shared = 4 * max(self.silent.spreads[-1][1] - 1, 0) / self.silent.samples
        return math.sqrt(self.spectrum.error(bank) ** 2 + shared)

    def at_power(self, tx_power: float) -> "Calibration":
        """This calibration for a lower transmit power.

        The residual is taken to fall as fast as distortion does, with the cube: a floor that is
        assumed too low costs false alarms, where one too high would cost collisions.
        """
        if self.talking is None or abs(tx_power / self.tx_power - 1) < 1e-9:
            return self
        residual = (self.talking.power - self.silent.power) * min(tx_power / self.tx_power, 1) ** 3
        talking = dataclasses.replace(self.talking, power=self.silent.power + residual)
        return dataclasses.replace(self, talking=talking, tx_power=tx_power)

    def summary(self) -> dict[str, Any]:
        """The headline figures."""
        return {name: getattr(self, name) for name in ("noise_dbfs", "rsi_dbfs", "delay_samples")}

    def save(self, path: PathLike) -> None:
        """Write the JSON file of docs/formats.md."""
        echo = self.echo and {
            "delay": self.echo.delay,
            "scale": self.echo.scale,
            "dc": _pair(self.echo.dc),
            "floor": self.echo.floor,
            "terms": [
                [BASES[basis], lag, *_pair(value)]
                for (basis, lag), value in zip(self.echo.terms, self.echo.coefficients, strict=True)
            ],
        }
        content = {"format": FORMAT, "version": VERSION} | self.summary()
        content |= vars(self) | {"silent": vars(self.silent), "dc": _pair(self.dc), "echo": echo}
        content["talking"] = self.talking and vars(self.talking)
        content["spectrum"] = self.spectrum and vars(self.spectrum)
        content = {k: v for k, v in content.items() if v or k not in ("profile", "spectrum")}
        with atomic_output(path) as scratch:
            scratch.write_text(to_json(content, indent=1) + "\n", encoding="utf-8")

    @classmethod
    def load(cls, path: PathLike) -> "Calibration":
        """Read a file that ``save`` wrote, in this release or an earlier one."""
        text = read_text(path, "calibration")
        try:
            content = json.loads(text)
            if not isinstance(content, dict) or content.get("format") != FORMAT:
                raise InputError(f'it lacks "format": "{FORMAT}"')
            if str(content["version"]) != str(VERSION):
                raise InputError(f"its version is {content['version']!r}, and this gr-lat reads 1")
            talking, echo = content["talking"], content["echo"]
            spectrum = content.get("spectrum")
            return cls(
                silent=_read_floor(content["silent"]),
                dc=_read_complex("dc", content["dc"]),
                talking=None if talking is None else _read_floor(talking),
                tx_power=_positive("tx_power", content["tx_power"]),
                tx_kurtosis=checks.number("tx_kurtosis", content["tx_kurtosis"], 1, 1e9),
                echo=None if echo is None else _read_echo(echo),
                radio=_read_radio(content["radio"]),
                profile=dict(content.get("profile") or {}),
                spectrum=None if spectrum is None else _read_spectrum(spectrum),
            )
        except (KeyError, TypeError, ValueError, RecursionError) as error:
            cause = f"the key {error} is missing" if isinstance(error, KeyError) else error
            raise InputError(
                f"{path} is not a usable calibration: {cause}. Make one with 'gr-lat calibrate'"
            ) from error


def as_calibration(value: Calibration | PathLike | None) -> Calibration | None:
    """A calibration given as an object or as a file name; an empty name is none."""
    if value is None or value == "":
        return None
    return value if isinstance(value, Calibration) else Calibration.load(value)


def _pair(value: complex) -> list[float]:
    return [float(value.real), float(value.imag)]


def _positive(name: str, value: Any) -> float:
    return checks.number(name, value, 1 / _HUGE, _HUGE)


def _read_complex(name: str, pair: Any) -> complex:
    real, imag = (checks.number(name, part, -_HUGE, _HUGE) for part in pair)
    return complex(real, imag)


def _read_floor(content: Mapping[str, Any]) -> Floor:
    spreads = sorted(
        (
            checks.whole("a slot length", length, 1, 2**40),
            checks.number("spread", spread, 1e-3, 1e9),
        )
        for length, spread in content["spreads"]
    )
    if not spreads:
        raise InputError("spreads is empty")
    samples = checks.whole("samples", content["samples"], 1, 2**60)
    return Floor(_positive("power", content["power"]), tuple(spreads), samples)


def _read_spectrum(content: Mapping[str, Any]) -> NoiseSpectrum:
    if not isinstance(densities := content["densities"], list):
        raise InputError("the spectrum's densities are not a list")
    checks.whole("the number of densities", len(densities), 1, 2**16)
    return NoiseSpectrum(
        tuple(_positive("a density", density) for density in densities),
        checks.whole("samples", content["samples"], 1, 2**60),
    )


def _read_echo(content: Mapping[str, Any]) -> Echo:
    def lag(value: Any) -> int:
        return checks.whole("a lag", value, -2 * MAX_DELAY, 2 * MAX_DELAY)

    rows = content["terms"]
    checks.whole("the number of terms", len(rows), 1, 1000)
    terms = [(BASES.index(checks.choice("a basis", name, BASES)), lag(at)) for name, at, *_ in rows]
    return Echo(
        delay=lag(content["delay"]),
        scale=_positive("scale", content["scale"]),
        dc=_read_complex("dc", content["dc"]),
        terms=np.array(terms),
        coefficients=np.array([_read_complex("a coefficient", row[2:]) for row in rows]),
        floor=checks.number("floor", content["floor"], 0, _HUGE),
    )


def _read_radio(content: Mapping[str, Any]) -> dict[str, Any]:
    radio = dict(content)
    for name, value in radio.items():
        if name in ("driver", "device", "rx_antenna", "tx_antenna", "clock_source") or (
            name == "profile" and value
        ):
            radio[name] = str(value)
        elif value is not None or name == "lead_seconds":
            radio[name] = checks.number(name, value, -1e12, 1e12)
    return radio
