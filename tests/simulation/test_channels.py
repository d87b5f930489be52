"""Several channels in every engine, and in the commands."""

import csv
from pathlib import Path

import numpy as np
import pytest
from channel_worlds import MOST_COLLISIONS, REAL, WORLDS
from conftest import agrees
from gnuradio import lat

STRONG = {"snr_db": 10, "arrival": 0.02, "departure": 0.05, "policy": "optimal"}


@pytest.mark.parametrize("name", WORLDS)
def test_the_limits_hold_and_the_airtime_is_used(name):
    world, least = WORLDS[name]
    run = lat.simulate(policy="adaptive", slots=400_000, **world)
    assert run.collision_ratio == max(run.channel_collision_ratios) <= MOST_COLLISIONS
    assert run.clean_airtime >= least and sum(run.states.values()) == pytest.approx(1)
    assert run.estimated_collision_ratio == pytest.approx(run.collision_ratio, abs=0.02)


@pytest.mark.parametrize("name", REAL)
def test_on_four_wifi_channels(real_data, name):
    run = lat.simulate(policy="adaptive", slots=400_000, **REAL[name][0])
    assert run.collision_ratio <= MOST_COLLISIONS and run.clean_airtime > 0.5


@pytest.mark.parametrize("fading", ["sample", "slot", "burst", "none"])
def test_the_engines_agree(fading):
    world = {"channels": 3, "rsi_db": 0, "delay_slots": 2, "arrival": 0.02, "departure": 0.02}
    world |= {"policy": "optimal", "fading": fading, "snr_db": -5 if fading == "sample" else 0}
    quick = lat.simulate(slots=500_000, **world)
    run = lat.simulate(engine="flowgraph", slots=12_000, **world)
    assert agrees(run.clean_airtime, run.clean_airtime_ci, quick.clean_airtime)
    assert agrees(run.collision_ratio, run.collision_ci, quick.collision_ratio)
    assert run.hops / run.slots == pytest.approx(quick.hops / quick.slots, rel=0.15)


@pytest.mark.parametrize("delay", [1, 3])
def test_the_separate_blocks_decide_as_the_loopback_does(delay):
    world = {"channels": 4, "delay_slots": delay, "slots": 400, "fading": "slot"} | STRONG
    one, other = (lat.simulate(engine=name, **world) for name in ("flowgraph", "blocks"))
    assert one.hops == other.hops > 5
    for name, column in one.first_slots.items():
        assert column == pytest.approx(other.first_slots[name], rel=1e-4)


def test_the_figures_follow_from_the_trace(cli):
    flags = "--channels", 3, "--avoid-channels", 1, "--arrival", 0.02, "--slots", 3000
    run = cli("simulate", *flags, "--trace", "t.csv", "--plot", "t.png", "--json").json
    rows = np.genfromtxt("t.csv", delimiter=",", names=True).reshape(3000, 3)
    assert (rows["channel"] == [0, 1, 2]).all() and (np.arange(3000) == rows["slot"].T).all()
    pu, sent, both = (rows[f"{name}_fraction"] for name in ("pu", "sent", "collided"))
    assert (sent > 0).sum(axis=1).max() == 1 and not sent[:, 1].any()
    assert run["channel_collision_ratios"] == pytest.approx(both.sum(axis=0) / pu.sum(axis=0))
    assert run["clean_airtime"] == pytest.approx((sent - both).sum() / 3000)
    idle = (1 - pu[:, [0, 2]].min(axis=1)).sum()
    assert run["waste_ratio"] == pytest.approx(1 - (sent - both).sum() / idle)
    assert run["hops"] == np.count_nonzero(np.diff(np.nonzero(sent)[1])) > 10
    assert Path("t.png").stat().st_size > 5000


@pytest.mark.parametrize("engine", ["slots", "flowgraph"])
@pytest.mark.parametrize(
    ("labels", "places"), [((44, 9), (1, 0)), ((0, 2), (0, 2)), (("b", "A"), (1, 0))]
)
def test_a_log_keeps_its_channels_and_their_times(tmp_path, engine, labels, places):
    log = tmp_path / "log.csv"
    log.write_text(f"start_s,duration_s,channel\n0.01,0.02,{labels[0]}\n0.05,0.01,{labels[1]}\n")
    with pytest.warns(lat.LatWarning, match="have no PU"):
        run = lat.simulate(channels=3, pu_trace=log, samp_rate=9e5, slots=60, engine=engine)
    expected = np.zeros((60, 3))
    expected[10:30, places[0]] = expected[50:60, places[1]] = 1
    assert run.first_slots["pu_fraction"].reshape(60, 3) == pytest.approx(expected)


def test_a_pu_40_db_over_the_noise_leaves_its_neighbours_free(tmp_path):
    log = tmp_path / "log.csv"
    log.write_text("start_s,duration_s,power_db,channel\n0,99,40,0\n0,99,40,2\n")
    world = {"channels": 3, "actual": {"pu_trace": log, "samp_rate": 1e6}, "slots": 3000}
    run = lat.simulate(engine="flowgraph", policy="optimal", **world)
    assert run.clean_airtime > 0.97 and run.hops == 0


def test_seconds_count_in_the_wide_stream():
    one = lat.Scenario().replace(samp_rate=1e6, mean_busy=0.1)
    assert (
        lat.Scenario().replace(samp_rate=4e6, mean_busy=0.1, channels=4).departure == one.departure
    )


def test_a_sweep_over_channels(cli):
    flags = "--vary", "channels=1,2,4", "--rsi-db", 10, "--slots", 30_000, "--jobs", 1
    assert "clean_airtime" in cli("sweep", *flags, "--out", "s.csv", "--plot", "s.png").out
    with open("s.csv") as file:
        clean = [float(row["clean_airtime"]) for row in csv.DictReader(file)]
    assert clean == sorted(clean) and clean[0] < 0.6 and clean[2] > 0.97


@pytest.mark.parametrize("way", [(), ("--one-way",)])
def test_link_delivers_each_packet_once_and_in_order(cli, way):
    Path("in").write_bytes(content := np.random.default_rng(0).bytes(30_000))
    flags = "--channels", 4, "--rsi-db", 0, "--policy", "belief", "--link-gain-db", 15
    run = cli("link", *way, *flags, "--send", "in", "--receive", "out", "--json").json
    assert Path("out").read_bytes() == content and run["hops"] > 30 and run["cut"] > 10
    assert run["duplicates"] == run["out_of_order"] == run["lost"] == 0


def test_a_burst_without_a_channel_does_not_shift_the_others(tmp_path):
    log = tmp_path / "log.csv"
    log.write_text("start_s,duration_s,channel\n0,1,0\n2,1,\n4,1,1\n")
    with pytest.raises(lat.InputError, match="row 3: the channel is missing"):
        lat.simulate(channels=3, pu_trace=log, samp_rate=1e6, slots=10)


def test_a_run_needs_enough_bursts_in_each_channel():
    with pytest.warns(lat.LatWarning, match="in 8 channels, so each channel's collision ratio"):
        assert lat.simulate(channels=8, slots=600, **STRONG).bursts > 30


def test_a_design_warns_if_all_its_channels_together_are_hardly_used():
    slow = {"delay_slots": 400, "channels": 8}
    assert "hardly" not in "".join(lat.design(**slow).warnings)
    with pytest.warns(lat.LatWarning, match="of each channel's idle time .* the loop delay"):
        lat.design(avoid_channels=range(6), **slow)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--channels 65", "from 1 to 64"),
        ("--channels 2 --policy lbt", "deaf while it talks"),
        ("--channels 2 --policy half_duplex", "deaf while it talks"),
        ("--channels 2 --avoid-channels 0,1", "but not all"),
        ("--channels 2 --avoid-channels 2", "channels 0 to 1"),
        ("--channels 2 --avoid-channels first", "not a list of channels"),
        ("--channels 4 --avoid-channels 0-2", "give their numbers"),
        ("--channels two", "give a whole number from 1 to 64"),
        ("--channels 2 --slot-samples 50", "at least 64"),
        ("--channels 64 --slot-samples 1e5", "the most is"),
        ("--channels 2 --actual channels=3", "the node knows it"),
    ],
)
def test_refusals(cli, flags, cause):
    assert cli("simulate", *flags.split()).refused(cause)
