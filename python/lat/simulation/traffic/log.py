"""Traffic logs: the bursts of a real transmitter, as CSV. docs/formats.md has the format."""

import functools
import math
import os
import shlex
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...errors import InputError, warn
from ...scenario import Scenario
from ...support.files import PathLike, atomic_output
from ...support.measurement_kinds import KINDS, kind_of
from ...support.spreadsheet import Table, column_names

_REQUIRED, _OPTIONAL = ("start_s", "duration_s"), ("power_db", "snr_db", "channel")
_MAX_BYTES, _MAX_ROWS = 2**27, 6_000_000  # the rows are as many as sense writes in those bytes
_JUMP, _JUMP_SECONDS = 100, 3600  # a gap that is so many times all the rest, and so long
_MAX_SAMPLES, _MAX_LABELS = 2**53, 100_000

Burst = tuple[int, int, int, float | None]  # start and end in samples, channel, dB over its noise


@dataclass(frozen=True)
class Timetable:
    """Bursts in samples, in order and without overlap, that repeat every ``period`` samples.

    Ends are excluded. A power is over the noise, and NaN where the log gives none. Where the power
    changes within a burst, one entry ends as the next starts.
    """

    starts: np.ndarray
    ends: np.ndarray
    powers_db: np.ndarray
    period: int


NO_BURSTS = Timetable(np.array([2**61]), np.array([2**61]), np.zeros(1), 2**61)  # in any run


def median_power_db(scenario: Scenario) -> float:
    """That of the bursts in the scenario's log which have one, as far as an SNR may be."""
    powers_db = np.concatenate([log.powers_db for log in timetables_of(scenario).values()])
    return 0.0 if np.isnan(powers_db).all() else float(np.clip(np.nanmedian(powers_db), -60, 80))


def statistics(timetables: Sequence[Timetable], slot_samples: int) -> dict[str, float]:
    """Their ``arrival`` and ``departure``; and their median ``snr_db``, if every burst has one."""
    bursts = sum(1 + np.count_nonzero(each.starts[1:] > each.ends[:-1]) for each in timetables)
    busy = sum(int((each.ends - each.starts).sum()) for each in timetables)
    samples = {"arrival": sum(each.period for each in timetables) - busy, "departure": busy}
    rates = {name: bursts * slot_samples / max(time, 1) for name, time in samples.items()}
    # Each figure is kept within a scenario's range.
    found = {name: float(np.clip(-math.expm1(-rate), 1e-9, 0.9)) for name, rate in rates.items()}
    powers_db = np.concatenate([each.powers_db for each in timetables])
    if not np.isnan(powers_db).any():
        found["snr_db"] = float(np.clip(np.median(powers_db), -60, 80))
    return found


def _label(text: str) -> str:
    """A channel's label as it is compared: 36, 36.0 and 36,0 are one, and case does not count."""
    text = text.strip().casefold()
    try:
        return f"{float(text.replace(',', '.')):.15g}"
    except ValueError:
        return text


def _number_channels(found: list[str], channels: int) -> dict[str, int]:
    """Labels that are all channel numbers stay so. Others are counted in their order."""
    if set(found) <= set(map(str, range(channels))):
        return {label: int(label) for label in found}
    try:
        ordered = sorted(found, key=float)
    except ValueError:
        ordered = sorted(found)
    return {label: place for place, label in enumerate(ordered)}


class _Rows(NamedTuple):
    """A log's columns. ``labelled`` has each row's place in ``labels``."""

    numbers: np.ndarray  # of the rows, as an editor shows them
    starts: np.ndarray
    durations: np.ndarray
    powers_db: np.ndarray
    labelled: np.ndarray
    labels: list[str]


def _read_rows(path: str) -> _Rows:
    table = Table(path, "traffic log", _MAX_BYTES, _MAX_ROWS)
    header, separator = table.find_header(_REQUIRED, _OPTIONAL)
    names = column_names(table.head[header], separator)
    if {"power_db", "snr_db"} <= set(names):
        warn(f"the column snr_db of {path} is not read, since power_db says the same")
    power, blocks = "power_db" if "power_db" in names else "snr_db", []
    labels: dict[str, int] = {}
    for sheet in table.sheets(header + 1, separator, names, (*_REQUIRED, *_OPTIONAL)):
        cells = sheet.columns.get("channel", [""] * len(sheet))
        places = {x: labels.setdefault(_label(x), len(labels)) for x in dict.fromkeys(cells)}
        if len(labels) > _MAX_LABELS:
            raise sheet.error(0, f"from about here on, there are over {_MAX_LABELS:,} channels")
        blocks.append(
            (
                np.array(sheet.rows, np.int32),
                sheet.numbers("start_s", -1e12, 1e12),
                sheet.numbers("duration_s", 0, 1e12),
                sheet.numbers(power, -60, 120, may_be_empty=True),
                np.array([places[cell] for cell in cells], np.int32),
            )
        )
    if not blocks:
        raise InputError(f"{path} has a header but no bursts")
    numbers, starts, durations, powers_db, labelled = map(np.concatenate, zip(*blocks, strict=True))
    return _Rows(numbers, starts, durations, powers_db, labelled, list(labels))


def _channel_of_rows(path: str, rows: _Rows, wanted: str | None, channels: int) -> np.ndarray:
    """The channel that each row is replayed in; -1 for none."""
    found = rows.labels
    listed = ", ".join(repr(label[:20]) for label in found[:12]) + ", …" * (len(found) > 12)
    if wanted is None and "" in found and len(found) > 1:
        row = rows.numbers[(rows.labelled == found.index("")).argmax()]
        raise InputError(f"{path}, row {row}: the channel is missing, though other rows give one")
    if wanted is None and len(found) > channels:
        raise InputError(
            f"{path} has the channels {listed}; give --channels {len(found)}, or pick one "
            "with --pu-channel"
        )
    if wanted is not None and _label(wanted) not in found:
        has = f"only {listed}" if any(found) else "no channel labels"
        raise InputError(f"pu_channel = {wanted!r} is not in {path}, which has {has}")
    numbers = _number_channels(found if wanted is None else [_label(wanted)], channels)
    if channels > len(numbers):
        places = ", ".join(map(str, sorted(numbers.values())))
        warn(f"{path} has bursts only for channel {places}; the other channels have no PU")
    return np.array([numbers.get(label, -1) for label in found], np.int8)[rows.labelled]


def _strongest(starts: np.ndarray, ends: np.ndarray, powers: np.ndarray) -> tuple[np.ndarray, ...]:
    """Cut sorted bursts at every edge, and give each piece the highest power that covers it.

    No power is -inf. This is a sparse table, read backwards: a burst is two runs of 2^n pieces, and
    each run hands its power down to its halves.
    """
    cuts = np.union1d(starts, ends)
    firsts, lasts = (cuts.searchsorted(edges).astype(np.int32) for edges in (starts, ends))
    levels, highest = np.log2(lasts - firsts).astype(np.int8), np.full(len(cuts), np.nan)
    for level in range(levels.max(), -1, -1):
        run, here = 2**level, levels == level
        np.fmax(highest[run:], highest[:-run], out=highest[run:])
        for places in (firsts[here], lasts[here] - run):
            np.fmax.at(highest, places, powers[here])
    covered = ~np.isnan(highest[:-1])
    return cuts[:-1][covered], cuts[1:][covered], highest[:-1][covered]


def _merged(starts: np.ndarray, ends: np.ndarray, powers: np.ndarray) -> tuple[np.ndarray, ...]:
    """The same activity in order, with no overlap, and with touching bursts of one power joined."""
    order = np.argsort(starts, kind="stable")
    starts, ends = starts[order], ends[order]
    powers = np.where(np.isnan(powers), -np.inf, powers)[order]
    if (starts[1:] < ends[:-1]).any():
        starts, ends, powers = _strongest(starts, ends, powers)
    new = np.append(True, (starts[1:] > ends[:-1]) | (powers[1:] != powers[:-1]))
    return starts[new], ends[np.roll(new, -1)], np.where(powers[new] > -np.inf, powers[new], np.nan)


def _warn_of_clock_jump(path: str, rows: _Rows) -> None:
    starts, ends = rows.starts, rows.starts + rows.durations
    order = starts.argsort()
    gaps = starts[order][1:] - np.maximum.accumulate(ends[order])[:-1]
    if len(gaps) < 2 or (gap := gaps.max()) < _JUMP_SECONDS:
        return
    if gap > _JUMP * (ends.max() - starts.min() - gap):
        units = {"years": 31_557_600, "days": 86_400, "hours": 3600}
        unit = next((name for name, seconds in units.items() if gap >= 2 * seconds), "hours")
        warn(
            f"{path} has a gap of {gap / units[unit]:.2g} {unit} after row "
            f"{rows.numbers[order[gaps.argmax()]]}, which is replayed as idle time. If the clock "
            "jumped there, remove the rows on one side of it"
        )


@functools.lru_cache(maxsize=2)
def _load(
    path: str, _version: tuple[int, ...], channel: str | None, channels: int, rate: float
) -> dict[int, Timetable]:
    if kind := kind_of(path):
        flags = {"sweep": " --channels K", "rssi": " --format rssi", "pcap": ""}[kind]
        raise InputError(
            f"{path} is {KINDS[kind]}, not a traffic log. Make one with 'gr-lat sense "
            f"{shlex.quote(path)}{flags} --bursts-out log.csv'"
            + ", and --samp-rate if it has no times"
            * (kind == "rssi")
        )
    rows = _read_rows(path)
    _warn_of_clock_jump(path, rows)
    places = _channel_of_rows(path, rows, channel, channels)
    keep = (places >= 0) & (rows.durations > 0)
    if not keep.any():
        raise InputError(f"every burst in {path} has a duration of 0")
    starts, durations, powers = rows.starts[keep], rows.durations[keep], rows.powers_db[keep]
    places = places[keep]
    del rows
    # Time runs from 0; or from the first burst, if the log counts from elsewhere, as dates do.
    first, last = starts.min(), (starts + durations).max()
    origin = 0.0 if 0 <= first <= max(last - first, 1.0) else first
    if (last - origin) * rate > _MAX_SAMPLES:
        raise InputError(f"{path} spans {last - origin:.3g} s, too long at {rate:g} S/s")
    # The small addition keeps an edge on a half sample from rounding both ways in two rows.
    begins, ends = (
        np.floor(at * rate + 0.5001).astype(np.int64)
        for at in (starts - origin, starts - origin + durations)
    )
    ends = np.maximum(ends, begins + 1)
    del starts, durations
    merged = {
        place: _merged(begins[places == place], ends[places == place], powers[places == place])
        for place in np.unique(places).tolist()
    }
    gaps = np.concatenate([on[1:] - off[:-1] for on, off, _ in merged.values()])
    usual_gap = round(gaps[gaps > 0].mean()) if gaps.any() else 0
    period = int(ends.max() + max(usual_gap - begins.min(), 1))
    return {place: Timetable(on, off, db, period) for place, (on, off, db) in merged.items()}


def timetables_of(scenario: Scenario, rate: float | None = None) -> dict[int, Timetable]:
    """The scenario's log by channel, in samples at ``rate``, or else at a channel's own rate.

    Before it repeats, it pauses for its mean idle time.
    """
    path = scenario.pu_trace
    assert path is not None
    if scenario.samp_rate is None:
        raise InputError(f"the times in {path} are in seconds, so pu_trace needs samp_rate too")
    try:
        status = os.stat(path)
    except OSError as error:
        raise InputError(f"cannot read the traffic log {path}: {error.strerror}") from error
    # A pipe can be read only once, and its time changes as it is written.
    version = status.st_ino, status.st_size, status.st_mtime_ns * os.path.isfile(path)
    rate = rate or scenario.samp_rate / scenario.channels
    return _load(path, version, scenario.pu_channel, scenario.channels, rate)


def write_log(path: PathLike, bursts: Iterable[Burst], rate: float, with_channels: bool) -> None:
    """Write bursts whose samples are at ``rate``."""
    digits = max(math.ceil(math.log10(rate)) + 2, 1)
    with atomic_output(path) as scratch, open(scratch, "w", encoding="ascii") as file:
        file.write("start_s,duration_s,power_db" + ",channel" * with_channels + "\n")
        for start, end, channel, power_db in bursts:
            times = f"{start / rate:.{digits}f},{(end - start) / rate:.{digits}f}"
            power = (
                ""
                if power_db is None or math.isnan(power_db)
                else f"{min(max(power_db, -60), 120):.2f}"
            )
            file.write(f"{times},{power}" + f",{channel}" * with_channels + "\n")
