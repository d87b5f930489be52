"""Power sweeps, RSSI readings and Wi-Fi captures become traffic logs."""

import itertools
import shutil
import struct
import subprocess
from pathlib import Path

import numpy as np
import pytest
from gnuradio import lat
from gnuradio.lat.simulation.traffic import log
from hypothesis import given
from hypothesis import strategies as st


def rows_of(path):
    return np.genfromtxt(path, delimiter=",", skip_header=1, ndmin=2)


def sweep_text(each_second=1, more=""):
    """120 s of two rows of 1 MHz, the upper first. Bins 10 and 11 are on for 6 s in every 30."""
    random = np.random.default_rng(0)
    return "".join(
        f"2024-03-01, 23:{58 + second // 60}:{second % 60:02}, {low}, {low + 10**6}, 125000, 64, "
        + ", ".join(f"{x:.2f}" for x in random.normal(-60, 0.3, 8) + 20 * on * (second % 30 >= 24))
        + f"{more}\n"
        for second in np.repeat(range(120), each_second)
        for low, on in ((434_000_000, np.isin(range(8), (2, 3))), (433_000_000, 0))
    )


@pytest.mark.parametrize(("each_second", "more"), [(1, ""), (3, ", -60.00")])
def test_a_power_sweep(cli, each_second, more):
    Path("scan.csv").write_text(sweep_text(each_second, more))
    words = "sense", "scan.csv", "--channels", 8, "--bursts-out", "log.csv", "--plot", "p.png"
    outcome = cli(*words, "--json")
    assert not outcome.err and outcome.json["channels"][5]["frequency"] == 434.375e6
    expected = [[24 + 30 * k, 6, 20, 5] for k in range(4)]
    assert rows_of("log.csv") == pytest.approx(np.array(expected), abs=0.3)
    replay = "simulate", "--engine", "slots", "--samp-rate", 2e4, "--channels", 8, "--slots", 1000
    assert cli(*replay, "--pu-trace", "log.csv").status == 0
    assert cli(*replay, "--pu-trace", "scan.csv").refused("gr-lat sense scan.csv --channels K")


@pytest.mark.parametrize("lost", [3, 5, 40, 150])
def test_a_sweep_that_is_cut_short_or_has_holes_gives_what_is_whole(cli, lost):
    lines = sweep_text().split("\n")
    lines[7] = ",".join([*lines[7].split(",")[:6], " -inf", " nan", *lines[7].split(",")[8:]])
    Path("scan.csv").write_text("\n".join(lines)[:-lost])
    outcome = cli("sense", "scan.csv", "--channels", 8, "--json")
    assert (
        outcome.json["samples"] == 119 and "cut short" in outcome.err and "lacks 1" in outcome.err
    )
    assert [len(each["bursts"]) for each in outcome.json["channels"]] == [0] * 5 + [4, 0, 0]


@pytest.mark.parametrize("deviation", [0.2, 0.7, 2])
@pytest.mark.parametrize("head", ["", "time,a,b", "Time (ms);a;b"])
def test_rssi_readings_in_whole_decibels(cli, head, deviation):
    index = np.arange(6000)
    levels = np.random.default_rng(len(head)).normal(-96, deviation, (2, 6000))
    levels += np.outer([25, 0], index % 200 >= 170)
    times = [index if "ms" in head else 1.7e9 + index / 1000] * bool(head)
    table, mark = np.column_stack([*times, *levels.round()]), ";" if ";" in head else ","
    np.savetxt("rssi.txt", table, "%.13g", mark, header=head, comments="")
    words = "sense", "rssi.txt", "--format", "rssi", "--bursts-out", "log.csv", "--plot", "p.png"
    found = cli(*words, *["--samp-rate", 1000] * (not head), "--json").json
    assert [len(each["bursts"]) for each in found["channels"]] == [30, 0]
    rows = rows_of("log.csv")
    assert rows[:, 0] == pytest.approx(0.17 + 0.2 * np.arange(30), abs=0.0021)
    assert np.median(rows[:, 1:], axis=0) == pytest.approx([0.03, 25, 0], rel=0.02)
    assert cli("design", "--pu-trace", "rssi.txt", "--samp-rate", 1e5).refused("--format rssi")


@pytest.mark.parametrize("deviation", [0.7, 2])
def test_noise_that_scatters_evenly_in_decibels_holds_no_burst(tmp_path, deviation):
    """One file in a thousand may have one, so two of 64 would come once in 500 tries."""
    levels = np.random.default_rng(0).normal(-96, deviation, (6000, 64)).round()
    np.savetxt(tmp_path / "rssi.txt", levels, "%d", ",")
    found = lat.sense(tmp_path / "rssi.txt", format="rssi", samp_rate=1000)
    assert sum(len(each.bursts) for each in found.channels) <= 1


def test_a_list_of_readings_that_is_cut_short_or_has_no_times(cli):
    Path("rssi.txt").write_text("-96\n-95\n" * 50 + "-9")
    assert cli("sense", "rssi.txt", "--format", "rssi").refused("give --samp-rate")
    outcome = cli("sense", "rssi.txt", "--format", "rssi", "--samp-rate", 10, "--json")
    assert outcome.json["bursts"] == [] and "cut short" in outcome.err


def frame(size, rate=None, flags=0x10, mcs=None, vht=None, aggregate=None, megahertz=2437):
    """With a TSFT, and a second word of bits, so that its fields need their padding."""
    present = 1 | 2 | 8 | 32 | 64 | 4 * bool(rate) | bool(mcs) << 19 | bool(vht) << 21
    present |= (aggregate is not None) << 20 | 1 << 31
    body = struct.pack(
        "<II4xQBBHHbb", present, 0, 0, flags, int(2 * (rate or 0)), megahertz, 0, -60, -92
    )
    body += bytes(mcs or ())
    if aggregate is not None:
        body += bytes(-len(body) % 4) + struct.pack("<IHBB", aggregate, 0, 0, 0)
    body += struct.pack("<HBB4BBBH", 0x45, *vht, 0, 0, 0, 0, 0, 0) if vht else b""
    return struct.pack("<BxH", 0, 4 + len(body)) + body + b"\x08\0\0\0SECRET".ljust(size, b"\0")


def capture(frames, kind="pcap", snap=2**16):
    """A frame ends every 20 ms."""
    times = [1_700_000_000_000_000 + 20_000 * k for k in range(len(frames))]
    frames = [x[:16] + struct.pack("<Q", at) + x[24:] for at, x in zip(times, frames, strict=True)]
    if kind == "pcap":
        return struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, snap, 127) + b"".join(
            struct.pack("<IIII", *divmod(time, 10**6), len(x[:snap]), len(x)) + x[:snap]
            for time, x in zip(times, frames, strict=True)
        )
    blocks = [(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1))]
    blocks += [(1, struct.pack("<HHI", 127, 0, snap))]
    for time, x in zip(times, frames, strict=True):
        head = struct.pack("<IIIII", 0, *divmod(time, 2**32), len(x[:snap]), len(x))
        blocks += [(6, head + x[:snap] + bytes(-len(x[:snap]) % 4))]
    sized = ((kind, struct.pack("<I", len(body) + 12), body) for kind, body in blocks)
    return b"".join(struct.pack("<I", kind) + size + body + size for kind, size, body in sized)


def airtimes(cli, content):
    Path("wifi").write_bytes(content)
    outcome = cli("sense", "wifi", "--bursts-out", "log.csv", "--plot", "p.png", "--json")
    assert "SECRET" not in outcome.out + Path("log.csv").read_text()
    return (1e6 * rows_of("log.csv")[:, 1]).round().tolist(), outcome


@pytest.mark.parametrize("snap", [2**16, 80])
@pytest.mark.parametrize("kind", ["pcap", "pcapng"])
def test_a_capture_has_the_airtimes_of_the_standard(cli, kind, snap):
    """An ACK takes 304 µs at 1 Mbit/s and 44 at 6; and 1,500 bytes take 244 at 54."""
    frames = [frame(14, 1), frame(10, 6, flags=0), frame(1500, 54), frame(99), frame(99, 54)]
    found, outcome = airtimes(cli, capture(frames, kind, snap)[:-9])
    assert found == [304, 44, 244] and rows_of("log.csv")[:, 2].tolist() == [32] * 3
    assert (outcome.json["frames"], outcome.json["frames_of_unknown_rate"]) == (4, 1)
    assert "cut short" in outcome.err and "1 of the 4 frames" in outcome.err


def test_an_aggregate_has_one_preamble_and_each_frequency_is_a_channel(cli):
    frames = [frame(1498, mcs=(7, 0, 7), aggregate=5)] * 3 + [frame(14, 1, megahertz=2412)]
    symbols = -(-(16 + 8 * (2 * 1504 + 1502) + 6) // 260)
    assert airtimes(cli, capture(frames))[0] == [36 + 4 * symbols, 304]
    assert rows_of("log.csv")[:, 3].tolist() == [1, 0]


@pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")
def test_the_airtimes_are_those_of_tshark(cli):
    """tshark 4.0 is exact but in three cases. At 40 MHz it counts 104 of the 108 carriers.

    With greenfield it counts the first training symbol twice. With 802.11ac it leaves out 4 µs of
    the preamble and the frame's delimiter, and does not round up to a whole symbol.
    """
    sizes, rates = (30, 333, 1500), (1, 2, 5.5, 11, 6, 9, 12, 18, 24, 36, 48, 54)
    frames = [frame(size, rate) for size in sizes for rate in rates]
    frames += [frame(size, 11, flags=0x12) for size in sizes]
    kinds = itertools.product(sizes, (0, 4), (0, 3, 7, 12, 15, 20))
    frames += [frame(size, mcs=(0x7F, flags, mcs)) for size, flags, mcs in kinds]
    exact, kinds = len(frames), itertools.product((0, 4), (0, 1, 4), (0x01, 0x41, 0x82))
    frames += [frame(1500, vht=kind) for kind in kinds]
    frames += [frame(1500, mcs=(0x7F, flags, 0)) for flags in (1, 8)]
    ours = airtimes(cli, capture(frames))[0]
    command = "tshark", "-n", "-r", "wifi", "-T", "fields", "-e", "wlan_radio.duration"
    theirs = list(map(int, subprocess.run(command, capture_output=True, check=True).stdout.split()))
    assert ours[:exact] == pytest.approx(theirs[:exact], abs=1)
    assert ours[exact:-2] == pytest.approx(theirs[exact:-2], abs=4 + 5 + 4)
    assert ours[-2] == pytest.approx(theirs[-2], abs=theirs[-2] * (1 - 104 / 108) + 4)
    assert ours[-1] == pytest.approx(theirs[-1], abs=4)


@given(st.sampled_from(["pcap", "pcapng"]), st.integers(4, 400), st.binary(min_size=1, max_size=4))
def test_a_damaged_capture_gives_a_result_or_a_reason(tmp_path_factory, kind, place, damage):
    content = bytearray(capture([frame(40, 6), frame(40, mcs=(7, 0, 7))] * 3, kind))
    content[place : place + len(damage)] = damage
    (path := tmp_path_factory.getbasetemp() / "damaged").write_bytes(content)
    try:
        assert 1 <= lat.sense(path).frames <= 6
    except lat.InputError as error:
        assert str(path) in str(error)


def test_a_log_names_what_it_does_not_use(cli, monkeypatch):
    rows = "".join(f"{1_700_000_000 + k},0.1,20,x\n" for k in range(100))
    Path("log.csv").write_text("start_s,duration_s,snr_db,who\n12.5,0.1,20,x\n" + rows)
    outcome = cli("design", "--pu-trace", "log.csv", "--samp-rate", 1e5, "--json")
    assert outcome.json["scenario"]["snr_db"] == 20 and "the column who" in outcome.err
    assert "a gap of 54 years after row 2" in outcome.err
    monkeypatch.setattr(log, "_MAX_ROWS", 40)
    assert cli("design", "--pu-trace", "log.csv", "--samp-rate", 2e5).refused("over 40 rows")
