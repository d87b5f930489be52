"""The flags of a radio, which calibrate and radio share."""

import argparse
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..node.profiles import PROFILES
from ..recordings.reader import files_of, open_recording
from ..scenario import OF_PEERS
from ..sensing.calibration import Calibration
from ..simulation.noise import waveform
from ..support import checks
from ..support.files import PathLike, check_outputs

MEASURED = ("tx_power_db", "rsi_db", "link_gain_db", "noise_db", *OF_PEERS)
"""Scenario parameters that a radio does not take: it has what it has."""

_MAX_WAVEFORM_SAMPLES = 2**22
_NOTABLE_RESIDUAL = 0.05  # of the floor: half a PU at -10 dB, the weakest protected by default


def add_radio_flags(parser: argparse.ArgumentParser) -> None:
    """Add all but --samp-rate, which is among the scenario's flags."""
    add = parser.add_argument_group("radio").add_argument
    add("--driver", help="uhd, soapy or air (default: the one that --device is written for)")
    add("--device", metavar="ARGS", help="type=b200, addr=192.168.10.2, driver=lime, air=5550, …")
    add("--freq", metavar="HZ", help="the centre frequency")
    add("--ppm", metavar="X", help="how fast the radio's reference runs; corrects the frequency")
    add("--clock-source", metavar="NAME", help="its reference, such as external or gpsdo")
    for side, usual in (("rx", "as the driver leaves it"), ("tx", "the lowest")):
        add(f"--{side}-gain", metavar="DB", help=f"(default: {usual})")
        add(f"--{side}-antenna", metavar="NAME", help="(default: as the driver leaves it)")
        add(f"--{side}-channel", metavar="N", help="(default: 0)")
    add("--profile", help=f"{', '.join(PROFILES)} (default: by what the driver reports)")
    add("--buffer-samples", metavar="N", help="its packet or buffer (default: the profile's)")
    add("--min-gap-samples", metavar="N", help="its least gap between bursts (default: likewise)")
    add("--tail-samples", metavar="N", help="the zeros that end a burst (default: likewise)")
    add("--tx-level-db", metavar="X", help="mean power of the samples sent, in dBFS")
    add("--waveform", metavar="F", help="an IQ file to send over and over (default: white data)")
    add("--no-realtime", action="store_true", help="do not ask the system for real-time priority")
    add("--transmit", action="store_true", help="radiate; without it the node only listens")


def waveform_to_send(
    file: str | None, kurtosis: Any, outputs: Sequence[PathLike | None]
) -> np.ndarray:
    """The samples of a file or stand-in data of this kurtosis, at power 1.

    The file is refused if one of the command's ``outputs`` would replace it.
    """
    if file is None:
        return waveform(0, kurtosis)
    recording = open_recording(file, role="tx")
    check_outputs(outputs, files_of(recording))
    checks.whole(f"the length of {file}", len(recording), 1, _MAX_WAVEFORM_SAMPLES)
    samples = recording.read()
    if not samples.any():
        raise InputError(f"{file} holds only zeros")
    return samples / np.float32(np.mean(np.abs(samples[samples != 0]) ** 2) ** 0.5)


def check_envelope(samples: np.ndarray, measured: Calibration) -> None:
    """Refuse to send ``samples``, at power 1, if they lack the peaks that made the residual.

    The talking floor would then be too high, and hide a PU. Such a residual shows in the spread of
    the energy: it is well over that of one in proportion to the power sent (``Receiver.ideal``).
    """
    silent, talking, kurtosis = measured.silent, measured.talking, measured.tx_kurtosis
    if talking is None or np.mean(np.abs(samples[samples != 0]) ** 4) > kurtosis - 0.5:
        return
    share = 1 - silent.power / talking.power
    proportional = silent.spread(1) * (1 + (kurtosis - 1) * share**2)
    if share > _NOTABLE_RESIDUAL and talking.spread(1) > 1.5 * proportional:
        raise InputError(
            "the calibrated residual comes from the amplifier's peaks, which this waveform lacks, "
            "so it could hide a PU. Run 'gr-lat calibrate' with this --waveform"
        )
