"""A first look at each of K channels: its noise floor at each time, and a threshold.

A channel's energies are handled as those of a recording of its own, whose slots have as many
samples as an energy is worth. The times in its ``Survey`` count those samples.
"""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import grey_opening, maximum_filter1d

from ...errors import InputError, warn
from ...support.units import from_db, to_db
from .channelizer import Channelizer
from .floor import FEWEST_SLOTS, Noise, find_quiet, local_floor, threshold_for
from .moments import Moments, spread_parts
from .short_events import find_gaps
from .steps import find_steps
from .survey import (
    WAY_OUT,
    Survey,
    check_quiet_range,
    doubt_about_floor,
    flat_survey,
    in_parts,
    is_squelched,
    retunes,
    warn_of_retunes,
    without_noise,
)

_MOST_ENERGIES = 2**20
_SIGNAL_DB = 10.0  # over the quietest quarter of the channels; more than a roll-off explains
_RAISED_DB = 3.0  # over the usual channel


@dataclass(frozen=True)
class ChannelSurvey:
    """``own_floor`` is False for a channel that is never quiet, and has the others' floor."""

    survey: Survey
    own_floor: bool = True
    one_level: bool = False
    doubt: str | None = None


def _named(channels: Iterable[int]) -> str:
    numbers = [str(channel) for channel in channels]
    return f"channel{'s' * (len(numbers) > 1)} {', '.join(numbers)}"


def _sampled(band: Channelizer, first: int, end: int) -> list[Moments]:
    """Each channel's energies in these slots, or in evenly spread parts of them."""
    parts = spread_parts(end - first, band.hop, _MOST_ENERGIES // band.channels)
    slots = np.concatenate([first + np.arange(at, at + count) for at, count in parts])
    energies = np.concatenate([band.energies(first + at, first + at + n) for at, n in parts])
    # A slot next to exact silence is partly silent, so it says nothing of the floor.
    energies *= ~maximum_filter1d(~energies.any(axis=1), 3)[:, None]
    means = np.zeros(len(slots))
    return [Moments(band.bank.samples, slots, means, column) for column in energies.T.copy()]


def survey_channels_in_range(
    band: Channelizer, span: tuple[int, int], chance: float
) -> list[ChannelSurvey]:
    """From a range of samples that the user knows to be quiet in every channel."""
    first, end = -(-span[0] // band.hop), span[1] // band.hop
    check_quiet_range(span, end - first, band.hop)
    if len(band.recording._source.tunings) > 1:
        warn_of_retunes(band.recording, "The floors of --noise are used for each")
    surveys = []
    for moments in _sampled(band, first, end):
        if not (noise := float(moments.variances.mean())):
            raise InputError(
                f"samples {span[0]}:{span[1]} of {band.recording.name} are constant, so not noise"
            )
        threshold, spread = threshold_for(moments.variances / noise, moments.length, chance)
        surveys.append(ChannelSurvey(flat_survey(moments.length, 0j, noise, spread, threshold)))
    return surveys


def _cut(moments: Moments, whole: Noise, cuts: np.ndarray, kinds: np.ndarray) -> Noise:
    """``in_parts``, with ``cuts`` in slots.

    The windows around a cut hold both floors, and the splatter of a DC offset that steps.
    """
    noise, _ = in_parts(moments, whole, cuts * moments.length, kinds)
    near = cuts.searchsorted(moments.slots - 1) < cuts.searchsorted(moments.slots + 2)
    lasting = grey_opening(moments.variances, 3)
    peaks = np.divide(moments.variances, lasting, out=np.ones(len(near)), where=lasting > 0)
    floors = np.where(near, maximum_filter1d(noise.floors, 5) * peaks, noise.floors)
    return Noise(0j, np.where(near, floors, noise.energies), noise.quiet & ~near, floors)


def _survey_one(
    band: Channelizer,
    name: str,
    moments: Moments,
    tunings: tuple[np.ndarray, np.ndarray] | None,
    chance: float,
) -> ChannelSurvey | None:
    """None if it has no quiet slots."""
    length, energies, doubt = moments.length, moments.variances, None
    if (quiet := find_quiet(energies, length)).sum() < FEWEST_SLOTS:
        return None
    noise = Noise(0j, energies, quiet, local_floor(energies, quiet))
    if tunings:
        noise = _cut(moments, noise, tunings[0] / band.hop, tunings[1])
    elif gaps := find_gaps(moments, 0j, noise.floors):
        noise = gaps
        doubt = f"{name} is nearly full: its floor shows in {gaps.quiet.mean():.1%} of the slots"
    elif steps := find_steps(moments, noise):
        cuts = moments.slots[steps]
        noise = _cut(moments, noise, cuts, np.arange(len(steps) + 1))
        doubt = (
            f"the noise floor of {name} is not steady: it steps, first at sample "
            f"{cuts[0] * band.hop:,}, as when the gain changes, and is followed. If the higher "
            "level is a PU, name quiet samples with --noise START:END"
        )
    if noise.quiet.sum() < FEWEST_SLOTS:
        return None
    threshold, spread = threshold_for(noise.relative[noise.quiet], length, chance)
    level, times = float(noise.energies[noise.quiet].mean()), (moments.slots + 0.5) * length
    return ChannelSurvey(
        Survey(length, 0j, level, spread, threshold, times, noise.floors),
        one_level=noise.is_one_level(),
        doubt=doubt or doubt_about_floor(name, noise, length, bool(tunings)),
    )


def _compared(name: str, found: list[ChannelSurvey | None]) -> list[ChannelSurvey]:
    """The channels, of which those that a steady signal fills get the floor of the others."""
    known = {channel: each for channel, each in enumerate(found) if each}
    levels = sorted(each.survey.noise for each in known.values())
    limit = levels[(len(levels) - 1) // 4] * from_db(_SIGNAL_DB)
    own = {k: each for k, each in known.items() if each.survey.noise < limit or not each.one_level}
    usual = sorted(own.values(), key=lambda each: each.survey.noise)[(len(own) - 1) // 2].survey
    if filled := [channel for channel in range(len(found)) if channel not in own]:
        warn(
            f"found no quiet part in {_named(filled)} of {name}: a level that stays over "
            f"{_SIGNAL_DB:.0f} dB above the quietest channels is taken for a signal, and the floor "
            f"of the others is used. If it is noise, name quiet samples with --noise START:END"
        )
    if raised := [k for k in own if own[k].survey.noise > usual.noise * from_db(_RAISED_DB)]:
        most = max(own[channel].survey.noise for channel in raised) / usual.noise
        warn(
            f"the floor in {_named(raised)} of {name} is up to {to_db(most):.0f} dB over the usual "
            "channel's. That may be a spur or the receiver's filter, or a signal that is on "
            "throughout and is taken for noise"
        )
    if doubtful := [channel for channel in own if own[channel].doubt]:
        others = f". There are doubts about {_named(doubtful[1:])} too" * (len(doubtful) > 1)
        warn(f"{own[doubtful[0]].doubt}{others}")
    lent = ChannelSurvey(usual, own_floor=False)
    return [own.get(channel, lent) for channel in range(len(found))]


def survey_channels(band: Channelizer, chance: float) -> list[ChannelSurvey]:
    """From the quietest crowd of slots in each channel, wherever they are."""
    name, channels = band.recording.name, _sampled(band, 0, band.slots)
    tunings = retunes(band.recording)
    found = [
        _survey_one(band, f"channel {channel} of {name}", moments, tunings, chance)
        for channel, moments in enumerate(channels)
    ]
    whole = dataclasses.replace(channels[0], variances=sum(each.variances for each in channels))
    # Without noise, the lowest level in a channel is only what leaks in from the others.
    silent = not any(found) or (is_squelched(whole) and _has_no_bursts(found))
    if not silent:
        return _compared(name, found)
    warn(f"found no quiet part with noise in {name}. {WAY_OUT}")
    survey = without_noise(whole.length, float(whole.variances.max()) * 100 or 1.0)
    return [ChannelSurvey(survey, own_floor=False)] * band.channels


def _has_no_bursts(found: list[ChannelSurvey | None]) -> bool:
    """Whether the loudest channel has nothing on top of its lowest level."""
    return max(filter(None, found), key=lambda each: each.survey.noise).one_level
