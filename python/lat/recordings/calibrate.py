"""Measure a receiver from recordings of what was sent and what was heard."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from ..cancellation.echo import MAX_DELAY
from ..errors import InputError, warn
from ..sensing.calibration import Calibration, Floor
from ..support import checks
from .cancelling import training
from .cancelling.shortfall import cause_of_mismatch
from .reader import CHUNK_SAMPLES, Recording, Samples, as_recording
from .sensing.floor import find_quiet, has_steady_envelope, spread_of
from .sensing.welch import noise_spectrum

MOST_SAMPLES = 2**24  # of a longer recording, the start is used
_UNIT = 16  # samples that are summed before anything is kept
_GUARD = 4  # units on either side of a switch, in which echoes die away
_SLOT_UNITS = 32  # the slots in which a PU is looked for
_FEWEST_UNITS = 4 * _SLOT_UNITS
_FEWEST_SLOTS = 24  # to take a variance of


@dataclass(frozen=True)
class _Units:
    """Means over each unit: of the samples, their power, and the own |tx|² and |tx|⁴."""

    mean: np.ndarray
    power: np.ndarray
    second: np.ndarray
    fourth: np.ndarray

    @classmethod
    def of(cls, chunks: Iterable[tuple[np.ndarray, np.ndarray]]) -> "_Units":
        parts = []
        for heard, own in itertools.islice(chunks, MOST_SAMPLES // CHUNK_SAMPLES):
            heard, sent = heard.astype(complex), np.abs(own.astype(complex)) ** 2
            parts.append([_group(x, _UNIT) for x in (heard, np.abs(heard) ** 2, sent, sent**2)])
        return cls(*(np.concatenate(column) for column in zip(*parts, strict=True)))

    def energies(self, dc: complex) -> np.ndarray:
        return self.power - 2 * (self.mean * np.conj(dc)).real + abs(dc) ** 2


def _group(values: np.ndarray, size: int) -> np.ndarray:
    return values[: len(values) // size * size].reshape(-1, size).mean(axis=1)


def _without_pu(energies: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Those of ``places`` in which nothing else was on the air.

    A weak PU shows only in longer slots, so several lengths are tried. Short loud stretches belong
    to the noise, which the detector will meet too, unless they raise its mean noticeably: a floor
    that is taken too high hides the PU.
    """
    for size in (_SLOT_UNITS, 8 * _SLOT_UNITS):
        if len(places) >= 8 * size:
            slots = _group(energies[places], size)
            quiet = find_quiet(slots, size * _UNIT)
            brief = ~maximum_filter1d(minimum_filter1d(~quiet, 5), 5)
            harmless = (
                quiet.any() and brief.any() and slots[brief].mean() < 1.02 * slots[quiet].mean()
            )
            keep = np.repeat(brief if harmless else quiet, size)
            places = places[: len(keep)][keep] if keep.any() else places
    return places


def _floor(energies: np.ndarray, what: str) -> Floor:
    if not energies.mean() > 1e-30:
        raise InputError(f"rx holds no noise while {what}; a receiver always has some")
    sizes = [2**k for k in range(20) if len(energies) >= _FEWEST_SLOTS * 2**k]
    spreads: list[tuple[int, float]] = []
    for size in sizes:
        # Every alignment counts, which steadies the variance of the long slots.
        starts = range(0, size, max(size // 4, 1))
        spread = np.mean([spread_of(_group(energies[s:], size), size * _UNIT) for s in starts])
        # A change from the last length that chance explains is not taken over.
        last = spreads[-1][1] if spreads else 1.0
        telling = abs(spread / last - 1) > 3 * (1.5 * size / len(energies)) ** 0.5
        spreads.append((size * _UNIT, max(float(spread), 1e-3) if telling else last))
    return Floor(float(energies.mean()), tuple(spreads), len(energies) * _UNIT)


def _silence(tx: Recording | None, rx: Recording, delay: int) -> tuple[Calibration, str]:
    """The silent floor with its spectrum and the DC offset; and how a PU spoilt it, if one did."""

    def own(index: int, count: int) -> np.ndarray:
        return tx.read(index * CHUNK_SAMPLES - delay, count) if tx else np.zeros(count)

    units = _Units.of((heard, own(i, len(heard))) for i, heard in enumerate(rx.chunks()))
    sends = units.second > 0
    if tx:  # it may have been on just before the recordings begin, or after they end
        sends[: max(delay, 0) // _UNIT + 1] = sends[(len(tx) + delay) // _UNIT :] = True
    places = np.flatnonzero(~maximum_filter1d(sends, 2 * _GUARD + 1) & (units.power > 0))
    if len(places) < _FEWEST_UNITS:
        raise InputError(
            f"{rx.name} has under {_FEWEST_UNITS * _UNIT:,} samples of noise with the transmitter "
            "silent, so noise and residual cannot be told apart. Record a stretch in which tx is "
            "zero, or give a recording of the noise with --noise"
        )
    kept = _without_pu(units.energies(complex(units.mean[places].mean())), places)
    dc = complex(units.mean[kept].mean())
    picked = kept[:: max(len(kept) // 2048, 1)].tolist()
    spoilt = ""
    if has_steady_envelope(np.concatenate([rx.read(k * _UNIT, _UNIT) for k in picked]) - dc):
        spoilt = "what was measured as noise has a steady envelope: a PU seems to be on throughout"
    silent = _floor(units.energies(dc)[kept], "the node is silent")
    spectrum = noise_spectrum(rx, kept, _UNIT, dc, silent.power)
    return Calibration(silent=silent, dc=dc, spectrum=spectrum), spoilt


def _talk(tx: Recording, rx: Recording, quiet: Calibration) -> tuple[Calibration, str]:
    """``quiet`` with the talking floor and tx's power and kurtosis; and how a PU spoilt them."""
    if (echo := quiet.echo) is None:
        chunks = enumerate(rx.chunks())
        units = _Units.of((x - quiet.dc, tx.read(i * CHUNK_SAMPLES, len(x))) for i, x in chunks)
    else:
        units = _Units.of(
            (left, own) for _, left, own in training.residuals(tx, rx, echo, adapt=True)
        )
    inside = minimum_filter1d(units.second > 0, 2 * _GUARD + 1, mode="constant")
    places = np.flatnonzero(inside)
    if len(places) < _FEWEST_UNITS:
        raise InputError(
            f"{tx.name} must send at least {_FEWEST_UNITS * _UNIT:,} samples in bursts"
        )
    kept = _without_pu(units.power, places)
    power = float(units.second[kept].mean())
    # The detector knows each slot's own power, so the part of the spread that it causes is no risk.
    residual = max(units.power[kept].mean() - quiet.silent.power, 0)
    energies = units.power[kept] - residual * (units.second[kept] / power - 1)
    kurtosis = max(float(units.fourth[kept].mean()) / power**2, 1.0)
    spoilt = ""
    silent, talking = quiet.silent, _floor(energies, "the node talks")
    if talking.power < silent.power * (0.95 - 2 * (silent.error + talking.error)):
        spoilt = "the band was louder while the node was silent than while it talked: a PU was on"
    return replace(quiet, talking=talking, tx_power=power, tx_kurtosis=kurtosis), spoilt


def measure(
    tx: Recording | None, rx: Recording, noise: Recording | None, max_delay: int
) -> tuple[Calibration, str]:
    """The calibration; and if a PU has spoilt it, so that it would hide that PU, how."""
    if tx is None or training.first_sent(tx, 0, MOST_SAMPLES) is None:
        warn("nothing was sent, so only the noise is measured; designs take the residual as given")
        return _silence(None, noise or rx, 0)
    training.check_pair(tx, rx)
    found = training.locate_echo(tx, rx, len(rx), max_delay)
    delay, stretches = found or 0, []
    if found is not None:
        stretches = training.training_stretches(tx, rx, len(rx), delay, max_delay, spread_out=False)
    if not stretches:
        said = f"found no echo of {tx.name} in {rx.name}; calibrating without a canceller"
        warn(". ".join(filter(None, [said, cause_of_mismatch(tx, rx, max_delay)])))
    quiet, spoilt = _silence(None, noise, 0) if noise else _silence(tx, rx, delay)
    echo = training.fit_robustly(stretches, delay, max_delay, dc=quiet.dc)
    result, also = _talk(tx, rx, replace(quiet, echo=echo))
    return result, spoilt or also


def calibrate(
    tx: Samples | None,
    rx: Samples,
    *,
    noise: Samples | None = None,
    max_delay: int = training.DEFAULT_MAX_DELAY,
) -> Calibration:
    """Measure DC offset, noise and its spectrum, canceller, residual, and slot energy's spread.

    The times of a PU are left out. Recordings that it has spoilt all the same are refused.

    Args:
        tx: what was sent, zero where the node was silent; None to measure only the noise.
        rx: what was received meanwhile. Each is a recording, an array or a file.
        noise: a recording of the same receiver alone, for a ``tx`` that is never silent.
        max_delay: how many samples either way the echo is looked for.
    """
    sent = None if tx is None else as_recording(tx, "tx")
    quiet = None if noise is None else as_recording(noise, "noise")
    max_delay = checks.whole("max_delay", max_delay, 0, MAX_DELAY)
    result, spoilt = measure(sent, as_recording(rx, "rx"), quiet, max_delay)
    if spoilt:
        raise InputError(
            f"{spoilt}. The calibration would hide it; record a quiet band, or a cable"
        )
    return result
