"""Survey each channel of a band: from a range that is named as quiet, or from its quiet slots."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...errors import InputError, warn
from ...support.units import to_db
from ..reader import Recording
from . import floor as noise_floor
from .band import Band, Span
from .doubts import NAME_QUIET, WAY_OUT, compare_floors, doubt_about_drift, doubt_about_floor
from .floor import FEWEST_SLOTS, Noise, Survey
from .moments import Moments
from .steps import find_steps, in_parts, is_a_floor

_COMPRESSING = 4.0  # times the usual power of the other channels
_FEWEST_GAPS = 3
_FAR_UNDER = 8.0  # a power ratio
_Parts = tuple[np.ndarray, np.ndarray]  # the cuts and kinds of ``in_parts``


class _Channel(NamedTuple):
    """One channel's slots, and those of them in which a dip may be a gap.

    A strong burst elsewhere in the band compresses the receiver, and the dip that it makes is none.
    """

    name: str
    moments: Moments
    uncompressed: Moments


def _listed(samples: np.ndarray) -> str:
    return ", ".join(f"{at:,}" for at in samples[:4].tolist()) + " …" * (len(samples) > 4)


def _name(band: Band, channel: int) -> str:
    return f"channel {channel} of " * (band.channels > 1) + band.recording.name


def _retunes(recording: Recording, outcome: str) -> _Parts | None:
    """None if it keeps one frequency. Otherwise it warns, with the ``outcome`` for the floor."""
    if len(recording._source.tunings) < 2:
        return None
    starts, tuned = zip(*recording._source.tunings, strict=True)
    cuts = np.array(starts[1:])
    warn(
        f"{recording.name} is retuned {len(cuts):,} time(s), at sample {_listed(cuts)}. "
        f"{outcome}, and the traffic is that of all the frequencies together"
    )
    return cuts, np.unique(tuned, return_inverse=True)[1]


def _fitted(moments: Moments, noise: Noise, chance: float) -> Survey:
    """The mean floor of the quiet slots, and the threshold that they pass with this chance."""
    threshold, spread = noise_floor.threshold_for(
        noise.relative[noise.quiet], moments.length, chance
    )
    level = float(noise.energies[noise.quiet].mean())
    return Survey(hop=moments.hop, dc=noise.dc, noise=level, spread=spread, threshold=threshold)


def survey_range(band: Band, span: Span, chance: float) -> list[Survey]:
    """From a range of samples that the user knows to be quiet in every channel."""
    surveys, name = [], band.recording.name
    if span[1] - span[0] < FEWEST_SLOTS * band.hop:
        raise InputError(
            f"noise = {span[0]}:{span[1]} is under {FEWEST_SLOTS} slots of {band.hop} samples; "
            "give a longer range or shorter slots"
        )
    for moments in band.moments(span):
        dc = complex(moments.means.mean())
        energies = moments.variances + np.abs(moments.means - dc) ** 2
        if energies.mean() <= 1e-14 * abs(dc) ** 2:
            raise InputError(f"samples {span[0]}:{span[1]} of {name} are constant, so not noise")
        quiet, floors = np.ones(len(moments), bool), np.full(len(moments), energies.mean())
        surveys.append(_fitted(moments, Noise(dc, energies, quiet, floors), chance))
    if not _retunes(band.recording, "The floor of --noise is used for each"):
        for channel, moments in enumerate(band.moments()):
            if steps := find_steps(moments, noise_floor.find_noise(moments)):
                warn(
                    f"the lowest level of {_name(band, channel)} steps at sample "
                    f"{_listed(moments.slots[steps] * band.hop)}. With --noise, a rise counts as a "
                    "PU; if the gain changed, leave that flag out"
                )
                break
    return surveys


def _find_lone_gap(fine: Moments, dc: complex, floors: np.ndarray) -> Noise | None:
    """The noise in the longest stretch that lies far under the ``floors``, if there is one.

    All of it counts, however it scatters, but for the slots at its ends.
    """
    low = (fine.variances > 0) & (fine.energies(dc) < floors / _FAR_UNDER)
    runs = np.flatnonzero(np.diff(low, prepend=False, append=False)).reshape(-1, 2)
    start, end = runs[np.diff(runs).argmax()] + [1, -1] if len(runs) else (0, 0)
    if end - start < max(FEWEST_SLOTS, low.sum() / 3):  # many dips are those of an AGC
        return None
    dc = complex(fine.means[start:end].mean())
    energies, places = fine.energies(dc), np.arange(len(fine))
    quiet = (start <= places) & (places < end)
    return Noise(dc, energies, quiet, np.full(len(fine), energies[quiet].mean()))


def _find_gaps(fine: Moments, dc: complex, floors: np.ndarray) -> Noise | None:
    """The noise in short slots, if some form a crowd of their own far under the ``floors``.

    The slots between the impulses of impulsive noise are such a crowd too, but they are most.
    """
    low = (fine.energies(dc) < floors / 2) & (fine.variances > 0)
    if low.sum() < 2 * _FEWEST_GAPS:
        return None
    dc = noise_floor.find_noise(fine[low]).dc or dc
    energies = fine.energies(dc)
    centre, width = noise_floor.lowest_cluster(np.maximum(energies[low], 1e-300), fine.length)
    distance = np.log(energies / centre + 1e-300) / width
    quiet = (np.abs(distance) < 3) & (fine.variances > 0)
    # The low tail of a single crowd only gets denser on the way up.
    inner, above = np.sum(np.abs(distance) < 1), np.sum(np.abs(distance - 3.5) < 1)
    # Two quiet slots are in different gaps if the level returns to the floors between them.
    gaps = len(np.unique(np.cumsum(energies > 0.9 * floors)[quiet]))
    apart = inner >= 3 * above + _FEWEST_GAPS and width <= 3 * fine.length**-0.5
    if not (apart and gaps >= _FEWEST_GAPS and quiet.mean() < 0.4):
        return None
    return Noise(dc, energies, quiet, np.full(len(fine), energies[quiet].mean()))


def _from_gaps(
    band: Band, channel: _Channel, noise: Noise, chance: float, is_signal: bool
) -> Survey | None:
    """If the floor shows only in gaps, which are too short or too rare to form the lowest crowd.

    A single gap may be a warm-up or a dropout. It counts if that crowd ``is_signal``, or if no
    bursts on top of it show it to be a floor.
    """
    name, moments, floors = channel.name, channel.moments, noise.floors
    if noise.quiet.sum() < FEWEST_SLOTS and noise.energies.any():
        floors = np.full(len(moments), np.quantile(noise.energies[noise.energies > 0], 0.1))
    fine = band.shortest(channel.uncompressed)
    under = np.interp(fine.slots * fine.hop, moments.centres, floors)
    gaps = _find_gaps(fine, noise.dc, under)
    if gaps is None and (lone := _find_lone_gap(fine, noise.dc, under)):
        gaps = lone if is_signal or not is_a_floor(moments) else None
    if gaps is None:
        return None
    survey, advice = _fitted(fine, gaps, chance), f"If those gaps are dropouts, {NAME_QUIET}"
    if fine.hop != moments.hop:
        threshold = noise_floor.gamma_threshold(moments.length, survey.spread, chance)
        survey = replace(survey, hop=moments.hop, threshold=threshold, finer=survey)
        advice = f"The bursts were found as with --slot-samples {fine.length}. {advice}"
    doubt = (
        f"{name} is nearly full: its noise floor, {to_db(survey.noise):.1f} dBFS, shows only in "
        f"gaps that are {gaps.quiet.mean():.1%} of it. {advice}"
    )
    return replace(survey, doubts=(doubt,))


def _doubt_about_steps(name: str, noise: Noise, steps: list[int], cuts: np.ndarray) -> str:
    sizes = [to_db(noise.floors[at] / noise.floors[at - 1]) for at in steps]
    each = (f"{cut:,} by {size:+.1f} dB" for cut, size in zip(cuts.tolist(), sizes, strict=True))
    return (
        f"the noise floor of {name} is not steady: it steps, first at sample "
        f"{', then at '.join(each)}, as when the gain changes, and is followed. If the higher "
        f"level is a PU, {NAME_QUIET}"
    )


def _survey_channel(
    band: Band, channel: _Channel, retunes: _Parts | None, chance: float
) -> Survey | None:
    """From the quietest crowd of slots, wherever they are; None if there is none."""
    name, moments = channel.name, channel.moments
    noise, doubts = noise_floor.find_noise(moments), []
    samples = band.quiet_samples(noise, moments)
    # The power of a last bit that toggles depends on the DC offset, so its dips mean nothing.
    toggling = samples is not None and noise_floor.is_last_bit(samples)
    is_signal = samples is not None and noise_floor.has_steady_envelope(samples)
    is_ofdm = samples is not None and noise_floor.has_carriers(band.quiet_stretch(noise, moments))
    if not (toggling or retunes) and (
        survey := _from_gaps(band, channel, noise, chance, is_signal or is_ofdm)
    ):
        return survey
    steps = [] if retunes else find_steps(moments, noise)
    cuts, kinds = retunes or (moments.slots[steps] * band.hop, np.arange(len(steps) + 1))
    stepped, offsets = len(cuts) > 0, np.array([noise.dc])
    if stepped:
        noise, offsets = in_parts(moments, noise, cuts, kinds)
        if steps:
            doubts.append(_doubt_about_steps(name, noise, steps, cuts))
        noise = band.around_cuts(noise, moments, cuts)
    if noise.quiet.sum() < FEWEST_SLOTS:
        return None
    unsteady = None if toggling else doubt_about_floor(name, noise, moments.length)
    drifts = None if toggling or stepped else doubt_about_drift(name, noise)
    doubts += filter(None, [unsteady or drifts])
    dc = complex(offsets[np.diff(cuts, prepend=0, append=len(band.recording)).argmax()])
    calm = noise.quiet & np.isin(moments.slots, channel.uncompressed.slots)
    return replace(
        _fitted(moments, noise, chance),
        noise=float(noise.energies[calm if calm.sum() >= FEWEST_SLOTS else noise.quiet].mean()),
        dc=dc,
        times=moments.centres,
        floors=noise.floors,
        cuts=cuts,
        dc_steps=(offsets - dc).astype(np.complex64),
        one_level=noise.is_one_level(),
        steady=not unsteady,
        is_signal=is_ofdm or (is_signal and not stepped),
        doubts=tuple(doubts),
    )


def survey_blind(band: Band, chance: float) -> list[Survey]:
    """From each channel's quiet slots. If there is no noise, a floor is made up far under all."""
    name, channels = band.recording.name, band.moments()
    retunes = _retunes(band.recording, "Each frequency gets a noise floor of its own")
    total, found = np.sum([moments.energies(0j) for moments in channels], axis=0), []
    for number, moments in enumerate(channels):
        others = total - moments.energies(0j)
        uncompressed = moments[others <= _COMPRESSING * np.median(others)]
        channel = _Channel(_name(band, number), moments, uncompressed)
        found.append(_survey_channel(band, channel, retunes, chance))
    squelched = np.count_nonzero(np.diff(total == 0)) > 2
    loudest = max(filter(None, found), key=lambda each: each.noise, default=None)
    if loudest is None:
        signal, reason = float(total.mean()), ""
    elif loudest.is_signal or (squelched and loudest.one_level and not len(loudest.cuts)):
        signal = loudest.noise
        reason = ": exact zeros lie between its bursts" if squelched else ": a signal fills it"
    else:
        return compare_floors(name, found)
    warn(f"found no quiet part with noise in {name}{reason}. {WAY_OUT}")
    # With several channels, the floor must lie over what the strongest leaks into the others.
    floor = 1e-6 * ((signal if band.channels == 1 else 100 * float(total.max())) or 1.0)
    made_up = Survey(hop=band.hop, noise=floor, spread=1.0, threshold=2.0)
    return [replace(made_up, measured=False, own_floor=False)] * band.channels
