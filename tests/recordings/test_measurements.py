"""Power sweeps and RSSI readings become traffic logs."""

import re
from pathlib import Path

import numpy as np
import pytest
from gnuradio import lat
from gnuradio.lat.simulation.traffic import log
from scipy.ndimage import gaussian_filter1d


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


def bursts_in_sweep(text, channels=8):
    Path("scan.csv").write_text(text, newline="")
    found = lat.sense("scan.csv", channels=channels)
    return found.samp_rate, [each.bursts for each in getattr(found, "channels", [found])]


OVERNIGHT = sweep_text().replace("03-01, 23:59", "03-02, 00:00").replace("23:58", "23:59")
SAVED = {
    "semicolons": OVERNIGHT.replace(", ", ";").replace(".", ","),
    "tabs": OVERNIGHT.replace(", ", "\t").replace("\n", "\t\t\r\n"),
    "quotes": re.sub(r"([^,\n ]+)", r'"\1"', OVERNIGHT).replace(" ", ""),
    "day first": re.sub(r"2024-03-(..)", r"\1/03/2024", OVERNIGHT),
    "month first": re.sub(r"2024-03-0(.)", r"3/\1/24", OVERNIGHT),
    "dots": re.sub(r"2024-03-(..)", r"\1.03.2024", OVERNIGHT),
    "twelve hours": re.sub(
        r"00:00:(..)", r"12:00:\1 AM", re.sub(r"23:(59:..)", r"11:\1 PM", OVERNIGHT)
    ),
    "a title": "Roof survey\n\ndate,time,low,high,step,samples\n" + OVERNIGHT,
    **{
        word: re.sub(r"64, -59\.9\d", f"64, {word}", OVERNIGHT, count=3)
        for word in ("-1.#J", "-1.#INF", "-nan(ind)", "#NAME?")
    },
}


@pytest.mark.parametrize("form", SAVED)
def test_a_sweep_is_read_however_it_was_saved(cli, form):
    bursts = [(24 + 30 * k, 30 + 30 * k) for k in range(4)]
    assert bursts_in_sweep(SAVED[form]) == (1, [[]] * 5 + [bursts, [], []])


@pytest.mark.parametrize("span", [2_333_333, 2_333_000])
def test_fine_bins_whose_printed_width_is_rounded_either_way(cli, span):
    random, head = np.random.default_rng(0), f"863000000, {863_000_000 + span}, {span / 2**14:.2f}"
    levels = random.normal(-40, 0.3, (20, 2**14 + 1)) + 15 * (np.arange(20) % 10 > 5)[:, None]
    rows = (", ".join(map("{:.2f}".format, row)) for row in levels)
    text = "".join(f"2024-03-05, 10:00:{n:02}, {head}, 10, {x}\n" for n, x in enumerate(rows))
    assert bursts_in_sweep(text, 1)[1] == [[(6, 10), (16, 20)]]


def drifting_stations(seed, over_db=25, bursts_db=0):
    """400 sweeps of 40 bins. Each tenth holds a station, whose level wanders by 1 to 2 dB."""
    random = np.random.default_rng(seed)
    walks = gaussian_filter1d(random.normal(size=(4, 400)).cumsum(axis=1), 3, axis=1)
    walks *= random.uniform(1, 2, (4, 1)) / np.ptp(walks, axis=1, keepdims=True)
    levels = random.normal(-60, 0.05, (400, 40))
    levels[:, 5::10] += over_db + (walks - walks.mean(axis=1, keepdims=True)).T
    levels += bursts_db * (np.arange(400) % 100 >= 80)[:, None]
    return "".join(
        f"2024-03-05, 10:{n // 60:02}:{n % 60:02}, 88000000, 92000000, 100000, 9, "
        + ", ".join(map("{:.2f}".format, row))
        + "\n"
        for n, row in enumerate(levels)
    )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("channels", [1, 4, 20])
def test_a_station_that_drifts_is_a_signal_throughout(cli, channels, seed):
    expected = [[(0, 400)] * (channels < 20 or k % 5 == 2) for k in range(channels)]
    assert bursts_in_sweep(drifting_stations(seed), channels)[1] == expected


def test_weak_bursts_with_edges_are_no_drift(cli):
    found = bursts_in_sweep(drifting_stations(0, over_db=-30, bursts_db=1.5), 4)[1]
    assert found == [[(80 + 100 * k, 100 + 100 * k) for k in range(4)]] * 4


@pytest.mark.parametrize("word", ["n/a", "#N/A", "", "NaN", "-"])
@pytest.mark.parametrize("has_times", [True, False])
def test_readings_that_are_missing_at_the_start_shift_no_time(cli, word, has_times):
    rows = [
        [t / 100] * has_times
        + [-95 + t * 7 % 5 / 5 + 30 * (t % 50 > 40), word if t < 120 else -95 + t * 3 % 5 / 5]
        for t in range(400)
    ]
    text = "".join(",".join(map(str, row)) + "\n" for row in rows)
    Path("rssi.csv").write_text("time_s," * has_times + "a,b\n" + text)
    with pytest.warns(lat.LatWarning, match="lacks 120 readings"):
        found = lat.sense("rssi.csv", format="rssi", samp_rate=None if has_times else 100)
    assert [each.bursts for each in found.channels] == [
        [(41 + k, 50 + k) for k in range(0, 400, 50)],
        [],
    ]
    Path("rssi.csv").write_text(text.replace(f",{word}\n", ",overload\n"))
    assert cli("sense", "rssi.csv", "--format", "rssi", "--samp-rate", 1).refused("row 1")


@pytest.mark.parametrize("head", ["", "Frequency (MHz),Level (dBm)\n"])
@pytest.mark.parametrize("traces", [1, 2])
def test_a_spectrum_is_no_recording(cli, head, traces):
    levels = np.random.default_rng(0).normal(-102, 1.5, 400 * traces)
    rows = (f"{470 + n % 400 * 0.025:.3f},{x:.2f}\n" for n, x in enumerate(levels))
    Path("scan.csv").write_text(head + "".join(rows))
    assert cli("sense", "scan.csv").refused("spectrum")
    assert not head or cli("sense", "scan.csv", "--format", "rssi").refused("is a spectrum")


POINTER = f"version https://git-lfs.github.com/spec/v1\noid sha256:{'0' * 64}\nsize 160000000\n"


@pytest.mark.parametrize("name", ["packets.cfile", "x.wav", "x.pcap", "x.csv", "x.sigmf-data"])
def test_a_file_that_was_never_downloaded_is_named_as_such(cli, name):
    Path(name).write_text(POINTER)
    Path("x.sigmf-meta").write_text('{"global": {"core:datatype": "cf32_le"}}')
    assert cli("sense", name).refused("Git LFS pointer")
    assert cli("sense", "x.sigmf-meta").refused("Git LFS pointer" * ("sigmf" in name))
    Path("page.cf32").write_text("<html><body>404: this page was not found</body></html>\n" * 99)
    assert cli("sense", "page.cf32").refused("is text")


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


def test_a_log_names_what_it_does_not_use(cli, monkeypatch):
    rows = "".join(f"{1_700_000_000 + k},0.1,20,x\n" for k in range(100))
    Path("log.csv").write_text("start_s,duration_s,snr_db,who\n12.5,0.1,20,x\n" + rows)
    outcome = cli("design", "--pu-trace", "log.csv", "--samp-rate", 1e5, "--json")
    assert outcome.json["scenario"]["snr_db"] == 20 and "the column who" in outcome.err
    assert "a gap of 54 years after row 2" in outcome.err
    monkeypatch.setattr(log, "_MAX_ROWS", 40)
    assert cli("design", "--pu-trace", "log.csv", "--samp-rate", 2e5).refused("over 40 rows")


@pytest.mark.parametrize("time", ["", "inf", "about 0.00", "０．００"])
def test_a_first_reading_with_a_spoilt_time_is_not_taken_for_a_header(cli, time):
    rows = "".join(f"{t / 100},{-95 + t % 3}\n" for t in range(1, 100))
    Path("rssi.csv").write_text(f"threshold,-80\ntime_s,a\n{time},-95\n{rows}")
    assert cli("sense", "rssi.csv", "--format", "rssi").refused("row 3")
