"""The pattern with which ``calibrate`` rehearses a node's bursts, and what came back of it."""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..cancellation.burst_edges import BurstEdges, carrier_of
from ..drivers.profiles import DeviceProfile
from ..node.bursts import BurstPlanner, clip
from ..node.echo_watch import EchoCheck, gain_of, verdicts
from ..recordings.cancelling.training import residuals
from ..recordings.reader import as_recording
from ..sensing.calibration import Calibration
from ..support.buffers import SentSamples
from ..support.units import to_db

# Slots granted, and slots not granted after them. The long pauses show whether a PU has come.
_RUNS = ((32, 8), (1, 1), (1, 1), (2, 1), (8, 1), (6, 2), (1, 6), (12, 1), (3, 6))
_EDGE_SAMPLES = 128
_FULL = 0.9  # of the radio's queue. Beyond it a write would wait, and the receiver overflow
ALL_HEARD = 0.999


class Check(NamedTuple):
    """One finding. ``cause`` is empty if it passed; ``value`` is None if it could not be made."""

    name: str
    value: float | None
    cause: str = ""


def check(name: str, value: float, failed: bool, cause: str) -> Check:
    """A finding, with ``cause`` only if it ``failed``."""
    return Check(name, float(value), cause if failed else "")


@dataclass(frozen=True)
class Pattern:
    """``tx`` is a row for each slot, as it should go out. ``bursts`` are ranges of samples.

    It is written ``lead`` samples ahead of its time.
    """

    tx: np.ndarray
    bursts: list[range]
    lead: int
    clipped_samples: int = 0

    @classmethod
    def of(
        cls, waveform: np.ndarray | None, samples: int, lead: int, slot: int, profile: DeviceProfile
    ) -> "Pattern":
        """About ``samples``: silence for a third, or ``lead``; runs of slots; a little silence."""
        slot = min(max(slot, 256), 1024)
        lead = min(lead, int(_FULL * profile.most_ahead(slot)))
        tx, planner = np.zeros((samples // slot, slot), np.complex64), BurstPlanner(profile, None)
        if waveform is None:
            return cls(tx, [], lead)
        first, end = min(max(len(tx) // 3, lead // slot + 1), len(tx) // 2), len(tx) - 2**14 // slot
        tx[first:end] = np.resize(waveform, tx[first:end].shape)
        grants = itertools.cycle([on for run, gap in _RUNS for on in [True] * run + [False] * gap])
        for row, granted in zip(range(first, end + 1), grants, strict=False):
            tx[row] *= granted and planner.is_ready(row * slot)
            planner.add(row * slot, tx[row])
        pieces = planner.take()
        starts, ends = ([p.tick for p in pieces if getattr(p, edge)] for edge in ("first", "last"))
        return cls(tx, list(map(range, starts, ends)), lead, clip(tx.ravel()))


def _compare(pattern: Pattern, rx: np.ndarray, result: Calibration) -> list[np.ndarray]:
    """For each burst, the segments of its comparison with the calibrated echo."""
    assert result.echo
    sent, delay = SentSamples(), result.echo.delay
    echo = EchoCheck.of(result.echo, result.tx_kurtosis)
    sent.add(0, pattern.tx.ravel())
    heard = ((b.start + delay, rx[b.start + delay : b.stop + delay]) for b in pattern.bursts)
    return [echo.compare(sent, tick, samples) for tick, samples in heard if len(samples)]


def _check_heard(pattern: Pattern, bursts: list[np.ndarray], profile: DeviceProfile) -> Check:
    absent = [(each < 0) | (whole < 0 and each <= 0) for whole, each in map(verdicts, bursts)]
    share = 1 - sum(map(np.sum, absent)) / sum(map(len, absent))
    gaps = [b.start - a.stop for a, b in itertools.pairwise(pattern.bursts)]
    close = np.array([False] + [gap == min(gaps) for gap in gaps])[: len(absent)]
    headless = np.array([segments[0] for segments in absent])
    cause = "parts of bursts were lost: the host or the link to the radio fell behind"
    if close.any() and headless[close].mean() > 0.25:
        cause = (
            f"bursts that came {min(gaps):,} samples after another lost their start: the radio "
            f"needs a longer gap. Raise --min-gap-samples from {profile.min_gap_samples:,}"
        )
    return check(
        "heard_share",
        share,
        share < ALL_HEARD,
        f"only {share:.1%} of the test pattern was heard back; {cause}",
    )


def _check_phase(bursts: list[np.ndarray]) -> Check:
    gains = np.array([gain_of(rows) for rows in bursts if verdicts(rows, 1.0)[0] > 0])
    if len(gains) < 3:
        return Check("phase_step_degrees", None)
    step = np.degrees(np.median(np.abs(np.angle(gains[1:] / gains[:-1]))))
    cause = (
        f"the echo's phase changes by {step:.0f}° from burst to burst, so the canceller cannot "
        "keep up: TX and RX are not on one frequency, or the radio restarts an oscillator"
    )
    return check("phase_step_degrees", step, step > 10, cause)


def _around_edges(pattern: Pattern, left: np.ndarray, delay: int, reach: int) -> np.ndarray:
    """[start or end, burst, sample]: ``left`` up to so far from the edges of each burst's echo."""
    edges = np.array([(burst.start, burst.stop) for burst in pattern.bursts]).T + delay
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


def _carrier_at_edges(around: np.ndarray, pattern: Pattern, result: Calibration) -> BurstEdges:
    """From the gaps that are too long for one edge to reach the other."""
    assert result.echo
    reach = around.shape[2] // 2
    gaps = np.array([b.start - a.stop for a, b in itertools.pairwise(pattern.bursts)])
    long = np.flatnonzero(gaps >= 2 * reach)
    if not len(long):
        return BurstEdges()
    carrier = carrier_of(result.echo.terms, result.echo.coefficients)
    ahead, behind = around[0, long + 1, :reach], around[1, long, reach:]
    return BurstEdges.of(carrier, ahead, behind, result.silent.power)


def _check_carrier(pattern: Pattern, rx: np.ndarray, result: Calibration) -> list[Check]:
    """The carrier and DC offset while the node is silent, and whether sending changes them."""
    last = pattern.bursts[-1].stop + max(result.delay_samples or 0, 0) + 2**13
    before, after, noise = rx[: pattern.bursts[0].start // 2], rx[last:], result.silent.power
    level = Check("carrier_over_noise_db", to_db(abs(result.dc) ** 2 / noise + 1e-9))
    if len(after) < 2**12:
        return [level, Check("carrier_change", None)]
    change = abs(complex(after.mean() - before.mean())) ** 2 / noise
    chance = 16 * (after.var() / len(after) + before.var() / len(before)) / noise
    cause = (
        f"the leaked carrier changed by {change:.0%} of the noise power once the radio had sent, "
        "which reads as a PU. Lower --tx-gain, or isolate the antennas better"
    )
    return [level, check("carrier_change", change, change > 0.1 + chance, cause)]


def judge(
    pattern: Pattern, rx: np.ndarray, result: Calibration, profile: DeviceProfile
) -> tuple[list[Check], BurstEdges]:
    """What the radio made of the pattern, given the calibration that was fitted to it."""
    if not pattern.bursts:
        return [], BurstEdges()
    share = pattern.clipped_samples / max(np.count_nonzero(pattern.tx), 1)
    cause = f"{share:.2%} of the samples were clipped at full scale; lower --tx-level-db"
    checks = [check("clipped_share", share, share > 1e-4, cause)]
    checks += _check_carrier(pattern, rx, result)
    if result.echo is None:
        cause = (
            "none of the test pattern was heard back: the radio did not send it, or its echo is "
            "under the noise, or is later than --max-delay, or TX and RX are not on one frequency"
        )
        return [Check("heard_share", 0.0, cause), *checks], BurstEdges()
    pair = as_recording(pattern.tx.ravel(), "tx"), as_recording(rx, "rx")
    left = np.concatenate([left for _, left, _ in residuals(*pair, result.echo, adapt=True)])
    bursts = _compare(pattern, rx, result)
    heard = _check_heard(pattern, bursts, profile)
    tail, slot = profile.tail_samples, pattern.tx.shape[1]
    around = _around_edges(pattern, left, result.echo.delay, max(_EDGE_SAMPLES, 2 * tail))
    echo_power = float(
        np.mean(np.abs(rx - left)[np.roll(pattern.tx.ravel(), result.echo.delay) != 0] ** 2)
    )
    edges = _check_edges(around, result, slot, echo_power, tail)
    # A burst that lost its start has a wrong edge too, and a longer tail would not mend that.
    checks = [
        heard,
        _check_phase(bursts),
        Check(edges.name, None) if heard.cause else edges,
        *checks,
    ]
    return checks, _carrier_at_edges(around, pattern, result)
