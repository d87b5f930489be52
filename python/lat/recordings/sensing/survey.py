"""A first look at a recording: its DC offset, its noise floor at each time, and a threshold."""

import dataclasses
from dataclasses import dataclass, field

import numpy as np

from ...errors import InputError, warn
from ...support.units import to_db
from ..reader import Recording
from .floor import (
    FEWEST_SLOTS,
    Noise,
    find_noise,
    gamma_threshold,
    has_steady_envelope,
    is_last_bit,
    threshold_for,
)
from .moments import Moments, moments_of
from .short_events import GAP_SLOT, find_gaps
from .steps import find_steps

WAY_OUT = "Record a quiet stretch too, and name it with --noise START:END"
_STEADY_DB = 0.5


@dataclass(frozen=True)
class Survey:
    """What a detector with slots of ``slot`` samples needs to know.

    ``threshold`` is over the floor, which is ``noise`` on average and ``floors`` at the samples
    ``times``. It steps at the samples ``cuts``, and from each of those on, the DC offset is
    ``dc`` plus one of ``dc_steps``. ``finer`` is for shorter slots, where only those show the gaps.
    """

    slot: int
    dc: complex
    noise: float
    spread: float
    threshold: float
    times: np.ndarray
    floors: np.ndarray
    measured: bool = True
    cuts: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    dc_steps: np.ndarray = field(default_factory=lambda: np.zeros(1, np.complex64))
    finer: "Survey | None" = None

    def floor_at(self, samples: np.ndarray) -> np.ndarray:
        """The noise power at these sample indices."""
        return np.interp(samples, self.times, self.floors)

    def level_dc(self, samples: np.ndarray, start: int) -> np.ndarray:
        """The samples from index ``start``, with ``dc`` as their offset throughout."""
        if not len(self.cuts):
            return samples
        lengths = np.diff(
            np.clip(self.cuts - start, 0, len(samples)), prepend=0, append=len(samples)
        )
        return samples - np.repeat(self.dc_steps, lengths)


def flat_survey(slot: int, dc: complex, noise: float, spread: float, threshold: float) -> Survey:
    """With a floor that stays as it is."""
    return Survey(slot, dc, noise, spread, threshold, np.zeros(1), np.array([noise]))


def without_noise(slot: int, signal: float) -> Survey:
    """For a recording of nothing but this signal: a made-up floor far under it."""
    return dataclasses.replace(flat_survey(slot, 0j, signal * 1e-6, 1.0, 2.0), measured=False)


def _listed(samples: np.ndarray) -> str:
    return ", ".join(f"{at:,}" for at in samples[:4].tolist()) + " …" * (len(samples) > 4)


def warn_of_retunes(recording: Recording, outcome: str) -> None:
    """``outcome`` is a sentence on what becomes of the floor."""
    starts = np.array([at for at, _ in recording._source.tunings[1:]])
    warn(
        f"{recording.name} is retuned {len(starts):,} time(s), at sample {_listed(starts)}. "
        f"{outcome}, and the traffic is that of all the frequencies together"
    )


def retunes(recording: Recording) -> tuple[np.ndarray, np.ndarray] | None:
    """The cuts and kinds for ``in_parts``, with a warning; None if it keeps one frequency."""
    if len(recording._source.tunings) < 2:
        return None
    warn_of_retunes(recording, "Each frequency gets a noise floor of its own")
    starts, tuned = zip(*recording._source.tunings, strict=True)
    return np.array(starts[1:]), np.unique(tuned, return_inverse=True)[1]


def check_quiet_range(span: tuple[int, int], slots: int, slot: int) -> None:
    """Refuse a range of samples that holds too few ``slots``."""
    if slots < FEWEST_SLOTS:
        raise InputError(
            f"noise = {span[0]}:{span[1]} is under {FEWEST_SLOTS} slots of {slot} samples; give a "
            "longer range or shorter slots"
        )


def survey_range(recording: Recording, span: tuple[int, int], slot: int, chance: float) -> Survey:
    """From a range of samples that the user knows to be quiet."""
    start, end = span
    check_quiet_range(span, (end - start) // slot, slot)
    moments = moments_of(recording, slot, span)
    dc = complex(moments.means.mean())
    energies = moments.variances + np.abs(moments.means - dc) ** 2
    if energies.mean() <= 1e-14 * abs(dc) ** 2:
        raise InputError(f"samples {start}:{end} of {recording.name} are constant, so not noise")
    if len(recording._source.tunings) > 1:
        warn_of_retunes(recording, "The floor of --noise is used for each")
    elif steps := find_steps(whole := moments_of(recording, slot), find_noise(whole)):
        warn(
            f"the lowest level of {recording.name} steps at sample "
            f"{_listed(whole.slots[steps] * slot)}. With --noise, a rise counts as a PU; if the "
            "gain changed, leave that flag out"
        )
    noise = float(energies.mean())
    threshold, spread = threshold_for(energies / noise, slot, chance)
    return flat_survey(slot, dc, noise, spread, threshold)


def in_parts(
    moments: Moments, whole: Noise, cuts: np.ndarray, kinds: np.ndarray
) -> tuple[Noise, np.ndarray]:
    """The noise of a recording that is cut at these samples, and the DC offset of each part.

    Parts of one of the ``kinds`` share their noise. One with too few slots keeps the whole's.
    """
    starts = moments.slots * moments.length
    part = cuts.searchsorted(starts, "right")
    inside = part == cuts.searchsorted(starts + moments.length - 1, "right")
    energies, quiet, floors = whole.energies.copy(), whole.quiet & inside, whole.floors.copy()
    offsets = np.full(kinds.max() + 1, whole.dc)
    order = np.flatnonzero(inside)[np.argsort(kinds[part[inside]], kind="stable")]
    for places in np.split(order, np.flatnonzero(np.diff(kinds[part[order]])) + 1):
        if len(places) >= FEWEST_SLOTS and (own := find_noise(moments[places])).quiet.any():
            energies[places], quiet[places], floors[places] = own.energies, own.quiet, own.floors
            offsets[kinds[part[places[0]]]] = own.dc
    # A slot across a cut holds both floors, so it is judged by the higher.
    across = np.flatnonzero(~inside)
    floors[across] = np.maximum(floors[across - 1], floors[(across + 1) % len(floors)])
    energies[across] = floors[across]
    return Noise(whole.dc, energies, quiet, floors), offsets[kinds]


def _follow_steps(
    recording: Recording, moments: Moments, noise: Noise
) -> tuple[Noise, np.ndarray, np.ndarray]:
    """``noise`` with its steps, the samples at which they are, and the DC offset of each part."""
    if retuned := retunes(recording):
        cuts, kinds = retuned
    elif steps := find_steps(moments, noise):
        cuts, kinds = moments.slots[steps] * moments.length, np.arange(len(steps) + 1)
    else:
        return noise, np.zeros(0, int), np.array([noise.dc])
    noise, offsets = in_parts(moments, noise, cuts, kinds)
    if not retuned:
        sizes = (f"{to_db(noise.floors[at] / noise.floors[at - 1]):+.1f}" for at in steps[:4])
        warn(
            f"the noise floor of {recording.name} is not steady: it steps by {', '.join(sizes)} dB "
            f"at sample {_listed(cuts)}, as when the gain changes, and is followed. If the higher "
            "level is a PU, name quiet samples with --noise START:END"
        )
    return noise, cuts, offsets


def doubt_about_floor(name: str, noise: Noise, slot: int, stepped: bool) -> str | None:
    """The warning of a floor that moves faster than it can be followed, or far."""
    share, depth = noise.dips()
    wander, drift = to_db(1 + noise.wander()), to_db(noise.floors.max() / noise.floors.min())
    if share:
        seen = f"{share:.1%} of it lies up to {-to_db(depth):.0f} dB under the floor"
    elif wander > _STEADY_DB / 2:
        seen = f"its quiet slots rise and fall together, by {wander:.1f} dB RMS"
    elif noise.is_too_even(slot):
        seen = "its quiet slots are held closer to one level than noise could be"
    else:
        by_chance = to_db(1 + noise.width / 4)  # six standard errors of a local floor
        if drift > _STEADY_DB + by_chance and not stepped:
            return f"the noise floor of {name} is not steady: it drifts by {drift:.1f} dB"
        return None
    return (
        f"the noise floor of {name} is not steady: {seen}, as with automatic gain control (AGC), "
        "dropouts or a band that is hardly ever free. The bursts and the SNR may be wrong; record "
        "with a fixed gain, or name quiet samples with --noise START:END"
    )


def _from_gaps(name: str, gaps: Noise, fine: Moments, slot: int, chance: float) -> Survey:
    """For a band whose floor shows only in gaps, which are too short or too rare for the slots."""
    floor = float(gaps.floors[0])
    threshold, spread = threshold_for(gaps.relative[gaps.quiet], fine.length, chance)
    warn(
        f"{name} is nearly full: its noise floor, {to_db(floor):.1f} dBFS, shows only in gaps that "
        f"are {gaps.quiet.mean():.1%} of it. The bursts were found as with --slot-samples "
        f"{fine.length}. If those gaps are dropouts, name quiet samples with --noise START:END"
    )
    survey = flat_survey(slot, gaps.dc, floor, spread, gamma_threshold(slot, spread, chance))
    return dataclasses.replace(
        survey, finer=flat_survey(fine.length, gaps.dc, floor, spread, threshold)
    )


def is_squelched(moments: Moments) -> bool:
    """Whether exact zeros come and go."""
    return np.count_nonzero(np.diff(moments.energies(0j) == 0)) > 2


def _is_all_signal(name: str, moments: Moments, noise: Noise, steady: bool) -> bool:
    """Whether what was taken for noise is a signal, and the only one. Warns of any doubt.

    ``steady`` is whether its envelope is.
    """
    one_level, squelched = noise.is_one_level(), is_squelched(moments)
    if one_level and (steady or squelched):
        rest = "exact zeros lie between its bursts" if squelched else "a signal fills it"
        warn(f"found no quiet part with noise in {name}: {rest}. {WAY_OUT}")
        return True
    if steady:
        warn(f"found no quiet part in {name}: the lowest level is a signal. {WAY_OUT}")
    elif one_level:
        warn(
            f"{name} stays at one level, which is taken for noise. If a signal is on throughout, "
            f"there is no quiet part to find. {WAY_OUT}"
        )
    return False


def _quiet_samples(recording: Recording, moments: Moments, noise: Noise) -> np.ndarray | None:
    """Some from all over the recording, without their DC offset; None if there are too few."""
    slot, quiet = moments.length, moments.slots[noise.quiet]
    if len(quiet) < FEWEST_SLOTS:
        return None
    picked = quiet[:: max(len(quiet) * slot // 2**16, 1)][:1024]
    return np.concatenate([recording.read(k * slot, slot) for k in picked]) - noise.dc


def survey_blind(recording: Recording, units: Moments, slot: int, chance: float) -> Survey:
    """From the quietest crowd of slots, wherever they are. ``units`` are very short slots."""
    if len(recording) < FEWEST_SLOTS * slot:
        raise InputError(
            f"{recording.name} has {len(recording):,} samples, under {FEWEST_SLOTS} slots of "
            f"{slot}; lower slot_samples"
        )
    moments, name = moments_of(recording, slot), recording.name
    noise, times = find_noise(moments), (moments.slots + 0.5) * slot
    samples = _quiet_samples(recording, moments, noise)
    # The power of a last bit that toggles depends on the DC offset, so its dips mean nothing.
    toggling = samples is not None and is_last_bit(samples)
    if not toggling and len(recording._source.tunings) < 2:
        fine = units.merged(min(GAP_SLOT, max(slot, units.length)) // units.length)
        lowest = np.full(len(times), np.quantile(noise.energies, 0.1))
        floors = lowest if samples is None else noise.floors
        if gaps := find_gaps(fine, noise.dc, np.interp(fine.slots * fine.length, times, floors)):
            return _from_gaps(name, gaps, fine, slot, chance)
    noise, cuts, offsets = _follow_steps(recording, moments, noise)
    if noise.quiet.sum() < FEWEST_SLOTS:
        warn(f"found no quiet part with noise in {name}. {WAY_OUT}")
        return without_noise(slot, float(moments.energies(0j).mean()) or 1.0)
    level, stepped = float(noise.energies[noise.quiet].mean()), bool(len(cuts))
    steady = not stepped and samples is not None and has_steady_envelope(samples)
    if not stepped and _is_all_signal(name, moments, noise, steady):
        return without_noise(slot, level)
    if not (toggling or steady) and (doubt := doubt_about_floor(name, noise, slot, stepped)):
        warn(doubt)
    threshold, spread = threshold_for(noise.relative[noise.quiet], slot, chance)
    dc = complex(offsets[np.diff(cuts, prepend=0, append=len(recording)).argmax()])
    dc_steps = (offsets - dc).astype(np.complex64)
    return Survey(slot, dc, level, spread, threshold, times, noise.floors, True, cuts, dc_steps)
