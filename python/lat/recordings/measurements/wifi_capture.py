"""When Wi-Fi was on the air, from a capture. Wireshark's tshark reads it, with each airtime."""

import os
import shutil
import subprocess
import tempfile
from dataclasses import dataclass

import numpy as np

from ...errors import InputError, RunError, warn
from ...scenario import MAX_CHANNELS

MAX_BYTES, MAX_FRAMES = 2**31, 2_000_000
_FIELDS = {
    "card": "frame.interface_id",
    "host_s": "frame.time_relative",
    "tsf_us": "wlan_radio.timestamp",
    "airtime_us": "wlan_radio.duration",
    "preamble_us": "wlan_radio.preamble",
    "mbps": "wlan_radio.data_rate",
    "phy": "wlan_radio.phy",
    "mhz": "wlan_radio.frequency",
    "signal_dbm": "wlan_radio.signal_dbm",
    "noise_dbm": "wlan_radio.noise_dbm",
}
_FRAME = np.dtype([(name, "f8" if name in ("host_s", "tsf_us") else "f4") for name in _FIELDS])
_HT = 7  # Wireshark's number for 802.11n, the first that has aggregates
_LATEST_US = 250_000  # that a host stamps a frame; a larger step is one of the card's clock
_CLOCK_ERROR = 1e-3  # between the two, at the most
_STAYS = 0.75  # of the time on one frequency; a card that spends less there has hopped


@dataclass(frozen=True)
class Capture:
    """``by_mhz`` has rows of start and end in µs, and of dBm. An unknown frequency is 0."""

    by_mhz: dict[float, np.ndarray]
    noise_dbm: float | None
    frames: int
    frames_of_unknown_rate: int


def _tshark() -> str:
    """In a clone, ``./run`` has said where it is, and installs the program."""
    if not shutil.which("tshark") and (set_up := os.environ.get("GR_LAT_SET_UP")):
        subprocess.run([set_up, "--install", "tshark"], check=False)
    if program := shutil.which("tshark"):
        return program
    raise RunError(
        "a capture is read by Wireshark's tshark, which is not on the PATH. On Debian and Ubuntu, "
        "run 'sudo apt install tshark'; elsewhere, install Wireshark from wireshark.org"
    )


def _read_frames(path: str) -> np.ndarray:
    """A record of _FRAME for each Wi-Fi frame, with NaN for what is unknown."""
    try:
        if os.path.getsize(path) > MAX_BYTES:
            raise InputError(f"{path} is over {MAX_BYTES:,} bytes; cut it up with editcap")
    except OSError as error:
        raise InputError(f"cannot read the capture {path}: {error.strerror}") from error
    if not os.path.isfile(path):  # tshark would capture from a pipe
        raise InputError(f"the capture {path} is no ordinary file")
    command = [_tshark(), "-n", "--disable-protocol", "wlan", "-r", os.path.abspath(path)]
    command += ["-Y", "radiotap or ppi or wlan_radio", "-T", "fields", "-E", "occurrence=f"]
    command += [word for field in _FIELDS.values() for word in ("-e", field)]
    with tempfile.TemporaryDirectory() as folder, open(f"{folder}/said", "w+") as said:
        plain = os.environ | {"WIRESHARK_CONFIG_DIR": folder, "LC_ALL": "C"}  # no user's settings
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=said, env=plain) as tshark:
            lines = zip(range(MAX_FRAMES + 1), tshark.stdout or (), strict=False)
            rows = (tuple(float(x.strip() or "nan") for x in y.split(b"\t")) for _, y in lines)
            frames = np.fromiter(rows, _FRAME)
            if len(frames) > MAX_FRAMES:
                tshark.kill()
                raise InputError(f"{path} has over {MAX_FRAMES:,} frames; cut it up with editcap")
        said.seek(0)
        cause = " ".join(said.read().rpartition("tshark: ")[2].split())
    if tshark.returncode and not len(frames):
        raise InputError(f"tshark cannot read {path}: {cause}")
    if tshark.returncode:
        warn(f"{path} is cut short or damaged; the whole frames before that are used")
    if not len(frames):
        raise InputError(f"{path} has no radio headers, so it tells no rates; use monitor mode")
    return frames


def _last_known(values: np.ndarray) -> np.ndarray:
    """Each NaN takes the value before it, or at the start the first; 0 if there is none."""
    known = np.isfinite(values)
    places = np.where(known, np.arange(len(values)), known.argmax())
    return np.nan_to_num(values[np.maximum.accumulate(places)])


def _stamps(frames: np.ndarray) -> tuple[np.ndarray, bool]:
    """One card's times in µs, and whether most are by its own clock (the TSF).

    A host stamps frames late, and often in batches. So each stretch in which the two clocks agree
    takes the card's, set to the host's by its most prompt frame. Frames with no time of their own,
    such as the card's own or an aggregate's later ones, keep their distance from the last.
    """
    host, tsf = (1e6 * frames["host_s"]).round(), frames["tsf_us"]
    is_time = ((tsf > 0) | (host == host[0])) & (tsf < 2**62)  # others mark an aggregate
    timed = np.flatnonzero(is_time & (np.diff(tsf, prepend=-1) != 0))
    if not len(timed):
        return host, False
    offsets = host[timed] - tsf[timed]
    firsts = np.flatnonzero(np.abs(np.diff(offsets, prepend=np.inf)) > _LATEST_US)
    counts = np.diff(firsts, append=len(timed))
    least, most = (each.reduceat(offsets, firsts) for each in (np.minimum, np.maximum))
    spans = host[timed[firsts + counts - 1]] - host[timed[firsts]]
    agrees = np.repeat(most - least < _LATEST_US + _CLOCK_ERROR * spans, counts)
    lateness = np.full(len(frames), np.nan)
    lateness[timed] = (offsets - np.repeat(least, counts)) * agrees
    return host - _last_known(lateness), bool(agrees.mean() > 0.5)


def _in_turn(starts: np.ndarray, airtimes: np.ndarray) -> np.ndarray:
    """The starts, each put off until the frame before it has ended."""
    before = np.cumsum(airtimes) - airtimes
    return before + np.maximum.accumulate(starts - before)


def _on_the_air(path: str, frames: np.ndarray, stamps: np.ndarray, by_the_card: bool) -> np.ndarray:
    """Rows of start, end and dBm for one card's frames, in their order and with no overlap."""
    airtimes, rates = frames["airtime_us"].astype(float), frames["mbps"]
    # Without the card's clock, tshark cannot tell that a frame goes on with an aggregate.
    goes_on = (frames["phy"] >= _HT) & (rates == np.roll(rates, 1))
    goes_on &= np.diff(stamps, prepend=-np.inf) < airtimes - frames["preamble_us"]
    airtimes -= np.where(goes_on, frames["preamble_us"], 0)
    # A host stamps a frame's end. Some cards stamp its start, which then moves the frames less.
    ends = -_in_turn(-stamps[::-1], airtimes[::-1])[::-1]
    starts = _in_turn(stamps, airtimes)
    if not by_the_card or (stamps - ends).sum() <= (starts - stamps).sum():
        starts = ends - airtimes
    if not by_the_card and (moved := np.mean((ends < stamps)[~np.roll(goes_on, -1)])) > 0.25:
        warn(
            f"{path} has only the host's times, by which {moved:.0%} of the frames would overlap. "
            "They are put end to end, so the bursts are longer than they were"
        )
    return np.column_stack([starts, starts + airtimes, frames["signal_dbm"]])


def _without_visits(path: str, mhz: np.ndarray, rows: np.ndarray, is_alone: bool) -> tuple:
    """A card's frequency, and its rows there. The time that it spent elsewhere is left out."""
    tunings, tuned = np.unique(mhz, return_inverse=True)
    if len(tunings) == 1:
        return float(tunings[0]), rows
    stays = np.diff(rows[:, 0]) * (np.diff(tuned) == 0)
    dwells = np.bincount(tuned[1:], stays, len(tunings)) / (rows[-1, 0] - rows[0, 0])
    if not is_alone or not dwells.max() >= _STAYS:
        raise InputError(
            f"a card hopped between {len(tunings)} frequencies in {path}, and time on another one "
            "is not idle time. Capture on one channel, with a card for each"
        )
    home = np.flatnonzero(tuned == dwells.argmax())
    rows, was_away = rows[home], np.diff(home) > 1
    gaps = rows[1:, 0] - rows[:-1, 1]
    away = np.where(was_away, gaps - gaps[~was_away].mean().round(), 0).clip(0)
    rows[1:, :2] -= away.cumsum()[:, None]
    warn(
        f"the card left {mhz[home[0]]:g} MHz in {path}, so the time away and its "
        f"{len(mhz) - len(home):,} frames are left out, and later times are {away.sum() / 1e6:.3g} "
        "s earlier"
    )
    return float(mhz[home[0]]), rows


def read_capture(path: str) -> Capture:
    """Each card's frames, on its frequency. A frame that names none has the card's last."""
    frames, found = _read_frames(path), dict[float, list[np.ndarray]]()
    unknown, cards = int(np.sum(~(frames["airtime_us"] > 0))), np.nan_to_num(frames["card"])
    some = f"{unknown:,} of the {len(frames):,} frames in {path} have no known rate"
    if unknown == len(frames):
        raise InputError(f"{some}, so no airtime follows from it")
    if unknown:
        warn(f"{some} and are left out, so the band was busier than this")
    if len(each_card := np.unique(cards[frames["airtime_us"] > 0])) > MAX_CHANNELS:
        raise InputError(f"{path} has frames of over {MAX_CHANNELS} cards")
    for card in each_card:
        own = frames[cards == card]
        (stamps, by_the_card), mhz = _stamps(own), _last_known(own["mhz"])
        order = stamps.argsort(kind="stable")
        order = order[own["airtime_us"][order] > 0]
        rows = _on_the_air(path, own[order], stamps[order], by_the_card)
        tuning, rows = _without_visits(path, mhz[order], rows, is_alone=len(each_card) == 1)
        found.setdefault(tuning, []).append(rows)
    noises = frames["noise_dbm"][frames["noise_dbm"] < 0]
    by_mhz = {mhz: np.concatenate(found[mhz]) for mhz in sorted(found)}
    return Capture(by_mhz, float(np.median(noises)) if len(noises) else None, len(frames), unknown)
