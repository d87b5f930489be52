"""Where ZeroMQ, SigMF, Dask and numba do not behave as one would guess."""

import json
import os
import socket
import subprocess
import sys
from pathlib import Path

import distributed
import numpy as np
import pytest
import sigmf
import zmq
from conftest import noise
from gnuradio import lat
from gnuradio.lat.experiments.sweep.workers import run_jobs
from gnuradio.lat.radio.control import Control


def ask(address, frames, milliseconds=60_000):
    with zmq.Context() as context, context.socket(zmq.REQ) as client:
        client.linger = 0
        client.connect(address)
        client.send_multipart(frames)
        return client.recv_json() if client.poll(milliseconds) else None


def test_an_ipc_path_is_not_taken_from_a_node_or_a_file(tmp_path):
    address, file = f"ipc://{tmp_path}/control", tmp_path / "notes"
    with socket.socket(socket.AF_UNIX) as dead:
        dead.bind(str(tmp_path / "control"))  # as a killed node leaves it
    with Control(address, None) as first:
        first.serve(lambda changes: {"node": "first"})
        with pytest.raises(lat.InputError, match="in use"), Control(address, None):
            pass
        assert ask(address, [b'{"mute": true}'])["settings"] == {"node": "first"}
    file.write_text("mine")
    with pytest.raises(lat.InputError, match="a file"), Control(f"ipc://{file}", None):
        pass
    assert file.read_text() == "mine"


def test_large_frames_are_not_taken_in(tmp_path):
    address = f"ipc://{tmp_path}/control"
    with Control(address, None) as control:
        control.serve(lambda changes: changes)
        assert ask(address, [bytes(30 * 2**20)] * 3, 1000) is None
        assert "one frame" in ask(address, [b"{}"] * 1000)["error"]
        assert ask(address, [b"{}"])["ok"]


def recording(folder, frequencies):
    folder.mkdir()
    samples = noise(40_000)
    samples[10_000:15_000] *= 10
    samples.tofile(folder / "band.sigmf-data")
    captures = [
        {"core:sample_start": 20_000 * index} | ({"core:frequency": hz} if hz else {})
        for index, hz in enumerate(frequencies)
    ]
    head = {"core:datatype": "cf32_le", "core:version": "1.2.0", "core:sample_rate": 1e6}
    meta = {"global": head, "captures": captures, "annotations": []}
    (folder / "band.sigmf-meta").write_text(json.dumps(meta))
    return samples


@pytest.mark.parametrize(
    ("given", "written"), [([433e6, 868e6], [433e6, 868e6]), ([433e6, None], [433e6, 433e6])]
)
def test_annotations_elsewhere_name_no_path_and_each_captures_frequency(cli, given, written):
    samples = recording(Path("data"), given)
    assert cli("sense", "data/band", "--annotate", "marks").status == 0
    marks = sigmf.sigmffile.fromfile("marks.sigmf-meta")
    assert "/" not in marks.get_global_info().get("core:dataset", "") and marks.get_annotations()
    assert np.array_equal(marks.read_samples(), samples)
    assert [capture["core:frequency"] for capture in marks.get_captures()] == written


def test_annotations_replace_no_file_to_point_at_the_samples(cli):
    recording(Path("data"), [433e6])
    Path("marks.sigmf-data").write_text("mine")
    assert "does not point at" in cli("sense", "data/band", "--annotate", "marks").err
    assert json.loads(Path("marks.sigmf-meta").read_text())["global"]["core:metadata_only"]
    assert Path("marks.sigmf-data").read_text() == "mine"


def test_a_job_that_dask_gives_up_is_run_again(tmp_path):
    def job(deaths):
        path = tmp_path / str(deaths)
        with path.open("a") as file:
            file.write("x")
        if path.stat().st_size <= deaths:
            os.kill(os.getpid(), 9)
        return deaths

    local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    local |= {"scheduler_kwargs": {"allowed_failures": 0, "dashboard_address": "127.0.0.1:0"}}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster:
        assert dict(run_jobs(job, [0, 2], 1, cluster.scheduler_address)) == {0: 0, 1: 2}


def test_a_kernel_that_cannot_be_cached_only_warns(tmp_path):
    (tmp_path / "kernel.py").write_text(
        "import numpy as np\n"
        "from gnuradio.lat.support.jit import jit\n"
        "TABLE = np.arange(300_000.0)  # too large to be compiled in\n"
        "@jit()\n"
        "def look_up(index):\n"
        "    return TABLE[index]\n"
        "print(look_up(7))\n"
    )
    run = subprocess.run([sys.executable, tmp_path / "kernel.py"], capture_output=True, text=True)
    assert run.stdout == "7.0\n" and "Cannot cache" in run.stderr
