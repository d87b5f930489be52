"""The PU's traffic: laws, spread powers, and logs as people save them."""

from pathlib import Path

import numpy as np
import pytest
from conftest import agrees, noise, qpsk
from gnuradio import lat
from gnuradio.lat.simulation.traffic.log import timetables_of
from gnuradio.lat.simulation.traffic.process import traffic_of
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

LOG = "start_s,duration_s,power_db\n0.001,0.002,10\n0.0055,0.0015,20.5\n0.009,0.001,\n"
REPLAY = "--pu-trace", "log.csv", "--samp-rate", 1e5, "--slot-samples", 50


def timetable(text, **parameters):
    Path("log.csv").unlink(missing_ok=True)
    Path("log.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    found = timetables_of(lat.Scenario(pu_trace="log.csv", samp_rate=1e5, **parameters))[0]
    powers = np.nan_to_num(found.powers_db, nan=-99).tolist()
    return list(zip(found.starts.tolist(), found.ends.tolist(), powers, strict=True)), found.period


@pytest.mark.parametrize(
    ("law", "reference"),
    [
        ("exponential", stats.expon()),
        ("lognormal", stats.lognorm(1.5, scale=np.exp(-1.125))),
    ],
)
def test_times_and_powers_follow_their_laws(law, reference):
    scenario = lat.Scenario(traffic=law, snr_spread_db=7, arrival=0.001, departure=0.004)
    on, edges, powers = traffic_of(scenario, 1)[0].advance(3 * 10**9)
    for state, chance in ((0, 0.001), (1, 0.004)):
        slots = np.diff(edges)[(on + state + 1) % 2 :: 2] / 300
        assert stats.kstest(slots * -np.log1p(-chance), reference.cdf).pvalue > 1e-3
    assert stats.kstest(10 * np.log10(powers[1 - on :: 2]), stats.norm(0, 7).cdf).pvalue > 1e-3


def test_periodic_times_are_fixed():
    seconds = {"mean_idle": 0.03, "mean_busy": 0.01, "samp_rate": 1e6}
    edges = (
        traffic_of(lat.Scenario(traffic="periodic").replace(**seconds), 0)[0].advance(10**6).edges
    )
    assert np.unique(np.diff(edges)) == pytest.approx([10_000, 30_000], abs=2)


@pytest.mark.parametrize("fading", ["sample", "slot", "burst", "none"])
def test_the_engines_agree_on_a_pu_whose_power_spreads(fading):
    world = {"snr_spread_db": 6, "traffic": "lognormal", "arrival": 0.02, "departure": 0.04}
    runs = [
        lat.simulate(
            engine=engine, slots=100_000, slot_samples=100, snr_db=2, fading=fading, **world
        )
        for engine in ("slots", "flowgraph")
    ]
    assert runs[0].bursts == runs[1].bursts
    assert agrees(runs[0].collision_ratio, runs[0].collision_ci, runs[1].collision_ratio)
    assert agrees(runs[0].waste_ratio, runs[0].waste_ci, runs[1].waste_ratio)


@pytest.mark.parametrize("policy", ["exact", "optimal", "lbt"])
def test_with_no_fading_the_samples_bear_out_the_prediction(policy):
    world = {"slot_samples": 30, "snr_db": 0, "arrival": 0.02, "departure": 0.04, "fading": "none"}
    run = lat.simulate(engine="flowgraph", policy=policy, slots=300_000, **world)
    assert agrees(run.collision_ratio, run.collision_ci, run.design.collision_ratio)
    assert agrees(run.waste_ratio, run.waste_ci, run.design.waste_ratio)


@pytest.mark.parametrize(
    "text",
    [
        LOG,
        "\ufeff" + LOG.replace("\n", "\r\n"),
        LOG.encode("utf-16"),
        LOG.replace(",", ";").replace(".", ","),
        "sep=;\n" + LOG.replace(",", ";"),
        LOG.replace(",", "\t").upper(),
        'A title\n\nDuration_S , Start S,note,Power_dB\n\n"0,001","0,009",x\n,,,\n'
        '"0,0015","0,0055",,"20,5"\n"0,002","0,001","a, b",10\n\n',
        LOG + "0.001,0.002,10\n0.0015,0.001,3\n0.004,0,7\n",
        LOG.replace("0.001,0.002,10", "0.002,0.001,10\n0.001,0.0015,10"),
    ],
)
def test_a_log_as_spreadsheets_save_it(cli, text):
    assert timetable(text) == ([(100, 300, 10), (550, 700, 20.5), (900, 1000, -99)], 1125)


@given(st.lists(st.tuples(st.integers(0, 60), st.integers(1, 20), st.integers(0, 3)), min_size=1))
def test_overlapping_rows_give_the_strongest_at_each_sample(tmp_path_factory, rows):
    path = tmp_path_factory.mktemp("log") / "log.csv"
    path.write_text(
        "start_s,duration_s,power_db\n" + "".join("{}e-3,{}e-3,{}\n".format(*r) for r in rows)
    )
    expected = np.zeros(max(start + length for start, length, _ in rows))
    for start, length, power in sorted(rows, key=lambda row: row[2]):
        expected[start : start + length] = 10 ** (power / 10)
    scenario = lat.Scenario(pu_trace=path, samp_rate=1e3, snr_db=0)
    traffic, period, played = traffic_of(scenario, 0)[0], timetables_of(scenario)[0].period, []
    while len(played) < 2 * period:
        on, edges, powers = traffic.advance(7)
        levels = powers * ((on + np.arange(len(powers))) % 2)
        played += np.repeat(levels, np.diff([0, *edges, 7])).tolist()
    assert played[: 2 * period] == pytest.approx(
        np.tile(np.pad(expected, (0, period - len(expected))), 2)
    )


def test_channels_and_dates(cli):
    text = "start_s,duration_s,channel\n1700000000.5,0.25,36\n1700000000,1,A\n1700000001,0.5,36.0\n"
    assert timetable(text, pu_channel=36)[0] == [(0, 25_000, -99), (50_000, 100_000, -99)]
    assert timetable(text, pu_channel="a")[0] == [(0, 100_000, -99)]
    assert cli("simulate", *REPLAY).refused("'36', 'a'", "--pu-channel")
    assert cli("simulate", *REPLAY, "--pu-channel", 40).refused("'40'", "'36'")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (LOG + "\n0.02,-0.1,3\n", ["row 6", "negative"]),
        (LOG + "0.02\n", ["row 5", "duration_s is missing"]),
        (LOG + "soon,1\n", ["row 5", "'soon'"]),
        (LOG + "nan,1\n", ["row 5", "start_s"]),
        (LOG + "0.1,1,900\n", ["row 5", "power_db"]),
        (LOG + "0,1,0,2,10\n", ["row 5", "semicolons"]),
        (LOG + '"1,234",1\n', ["row 5", "thousands"]),
        (LOG + '"0.1,1\n', ["row"]),
        ("\nstart_s,power_db\n1,2\n", ["row 2", "duration_s"]),
        ("start_s,duration_s,start_s\n1,2,3\n", ["twice"]),
        ("start_s,duration_s\n", ["no bursts"]),
        ("", ["start_s"]),
    ],
)
def test_a_bad_log_is_refused_with_its_row(cli, text, words):
    Path("log.csv").write_text(text)
    assert cli("simulate", *REPLAY).refused("log.csv", *words)


def test_what_a_log_cannot_go_with(cli):
    Path("log.csv").write_text(LOG)
    assert cli("simulate", "--pu-trace", "log.csv").refused("samp_rate")
    assert cli("simulate", *REPLAY, "--traffic", "periodic").refused("leave out")
    assert cli("simulate", "--pu-channel", 1).refused("pu_trace")
    assert cli("simulate", *REPLAY, "--trace", "log.csv").refused("input")
    assert cli("sweep", *REPLAY, "--vary", "rsi-db=0", "--out", "log.csv").refused("input")
    assert Path("log.csv").read_text() == LOG


@pytest.mark.parametrize("engine", ["slots", "flowgraph", "blocks"])
def test_every_engine_plays_the_log_at_its_powers(cli, engine):
    Path("log.csv").write_text(LOG)
    words = (
        "--engine",
        engine,
        "--slots",
        900,
        "--snr-db",
        5,
        "--rsi-db",
        "-inf",
        "--trace",
        "t.csv",
    )
    assert cli("simulate", *REPLAY, *words).status == 0
    trace = np.genfromtxt("t.csv", delimiter=",", names=True)
    power = np.zeros(1125)
    power[100:300], power[550:700], power[900:1000] = 10, 10**2.05, 10**0.5
    power = np.tile(power, 40).reshape(900, 50)
    assert trace["pu_fraction"] == pytest.approx((power > 0).mean(axis=1))
    for level in np.unique(power):
        energies = trace["energy"][(power == level).all(axis=1)]
        assert energies.mean() == pytest.approx(1 + level, rel=4 / (50 * len(energies)) ** 0.5)


def test_a_log_gives_the_design_its_rates_unless_they_are_given(cli):
    Path("in").mkdir()
    Path("in/log.csv").write_text("start_s,duration_s,power_db\n0,0.1,3\n0.5,0.1,9\n1,0.1,4\n")
    Path("in/s.toml").write_text('pu_trace = "log.csv"\nsamp_rate = 3e5\n')
    found = cli("design", "--scenario", "in/s.toml", "--arrival", 0.002, "--json").json["scenario"]
    assert (found["snr_db"], found["arrival"]) == (4, 0.002)
    assert found["departure"] == pytest.approx(1 - np.exp(-1 / 100))


def test_sense_writes_a_log_that_replays_the_recording(cli):
    samples, bursts = noise(400_000), [(30_000, 60_000, 10), (150_100, 159_000, 20)]
    for start, end, power_db in bursts:
        samples[start:end] += qpsk(end - start) * 10 ** (power_db / 20)
    samples.tofile("x.cf32")
    assert cli("sense", "x.cf32", "--bursts-out", "log.csv").refused("--samp-rate")
    assert cli("sense", "x.cf32", "--samp-rate", 1e5, "--bursts-out", "log.csv").status == 0
    found = np.array(timetable(Path("log.csv").read_text())[0])
    assert found[:, :2] == pytest.approx(np.array(bursts)[:, :2], abs=4)
    assert found[:, 2] == pytest.approx([10, 20], abs=0.1)


def test_the_link_meets_the_log(cli):
    Path("log.csv").write_text("start_s,duration_s\n0,0.1\n0.5,0.1\n")
    replay = "--pu-trace", "log.csv", "--samp-rate", 1e5, "--policy", "optimal", "--snr-db", 10
    found = cli("link", "--one-way", *replay, "--packets", 400, "--json").json
    assert found["states"]["pu_only"] + found["states"]["collision"] == pytest.approx(0.2, abs=0.02)
    assert found["delivered"] == 400 and 0 < found["collided"] <= 2 * found["bursts"]


def test_a_real_log(real_data, cli):
    path = real_data / "traffic/meyer_heavy.csv"
    starts, lengths = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 1)).T
    slots = int((starts[-1] + lengths[-1]) * 4000)
    words = "--pu-trace", path, "--samp-rate", 1.2e6, "--engine", "slots", "--slots", slots
    found = cli("simulate", *words, "--json").json
    busy = found["states"]["pu_only"] + found["states"]["collision"]
    assert found["bursts"] == 18_555 and busy * slots / 4000 == pytest.approx(lengths.sum(), 1e-4)
