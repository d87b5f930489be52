"""Telemetry and control, on 127.0.0.1."""

import signal
import subprocess

import pytest
import zmq
import zmq.auth
from conftest import GR_LAT, free_port
from gnuradio import lat
from gnuradio.lat.radio.control import Control
from gnuradio.lat.support.addresses import endpoint, is_local


def test_a_simulation_can_be_watched_by_any_client(cli):
    port = free_port()
    command = [
        *GR_LAT,
        "simulate",
        "--engine",
        "slots",
        "--slots",
        "1e12",
        "--telemetry",
        str(port),
    ]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as child, zmq.Context() as context:
        try:
            with context.socket(zmq.SUB) as socket:
                socket.rcvtimeo = 90_000
                socket.subscribe(b"")
                socket.connect(f"tcp://127.0.0.1:{port}")
                while (message := socket.recv_json())["slots"] < 1e6:
                    assert message["version"] == 1 and message["running"]
                assert message["collision_ratio"] == pytest.approx(0.1, abs=0.004)
                assert "collision ratio" in cli("monitor", port, "--duration", 0.2).out
                assert cli("simulate", "--telemetry", port).refused("cannot bind")
                child.send_signal(signal.SIGINT)
                while socket.recv_json()["running"]:
                    pass
            assert child.wait(60) == 0
        finally:
            child.kill()
    assert "no telemetry" in cli("monitor", port, "--timeout", 0.2).err


def test_only_loopback_goes_without_keys():
    assert (
        endpoint("control", 5556) == endpoint("control", "localhost:5556") == "tcp://127.0.0.1:5556"
    )
    assert is_local("tcp://[::1]:1") and is_local("ipc:///a")
    for address in ("*:5556", "0.0.0.0:5556", "eth0:5556", "tcp://127.0.0.1.example:5556"):
        with pytest.raises(lat.InputError, match="CURVE"):
            Control(address, None)  # refused before anything is bound


def test_with_keys_only_known_clients_are_heard(tmp_path):
    def keys(folder, name):
        folder.mkdir(exist_ok=True)
        return zmq.auth.load_certificate(zmq.auth.create_certificates(folder, name)[1])

    server, port, heard = keys(tmp_path, "server"), free_port(), []
    with pytest.raises(lat.InputError, match=r"CLIENT\.key"), Control(port, tmp_path):
        pass
    clients = {
        "paper": None,
        "lbt": keys(tmp_path / "elsewhere", "x"),
        "exact": keys(tmp_path, "me"),
    }
    with Control(port, tmp_path) as control, zmq.Context() as context:
        control.serve(lambda changes: heard.append(changes["policy"]) or changes)
        for policy, pair in clients.items():
            with context.socket(zmq.REQ) as socket:
                socket.linger = 0
                if pair:
                    socket.curve_publickey, socket.curve_secretkey = pair
                    socket.curve_serverkey = server[0]
                socket.connect(f"tcp://127.0.0.1:{port}")
                socket.send_json({"policy": policy})
                socket.poll(60_000 if policy == "exact" else 500)
    assert heard == ["exact"]
