"""The doctor passes only where the loop runs, and install-grc compiles ahead."""

import json

from gnuradio import lat
from gnuradio.lat.install.installation import grc_user_folder


def closed_loop(outcome):
    return next(each for each in json.loads(outcome.out)["checks"] if each["name"] == "Closed loop")


def test_the_doctor_runs_the_loop(cli):
    outcome = cli("doctor", "--json")
    assert outcome.json["ok"] and closed_loop(outcome)["detail"] == "runs on slots and flowgraph"
    assert all(
        each.keys() == {"name", "status", "detail", "remedy"} for each in outcome.json["checks"]
    )


def test_the_doctor_fails_where_everything_imports_but_no_kernel_compiles(
    cli, monkeypatch, tmp_path
):
    (tmp_path / "sitecustomize.py").write_text(
        "import numba\n"
        "def refuse(*_, **__):\n"
        "    raise TypeError('no such function\\nand more lines')\n"
        "numba.njit = refuse\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    outcome = cli("doctor", "--json")
    assert outcome.status == 1 and outcome.err.endswith("faults: Closed loop\n")
    assert "TypeError: no such function" in closed_loop(outcome)["detail"]


def test_install_grc_compiles_unless_told_not_to(cli, monkeypatch):
    runs = []
    monkeypatch.setitem(vars(lat), "simulate", lambda **options: runs.append(options))
    for flag in ("--no-compile", "--remove"):
        assert cli("install-grc", "--folder", "blocks", flag).status == 0 and not runs
    assert cli("install-grc", "--folder", "blocks").status == 0
    assert {"slots": 1, "engine": "flowgraph", "policy": "adaptive"} in runs


def test_the_blocks_are_installed_though_no_kernel_compiles(cli, monkeypatch):
    monkeypatch.setitem(vars(lat), "simulate", lambda **options: 1 / 0)
    outcome = cli("install-grc", "--folder", "blocks", "--json")
    assert outcome.json["files"] and "gr-lat doctor" in outcome.err


def test_grc_names_its_folder_for_a_users_blocks(monkeypatch, tmp_path):
    monkeypatch.setenv("GRC_HIER_PATH", str(tmp_path))
    assert grc_user_folder() == tmp_path
