"""From the timings of a calibration to the lead: how long before its time a burst is decided."""

import time
import warnings

import numpy as np

from ..drivers.devices import Radio
from ..errors import warn
from ..planning.radio_node import RadioNode
from ..sensing.calibration import Calibration
from ..support.buffers import NO_SAMPLES

_TIMED_SLOTS, _LONGEST_TIMED_SLOT = 100, 2**13
_PARTS = 3  # of the run, whose median counts: one stall of the host is no rule
_BUSY_SECONDS = 0.02  # of jitter, beyond which the user is told
# On the air the node also talks, its caches are cold, and it records and reports between slots.
# The slowest 1% of its decisions then take up to this many times as long as the timed one.
_ON_THE_AIR = 10
_AIR_SECONDS = 0.001  # the lead on the simulated air: that of a quick host on a quick radio
_MARGIN = 1.25  # the node gathers samples for part of the lead, and keeps a tenth as a guard


def _decision_seconds(measured: Calibration, rate: float, rx: np.ndarray, slot: int) -> float:
    """The median time that this host takes to decide on a slot of ``rx``, with this canceller."""
    length = min(max(slot, 256), _LONGEST_TIMED_SLOT)
    delay = 2 + (2 * abs(measured.delay_samples or 0) + 1024) // length
    with warnings.catch_warnings():  # this design is only timed, and never used
        warnings.simplefilter("ignore")
        node = RadioNode(
            calibration=measured,
            samp_rate=rate,
            real_time=False,
            policy="exact",
            snr_db=10,
            snr_margin_db=0,
            slot_samples=length,
            delay_slots=delay,
            departure=0.01 / delay,
        )
    times = []
    for tick in range(0, min(_TIMED_SLOTS * length, len(rx)), length):
        started = time.perf_counter()
        node.respond([(tick, rx[tick : tick + length], "")], NO_SAMPLES)
        times.append(time.perf_counter() - started)
    return float(np.median(times)) * max(slot / length, 1)


def host_timings(
    radio: Radio,
    ages: list[float],
    transport: float,
    measured: Calibration,
    rx: np.ndarray,
    slot_samples: int,
) -> dict[str, float]:
    """The host's latency, the time of a decision, and the lead that they need, in seconds.

    Args:
        radio: the one that was measured.
        ages: how much later than the most prompt one each timed sample came.
        transport: how long the most prompt sample took from the antenna.
        measured, rx: the calibration, and the samples that it was made from.
        slot_samples: the slot that the node will use.
    """
    rate, profile = radio.tuning.samp_rate, radio.profile
    if profile.lockstep:  # the host's speed does not count there
        return {"latency_seconds": 0.0, "decision_seconds": 0.0, "lead_seconds": _AIR_SECONDS}
    transport = transport if 0 < transport < 0.1 else 0.0
    # A sample first waits for its packet to fill, and with gr-uhd for the next time tag.
    parts = np.array_split(ages, min(_PARTS, len(ages)))
    quantiles = np.median([np.quantile(part, [0.9, 0.99]) for part in parts], axis=0)
    usual, worst = np.maximum(quantiles, profile.buffer_samples / rate).tolist()
    if worst - usual > _BUSY_SECONDS:
        warn(
            f"this host takes up to {worst * 1e3:.0f} ms to see a sample, which lengthens the loop "
            "delay. Close other programs, and calibrate again"
        )
    decision = _decision_seconds(measured, rate, rx, slot_samples)
    # The host may be held up once more before the burst is out, and in a flowgraph twice. The way
    # back to the antenna is taken to be as long as the way in.
    jitter = (worst - usual) * (2 if radio.is_direct else 3)
    host = usual + jitter + _ON_THE_AIR * decision + 2 * transport
    return {
        "latency_seconds": transport + worst,
        "decision_seconds": decision,
        "lead_seconds": _MARGIN * host + profile.held_samples / rate + profile.guard_seconds,
    }
