"""Sweeps on processes and on a real Dask cluster."""

import csv
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from conftest import GR_LAT, free_port, wait_for
from gnuradio import lat

GRID = (
    "--vary",
    "rsi-db=-10:0:5",
    "--vary",
    "max-collision=0.001,0.1",
    "--policy",
    "paper",
    "--slots",
    20_000,
)
# A policy that counts its runs, and kills its process or waits when a file tells it to.
POLICY = """
import os, pathlib, time
from gnuradio import lat
class P(lat.Policy):
    def __init__(self, scenario):
        folder = pathlib.Path(__file__).parent
        with open(folder / "runs", "a") as file:
            print(scenario.snr_db, file=file)
        if scenario.snr_db == 2 and (folder / "die").exists():
            (folder / "die").unlink()
            os.kill(os.getpid(), 9)
        while scenario.snr_db == 2 and (folder / "wait").exists():
            time.sleep(0.05)
    def decide(self, energy, transmitting):
        return energy > 1.5 + transmitting
"""


def own_policy(folder):
    Path(folder, "=p.py").write_text(POLICY)
    return "sweep", "--vary", "snr-db=0:3:1", "--policy", "=p.py:P", "--slots", "300", "--json"


def test_rows_are_those_of_simulate_for_any_number_of_workers(cli):
    rows = cli("sweep", *GRID, "--jobs", 1, "--out", "one.csv", "--plot", "p.png", "--json").json[
        "points"
    ]
    cli("sweep", *GRID, "--jobs", 2, "--out", "two.csv")
    assert Path("one.csv").read_text() == Path("two.csv").read_text()
    assert [row["rsi_db"] for row in rows] == [-10, -10, -5, -5, 0, 0]
    assert all("departure/2" in row["error"] for row in rows[::2])
    alone = lat.simulate(policy="paper", rsi_db=-5, slots=20_000)
    assert (rows[3]["waste_ratio"], rows[3]["error"]) == (alone.waste_ratio, None)


def test_the_world_can_vary_under_one_design():
    rows = lat.sweep(
        {"actual_snr_db": [-8, -5], "mean_busy": [0.025]}, samp_rate=1e6, slots=1e5, jobs=1
    )
    assert rows[0]["eps0"] == rows[1]["eps0"]
    assert rows[0]["collision_low"] > 0.5 > rows[1]["collision_high"]


def test_a_killed_worker_loses_no_point(cli, tmp_path):
    words = own_policy(tmp_path)
    Path("die").touch()
    survived = cli(*words, "--jobs", 2, "--out", "s.csv").json
    assert not Path("die").exists() and survived == cli(*words, "--jobs", 1).json
    assert next(csv.DictReader(Path("s.csv").read_text().splitlines()))["policy"] == "'=p.py:P"


def test_an_interrupted_sweep_resumes(cli, tmp_path):
    words, runs = (*own_policy(tmp_path), "--jobs", "1", "--out", "s.csv"), Path("runs")
    Path("wait").touch()
    with subprocess.Popen([*GR_LAT, *words]) as child:
        wait_for(lambda: runs.exists() and "2.0" in runs.read_text())
        child.send_signal(signal.SIGKILL)
    Path("wait").unlink()
    resumed = cli(*words)
    assert runs.read_text().split() == ["0.0", "1.0", "2.0", "2.0", "3.0"]
    assert not Path("s.csv.resume").exists() and resumed.json == cli(*words).json


def test_on_a_dask_cluster_with_a_worker_that_dies(cli, tmp_path):
    port, words = free_port(), own_policy(tmp_path)
    address, local = f"tcp://127.0.0.1:{port}", ["--host", "127.0.0.1", "--no-dashboard"]
    local += ["--dashboard-address", "127.0.0.1:0"]
    dask = [sys.executable, "-m", "dask"]
    commands = [[*dask, "scheduler", "--port", str(port), *local]]
    commands += [[*dask, "worker", address, "--nthreads", "1", "--no-nanny", *local]] * 2
    logs = [tmp_path / f"{index}.log" for index in range(3)]
    children = []
    try:
        for command, log in zip(commands, logs, strict=True):
            with log.open("w") as file:
                children.append(subprocess.Popen(command, stderr=file))
        wait_for(lambda: all("Registered to" in log.read_text() for log in logs[1:]))
        Path("die").touch()
        assert cli(*words, "--scheduler", address).json == cli(*words, "--jobs", 1).json
        assert [child.poll() for child in children].count(-9) == 1
    finally:
        for child in children:
            child.kill()
            child.wait()


def test_seeds_give_means_with_intervals_over_them():
    how = {"slots": 20_000, "jobs": 1}
    (row,) = lat.sweep({"rsi_db": [0]}, seed=7, seeds=4, **how)
    each = [lat.simulate(rsi_db=0, slots=20_000, seed=seed).waste_ratio for seed in range(7, 11)]
    reach = 3.1824 * np.std(each, ddof=1) / 2  # Student's t for three degrees of freedom
    found = row["waste_low"], row["waste_ratio"], row["waste_high"]
    assert found == pytest.approx(np.mean(each) + np.array([-reach, 0, reach]), rel=1e-5)


def test_a_plot_with_nothing_to_show_is_not_written(tmp_path):
    with pytest.warns(lat.LatWarning, match="no point has a figure"):
        lat.sweep({"rsi_db": [0]}, policy="adaptive", slots=0, jobs=1, plot=tmp_path / "s.png")
    assert not list(tmp_path.iterdir())
