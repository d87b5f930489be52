"""Judge the floors that were found, alone and against each other; warn of any doubt or miss."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import minimum_filter1d

from ...errors import warn
from ...support.units import from_db, to_db
from ...theory.channel_plan import in_passband
from .band import UNIT, Channelizer
from .bursts import Runs, find_bursts, join
from .floor import FEWEST_SLOTS, Noise, Survey, find_noise, lowest_cluster, threshold_for
from .moments import Moments

# Other commands replay recordings, and give these warnings too.
NAME_QUIET = "name quiet samples with 'gr-lat sense --noise START:END'"
WAY_OUT = f"Record a quiet stretch too, and {NAME_QUIET}"
_STEADY_DB = 0.5
_SIGNAL_DB = 10.0  # over the quietest quarter of the channels in the passband
_RAISED_DB = 3.0  # over the usual channel
_MOST_SAMPLES = 2**23
_FEWEST_PACKETS = 5
_LASTING = 3  # slots; anything shorter may be splatter


def _named(channels: Iterable[int]) -> str:
    numbers = [str(channel) for channel in channels]
    return f"channel{'s' * (len(numbers) > 1)} {', '.join(numbers)}"


def doubt_about_drift(name: str, noise: Noise) -> str | None:
    """The warning of a floor that moves far, but slowly enough to be followed."""
    drift = to_db(noise.floors.max() / noise.floors.min())
    by_chance = to_db(1 + noise.width / 4)  # six standard errors of a local floor
    if drift > _STEADY_DB + by_chance:
        return f"the noise floor of {name} is not steady: it drifts by {drift:.1f} dB"
    return None


def doubt_about_floor(name: str, noise: Noise, slot: int) -> str | None:
    """The warning of a floor that moves faster than it can be followed."""
    (share, depth), wander = noise.dips(), to_db(1 + noise.wander())
    if share:
        seen = f"{share:.1%} of it lies up to {-to_db(depth):.0f} dB under the floor"
    elif wander > _STEADY_DB / 2:
        seen = f"its quiet slots rise and fall together, by {wander:.1f} dB RMS"
    elif noise.is_too_even(slot):
        seen = "its quiet slots are held closer to one level than noise could be"
    else:
        return None
    return (
        f"the noise floor of {name} is not steady: {seen}, as with automatic gain control (AGC), "
        "dropouts or a band that is hardly ever free. The bursts may be wrong, and no SNR is "
        f"given; record with a fixed gain, or {NAME_QUIET}"
    )


def compare_floors(
    name: str,
    found: list[Survey | None],
    way_out: str | None = None,
    filtered: bool = True,
    quietest_part: Survey | None = None,
) -> list[Survey]:
    """The channels' surveys. One that a steady signal fills gets the floor of the others.

    ``way_out`` is the advice for a file in which no quiet range can be named. If the band has been
    ``filtered``, a channel outside the passband may be any amount quieter, and is no reference.
    A ``quietest_part`` of the band, finer than a channel, serves if every channel holds a signal.
    """
    known = {channel: each for channel, each in enumerate(found) if each}
    rolls_off = [filtered and not in_passband(k, len(found)) for k in range(len(found))]
    inner = [k for k in known if not rolls_off[k]] or list(known)
    levels = sorted(known[k].noise for k in inner)
    quietest = levels[(len(levels) - 1) // 4]
    if quietest_part and quietest_part.noise * from_db(_SIGNAL_DB) < quietest:
        quietest = quietest_part.noise
    own = {
        k: each
        for k, each in known.items()
        if each.noise < quietest * from_db(_SIGNAL_DB) or (each.steady and not each.one_level)
    }
    references = [own[k] for k in inner if k in own] or list(filter(None, [quietest_part]))
    usual = sorted(references, key=lambda each: each.noise)[(len(references) - 1) // 2]
    if low := [k for k in known if known[k].noise * from_db(_SIGNAL_DB) < quietest]:
        warn(
            f"the floor in {_named(low)} of {name} is over {_SIGNAL_DB:.0f} dB under the others'. "
            "That is taken for the receiver's filter. If a signal fills the other channels "
            f"instead, it is taken for noise. {way_out or WAY_OUT}"
        )
    if filled := [channel for channel in range(len(found)) if channel not in own]:
        warn(
            f"found no quiet part in {_named(filled)} of {name}: a level that stays over "
            f"{_SIGNAL_DB:.0f} dB above the quietest channels is taken for a signal, and the floor "
            f"of the others is used. {way_out or f'If it is noise, {NAME_QUIET}'}"
        )
    if raised := [k for k in own if own[k].noise > usual.noise * from_db(_RAISED_DB)]:
        most = max(own[channel].noise for channel in raised) / usual.noise
        warn(
            f"the floor in {_named(raised)} of {name} is up to {to_db(most):.0f} dB over the usual "
            "channel's. That may be a spur or the receiver's filter, or a signal that is on "
            "throughout and is taken for noise"
        )
    if len(found) == 1 and own and usual.one_level and not len(usual.cuts):
        warn(
            f"{name} stays at one level, which is taken for noise. If a signal is on throughout, "
            f"there is no quiet part to find. {way_out or WAY_OUT}"
        )
    if doubtful := [channel for channel in own if own[channel].doubts]:
        others = f". There are doubts about {_named(doubtful[1:])} too" * (len(doubtful) > 1)
        for doubt in own[doubtful[0]].doubts:
            warn(doubt + others)
    lent = replace(usual, own_floor=False)
    return [own.get(channel, lent) for channel in range(len(found))]


def warn_of_long_burst(name: str, length: int, pieces: np.ndarray, slot: int) -> None:
    """Of a burst at one end of ``length`` samples, which may be a change of gain."""
    if not len(pieces):
        return
    bursts = join(pieces, 8 * slot)  # a weak level comes in pieces
    lengths = bursts[:, 1] - bursts[:, 0]
    start, end = bursts[lengths.argmax()].tolist()
    from_start, to_end = start < 8 * slot, end > length - 8 * slot
    runner_up = np.sort(lengths)[:-1].max(initial=0)
    unbroken = 32 * slot * np.count_nonzero((start <= pieces[:, 0]) & (pieces[:, 0] < end))
    if from_start != to_end and end - start > max(1.5 * runner_up, unbroken):
        warn(
            f"samples {start:,} to {end:,} of {name} count as one long burst, whose "
            f"{'start' if from_start else 'end'} is not seen. If the gain changed, or the receiver "
            "was warming up, the noise floor is not steady and that is no PU"
        )


def _missed_at(fine: Moments, bursts: np.ndarray, slot: int) -> tuple[int, int, int] | None:
    """How many packets were lost, how many ``fine`` shows, and a slot that suits them."""
    if len(fine) < 64 or (noise := find_noise(fine)).quiet.sum() < 32:
        return None
    threshold, spread = threshold_for(noise.relative[noise.quiet], fine.length, 0.01)
    if spread > fine.length / 4:  # narrowband noise, which rises and falls like packets
        return None
    runs = find_bursts(noise.relative, threshold, fine.length / spread)
    starts, ends = (fine.slots[np.array([runs.starts, runs.ends - 1])] + [[0], [1]]) * fine.length
    nearest = np.append(bursts, [[np.inf, np.inf]], axis=0)[bursts[:, 1].searchsorted(starts)]
    # Packets that share one short burst were merged. In a long one, they are a keyed signal.
    short = nearest[:, 1] < nearest[:, 0] + 4 * slot
    shared = short & np.append(False, nearest[1:, 0] < ends[:-1])
    missed = (nearest[:, 0] > ends) | shared
    if missed.sum() < max(_FEWEST_PACKETS, len(runs) / 4):
        return None
    # Impulses are noise: those that fill one short slot, and brief ones that come in most slots.
    length = float(np.median(runs.lengths[missed])) * fine.length
    dense = missed.sum() * slot > len(fine) * fine.length / 4
    if length < 2 * fine.length or (dense and length <= 2 * UNIT):
        return None
    return int(missed.sum()), len(runs), 2 ** round(math.log2(min(length, slot) / 2))


def warn_of_missed_packets(name: str, units: Moments, bursts: np.ndarray, slot: int) -> None:
    """Of short packets that are not among ``bursts``, ranges of samples, if they are many."""
    counts = {max(slot // share // UNIT, 1) for share in (4, 16, 64) if slot >= 4 * UNIT}
    found = (_missed_at(units.merged(count), bursts, slot) for count in counts)
    if missed := max(filter(None, found), default=None):
        count, packets, better = missed
        warn(
            f"slots of {slot:,} samples miss or merge short packets in {name}: {count:,} of the "
            f"{packets:,} that shorter slots show. Try --slot-samples {better}"
        )


def warn_of_missed_signals(band: Channelizer, runs: Sequence[Runs]) -> None:
    """Of bursts on the edge between two channels, most of which neither channel shows."""
    slots, guards = band.sampled(0, band.slots, _MOST_SAMPLES // band.hop, guards=True)
    places = []
    for upper, energies in enumerate(guards.T):
        if not energies.any():
            continue
        centre, width = lowest_cluster(energies[energies > 0], band.guard_samples)
        loud = minimum_filter1d(energies > centre * math.exp(6 * width), _LASTING)
        missed = loud & ~runs[upper - 1].covers(slots) & ~runs[upper].covers(slots)
        if missed.sum() >= max(FEWEST_SLOTS, loud.sum() / 2):
            places.append(f"{(upper - 1) % band.channels} and {upper}")
    if places:
        warn(
            f"{band.recording.name} has a narrow signal on the edge between channels "
            f"{', '.join(places)}, which neither channel hears. Try another number of channels"
        )
