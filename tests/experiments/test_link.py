"""The command link: two nodes that acknowledge, and GNU Radio's packets one way."""

import json
from pathlib import Path

import numpy as np
import pytest
from gnuradio import blocks, digital, gr, lat
from gnuradio.lat.cli.main import parser_for
from gnuradio.lat.experiments import ofdm
from gnuradio.lat.link.framing import Reassembler, Segmenter, as_ranges


@pytest.mark.parametrize("policy", ["exact", "lbt"])
def test_a_file_arrives_whole_although_the_pu_interrupts(cli, policy):
    content = np.random.default_rng(0).bytes(79_990)
    Path("in.bin").write_bytes(content)
    words = "--send", "in.bin", "--receive", "out.bin", "--arrival", 0.01, "--policy", policy
    found = cli("link", *words, *["--one-way"] * (policy != "lbt"), "--json").json
    assert Path("out.bin").read_bytes() == content
    assert [found[key] for key in ("sent", "delivered", "duplicates", "out_of_order")] == [
        1000,
        1000,
        0,
        0,
    ]
    assert found["bursts"] > 20 and found["cut"] > 20
    assert found["collision_ci"][0] < 0.1
    # No packet can carry more than its 640 bits in 880 samples.
    assert 0.3 < found["goodput"] < 640 / 880 < found["bound"]


def test_with_the_pu_at_su2_the_collided_packets_are_lost(cli):
    Path("in.bin").write_bytes(bytes(24_000))
    words = "--send", "in.bin", "--receive", "out.bin", "--policy", "optimal", "--arrival", 0.02
    run = cli("link", *words, "--pu-at-receiver-db", 35, "--one-way", "--json")
    found = json.loads(run.out)
    assert run.status == 1 and not Path("out.bin").exists()
    assert found["lost"] > 10 and as_ranges(found["lost_packets"]) in run.err
    # A collision with only a prefix, or with the last symbol's padding, does no harm.
    assert set(found["lost_packets"]) <= set(found["collided_packets"])
    assert found["lost"] >= 0.9 * found["collided"]


def test_with_acknowledgements_they_are_sent_again_and_the_run_repeats_by_seed(cli):
    Path("in.bin").write_bytes(content := np.random.default_rng(0).bytes(100_000))
    words = "--policy", "adaptive", "--pu-at-receiver-db", 25, "--arrival", 0.01, "--json"
    words += "--send", "in.bin", "--receive", "out.bin"
    found = cli("link", *words).json
    assert Path("out.bin").read_bytes() == content and found["delivered"] == 1250
    assert found["collided"] > 5 and found["retransmissions"] > 5 and found["duplicates"] == 0
    assert found["collision_ci"][0] < 0.1 and 0.5 < found["goodput"] < found["bound"]
    assert cli("link", *words).json == found != cli("link", *words, "--seed", 1).json


def test_the_policy_is_adaptive_unless_it_is_named_and_no_key_file_is_made(cli, monkeypatch):
    def policy(*words):
        return cli("link", "--packets", 3, *words, "--json").json["design"]["scenario"]["policy"]

    monkeypatch.setenv("XDG_CONFIG_HOME", str(Path("config").absolute()))
    Path("named.toml").write_text('policy = "exact"')
    Path("unnamed.toml").write_text("snr_db = 0")
    assert policy() == policy("--scenario", "unnamed.toml") == "adaptive"
    assert policy("--policy", "exact") == policy("--scenario", "named.toml") == "exact"
    assert "(default: adaptive)" in " ".join(parser_for("link").format_help().split())
    assert not Path("config").exists()


@pytest.mark.parametrize("way", [(), ("--one-way",)])
def test_an_empty_file_and_a_dead_link(cli, way):
    Path("empty").touch()
    assert cli("link", *way, "--send", "empty", "--receive", "copy").status == 0
    assert Path("copy").read_bytes() == b""
    dead = cli("link", *way, "--packets", 3, "--link-gain-db", -40, "--rsi-db", -30)
    assert dead.status == 1 and "lost: 0-2" in dead.err
    assert cli("link", "--policy", "lbt", "--payload-bytes", 1000).refused("lbt talks for")


def test_the_modem_is_set_to_unit_power():
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(
        lat.packet_source(packets=200, trailers=0), digital.ofdm_tx(**ofdm.settings()), sink
    )
    graph.run()
    power = np.abs(np.array(sink.data()) * ofdm.unit_gain(80)) ** 2
    assert len(power) == 200 * ofdm.packet_samples(80)
    assert power.mean() == pytest.approx(1, abs=0.03)
    assert np.mean(power**2) == pytest.approx(ofdm.KURTOSIS, rel=0.1)


def test_a_damaged_or_mixed_file_is_not_passed_off_as_whole():
    ours, theirs, receiver = Segmenter(b"abcdef", 2), Segmenter(b"uvwxyz", 2), Reassembler()
    for packet in (ours.packet(0), ours.packet(0), theirs.packet(1), b"", ours.packet(2)):
        receiver.take(packet)
    assert (receiver.missing(), receiver.duplicates, receiver.content()) == ([1], 1, None)
    receiver.take(ours.packet(1)[:-1] + b"X")
    assert (receiver.missing(), receiver.out_of_order, receiver.content()) == ([], 1, None)
