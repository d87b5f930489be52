"""The link as users run it. On the simulated air nothing depends on the host's speed."""

import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import two_radios
import yaml
from conftest import ROOT, Program, free_port, wait_for
from two_radios import OnTheAir, OnTheEmulator, band

HERE = [[], []]  # no namespace: only loopback and files are used


@pytest.fixture(scope="module")
def air():
    with band(OnTheAir, HERE, 20, flags=["--fast"]) as pair:
        yield pair


@pytest.fixture
def namespaces():
    with two_radios.namespaces_or_skip() as within:
        yield within


def transfer(pair, folder, size, *words):
    (folder / "sent").write_bytes(content := np.random.default_rng(0).bytes(size))
    words += "--timeout", 1000  # one may take long to start on a busy host
    radios = [pair.radio(0, "--send", folder / "sent", *words)]
    radios += [pair.radio(1, "--receive", folder / "got", *words)]
    found = [radio.finish(patience=200).json for radio in radios]
    assert (folder / "got").read_bytes() == content
    return found


def test_a_file_crosses_the_air(air, tmp_path):
    sender, receiver = transfer(air, tmp_path, 300_000)
    assert receiver["peer_snr_db"] == pytest.approx(20, abs=1.5) and sender["modulation"] == "qam64"
    assert sender["goodput_bps"] > 0 and sender["bytes_acknowledged"] > 300_000


def test_a_sender_without_a_peer_gives_up(air):
    radio = air.radio(0, "--send", ROOT / "README.md", "--timeout", 1)
    assert "the peer has not answered for 1 s" in radio.finish(1).err


def test_radios_tell_of_another_key_another_encryption_and_another_endpoint(air, tmp_path):
    shared = "--key", tmp_path / "shared.key"
    receiver = air.radio(1, "--receive", tmp_path / "got", *shared, "--no-encryption")
    send = "--send", ROOT / "README.md", "--timeout"
    assert (
        "only the peer runs 'gr-lat radio --no-enc"
        in air.radio(0, *send, 1000, *shared).finish(1).err
    )
    assert "has another key" in air.radio(0, *send, 5).finish(1).err.splitlines()[-1]
    port = free_port()
    udp = air.radio(0, "--udp", f"{port},{free_port()}", *shared, "--no-encryption")
    with socket.socket(type=socket.SOCK_DGRAM) as user:
        wait_for(lambda: user.sendto(b"x", ("127.0.0.1", port)) and udp.process.poll() is not None)
    assert "the peer runs --receive" in udp.finish(1).err and udp.json["bytes_acknowledged"] == 0
    air.radio(0, *send, 1000, *shared, "--no-encryption").finish()
    said = receiver.finish().err
    assert "only this end runs 'gr-lat radio --no-enc" in said and f"copy {shared[1]}" in said
    assert (tmp_path / "got").read_bytes() == (ROOT / "README.md").read_bytes()


def test_udp_reaches_a_flowgraph_and_back_and_monitor_shows_the_link(air, cli, tmp_path):
    subprocess.run(["grcc", "-o", tmp_path, ROOT / "apps/link_air.grc"], check=True)
    ports, telemetry = [free_port(), free_port()], f"ipc://{tmp_path}/telemetry"
    with socket.socket(type=socket.SOCK_DGRAM) as a, socket.socket(type=socket.SOCK_DGRAM) as b:
        a.bind(("127.0.0.1", 0))
        radio = air.radio(0, "--udp", f"{ports[0]},{a.getsockname()[1]}", "--telemetry", telemetry)
        words = "--address", f"ipc://{air.folder}/air", "--node-id", 1, "--port", ports[1]
        script = [sys.executable, tmp_path / "link_air.py"]
        air.started.append(
            graph := Program(air.folder, *words, "--calibration", "1.json", program=script)
        )
        a.settimeout(0.5)
        b.settimeout(120)

        def has_crossed():
            assert graph.process.poll() is None, graph.process.communicate()
            b.sendto(b"hello", ("127.0.0.1", ports[1]))
            try:
                return a.recv(100) == b"hello"
            except TimeoutError:
                return False

        wait_for(has_crossed, 200)
        datagrams = [bytes([number]) * 1400 for number in range(30)]
        for each in datagrams:
            a.sendto(each, ("127.0.0.1", ports[0]))
        assert [b.recv(2000) for _ in datagrams] == datagrams
    shown = cli("monitor", telemetry, "--duration", 1).out
    assert all(word in shown for word in ("goodput", "rate of the", "retransmissions", "SNR of"))
    radio.finish(stop=signal.SIGINT)
    graph.finish(stop=signal.SIGINT)


def test_a_file_crosses_between_emulated_radios_on_clocks_of_their_own(tmp_path):
    """The loop delay is 0.1 s, so that a busy host is in time; the limit allows for that."""
    with band(OnTheEmulator, [None, None], 25, rate=200e3, slot=4000) as pair:
        transfer(pair, tmp_path, 20_000, "--delay-slots", 6, "--max-collision", 0.9)


def test_the_ends_follow_each_others_hops(tmp_path):
    with band(OnTheAir, HERE, 20, slot=500, channels=3, flags=["--fast"]) as pair:
        sender, receiver = transfer(pair, tmp_path, 300_000)
        assert sender["hops"] > 3 and pair.collision_ratio([]) <= 0.1
        assert receiver["bytes_received"] > 300_000


@pytest.mark.parametrize(("app", "driver"), [("link_usrp", "uhd"), ("link_soapy", "soapy")])
def test_a_flowgraph_answers_pings_through_the_stock_tun_block(namespaces, tmp_path, app, driver):
    """The loop delay is 0.1 s, so that a busy host is in time; the limit allows for that."""
    graph = yaml.safe_load((ROOT / f"apps/{app}.grc").read_text("utf-8"))
    named = {block["name"]: block for block in graph["blocks"]}
    named["tun"]["states"]["state"], named["socket"]["states"]["state"] = "enabled", "disabled"
    slow = {"slot_samples": "4000", "delay_slots": "6", "max_collision": "0.9"}
    named["node"]["parameters"] |= slow
    (tmp_path / "app.grc").write_text(yaml.safe_dump(graph))
    subprocess.run(["grcc", "-o", tmp_path, tmp_path / "app.grc"], check=True, capture_output=True)
    with band(OnTheEmulator, namespaces, 25, rate=200e3, slot=4000) as pair:
        two_radios.start_tun(pair, 0, "--delay-slots", 6, "--max-collision", 0.9)
        words = "--samp-rate", 200e3, "--freq", 1e8, "--node-id", 1, "--transmit", 1
        end = pair.start(1, driver, words, [sys.executable, tmp_path / f"{app}.py"])
        two_radios.give_address(pair, 1, end)
        wait_for(lambda: two_radios.ping(pair, 1, patience=5), 120)
        # One at a time: after its first answer, ping waits only two round trips for the last.
        assert all(two_radios.ping(pair, 1) for _ in range(5))


def test_the_script_pings_across_and_cleans_up(namespaces):
    gr_lat = str(Path(sys.executable).with_name("gr-lat"))
    words = ["bash", ROOT / "apps/ping_across.sh", "3"]
    pipes = {"stdout": subprocess.PIPE, "text": True, "env": os.environ | {"GR_LAT": gr_lat}}
    with subprocess.Popen(words, **pipes) as script:
        said = script.communicate(timeout=280)[0]
    assert script.returncode == 0 and " 3 received" in said and "collision ratio" in said
    left = subprocess.run(["ip", "netns"], capture_output=True, text=True).stdout
    assert f"gr-lat-{script.pid}-" not in left


def test_without_the_right_to_a_tun_device_it_says_how_to_get_it(cli, monkeypatch):
    real_open = os.open

    def refusing(path, *others):
        if path == "/dev/net/tun":
            raise PermissionError(13, "Permission denied")
        return real_open(path, *others)

    monkeypatch.setattr(os, "open", refusing)
    outcome = cli("radio", "--device", "air=1", "--transmit", "--tun", "lat0")
    assert outcome.refused("ip tuntap add dev lat0", "--udp")
