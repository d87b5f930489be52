"""Wi-Fi captures become traffic logs. The airtimes here are those of IEEE 802.11's TXTIME."""

import gzip
import math
import shutil
import struct
from pathlib import Path

import numpy as np
import pytest
from gnuradio import lat
from gnuradio.lat.recordings.measurements import wifi_capture

pytestmark = pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")

EPOCH_US, FRAME_US = 1_700_000_000 * 10**6, 1360  # 1,000 bytes at 6 Mbit/s
RADIOTAP, PPI, ETHERNET = 127, 192, 1


def body(size):
    return b"\x08\0\0\0SECRET".ljust(size, b"\0")


def frame(size=1000, rate=6, tsf=None, mhz=5180, mcs=None):
    """With a radiotap header. It has its check sum, and is 32 dB over the noise."""
    present, fields = 0x62, b""
    if tsf is not None:
        present, fields = present | 0x01, struct.pack("<Q", tsf)
    present |= 0x04 * bool(rate and mcs is None) | 0x08 * bool(mhz) | (mcs is not None) << 19
    fields += bytes([0x10, int(2 * rate)][: 2 if mhz or present & 0x04 else 1])
    fields += struct.pack("<HH", mhz, 0) * bool(mhz) + struct.pack("<bb", -60, -92)
    fields += b"" if mcs is None else bytes([7, 0, mcs])
    return struct.pack("<BxHI", 0, 8 + len(fields), present) + fields + body(size)


def pcap(packets, link=RADIOTAP, magic=0xA1B2C3D4, more=b"", snap=2**16):
    """``packets`` are pairs of µs and bytes."""
    return struct.pack("<IHHiIII", magic, 2, 4, 0, 0, snap, link) + b"".join(
        struct.pack("<IIII", *divmod(EPOCH_US + time, 10**6), len(x[:snap]), len(x))
        + more
        + x[:snap]
        for time, x in packets
    )


def pcapng(cards, packets):
    """``cards`` are pairs of link type and decimals of a second; ``packets`` start with a card."""
    blocks = [(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1))]
    blocks += [(1, struct.pack("<HxxIHHB7x", link, 2**16, 9, 1, places)) for link, places in cards]
    for card, time, x in packets:
        ticks = divmod((EPOCH_US + time) * 10 ** (cards[card][1] - 6), 2**32)
        blocks += [(6, struct.pack("<5I", card, *ticks, len(x), len(x)) + x + bytes(-len(x) % 4))]
    sized = ((kind, struct.pack("<I", len(rest) + 12), rest) for kind, rest in blocks)
    return b"".join(struct.pack("<I", kind) + size + rest + size for kind, size, rest in sized)


@pytest.fixture
def sensed(tmp_path):
    def sense(content, name="wifi"):
        (tmp_path / name).write_bytes(content)
        return lat.sense(tmp_path / name)

    return sense


def every(step, count=100, length=FRAME_US):
    return [(n * step, n * step + length) for n in range(count)]


@pytest.mark.parametrize("snap", [2**16, 80])
def test_a_capture_has_the_airtimes_of_the_standard(cli, snap):
    """An ACK takes 304 µs at 1 Mbit/s and 44 at 6; and 1,500 bytes take 244 at 54."""
    frames = [frame(14, 1, mhz=2412), *(frame(*x, mhz=2412) for x in [(14, 6), (1500, 54), (9, 0)])]
    packets = [(20_000 * k, x) for k, x in enumerate([*frames, frames[0]])]
    Path("-i").write_bytes(pcap(packets, snap=snap)[:-9])  # a name that is a flag of tshark's
    outcome = cli("sense", "./-i", "--bursts-out", "log.csv", "--plot", "p.png", "--json")
    rows = np.genfromtxt("log.csv", delimiter=",", skip_header=1)
    assert (1e6 * rows[:, 1]).round().tolist() == [304, 44, 244] and set(rows[:, 2]) == {32}
    assert (outcome.json["frames"], outcome.json["frames_of_unknown_rate"]) == (4, 1)
    assert "cut short" in outcome.err and "1 of the 4 frames" in outcome.err
    assert "SECRET" not in outcome.out + Path("log.csv").read_text()


PLAIN = [(n * 10_000, frame(tsf=n * 10_000)) for n in range(100)]
CONTAINERS = {
    "longer heads": pcap(PLAIN, magic=0xA1B2CD34, more=bytes(8)),
    "a wired card first": pcapng(
        [(ETHERNET, 6), (RADIOTAP, 9)], [(0, 0, bytes(60)), *((1, *each) for each in PLAIN)]
    ),
    "own frames": pcap([x if n % 4 else (x[0], frame(mhz=0)) for n, x in enumerate(PLAIN)]),
    "a stuck clock": pcap([(time, frame(tsf=77)) for time, _ in PLAIN]),
    "a slow clock": pcap([(time, frame(tsf=1 + time // 32)) for time, _ in PLAIN]),
    "a clock that starts again": pcap([(time, frame(tsf=1 + time % 600_000)) for time, _ in PLAIN]),
    "x.pcap.gz": gzip.compress(pcap(PLAIN)),
}


@pytest.mark.parametrize("kind", CONTAINERS)
def test_the_same_frames_give_the_same_bursts(sensed, kind):
    found = sensed(CONTAINERS[kind], kind)
    assert (found.bursts, found.frequency, found.frames) == (every(10_000), 5180e6, 100)


def test_ppi_headers_tell_the_rates_too(sensed):
    def ppi(tsf):
        common = struct.pack("<QHHHHBBbb", tsf, 1, 12, 5180, 0x140, 0, 0, -60, -95)
        return struct.pack("<BBHIHH", 0, 0, 32, 105, 2, 20) + common + body(1000)

    found = sensed(pcap([(time, ppi(time)) for time, _ in PLAIN], PPI))
    assert np.array(found.bursts) == pytest.approx(np.array(every(10_000)), abs=4)  # one symbol


def test_two_cards_with_two_resolutions_are_two_channels(sensed):
    packets = [(n % 2, n * 5000, frame(tsf=n * 5000, mhz=5180 + n % 2 * 20)) for n in range(200)]
    found = sensed(pcapng([(RADIOTAP, 6), (RADIOTAP, 9)], packets))
    assert found.samples == 995_000 + FRAME_US and found.channels[0].bursts == every(10_000)
    assert [(each.frequency, len(each.bursts)) for each in found.channels] == [
        (5180e6, 100),
        (5200e6, 100),
    ]


@pytest.mark.parametrize("stamps_the_end", [False, True])
def test_the_cards_clock_places_frames_that_the_host_stamps_in_batches(sensed, stamps_the_end):
    exchange = [(0, 20, 52), (68, 14, 44), (128, 1000, FRAME_US), (1504, 14, 44)]  # RTS to ACK
    truth = [
        (k + at, k + at + us, size) for k in range(0, 10**6, 20_000) for at, size, us in exchange
    ]
    packets = [
        (start // 20_000 * 20_000 + 6500 + n % 4, frame(size, tsf=5 + (start, end)[stamps_the_end]))
        for n, (start, end, size) in enumerate(truth)
    ]
    assert sensed(pcap(packets)).bursts == [(start, end) for start, end, _ in truth]


def test_without_that_clock_a_batch_keeps_its_airtime(sensed):
    with pytest.warns(lat.LatWarning, match="only the host's times"):
        found = sensed(pcap([(n // 4 * 20_000 + n % 4 * 15, frame()) for n in range(200)]))
    assert found.bursts == every(20_000, 50, 4 * FRAME_US)


@pytest.mark.parametrize("has_clock", [False, True])
def test_an_aggregate_that_no_field_marks_has_one_preamble(sensed, has_clock):
    airtime = 40 + 4 * math.ceil((22 + 8 * 32 * 1540) / 520)  # 32 frames at MCS 15
    ends = [k * (airtime + 200) + airtime for k in range(50)]
    packets = [
        (end + 3 * n, frame(1536, tsf=end if has_clock else None, mcs=15))
        for end in ends
        for n in range(32)
    ]
    found = sensed(pcap(packets))
    assert len(found.bursts) == 50
    assert found.occupancy == pytest.approx(airtime / (airtime + 200), abs=0.015)  # whole symbols


def test_a_damaged_subframes_rate_does_not_time_its_aggregate(sensed):
    rates = [15] * 9 + [0]
    packets = [
        (10_000 * k + n, frame(1536, tsf=10_000 * k + 1, mcs=x))
        for k in range(9)
        for n, x in enumerate(rates)
    ]
    lengths = np.diff(sensed(pcap(packets)).bursts)
    assert (
        len(lengths) == 9 and lengths.max() < 9 * 100 + 2000
    )  # all ten at MCS 0 would take 19,000


def test_time_on_another_channel_is_not_idle(sensed):
    times = range(0, 3_000_000, 2 * FRAME_US)
    with pytest.raises(lat.InputError, match="hopped between 3 frequencies"):
        sensed(pcap([(t, frame(tsf=t, mhz=5180 + t // 250_000 % 3 * 20)) for t in times]))
    with pytest.warns(lat.LatWarning, match="left 5180 MHz"):
        found = sensed(
            pcap([(t, frame(tsf=t, mhz=5180 + 20 * (t // 500_000 == 2))) for t in times])
        )
    assert found.occupancy == pytest.approx(0.5, abs=0.001) and found.frequency == 5180e6


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (pcap([(0, bytes(60))], ETHERNET), "monitor mode"),
        (pcap([(0, frame(rate=0))]), "no known rate"),
        (pcap(PLAIN)[:10], "tshark cannot read"),
    ],
    ids=["wired", "no rates", "cut"],
)
def test_a_capture_with_no_airtime_is_refused(sensed, content, cause):
    with pytest.raises(lat.InputError, match=cause):
        sensed(content)


def test_too_many_frames_are_refused(sensed, monkeypatch):
    monkeypatch.setattr(wifi_capture, "MAX_FRAMES", 99)
    with pytest.raises(lat.InputError, match="over 99 frames"):
        sensed(pcap(PLAIN))


@pytest.mark.parametrize("seed", range(12))
def test_a_damaged_capture_gives_a_result_or_a_reason(sensed, seed):
    random = np.random.default_rng(seed)
    content = bytearray(pcap([(k, frame(40, tsf=k, mcs=7 if k % 2 else None)) for k in range(6)]))
    for place in random.integers(4, len(content), 6):
        content[place] = random.integers(256)
    try:
        assert 1 <= sensed(bytes(content)).frames <= 6
    except lat.InputError as error:
        assert "wifi" in str(error)


def test_without_tshark_a_clone_installs_it_and_others_are_told_how(sensed, tmp_path, monkeypatch):
    tshark, set_up = shutil.which("tshark"), tmp_path / "run"
    set_up.write_text(
        f'#!/bin/sh\n[ "$*" = "--install tshark" ] && {shutil.which("ln")} -s {tshark} {tmp_path}\n'
    )
    set_up.chmod(0o700)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("GR_LAT_SET_UP", raising=False)
    with pytest.raises(lat.RunError, match="apt install tshark"):
        sensed(pcap(PLAIN))
    monkeypatch.setenv("GR_LAT_SET_UP", str(set_up))
    assert sensed(pcap(PLAIN)).frames == 100
