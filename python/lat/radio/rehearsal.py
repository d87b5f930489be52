"""Check what came back of the bursts with which ``calibrate`` rehearses a node's."""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..cancellation.burst_edges import BurstEdges, carrier_of
from ..node.echo_watch import EchoCheck, gain_of, verdicts
from ..node.profiles import DeviceProfile
from ..recordings.cancelling.training import residuals
from ..recordings.reader import as_recording
from ..sensing.calibration import Calibration
from ..support.buffers import SentSamples
from ..support.units import to_db

_EDGE_SAMPLES = 128
_ALL_HEARD = 0.999
# After any other failed check the floors may be too high, and hide a PU. These only cost airtime.
_HARMLESS = "edge_excess", "carrier_change", "clipped_share"


class Check(NamedTuple):
    """One finding. ``cause`` is empty if it passed; ``value`` is None if it could not be made."""

    name: str
    value: float | None
    cause: str = ""

    @property
    def is_fatal(self) -> bool:
        """Whether it has failed, so that the calibration would not protect a PU."""
        return bool(self.cause) and self.name not in _HARMLESS


def check(name: str, value: float, failed: bool, cause: str) -> Check:
    """A finding, with ``cause`` only if it ``failed``."""
    return Check(name, float(value), cause if failed else "")


@dataclass(frozen=True, kw_only=True)
class Record:
    """What was sent and heard, sample for sample, with the times of any PU cut out.

    Attributes:
        bursts: ranges of samples in ``tx``. They come in close pairs.
        delay: of their echo's strongest path, if there is one.
        slot_samples: the slots that those are made of.
        is_enough: whether enough is left to calibrate on.
        busy_share: of the time between the bursts, that with other signals on the band.
        clipped_share: of the samples sent, those that were limited to full scale.
        carrier_change: how far the DC offset moved after the first burst, over the noise power.
    """

    tx: np.ndarray
    rx: np.ndarray
    bursts: list[range]
    delay: int
    slot_samples: int
    is_enough: bool
    busy_share: float
    clipped_share: float
    carrier_change: float | None


def _compare(record: Record, result: Calibration) -> list[np.ndarray]:
    """For each burst, the segments of its comparison with the calibrated echo."""
    assert result.echo
    sent, delay, rx = SentSamples(), result.echo.delay, record.rx
    echo = EchoCheck.of(result.echo, result.tx_kurtosis)
    sent.add(0, record.tx)
    heard = ((b.start + delay, rx[b.start + delay : b.stop + delay]) for b in record.bursts)
    return [echo.compare(sent, tick, samples) for tick, samples in heard if len(samples)]


def _check_heard(record: Record, bursts: list[np.ndarray], profile: DeviceProfile) -> Check:
    absent = [(each < 0) | (whole < 0 and each <= 0) for whole, each in map(verdicts, bursts)]
    share = 1 - sum(map(np.sum, absent)) / sum(map(len, absent))
    headless = np.array([segments[0] for segments in absent])
    cause = "parts of bursts were lost: the host or the link to the radio fell behind"
    if headless[1::2].mean() - headless[::2].mean() > 0.25:
        gap = record.bursts[1].start - record.bursts[0].stop
        cause = (
            f"bursts that came {gap:,} samples after another lost their start: the radio "
            f"needs a longer gap. Raise --min-gap-samples from {profile.min_gap_samples:,}"
        )
    return check(
        "heard_share",
        share,
        share < _ALL_HEARD,
        f"only {share:.1%} of the test pattern was heard back; {cause}",
    )


def _check_phase(bursts: list[np.ndarray]) -> Check:
    """Within each close pair, where a slow drift does not count."""
    gains = np.array([gain_of(rows) * (verdicts(rows, 1.0)[0] > 0) for rows in bursts])
    turns = gains[1::2] * gains[::2].conj()
    if np.count_nonzero(turns) < 3:
        return Check("phase_step_degrees", None)
    step = np.degrees(np.median(np.abs(np.angle(turns[turns != 0]))))
    cause = (
        f"the echo's phase changes by {step:.0f}° from burst to burst, so the canceller cannot "
        "keep up: TX and RX are not on one frequency, or the radio restarts an oscillator"
    )
    return check("phase_step_degrees", step, step > 10, cause)


def _around_edges(record: Record, left: np.ndarray, delay: int, reach: int) -> np.ndarray:
    """[start or end, burst, sample]: ``left`` up to so far from the edges of each burst's echo."""
    edges = np.array([(burst.start, burst.stop) for burst in record.bursts]).T + delay
    return left.take(edges[..., None] + np.arange(-reach, reach), mode="clip")


def _check_edges(
    around: np.ndarray, result: Calibration, slot: int, echo_power: float, tail: int
) -> Check:
    """How much a burst's two edges add to the energy of a slot, over its floor."""
    assert result.talking
    power = np.abs(around) ** 2
    extra = np.median((power / result.talking.power - 1).sum(axis=2), axis=1)
    excess, peak = max(extra.max(), 0) / slot, np.median(power, axis=1).max()
    cause = f"a burst's edges add {excess:.0%} to a slot's energy, "
    if peak > echo_power / 4:  # whole samples are out of place
        cause += (
            "which reads as a PU: the radio's filters are not flushed. Raise --tail-samples from "
            f"{tail}"
        )
    else:
        cause += (
            "as the amplifier leaks its carrier there. The separate blocks take that for a PU, and "
            "the Transceiver has to subtract it. Lower --tx-gain by "
            f"{math.ceil(to_db(max(excess, 0.1) / 0.1))} dB, or isolate the antennas better"
        )
    return check("edge_excess", excess, excess > 0.2, cause)


def _carrier_at_edges(around: np.ndarray, record: Record, result: Calibration) -> BurstEdges:
    """From the gaps that are too long for one edge to reach the other."""
    assert result.echo
    reach = around.shape[2] // 2
    gaps = np.array([b.start - a.stop for a, b in itertools.pairwise(record.bursts)])
    long = np.flatnonzero(gaps >= 2 * reach)
    if not len(long):
        return BurstEdges()
    carrier = carrier_of(result.echo.terms, result.echo.coefficients)
    ahead, behind = around[0, long + 1, :reach], around[1, long, reach:]
    return BurstEdges.of(carrier, ahead, behind, result.silent.power)


def check_carrier(record: Record) -> Check:
    """Whether sending has changed the carrier that the radio leaks while it is silent."""
    if (change := record.carrier_change) is None:
        return Check("carrier_change", None)
    cause = (
        f"the carrier at the centre frequency changed by {change:.0%} of the noise power once the "
        "radio had sent, which reads as a PU. Unless it is one, lower --tx-gain, or isolate the "
        "antennas better"
    )
    return check("carrier_change", change, change > 0.1, cause)


def judge(
    record: Record, rx: np.ndarray, result: Calibration, profile: DeviceProfile
) -> tuple[list[Check], BurstEdges]:
    """What the radio made of the bursts, given the calibration that was fitted to them.

    ``rx`` is the record's, without the drift of the echo.
    """
    if not record.bursts:
        return [], BurstEdges()
    share = record.clipped_share
    cause = f"{share:.2%} of the samples were clipped at full scale; lower --tx-level-db"
    checks = [check("clipped_share", share, share > 1e-4, cause)]
    carrier_db = to_db(abs(result.dc) ** 2 / result.silent.power + 1e-9)
    checks += [Check("carrier_over_noise_db", carrier_db), check_carrier(record)]
    if result.echo is None:
        cause = (
            "none of the test pattern was heard back, so the receiver may not hear a PU either. "
            "Check its antenna, and that TX and RX are on one frequency; or raise --tx-gain, or "
            "--max-delay"
        )
        return [Check("heard_share", 0.0, cause), *checks], BurstEdges()
    pair = as_recording(record.tx, "tx"), as_recording(rx, "rx")
    left = np.concatenate([left for _, left, _ in residuals(*pair, result.echo, adapt=True)])
    bursts = _compare(record, result)
    heard, tail = _check_heard(record, bursts, profile), profile.tail_samples
    around = _around_edges(record, left, result.echo.delay, max(_EDGE_SAMPLES, 2 * tail))
    talks = np.roll(record.tx, result.echo.delay) != 0
    echo_power = float(np.mean(np.abs(rx - left)[talks] ** 2))
    edges = _check_edges(around, result, record.slot_samples, echo_power, tail)
    # A burst that lost its start has a wrong edge too, and a longer tail would not mend that.
    checks = [
        heard,
        _check_phase(bursts),
        Check(edges.name, None) if heard.cause else edges,
        *checks,
    ]
    return checks, _carrier_at_edges(around, record, result)
