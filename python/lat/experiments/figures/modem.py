"""The modem's goodput over paths with echoes, measured frame by frame, and its figure."""

from collections.abc import Callable

import numpy as np

from ...air.paths import rayleigh_profile
from ...link.modem.modem import Modem
from ...support.plotting import COLOURS, MARKERS
from ...support.units import from_db
from .panels import Chart, Origin, Panel, Run, Series

FRAME_BYTES, OFFSET = 340, 0.004  # the second is the carrier's, over the sample rate
_SLOTS_IN_FRAME = 10_000  # of a figure's slots, that each frame stands for
_GAP = 400  # samples between two frames, at the least

Path = Callable[[np.random.Generator], np.ndarray]


def _echo(level_db: float, delay: int) -> Path:
    def taps(rng: np.random.Generator) -> np.ndarray:
        echo = from_db(level_db) ** 0.5 * np.exp(2j * np.pi * rng.random())
        return np.concatenate([[1], np.zeros(delay - 1), [echo]])

    return taps


def _rayleigh(rng: np.random.Generator) -> np.ndarray:
    profile = rayleigh_profile(1.0)
    return profile**0.5 * (rng.normal(size=(len(profile), 2)) @ [1, 1j])


PATHS: dict[str, Path] = {
    "flat": lambda rng: np.ones(1),
    "an echo of -10 dB, 3 samples late": _echo(-10, 3),
    "an echo of -3 dB, 5 samples late": _echo(-3, 5),
    "Rayleigh, as on the simulated air": _rayleigh,
}
"""Each draws the taps for one frame."""


def _goodput_at(
    rate: int, path: Path, snr_db: float, frames: int, rng: np.random.Generator
) -> float:
    modem, payloads, parts = Modem(), [rng.bytes(FRAME_BYTES) for _ in range(frames)], []
    for payload in payloads:
        frame, taps = modem.modulate(payload, rate), path(rng)
        parts += [
            np.zeros(_GAP + rng.integers(_GAP)),
            np.convolve(frame, taps / np.linalg.norm(taps)),
        ]
    signal = np.concatenate(parts) * from_db(snr_db) ** 0.5
    signal *= np.exp(2j * np.pi * OFFSET * np.arange(len(signal)))
    heard = modem.demodulate(signal + rng.normal(size=(len(signal), 2)) @ [1, 1j] / 2**0.5)
    return len(set(heard) & set(payloads)) / frames * 8 * FRAME_BYTES / len(frame)


def goodput(path: Path, snr_db: float, frames: int, seed: int) -> float:
    """Bits in a sample at the best rate, with the preamble and the header counted.

    Each frame meets a new path of power 1. The SNR is over the whole band.
    """
    modem, rng, best = Modem(), np.random.default_rng(seed), 0.0
    for rate in reversed(modem.rates):
        if best < 8 * FRAME_BYTES / len(modem.modulate(bytes(FRAME_BYTES), rate)):
            best = max(best, _goodput_at(rate, path, snr_db, frames, rng))
    return best


def goodput_chart(run: Run) -> Chart:
    """Goodput against SNR, for each path."""
    frames, snrs_db, series = max(run.slots // _SLOTS_IN_FRAME, 2), range(0, 33, 2), []
    for (name, path), colour, marker in zip(PATHS.items(), COLOURS, MARKERS, strict=False):
        line = [(float(snr_db), goodput(path, snr_db, frames, run.seed)) for snr_db in snrs_db]
        style = {"color": colour, "marker": marker}
        series.append(Series(name, Origin.SIMULATION, line, [], style, name))
    options = {"xlabel": "SNR over the whole band (dB)", "ylabel": "goodput (bits in a sample)"}
    remark = (
        f"Each point is the best rate's, over {frames:,} frames of {FRAME_BYTES} bytes with seed "
        f"{run.seed}. Each frame meets a new path of power 1, and its carrier is off by "
        f"{OFFSET:.1%} of the sample rate. The preamble and the header are counted."
    )
    panel = Panel("snr_db", "goodput", series, options | {"ylim": (0, 2.5)})
    return Chart("The link's modem over four paths", [panel], remark, columns=1)
